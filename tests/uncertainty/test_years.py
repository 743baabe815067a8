"""Simulated years, against the evaluator and against the Poisson distribution."""

import random
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from dss_switchopt import optimize, risk
from dss_switchopt.adapters import load

from support.tables import load_text, random_rows, write_rows

INDICES = ("saifi", "saidi_hours", "ens_kwh")
FAILING = {"fuse_failure_share": 0.2, "recloser_failure_share": 0.1, "tie_availability": 0.6}


def errors(result):
    """Return by how many standard errors each simulated mean misses the evaluator."""
    document = result.to_dict()
    exact = {"before": document["base"], "after": document["plan"]["indices"]}
    return np.array(
        [
            (found["mean"] - exact[when][key]) / max(found["standard_error"], 1e-12)
            for when in exact
            for key in INDICES
            for found in [document["risk"]["years"][when][key]]
        ]
    )


def cemi_errors(result):
    """A load's interruptions are Poisson, so the mean of CEMI follows from its yearly rate."""
    loads, found = result.loads, []
    for when, column in (("before", "base_"), ("after", "")):
        for level, simulated in result.answer.risk.to_dict()["years"][when]["cemi"].items():
            chance = stats.poisson.sf(int(level) - 1, loads[f"{column}interruptions_per_year"])
            exact = np.average(chance, weights=loads.customers)
            # A share lies between 0 and 1, which bounds its variance even if no year shows it.
            bound = np.sqrt(exact * (1 - exact) / result.options["years"]) + 1e-4
            found.append((simulated["mean"] - exact) / bound)
    return np.array(found)


@pytest.mark.parametrize("study", [{}, FAILING])
def test_rbts_bus_2_agrees_with_the_evaluator(data, study):
    model = load(data / "tables/rbts-bus2-a.csv", {"study": study})
    result = risk(model, optimize(model, 3), years=100_000, samples=0)
    assert abs(errors(result)).max() < 3.5
    assert abs(cemi_errors(result)).max() < 3.5


@pytest.mark.slow
def test_the_town_with_automation_agrees_with_the_evaluator():
    rules = {"automation": {"remote": ["*"]}, "study": FAILING}
    with load("example:town", rules) as model:
        result = risk(model, optimize(model, 4, "remote-switch"), years=100_000, samples=0)
    assert result.plan.indices.maifi > 0
    assert any(row["close"] and row["feasible"] for row in result.to_dict()["restoration"])
    assert abs(errors(result)).max() < 3.5
    assert abs(cemi_errors(result)).max() < 3.5


@pytest.mark.slow
def test_random_feeders_under_every_regime(tmp_path):
    found = []
    for seed in range(40):
        draw = random.Random(seed)
        rules = {
            "line": {"temporary_faults_per_km_year": 0.2},
            "study": FAILING | {"tie_switching_hours": draw.choice([0.04, 0.5, 3])},
            "protection": {"scheme": draw.choice(["fuse-blowing", "fuse-saving"])},
            **draw.choice([{}, {"automation": {"remote": ["T*"]}}]),
        }
        model = load(write_rows(tmp_path / "t.csv", random_rows(draw, 9, 3, 0.3)), rules)
        terms = {"coordinate": draw.random() < 0.6, "restoration": "full" if seed % 5 else "none"}
        plan = optimize(model, 2, draw.choice(["recloser", "switch", "fuse"]), **terms)
        result = risk(model, plan, years=20_000, samples=0, seed=seed)
        found.append(errors(result))
        assert abs(cemi_errors(result)).max() < 4
    assert abs(np.array(found)).max() < 4
    assert 0.7 < np.std(found) < 1.3


def test_percentiles_and_the_ceiling_by_hand(tmp_path):
    # The faults are Poisson with mean 4, and the fuse halves what those of b interrupt.
    model = load_text(
        tmp_path,
        """
        name,from,to,faults_per_year,repair_hours,load_kw,customers
        ,,S,,,,
        a,S,A,0,2,10,5
        b,A,B,4,2,30,5
        """,
    )
    years = risk(model, ["fuse:b"], max_saidi=6.5, samples=0).to_dict()["risk"]["years"]
    median, high = stats.poisson.ppf([0.5, 0.9], 4)
    for when, share, kw in (("before", 1, 40), ("after", 0.5, 30)):
        for key, each in zip(INDICES, (share, 2 * share, 2 * kw), strict=True):
            assert [years[when][key][name] for name in ("p50", "p90")] == [
                median * each,
                high * each,
            ]
        chance = stats.poisson.sf(6.5 / (2 * share), 4)
        assert years[when]["chance_above_max_saidi"] == pytest.approx(chance, abs=0.015)
        assert years[when]["cemi"]["4"]["p50"] == share


def test_memory_does_not_grow_with_years_times_customers(tmp_path):
    rows = [{"name": "", "from": "", "to": "S"}]
    rows += [
        {"name": f"l{n}", "from": "S", "to": f"B{n}", "length_km": 0.1, "load_kw": 5}
        | {"from_device": "fuse" if n else ""}
        for n in range(500)
    ]
    model, peaks = load(write_rows(tmp_path / "t.csv", rows)), []
    for years in (1000, 1000, 21_000):
        tracemalloc.start()
        risk(model, ["fuse:l0"], years=years, samples=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 20_000 * 500 / 2
