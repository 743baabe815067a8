"""Every exact answer against brute force over the naive evaluator."""

import pytest

from dss_switchopt import InfeasibleError, evaluate, optimize, pareto
from dss_switchopt.solvers.exact import bounds

from support.naive import INDEX, as_sites, front_of, rounded
from support.tables import load_text, random_case

KINDS = ["recloser", "fuse", "switch"]
RESTORATIONS = ["full", "full", "full", "upstream", "none"]


def near(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)


def batches(count):
    """The quick run takes only the first."""
    return [0, *(pytest.param(batch, marks=pytest.mark.slow) for batch in range(1, count))]


def seeds(batch, size=50):
    return range(batch * size, (batch + 1) * size)


def assert_indices_are_naive(plan, naive, restoration, removed=()):
    expected = naive.values(as_sites(plan), restoration, removed)
    assert {name: getattr(plan.indices, key) for name, key in INDEX.items()} == near(expected)


@pytest.mark.parametrize("batch", batches(4))
def test_evaluator_gives_each_load_its_naive_outage(tmp_path, batch):
    for seed in seeds(batch):
        draw, model, naive = random_case(tmp_path, seed, sections=(2, 25), ties=(0, 6))
        choices = naive.choices(KINDS)
        plan = {site: draw.choice(choices[site]) for site in choices if draw.random() < 0.3}
        restoration = draw.choice(RESTORATIONS)
        placed = [f"{kind}:{element}@{bus}" for (element, bus), kind in plan.items()]
        result = evaluate(model, placed, restoration=restoration)
        assert_indices_are_naive(result.plan, naive, restoration)
        expected = naive.per_load(plan, restoration)
        for load in result.loads.itertuples():
            found = load.outage_hours_per_year, load.interruptions_per_year, load.momentary_per_year
            assert found == near(tuple(expected[load.bus][:3])), seed
        assert result.outcome.fault_ens_kwh.sum() == near(result.plan.indices.ens_kwh)


@pytest.mark.parametrize("batch", batches(12))
def test_optimum_for_every_count(tmp_path, batch):
    for seed in seeds(batch):
        draw, model, naive = random_case(tmp_path, 1000 + seed)
        objective = draw.choice([*INDEX, "ens", "cost", "cost"])
        kinds = draw.sample(KINDS, draw.randint(1, 2) if objective == "cost" else 1)
        restoration, ends = draw.choice(RESTORATIONS), draw.choice(["both", "both", "start"])
        relocate, exactly = draw.random() < 0.25, draw.random() < 0.25
        removed = naive.removable(kinds) if relocate else ()
        most = min(3, len(naive.choices(kinds, ends, removed)))
        plans = naive.every_plan(most, kinds, restoration, ends, removed)
        result = optimize(
            model,
            most,
            kinds,
            objective,
            restoration,
            ends=ends,
            relocate=relocate,
            exactly=exactly,
        )
        best = [
            min(
                v[objective] for size, v in plans if size == count or (size < count and not exactly)
            )
            for count in range(most + 1)
        ]
        assert result.curve.value.tolist() == near(best), seed
        assert getattr(result.plan.indices, INDEX[objective]) == near(best[-1]), seed
        assert result.plan.optimal
        assert_indices_are_naive(result.plan, naive, restoration, removed)


@pytest.mark.parametrize("batch", batches(2))
@pytest.mark.slow
def test_prices_decide_count_and_kind(tmp_path, batch):
    for seed in seeds(batch):
        draw, model, naive = random_case(tmp_path, 2000 + seed, sections=(2, 4), existing=0.3)
        kinds, restoration = draw.sample(KINDS, 2), draw.choice(RESTORATIONS)
        kinds = kinds[: 1 if len(naive.choices(kinds)) > 6 else 2]
        plans = [values for _, values in naive.every_plan(8, kinds, restoration)]
        plan = optimize(model, None, kinds, "cost", restoration).plan
        assert plan.indices.cost_per_year == near(min(values["cost"] for values in plans)), seed
        ceiling = draw.choice(sorted(values["saidi"] for values in plans)[: len(plans) // 2 + 1])
        ceiling += 1e-8
        plan = optimize(model, None, kinds, "cost", restoration, max_saidi=ceiling).plan
        cheapest = min(values["cost"] for values in plans if values["saidi"] <= ceiling)
        assert (plan.indices.cost_per_year, plan.optimal) == (near(cheapest), True), seed


@pytest.mark.parametrize("batch", batches(6))
@pytest.mark.slow
def test_fronts_are_complete(tmp_path, monkeypatch, batch):
    if batch % 2:
        # Feeders this small are not bounded otherwise.
        for threshold in ("_LEAST_BUDGET", "_LEAST_SITES", "_LEAST_LABELS"):
            monkeypatch.setattr(bounds, threshold, 1)
    for seed in seeds(batch):
        draw, model, naive = random_case(tmp_path, 3000 + seed)
        objectives = draw.sample(list(INDEX), draw.randint(2, 4))
        kinds = draw.sample(KINDS, draw.randint(1, 2) if "cost" in objectives else 1)
        if seed % 5 == 0:
            objectives, kinds = ["ens", "saidi", "saifi", "maifi", "maidi"], ["fuse"]
        restoration, exactly = draw.choice(RESTORATIONS), draw.random() < 0.25
        most = min(3, len(naive.choices(kinds)))
        plans = naive.every_plan(most, kinds, restoration)
        result = pareto(model, most, kinds, objectives, restoration, exactly=exactly)
        assert [front.devices for front in result.fronts] == (list(range(1, most + 1)) or [0])
        for front in result.fronts:
            expected = front_of(
                [values[name] for name in objectives]
                for size, values in plans
                if size == front.devices or (size < front.devices and not exactly)
            )
            found = [[getattr(p.indices, INDEX[name]) for name in objectives] for p in front.plans]
            assert (sorted(map(rounded, found)), front.complete) == (expected, True), seed


@pytest.mark.parametrize("batch", batches(2))
@pytest.mark.slow
def test_saidi_ceiling(tmp_path, batch):
    for seed in seeds(batch):
        draw, model, naive = random_case(tmp_path, 4000 + seed)
        objective, kind = draw.choice(list(INDEX)), draw.choice(KINDS)
        restoration = draw.choice(RESTORATIONS)
        plans = [values for _, values in naive.every_plan(3, [kind], restoration)]
        lowest = min(values["saidi"] for values in plans)
        ceiling = lowest * draw.choice([1, 1.02, 1.1, 1.3]) + 1e-8
        plan = optimize(model, 3, kind, objective, restoration, max_saidi=ceiling).plan
        best = min(values[objective] for values in plans if values["saidi"] <= ceiling)
        assert getattr(plan.indices, INDEX[objective]) == near(best), seed
        assert plan.indices.saidi_hours <= ceiling
        if lowest:
            with pytest.raises(InfeasibleError, match="lowest reachable SAIDI") as refusal:
                optimize(model, 3, kind, objective, restoration, max_saidi=0.99 * lowest)
            assert refusal.value.lowest_saidi_hours == near(lowest), seed


@pytest.mark.parametrize("batch", batches(3))
@pytest.mark.slow
def test_larger_feeders_against_the_exhaustive_method(tmp_path, batch):
    """The pruning margins only come into play with more sites and devices."""
    for seed in seeds(batch, 25):
        draw, model, _ = random_case(tmp_path, 5000 + seed, (14, 18), (0, 6), existing=0.08)
        question = 5, draw.choice(KINDS), draw.choice(list(INDEX)), draw.choice(RESTORATIONS)
        tried = optimize(model, *question, method="exhaustive")
        assert optimize(model, *question).curve.value.tolist() == near(tried.curve.value.tolist())


@pytest.mark.parametrize("seed", batches(6))
def test_bounds_lose_no_plan_of_a_long_front(tmp_path, monkeypatch, seed):
    _, model, _ = random_case(tmp_path, 6000 + seed, (70, 90), (0, 0), existing=0.03)

    def fronts():
        result = pareto(model, 14, "fuse", "ens,saidi,saifi", "none", exactly=seed == 0)
        return [[rounded(plan.indices[:5]) for plan in front.plans] for front in result.fronts]

    monkeypatch.setattr(bounds, "_LEAST_LABELS", 1)
    bounded = fronts()
    monkeypatch.setattr(bounds, "_LEAST_BUDGET", 99)
    assert bounded == fronts()
    assert len(bounded[-1]) > 3


def test_a_switch_can_do_harm_where_ties_are_quicker_than_upstream_switching(tmp_path):
    model = load_text(
        tmp_path,
        """
        name,from,to,faults_per_year,repair_hours,load_kw,from_device,normally_open
        ,,S,,,,,
        ,,N,,,,,
        a,S,A,0,9,1000,switch,
        b,S,B,1,9,0,,
        c,B,C,0,9,10,,
        t,A,N,,,,,yes
        """,
        {"study": {"upstream_switching_hours": 3, "tie_switching_hours": 0.5}},
    )
    # With b in a zone of its own, A would wait 3 h for the breaker and not 0.5 h for the tie.
    plan = optimize(model, 3, "switch", exactly=True).plan
    assert "switch:b@S" not in map(str, plan.placements)
    assert plan.indices.ens_kwh == near(1000 * 0.5 + 10 * 9)


def test_a_ceiling_whose_optimum_no_weighted_sum_finds(tmp_path):
    model = load_text(
        tmp_path,
        """
        name,from,to,faults_per_year,repair_hours,load_kw,customers
        ,,S,,,,
        a,S,A,1,1,10,90
        b,S,B,1,1,55,55
        c,S,C,1,1,90,10
        """,
    )
    options = {"restoration": "none", "ends": "start"}
    points = [
        (plan.indices.ens_kwh, plan.indices.saidi_hours)
        for plan in pareto(model, 1, **options).fronts[0].plans
    ]
    (ens_a, saidi_a), (ens_b, saidi_b), (ens_c, saidi_c) = points
    on_chord = saidi_a + (saidi_c - saidi_a) * (ens_b - ens_a) / (ens_c - ens_a)
    assert saidi_b > on_chord
    plan = optimize(model, 1, max_saidi=saidi_b + 1e-6, **options).plan
    assert [placement.element for placement in plan.placements] == ["b"]
