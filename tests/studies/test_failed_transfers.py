"""What a study may claim when transfers fail in their real switching, or time runs out."""

import random
from itertools import combinations

import pytest

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.studies import search

from support.engine import SOLVE
from support.tables import load_text

pytestmark = pytest.mark.slow
LINE = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km"


def shared_neighbour(seed):
    """Return a trunk with two laterals whose ties hang on one weak line, and its sites."""
    draw = random.Random(seed)
    script = ["Clear", "New Circuit.c bus1=s basekv=12.47", "New Vsource.n bus1=n0 basekv=12.47"]
    sections = [("s", "t"), ("t", "h"), ("h", "a1"), ("a1", "a2"), ("h", "b1"), ("b1", "b2")]
    for near, far in sections:
        km = draw.choice([3, 6, 9]) if far in "th" else draw.choice([0.2, 0.5, 1])
        script += [
            f"New Line.{far} bus1={near} bus2={far} {LINE} length={km}",
            f"New Load.{far} bus1={far} kv=12.47 kw={draw.randrange(200, 700, 10)} pf=1",
        ]
    script += [
        f"New Line.n bus1=n0 bus2=n1 {LINE} length=1 normamps={draw.choice([45, 55, 65])}",
        "New Line.ta bus1=a2 bus2=n1 switch=yes enabled=no",
        "New Line.tb bus1=b2 bus2=n1 switch=yes enabled=no",
    ]
    return "\n".join([*script, SOLVE]), [f"switch:Line.{far}" for _, far in sections[1:]]


@pytest.mark.parametrize("rounds", [0, 8])
def test_the_gap_covers_the_best_plan_that_passes(tmp_path, monkeypatch, rounds):
    monkeypatch.setattr(search, "_BRANCHING_ROUNDS", rounds)
    gaps = []
    for seed in range(5):
        script, sites = shared_neighbour(seed)
        with load_text(tmp_path, script, name="fork.dss") as model:
            result = optimize(model, 3, "switch", ends="start")
            best = min(
                evaluate(model, list(plan)).plan.indices.ens_kwh for plan in combinations(sites, 3)
            )
        plan = result.plan
        assert plan.indices.ens_kwh * (1 - plan.gap) <= best * (1 + 1e-9), seed
        assert plan.optimal == (plan.gap == 0)
        assert ("Proven optimal" in repr(result)) == plan.optimal
        assert plan.optimal or f"no plan is over {plan.gap:.2%} better" in repr(result)
        gaps.append(plan.gap)
    # Without branching the failures leave a gap, and what they show closes most of it.
    assert sum(gaps) > 0.05 if rounds == 0 else gaps.count(0) >= 3


def test_a_proof_that_learnt_from_failed_transfers_says_what_it_assumed(tmp_path):
    script, _ = shared_neighbour(0)
    for rating, fails in (("normamps=45", True), ("normamps=900", False)):
        with load_text(tmp_path, f"{script}Edit Line.n {rating}", name="fork.dss") as model:
            result = optimize(model, 3, "switch", ends="start")
        assert any("with more load too" in note for note in result.assumptions) == fails


def test_transfers_that_time_kept_from_being_verified_are_not_credited():
    with load("example:town") as model:
        hurried = optimize(model, 5, "switch", time_limit=0)
        assert not any(row["restored_kw"] for row in hurried.to_dict()["restoration"])
        assert all("time limit" in row["reason"] for row in hurried.to_dict()["transfer_limits"])
        assert any("not credited" in note and "time limit" in note for note in hurried.warnings)
        without_ties = evaluate(model, hurried.plan, restoration="upstream").plan.indices
        assert hurried.plan.indices == pytest.approx(without_ties)
        best = optimize(model, 5, "switch").plan
    assert best.optimal
    assert not hurried.plan.optimal
    assert 0 < hurried.plan.indices.ens_kwh * (1 - hurried.plan.gap) <= best.indices.ens_kwh + 1e-6
    assert hurried.loads.ens_kwh.sum() == pytest.approx(without_ties.ens_kwh)


def test_ieee_9500_claims_only_its_gap(data):
    with load(data / "opendss/ieee9500-gridappsd/Master-unbal-initial-config.dss") as model:
        result = optimize(model, 5)
    assert not result.plan.optimal
    assert 0 < result.plan.gap < 0.02
    assert "not proven optimal, but no plan is over" in repr(result)
