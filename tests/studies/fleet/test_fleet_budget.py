"""A fleet's money against brute force over all its models."""

import itertools
import random

import numpy as np
import pytest

from dss_switchopt import InputError, fleet
from dss_switchopt.solvers.knapsack import share_money

from support.naive import INDEX
from support.naive_field import ALL_KINDS, NaiveField
from support.tables import random_rows, write_rows

RULES = {
    "line": [{"temporary_faults_per_km_year": 0.1}],
    "automation": {"remote": ["T0"]},
    "cost": {
        "switch_per_year": 25,
        "fuse_per_year": 11,
        "recloser_per_year": 70,
        "remote_switch_per_year": 45,
    },
}


def test_shared_money_equals_brute_force():
    draw = random.Random(0)
    for _ in range(300):
        fronts = [
            np.array([[draw.randint(0, 20), draw.randint(0, 30)] for _ in range(4)], float)
            for _ in range(draw.randint(1, 4))
        ]
        budget = draw.randint(0, 50)
        totals = [sum(rows)[::-1].tolist() for rows in itertools.product(*fronts)]
        best = min((total for total in totals if total[1] <= budget), default=None)
        rows = share_money(fronts, budget)
        found = (
            rows and sum(front[row] for front, row in zip(fronts, rows, strict=True))[::-1].tolist()
        )
        assert found == best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_fleet_gets_the_best_plans_within_its_budget(tmp_path, seed):
    draw, fronts, paths = random.Random(seed), [], []
    objective, budget = ["saidi", "ens"][seed % 2], draw.choice([60, 100, 150, 220])
    kinds = ALL_KINDS if seed else ["recloser"]
    for number in range(3):
        rows = random_rows(draw, 4, 2, existing=0.1)
        paths.append(write_rows(tmp_path / f"f{number}.csv", rows))
        naive = NaiveField(rows, RULES)
        naive.coordinate = True
        weight = sum(load["customers"] for load in naive.loads) if objective == "saidi" else 1
        best = {}
        for _, values in naive.every_plan(4, kinds, "full", "start", budget=budget):
            best[values["price"]] = min(
                best.get(values["price"], np.inf), values[objective] * weight
            )
        fronts.append(best)
    least = min(
        sum(front[price] for front, price in zip(fronts, prices, strict=True))
        for prices in itertools.product(*fronts)
        if sum(prices) <= budget
    )
    options = {
        "ends": "start",
        "coordinate": True,
        "rules": RULES,
        "jobs": 1,
        "output": tmp_path / "out",
    }
    document = fleet(paths, None, kinds, objective, budget=budget, **options).to_dict()
    plan, customers = document["plan"], document["network"]["customers"]
    assert plan["indices"][INDEX[objective]] * (
        customers if objective == "saidi" else 1
    ) == pytest.approx(least)
    assert (plan["optimal"], plan["gap"]) == (True, 0)
    assert plan["device_cost_per_year"] <= budget
    if seed == 1:
        again = fleet(paths, None, kinds, objective, budget=budget, **options).to_dict()
        assert again["plan"] == plan
        assert all(entry["skipped"] for entry in again["models"])


def test_a_count_and_a_budget_for_several_kinds_are_refused():
    with pytest.raises(InputError, match="-n and --budget"):
        fleet(["example:town"], 3, ["fuse", "switch"], budget=1000)
