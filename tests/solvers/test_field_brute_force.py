"""Protection practice, automation and budgets against brute force over the naive field model."""

from dataclasses import replace

import pytest

from dss_switchopt import InfeasibleError, evaluate, optimize, pareto
from dss_switchopt.restoration.ties import TransferCut
from dss_switchopt.solvers import exhaustive
from dss_switchopt.solvers.exact import contexts
from dss_switchopt.solvers.exact import method as exact_method
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.search import problem_of
from dss_switchopt.vocabulary.options import Options

from support.naive import INDEX, as_sites, front_of, rounded
from support.naive_field import ALL_KINDS, field_case

RESTORATIONS = ["full", "full", "full", "full", "upstream", "none"]
REGIMES = pytest.mark.parametrize("automated", [False, True], ids=["coordinated", "automated"])


def near(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)


def batches(count):
    """The quick run takes only the first."""
    return [0, *(pytest.param(batch, marks=pytest.mark.slow) for batch in range(1, count))]


def cases(folder, first_seed, batch, automated, size=25, **shape):
    """Yield (seed, draw, model, naive, kinds on offer)."""
    for seed in range(first_seed + batch * size, first_seed + (batch + 1) * size):
        draw, model, naive = field_case(folder, seed, automated, **shape)
        naive.coordinate = not automated or draw.random() < 0.5
        yield seed, draw, model, naive, ALL_KINDS if automated else ALL_KINDS[:3]


def assert_is_allowed_and_as_promised(plan, naive, restoration, removed=()):
    assert naive.is_allowed(as_sites(plan), removed)
    expected = naive.values(as_sites(plan), restoration, removed)
    assert plan.device_cost_per_year == near(expected.pop("price"))
    assert {name: getattr(plan.indices, key) for name, key in INDEX.items()} == near(expected)


@REGIMES
@pytest.mark.parametrize("batch", batches(6))
def test_each_load_suffers_what_the_table_says(tmp_path, batch, automated):
    shape = {"sections": (2, 20), "ties": (0, 6)}
    for seed, draw, model, naive, kinds in cases(tmp_path, 0, batch, automated, **shape):
        choices, restoration = naive.choices(kinds), draw.choice(RESTORATIONS)
        share = draw.choice([0.05, 0.3])
        plan = {site: draw.choice(choices[site]) for site in choices if draw.random() < share}
        placed = [f"{kind}:{element}@{bus}" for (element, bus), kind in plan.items()]
        result = evaluate(model, placed, restoration=restoration, coordinate=naive.coordinate)
        expected = naive.per_load(plan, restoration)
        for load in result.loads.itertuples():
            found = load.outage_hours_per_year, load.interruptions_per_year, load.momentary_per_year
            assert found == near(tuple(expected[load.bus][:3])), seed
        values = naive.values(plan, restoration)
        assert [getattr(result.plan.indices, key) for key in INDEX.values()] == near(
            [values[name] for name in INDEX]
        )
        assert result.outcome.fault_ens_kwh.sum() == near(values["ens"])
        assert result.passed == (naive.is_allowed(plan) or not naive.coordinate), seed


@REGIMES
@pytest.mark.parametrize("batch", batches(14))
def test_optimum_for_every_count(tmp_path, batch, automated):
    for seed, draw, model, naive, offered in cases(tmp_path, 1000, batch, automated):
        objective = draw.choice([*INDEX, "cost", "cost", "cost"])
        kinds = draw.sample(offered, draw.randint(2, 3) if objective == "cost" else 1)
        restoration, ends = draw.choice(RESTORATIONS), draw.choice(["both", "both", "start"])
        exactly = draw.random() < 0.2
        relocate = draw.random() < 0.2 and not automated
        removed = naive.removable(kinds) if relocate else ()
        plans = naive.every_plan(5 - len(kinds), kinds, restoration, ends, removed)
        most = max(size for size, _ in plans)
        options = {"ends": ends, "relocate": relocate, "exactly": exactly}
        result = optimize(
            model, most, kinds, objective, restoration, coordinate=naive.coordinate, **options
        )
        best = [
            min(
                v[objective] for size, v in plans if size == count or (size < count and not exactly)
            )
            for count in range(most + 1)
        ]
        assert result.curve.value.tolist() == near(best), seed
        assert result.plan.optimal
        assert_is_allowed_and_as_promised(result.plan, naive, restoration, removed)


@REGIMES
@pytest.mark.parametrize("batch", batches(4))
@pytest.mark.slow
def test_prices_decide_count_and_kind(tmp_path, batch, automated):
    for seed, draw, model, naive, kinds in cases(tmp_path, 2000, batch, automated, sections=(3, 4)):
        restoration = draw.choice(RESTORATIONS)
        plans = [values for _, values in naive.every_plan(4, kinds, restoration, "start")]
        options = {"ends": "start", "coordinate": naive.coordinate}
        plan = optimize(model, None, kinds, "cost", restoration, **options).plan
        assert plan.indices.cost_per_year == near(min(values["cost"] for values in plans)), seed
        assert_is_allowed_and_as_promised(plan, naive, restoration)
        ceiling = draw.choice(sorted(v["saidi"] for v in plans)[: len(plans) // 2 + 1]) + 1e-8
        plan = optimize(model, None, kinds, "cost", restoration, max_saidi=ceiling, **options).plan
        cheapest = min(values["cost"] for values in plans if values["saidi"] <= ceiling)
        assert (plan.indices.cost_per_year, plan.optimal) == (near(cheapest), True), seed


@pytest.mark.parametrize("batch", batches(8))
@pytest.mark.slow
def test_best_plan_within_a_budget(tmp_path, batch):
    for seed, draw, model, naive, kinds in cases(tmp_path, 3000, batch, True, sections=(3, 4)):
        restoration = draw.choice(RESTORATIONS)
        kinds = draw.sample(kinds, draw.choice([1, 2, 4, 4, 4]))
        plans = naive.every_plan(4, kinds, restoration, "start")
        for objective in draw.sample(list(INDEX), 3):
            budget, most = draw.choice([0, 25, 60, 110, 200, 999]), draw.choice([None, None, 2])
            within = [v for size, v in plans if v["price"] <= budget and size <= (most or 4)]
            ceiling = draw.choice([None, None, draw.choice(within)["saidi"] + 1e-8])
            within = [v for v in within if ceiling is None or v["saidi"] <= ceiling]
            options = {"ends": "start", "coordinate": naive.coordinate, "max_saidi": ceiling}
            result = optimize(model, most, kinds, objective, restoration, budget=budget, **options)
            best = min(values[objective] for values in within)
            assert getattr(result.plan.indices, INDEX[objective]) == near(best), seed
            assert result.plan.optimal
            assert result.plan.device_cost_per_year <= budget
            assert_is_allowed_and_as_promised(result.plan, naive, restoration)
            curve = result.to_dict()["budget_curve"]
            assert curve[-1]["value"] == near(best), seed
            for point in curve if most is None and ceiling is None else ():
                for_less = [
                    v[objective] for v in within if v["price"] <= point["device_cost_per_year"]
                ]
                assert point["value"] == near(min(for_less)), seed


@REGIMES
@pytest.mark.parametrize("batch", batches(6))
@pytest.mark.slow
def test_fronts_are_complete(tmp_path, batch, automated):
    for seed, draw, model, naive, offered in cases(tmp_path, 4000, batch, automated):
        objectives = draw.sample(list(INDEX), draw.randint(2, 4))
        budget = draw.choice([None, None, 100])
        kinds = draw.sample(offered, 2 if "cost" in objectives or budget else 1)
        restoration = draw.choice(RESTORATIONS)
        plans = naive.every_plan(3, kinds, restoration, budget=budget or float("inf"))
        result = pareto(
            model, 3, kinds, objectives, restoration, coordinate=naive.coordinate, budget=budget
        )
        for front in result.fronts:
            expected = front_of(
                [v[name] for name in objectives] for size, v in plans if size <= front.devices
            )
            found = [[getattr(p.indices, INDEX[name]) for name in objectives] for p in front.plans]
            assert (sorted(map(rounded, found)), front.complete) == (expected, True), seed


@REGIMES
@pytest.mark.parametrize("batch", batches(3))
@pytest.mark.slow
def test_narrowed_ranges_lose_nothing_on_larger_feeders(tmp_path, monkeypatch, batch, automated):
    shape = {"sections": (15, 30), "ties": (0, 5), "existing": 0.05}
    for seed, draw, model, naive, kinds in cases(tmp_path, 5000, batch, automated, 10, **shape):
        objective = draw.choice(list(INDEX))

        def values(model=model, kinds=kinds, objective=objective, coordinate=naive.coordinate):
            questions = [
                (None, kinds, "cost", None),
                (6, kinds[-1], objective, None),
                (None, kinds[1:], objective, 130),
            ]
            return [
                getattr(
                    optimize(model, *asked, coordinate=coordinate, budget=budget).plan.indices,
                    INDEX[asked[2]],
                )
                for *asked, budget in questions
            ]

        narrowed = values()
        with monkeypatch.context() as patch:
            patch.setattr(contexts, "_MOST_NARROWED_OBJECTIVES", 0)
            assert narrowed == near(values()), seed


@REGIMES
@pytest.mark.parametrize("batch", batches(2))
@pytest.mark.slow
def test_a_stopped_search_has_a_true_gap(tmp_path, batch, automated):
    shape, gaps = {"sections": (25, 40), "ties": (0, 5), "existing": 0.05}, []
    for seed, draw, model, naive, kinds in cases(tmp_path, 6000, batch, automated, 10, **shape):
        objective = draw.choice(["ens", "saidi", "saifi"])
        for asked, options in (
            ((None, kinds, "cost"), {}),
            ((6, kinds[-1], objective), {}),
            ((None, kinds, objective), {"budget": 150}),
        ):
            options["coordinate"], key = naive.coordinate, INDEX[asked[2]]
            best = getattr(optimize(model, *asked, **options).plan.indices, key)
            plan = optimize(model, *asked, time_limit=0, **options).plan
            assert naive.is_allowed(as_sites(plan)), seed
            assert getattr(plan.indices, key) * (1 - (plan.gap or 0)) <= best * (1 + 1e-9), seed
            gaps.append(plan.gap)
    assert any(gaps)


def test_a_count_that_the_rules_leave_no_room_for(tmp_path):
    _, model, naive = field_case(tmp_path, 1, False, (3, 3), existing=0)
    naive.coordinate = True
    most = max(size for size, _ in naive.every_plan(6, ["recloser"], "full"))
    assert most < 6
    with pytest.raises(InfeasibleError, match="--coordinate"):
        optimize(model, most + 1, exactly=True, coordinate=True)


@REGIMES
@pytest.mark.parametrize("batch", batches(3))
def test_barred_transfers_against_every_plan(tmp_path, batch, automated):
    """Bars come from failed power flows. Here they are drawn at random."""
    shape, barred = {"sections": (7, 10), "ties": (2, 5), "existing": 0.15}, 0
    for seed, draw, model, _, kinds in cases(tmp_path, 7000, batch, automated, **shape):
        asked = {
            "device": (draw.choice(kinds[::2] + kinds[3:]),),
            "objectives": (draw.choice(list(INDEX)),),
        }
        question = prepare(model, Options(devices=3, **asked))
        limits, cuts = question.verifier.limits, []
        serving = [
            (tie_class, end) for tie_class, ends in enumerate(limits.classes) for end in ends
        ]
        for tie_class, end in draw.choices(serving, k=4) if serving else ():
            path = limits.ends[end].path.tolist()
            devices, zones = (sorted(draw.choices(path, k=2)) for _ in range(2))
            spans = range(devices[0], devices[1] + 1), range(zones[0], zones[1] + 1)
            cuts.append(TransferCut(tie_class, end, *spans))
        tree = replace(question.tree, reach=limits.with_cuts(cuts).reach())
        barred += len(tree.reach.barred) > 0
        problem = replace(problem_of(question), tree=tree)
        exact, tried = (
            tree.evaluator.values([tree.codes[:0], *method.solve(problem).plans]).min()
            for method in (exact_method, exhaustive)
        )
        assert exact == near(tried), seed
    assert barred > 3
