"""Worths, steps and other sites, held against `evaluate` on each of those plans."""

import itertools
from dataclasses import replace

import pytest

from dss_switchopt import InfeasibleError, Placement, evaluate, maintenance, optimize, pareto
from dss_switchopt.adapters import load
from dss_switchopt.feeders import synthetic_table
from dss_switchopt.studies.work_order import trials

from support.engine import SOLVE
from support.tables import load_text, random_case

IMPEDANCE = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0"
# Two laterals have a tie to one weak line. Either can be transferred, but not both.
SHARED_TIE = f"""Clear
New Circuit.c bus1=s basekv=12.47
New Vsource.n bus1=n0 basekv=12.47
New Line.head bus1=s bus2=h {IMPEDANCE} length=10 units=km
New Line.a bus1=h bus2=a {IMPEDANCE} length=0.1 units=km
New Line.b bus1=h bus2=b {IMPEDANCE} length=0.1 units=km
New Line.c bus1=h bus2=c {IMPEDANCE} length=1 units=km
New Load.a bus1=a kv=12.47 kw=1000 pf=1
New Load.b bus1=b kv=12.47 kw=900 pf=1
New Load.c bus1=c kv=12.47 kw=100 pf=1
New Line.n bus1=n0 bus2=n1 {IMPEDANCE} length=1 units=km normamps=60
New Line.ta bus1=a bus2=n1 switch=yes enabled=no
New Line.tb bus1=b bus2=n1 switch=yes enabled=no
{SOLVE}
"""


def chain(folder, rules=None):
    rows = [f"s{n},b{n - 1},b{n},0.5,10,{n}" for n in range(1, 41)]
    header = ["name,from,to,length_km,load_kw,customers", ",,b0,,,"]
    return load_text(folder, "\n".join(header + rows), rules)


def variant(model, result, placements):
    return evaluate(model, replace(result.plan, placements=tuple(placements)), restoration="full")


def assert_all_true(model, result):
    """Hold every stated figure against `evaluate`, and return the part."""
    part, plan = result.to_dict()["work_order"], list(result.plan.placements)
    key = part["objective"]
    whole = getattr(result.plan.indices, key)

    def indices(placements):
        found = variant(model, result, placements)
        assert found.passed or not result.passed
        return found.plan.indices.to_dict()

    for place, row in enumerate(part["devices"]):
        others = plan[:place] + plan[place + 1 :]
        assert (row["number"], row["element"], row["bus"]) == (place + 1, *plan[place][:2])
        if row["needed_because"]:
            assert variant(model, result, others).to_dict()["practice_breaches"] or not (
                variant(model, result, others).passed
            )
        else:
            without = indices(others)
            assert row["indices_without"] == pytest.approx(without)
            assert row["worth"] == pytest.approx(without[key] - whole, abs=1e-9 * whole + 1e-12)
        for site in row["alternatives"]:
            value = indices([*others, Placement(site["element"], site["bus"], row["device"])])[key]
            assert site["value"] == pytest.approx(value)
            assert value <= 1.01 * whole + 1e-12
    built = [placement for placement in plan if placement in result.plan.removed]
    for step in part["steps"]:
        built.append(plan[step["number"] - 1])
        if not step["waits_because"]:
            assert step["indices"] == pytest.approx(indices(built))
    assert sorted(built) == sorted(plan)
    return part


def assert_no_better_order(model, result, part):
    plan, key = result.plan.placements, part["objective"]
    value = {
        frozenset(some): getattr(variant(model, result, some).plan.indices, key)
        for size in range(1, len(plan) + 1)
        for some in itertools.combinations(plan, size)
    }
    least = min(
        sum(value[frozenset(order[:size])] for size in range(1, len(plan) + 1))
        for order in itertools.permutations(plan)
    )
    assert sum(step["value"] for step in part["steps"]) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_random_feeders(tmp_path, seed):
    draw, model, _ = random_case(tmp_path, seed, sections=(6, 12))
    asked = {"objective": draw.choice(["ens", "saidi", "saifi"]), "device": "recloser"}
    if seed % 2:
        asked = {"objective": "cost", "device": ["recloser", "fuse", "switch", "remote-switch"]}
    result = optimize(model, 4, **asked, coordinate=seed % 4 > 1, relocate=seed % 5 == 0)
    part = assert_all_true(model, result)
    if part["steps"] and not result.plan.coordinate and not result.plan.removed and seed % 2 == 0:
        assert part["order_optimal"]
        assert_no_better_order(model, result, part)


@pytest.mark.slow
def test_the_town(town):
    result = optimize(town, 4)
    part = assert_all_true(town, result)
    assert part["order_optimal"]
    assert_no_better_order(town, result, part)


def test_a_transfer_that_fails_is_not_counted(tmp_path):
    model = load_text(tmp_path, SHARED_TIE, name="two.dss")
    result = evaluate(model, ["switch:Line.a@h", "switch:Line.b@h", "switch:Line.c@h"])
    assert any(not row["feasible"] for row in result.to_dict()["restoration"])
    part = assert_all_true(model, result)
    assert part["order_optimal"]
    assert_no_better_order(model, result, part)
    # Hoped values would put the second lateral next. Its transfer fails, so it comes last.
    assert [part["devices"][s["number"] - 1]["element"] for s in part["steps"]][-1] == "Line.b"


@pytest.mark.slow
def test_every_variant_of_a_coordinated_plan_has_settings():
    with load("example:town", "example:town") as model:
        result = optimize(model, 2, coordinate=True)
        part = assert_all_true(model, result)
    assert result.passed
    assert all(row["alternatives"] for row in part["devices"])


def test_a_recloser_behind_a_fuse_waits_for_the_one_that_replaces_it(tmp_path):
    table = """
    name,from,to,length_km,load_kw,from_device
    ,,S,,,
    a,S,A,1,10,
    b,A,B,1,900,fuse
    c,B,C,9,10,
    """
    model = load_text(tmp_path, table)
    result = evaluate(model, ["recloser:b@A", "recloser:c@B"], coordinate=True)
    upper, lower = assert_all_true(model, result)["devices"]
    assert (upper["step"], upper["worth"], lower["step"]) == (1, None, 2)
    assert "downstream of the fuse" in upper["needed_because"]


def test_the_stretch_holds_every_site_that_costs_under_a_hundredth(tmp_path):
    model = chain(tmp_path)
    result = optimize(model, 1)
    (row,) = result.to_dict()["work_order"]["devices"]
    every = [Placement(f"s{n}", f"b{n - end}") for n in range(2, 41) for end in (1, 0)]
    cheap = [
        site[:2]
        for site in every
        if site not in result.plan.placements
        and evaluate(model, [site]).plan.indices.ens_kwh < 1.01 * result.plan.indices.ens_kwh
    ]
    assert [(site["element"], site["bus"]) for site in row["alternatives"]] == cheap
    assert len(cheap) > 4
    assert row["alternatives_complete"]
    for site in row["alternatives"]:
        assert site["distance_km"] == 0.5 * (int(site["bus"][1:]) - int(row["bus"][1:]))


def test_other_sites_keep_to_the_options_and_the_candidates(tmp_path):
    def sites(result):
        return [
            site
            for row in result.to_dict()["work_order"]["devices"]
            for site in row["alternatives"]
        ]

    model = chain(tmp_path)
    free = optimize(model, 1)
    ceiling = free.plan.indices.saidi_hours * 1.001
    capped = sites(optimize(model, 1, max_saidi=ceiling))
    assert 0 < len(capped) < len(sites(free))
    for site in capped:
        placed = [Placement(site["element"], site["bus"])]
        assert evaluate(model, placed).plan.indices.saidi_hours <= ceiling
    starts = sites(optimize(model, 1, ends="start"))
    assert {int(site["element"][1:]) - int(site["bus"][1:]) for site in starts} == {1}
    assert "s19" in {site["element"] for site in sites(free)}
    barred = sites(optimize(chain(tmp_path, {"candidates": {"exclude": ["s19"]}}), 1))
    assert {site["element"] for site in barred} & {"s18", "s19"} == {"s18"}
    with pytest.raises(InfeasibleError) as refusal:
        optimize(model, 1, max_saidi=0.001)
    assert refusal.value.result.to_dict()["work_order"]["devices"] == []


def test_a_forced_device_comes_first_and_stays_put(tmp_path):
    model = chain(tmp_path, {"candidates": {"force": ["recloser:s39@b38"]}})
    *_, forced = assert_all_true(model, optimize(model, 3))["devices"]
    assert (forced["element"], forced["step"], forced["alternatives"]) == ("s39", 1, [])


def test_a_long_order_is_not_called_optimal(tmp_path):
    model = load_text(tmp_path, synthetic_table(40, ties=2))
    part = assert_all_true(model, optimize(model, 13, ends="start"))
    assert (len(part["steps"]), part["order_optimal"]) == (13, False)


def test_a_front_and_planned_work(tmp_path):
    model = chain(tmp_path)
    result = pareto(model, 1, objectives="ens,saidi")
    (row,) = assert_all_true(model, result)["devices"]
    for site in row["alternatives"]:
        moved = evaluate(model, [Placement(site["element"], site["bus"])]).plan.indices
        assert moved.saidi_hours <= 1.01 * result.plan.indices.saidi_hours
    document = maintenance(model, 1).to_dict()
    shares = [document["maintenance"][when]["share"] for when in ("before", "after")]
    assert document["work_order"]["devices"][0]["worth"] == pytest.approx(shares[0] - shares[1])


def test_power_flows_are_spent_only_when_asked_and_within_an_allowance(monkeypatch):
    with load("example:town") as model:
        result = optimize(model, 3)
        solved = len(model.cases._solved)
        assert "3 reclosers" in repr(result)
        assert result.placements.number.tolist() == [1, 2, 3]
        assert len(model.cases._solved) == solved
        whole = result.to_dict()["work_order"]["devices"]
        assert len(model.cases._solved) > solved
        monkeypatch.setattr(trials, "_MOST_FLOWS", 1)
        short = optimize(model, 3).to_dict()["work_order"]["devices"]
    for few, every in zip(short, whole, strict=True):
        assert all(site in every["alternatives"] for site in few["alternatives"])
        assert not few["alternatives_complete"] or few == every
    assert all(row["alternatives_complete"] for row in whole)
    assert not all(row["alternatives_complete"] for row in short)


def test_what_the_time_limit_leaves_unverified_is_not_stated():
    with load("example:town") as model:
        result = optimize(model, 5, time_limit=600)
        result.appraisal.seconds_left = 0
        part, plan = result.to_dict()["work_order"], result.plan.placements
        for row in (row for row in part["devices"] if row["worth"] is not None):
            others = [one for place, one in enumerate(plan, 1) if place != row["number"]]
            assert row["indices_without"] == pytest.approx(
                evaluate(model, others).plan.indices.to_dict()
            )
    assert "time limit" in part["note"]
    assert not part["order_optimal"]


@pytest.mark.parametrize("objective", ["ens", "saifi", "cost"])
def test_each_key_assumption_equals_a_study_with_that_figure_lowered(tmp_path, objective):
    def gain(plan=None, rate=0.1, hours=4, blinks=0.4, factor=0.8, crew=1, ties=1, price=50):
        line = {"faults_per_km_year": rate, "repair_hours": hours}
        rules = {
            "line": [{**line, "temporary_faults_per_km_year": blinks}],
            "load": [{"load_factor": factor}],
            "study": {
                "upstream_switching_hours": crew,
                "tie_switching_hours": 1.5 * crew,
                "tie_availability": ties,
            },
            "cost": {"recloser_per_year": price},
        }
        model = load_text(tmp_path, synthetic_table(40, ties=3), rules)
        result = evaluate(model, plan) if plan else optimize(model, 3, objective=objective)
        key = {"ens": "ens_kwh", "saifi": "saifi", "cost": "cost_per_year"}[objective]
        return result, getattr(result.base, key) - getattr(result.plan.indices, key)

    lowered = {
        "Fault rates": {"rate": 0.075},
        "Repair times": {"hours": 3},
        "Temporary faults": {"blinks": 0.3},
        "Load": {"factor": 0.6},
        "Outage costs": {"factor": 0.6},
        "Device prices": {"price": 37.5},
        "Switching times": {"crew": 0.75},
        "Availability of the ties": {"ties": 0.75},
    }
    result, whole = gain()
    rows = result.to_dict()["key_assumptions"]
    changes = [gain(result.plan, **lowered[row["name"]])[1] / whole - 1 for row in rows]
    assert [row["gain_change"] for row in rows] == pytest.approx(changes, abs=1e-8)
    assert all(changes)
    if objective == "saifi":
        assert [row["name"] for row in rows] == ["Fault rates"]
        for figure in lowered.keys() - {"Fault rates"}:
            assert gain(result.plan, **lowered[figure])[1] == pytest.approx(whole)
    else:
        assert len(rows) >= 4
    assert abs(changes[0]) == pytest.approx(max(map(abs, changes)))
