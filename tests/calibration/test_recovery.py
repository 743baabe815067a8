"""From a record drawn from known rates, back to those rates and to the best plan."""

import numpy as np
import pytest

from dss_switchopt import calibrate, evaluate, optimize
from dss_switchopt.adapters import load

from support.histories import comb_rows, draw_history, uneven_rates
from support.tables import write_rows

pytestmark = pytest.mark.slow
YEARS = 5
TERMS = {"since": "2020-01-01", "until": "2024-12-31", "major_events": "include"}


def trial(folder, seed):
    """Return the regret of the calibrated and the default plan, and which intervals cover."""
    draw = np.random.default_rng(seed)
    rates = uneven_rates(draw)
    saifi, saidi = draw_history(folder / "history.csv", draw, rates, YEARS)
    path = write_rows(folder / "comb.csv", comb_rows(device="fuse"))
    found = calibrate(load(path), history=folder / "history.csv", **TERMS)
    truth = load(
        write_rows(folder / "true.csv", comb_rows(rates, "fuse")), {"line": {"repair_hours": 3}}
    )
    best = optimize(truth, 4).plan.indices.ens_kwh
    regrets = [
        evaluate(truth, optimize(load(path, rules), 4).plan).plan.indices.ens_kwh / best - 1
        for rules in (found.rules, None)
    ]
    part = found.to_dict()["calibration"]
    zones = [
        row["interval"][0] <= rate <= row["interval"][1]
        for row, rate in zip(part["zones"], true_zone_rates(part["zones"], rates), strict=True)
    ]
    totals = [
        low <= true <= high
        for true, key in ((saifi, "saifi"), (saidi, "saidi_hours"))
        for low, high in [part["intervals"][key]]
    ]
    return regrets, zones, totals


def true_zone_rates(zones, rates):
    sums = dict.fromkeys((row["head"].split("@")[0] for row in zones), 0.0)
    feeding = {row["to"]: row for row in comb_rows()}
    for row in comb_rows()[1:]:
        head = row
        while head["name"] and head["name"] not in sums:
            head = feeding[head["from"]]
        sums[head["name"] or "source"] += rates[row["name"]]
    return sums.values()


def test_calibrated_plans_are_better_and_intervals_cover(tmp_path):
    regrets, zones, totals = zip(*(trial(tmp_path, seed) for seed in range(60)), strict=True)
    calibrated, default = np.array(regrets).T
    assert (calibrated < default - 1e-9).sum() >= 4 * (calibrated > default + 1e-9).sum()
    assert calibrated.mean() < default.mean() / 2
    assert 0.86 <= np.concatenate(zones).mean() <= 0.94
    assert 0.84 <= np.mean(totals) <= 0.98
