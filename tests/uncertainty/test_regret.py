"""Uncertain rates: the samples, each one's optimum, and the command."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

from dss_switchopt import InputError, evaluate, optimize, pareto, risk
from dss_switchopt.adapters import load
from dss_switchopt.uncertainty.agreement import on_same_stretch
from dss_switchopt.uncertainty.rates import RateSampler
from dss_switchopt.vocabulary.plan import Placement

from support.engine import SOLVE
from support.histories import comb_rows
from support.tables import load_text, random_rows, write_rows

pytestmark = pytest.mark.slow
TWINS = """
    name,from,to,faults_per_year,repair_hours,load_kw,customers,from_device
    ,,S,,,,,
    a,S,A,1,1,100,1,switch
    b,S,B,1,1,100,1,switch
"""


@pytest.fixture
def comb(tmp_path):
    return load(write_rows(tmp_path / "comb.csv", comb_rows()))


def test_twin_laterals_by_hand(tmp_path):
    # With a recloser on a, ENS is 100 a + 200 b. On b, it is 200 a + 100 b.
    model = load_text(tmp_path, TWINS)
    part = risk(
        model, ["recloser:a"], years=0, samples=400, restoration="none"
    ).answer.risk.to_dict()
    a, b = np.random.default_rng(1).gamma(4, 0.25, (2, 200_000))
    regret = ((a + 2 * b) / (2 * a + b) - 1).clip(0)
    assert part["regret"]["mean"] == pytest.approx(regret.mean(), abs=4 * regret.std() / 20)
    assert part["regret"]["p90"] == pytest.approx(np.percentile(regret, 90), rel=0.2)
    assert part["devices"][0]["same_site"] == pytest.approx(0.5, abs=0.09)
    assert part["rates"]["source"] == "default"


@pytest.mark.parametrize("seed", range(8))
def test_each_regret_equals_brute_force_on_a_table_of_those_rates(tmp_path, seed):
    draw = random.Random(seed)
    rows = [row | {"bus_faults_per_year": 0} for row in random_rows(draw, 6, 2)]
    rules = {"study": {"tie_availability": 0.7, "recloser_failure_share": 0.1}}
    rules["cost"] = {"recloser_per_year": 150, "switch_per_year": 40}
    model = load(write_rows(tmp_path / "t.csv", rows), rules)
    asked = [(2, "recloser", "ens"), (2, "switch", "saidi"), (2, ["recloser", "switch"], "cost")]
    devices, kinds, objective = asked[seed % 3]
    made = optimize(model, devices, kinds, objective)
    found = risk(model, made, years=0, samples=3, spread=1.2, seed=seed).answer.risk.to_dict()[
        "regret"
    ]
    sampler, stream = RateSampler(model.feeder, 1.2), np.random.default_rng(seed).spawn(2)[1]
    key = {"ens": "ens_kwh", "saidi": "saidi_hours", "cost": "cost_per_year"}[objective]
    for regret in found["values"]:
        faults, names = sampler.sample(stream).faults, model.feeder.tree.network.branches.name
        rates = dict(zip((names[at] for at in faults.element), faults.per_year, strict=True))
        other = [row | {"faults_per_year": rates.get(row["name"], 0)} for row in rows]
        truth = load(write_rows(tmp_path / "true.csv", other), rules)
        best = optimize(truth, devices, kinds, objective, method="exhaustive").plan.indices
        own = evaluate(truth, made).plan.indices
        assert regret == pytest.approx(getattr(own, key) / getattr(best, key) - 1, abs=1e-6)


def test_samples_have_the_spreads_of_a_calibration(tmp_path):
    rules = {
        "calibration": {"rate_spread": 0.2, "repair_spread": 0.3, "local_spread": 0.7},
        "zone": [{"head": "l2_0@T2", "rate_factor": 2, "spread": 0.4}],
    }
    feeder = load(write_rows(tmp_path / "comb.csv", comb_rows()), rules).feeder
    names = feeder.tree.network.branches.name
    in_zone = np.array([names[at].startswith("l2_") for at in feeder.faults.element])
    sampler, draw = RateSampler(feeder, None), np.random.default_rng(0)
    drawn = [sampler.sample(draw).faults for _ in range(3000)]
    for figure, chosen, spread in (
        ("per_year", in_zone, (1.04 * 1.16 - 1) ** 0.5),
        ("per_year", ~in_zone, 0.2),
        ("repair_hours", in_zone, 0.3),
    ):
        sums = np.array([getattr(faults, figure)[chosen].sum() for faults in drawn])
        sums /= getattr(feeder.faults, figure)[chosen].sum()
        assert (sums.mean(), sums.std()) == pytest.approx((1, spread), rel=0.05)


def test_the_same_stretch_is_in_line_and_near_in_load(comb):
    def shared(own, other):
        plans = [comb.sites.codes(map(Placement.parse, plan)) for plan in (own, other)]
        return on_same_stretch(comb.feeder, *plans).tolist()

    assert shared(["recloser:t3"], ["recloser:t5"]) == [True]
    assert shared(["recloser:t3"], ["recloser:t7"]) == [False]
    assert shared(["recloser:t3"], ["fuse:t3"]) == [False]
    assert shared(["recloser:l1_0"], ["recloser:l2_0"]) == [False]
    assert shared(["recloser:t3", "recloser:t4"], ["recloser:t4"]) == [False, True]


@pytest.mark.parametrize(
    "asked",
    [
        {"devices": 3, "objective": "saifi", "ends": "start"},
        {"devices": 3, "device": "switch", "relocate": True, "exactly": True},
        {"device": ["fuse", "recloser"], "budget": 7000, "coordinate": True},
        {"device": ["switch", "remote-switch"], "objective": "cost", "restoration": "upstream"},
    ],
)
def test_without_doubt_an_optimum_has_no_regret(comb, asked):
    made = optimize(comb, **asked)
    first = risk(comb, made, years=0, samples=2, spread=0)
    for result in (first, risk(comb, first.to_dict(), years=0, samples=2, spread=0)):
        part = result.answer.risk.to_dict()
        assert (part["regret"]["max"], result.plan.indices) == (0, made.plan.indices)
        assert part["regret"]["objective"] == asked.get("objective", "ens")
        assert all(row["same_site"] == 1 for row in part["devices"])


def test_a_poor_plan_has_its_gap_as_regret(comb):
    result = risk(comb, ["recloser:l1_4"], years=0, samples=1, spread=0)
    gap = result.plan.indices.ens_kwh / optimize(comb, 1).plan.indices.ens_kwh - 1
    assert result.answer.risk.to_dict()["regret"]["at_given_rates"] == pytest.approx(gap)
    picked = risk(comb, pareto(comb, 3), pick="2", years=0, samples=1)
    assert picked.answer.risk.to_dict()["regret"]["rivals"]["devices"] == 2


def test_the_seed_settles_everything(comb):
    plan = optimize(comb, 2)
    first, again, other = (
        risk(comb, plan, years=50, samples=4, seed=seed).answer.risk.to_dict() for seed in (1, 1, 2)
    )
    assert first == again
    assert all(first[key] != other[key] for key in ("years", "regret"))
    assert (
        risk(comb, plan, years=9, samples=4, seed=1).answer.risk.to_dict()["regret"]
        == first["regret"]
    )
    stopped = risk(comb, plan, years=0, time_limit=0)
    assert "The time limit was hit after" in stopped.warnings[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"plan": None}, "risk needs a plan"),
        ({"years": -1}, "--years is -1"),
        ({"samples": 1.5}, "--samples is 1.5"),
        ({"spread": 50}, "such as 0.5 for 50%"),
        ({"max_saidi": float("nan")}, "--max-saidi is nan"),
        ({"plan": {"placements": [], "options": {"device": 7}}}, "damaged"),
    ],
)
def test_bad_options(comb, options, words):
    with pytest.raises(InputError, match=words):
        risk(comb, **{"plan": ["recloser:t3"], **options})


def test_from_totals_to_risk_on_the_command_line(command):
    command("calibrate", "example:town", "--saifi", 1.8, "--saidi", 3.2, "-o", "rates")
    model = ("example:town", "--rules", "rates/rules.toml")
    command("run", *model, "-n", 3)
    plan = Path("switchopt-results/result.json")
    made = plan.read_text()
    shown = command(
        "risk", *model, "--plan", plan, "--samples", 10, "--max-saidi", 4, "--details"
    ).stdout
    for words in ("chance of a year above 4 h", "CEMI", "Same stretch", "From the calibration"):
        assert words in " ".join(shown.split())
    part = json.loads((plan.parent / "risk/result.json").read_text())["risk"]
    assert 0 <= part["regret"]["mean"] <= part["regret"]["p90"] < 1
    assert part["transfer_limits"]["basis"] == "screened"
    assert part["transfer_limits"]["ties"]
    assert plan.read_text() == made


def test_transfers_that_fail_together_give_the_optimum_no_edge(tmp_path):
    """Each lateral's tie passes the screen, but the one line behind both ties carries only one."""
    line = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km"
    script = f"""Clear
    New Circuit.c bus1=s basekv=12.47
    New Vsource.other bus1=far basekv=12.47
    New Line.weak bus1=far bus2=near {line} length=1 normamps=55
    New Line.trunk bus1=s bus2=fork {line} length=8
    """
    for name, kw in (("east", 950), ("west", 800)):
        script += f"""New Line.{name} bus1=fork bus2={name} {line} length=0.2
        New Load.{name} bus1={name} kv=12.47 kw={kw} pf=1
        New Line.tie_{name} bus1={name} bus2=near switch=yes enabled=no
        """
    with load_text(tmp_path, script + SOLVE, name="ties.dss") as model:
        made = optimize(model, 2, "switch")
        part = risk(model, made, years=0, samples=2, spread=0).answer.risk.to_dict()
    assert made.plan.optimal
    assert (part["regret"]["at_given_rates"], part["regret"]["max"]) == (0, 0)
    assert part["transfer_limits"]["branches"] == 2
