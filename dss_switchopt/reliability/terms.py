"""Writes each objective in the one form that the evaluator and the solvers share.

A fault adds ``trip * W(P) + wait * W(S) - relief * R``. `W` is the weight below a device, `P`
the protective device that trips, `S` the top of the fault's zone, and `R` the weight that
ties restore.
"""

from collections.abc import Callable

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.jit import kernel
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import OBJECTIVES

WEIGHT, TRIP, WAIT, RELIEF = range(4)

# Planned work has measures of its own: what an average job disconnects.
WORK_MEASURES = ("share", "customers", "kw")


def fault_terms(feeder: Feeder, restoration: str) -> Floats:
    """Return the terms at each node, as [node, objective, term]."""
    faults, study = feeder.faults, feeder.rules.study
    repair = faults.repair_hours
    upstream = np.minimum(study.upstream_switching_hours, repair)
    tie = np.minimum(study.tie_switching_hours, repair)
    upstream = repair if restoration == "none" else upstream
    tie = tie if restoration == "full" else repair
    longest_momentary = study.sustained_after_minutes / 60

    def by_node(values: Floats) -> Floats:
        return np.bincount(faults.node, values, len(feeder.tree)).astype(float)

    def coefficients(harm: Callable[[Floats], Floats], temporary: Floats | float = 0.0) -> Floats:
        rate = faults.per_year
        return np.column_stack(
            [
                by_node(rate * harm(upstream) + temporary),
                by_node(rate * (harm(repair) - harm(upstream))),
                by_node(rate * (harm(repair) - harm(tie))),
            ]
        )

    terms = np.empty((len(feeder.tree), len(OBJECTIVES), 4))
    terms[:, [0, 1, 5], TRIP:] = coefficients(lambda hours: hours)[:, None]
    terms[:, 2, TRIP:] = coefficients(lambda hours: (hours > longest_momentary).astype(float))
    terms[:, 3, TRIP:] = coefficients(
        lambda hours: (hours <= longest_momentary).astype(float), faults.temporary_per_year
    )
    terms[:, 4, TRIP:] = coefficients(
        lambda hours: hours * (hours <= longest_momentary),
        faults.temporary_per_year * faults.temporary_hours,
    )
    loads = feeder.customers
    terms[:, 0, WEIGHT] = _at_nodes(feeder, loads.average_kw)
    terms[:, 1:5, WEIGHT] = _at_nodes(feeder, _shares(loads.number))[:, None]
    terms[:, 5, WEIGHT] = _at_nodes(feeder, loads.average_kw * loads.cost_per_kwh)
    return terms


def work_terms(feeder: Feeder, restoration: str) -> Floats:
    """Return the terms of planned work, in which switching takes no time.

    Work falls on the lines in proportion to their length, or evenly if a length is missing.
    """
    tree, loads = feeder.tree, feeder.customers
    branches = tree.network.branches
    lines = (branches.kind == net.LINE) & (tree.branch_node >= 0)
    length_km = branches.length_km[lines]
    amount = length_km if length_km.sum() > 0 else np.ones(len(length_km))
    work = np.bincount(tree.branch_node[lines], _shares(amount), len(tree))[:, None]
    terms = np.zeros((len(tree), len(WORK_MEASURES), 4))
    terms[:, :, WAIT] = work
    terms[:, :, RELIEF] = work * (restoration == "full")
    terms[:, 0, WEIGHT] = _at_nodes(feeder, _shares(_shares(loads.number) + _shares(loads.kw)))
    terms[:, 1, WEIGHT] = _at_nodes(feeder, loads.number)
    terms[:, 2, WEIGHT] = _at_nodes(feeder, loads.kw)
    return terms


def device_prices(feeder: Feeder, measures: tuple[str, ...]) -> Floats:
    """Return what a new device adds to each measure, as [kind, measure]."""
    prices = np.zeros((devices.KINDS, len(measures)))
    if "cost" in measures:
        for name in devices.PLACEABLE:
            price = getattr(feeder.rules.cost, f"{name}_per_year")
            prices[devices.KIND_BY_NAME[name], measures.index("cost")] = price
    return prices


def _shares(values: Floats) -> Floats:
    return values / (values.sum() or 1.0)


def _at_nodes(feeder: Feeder, by_load: Floats) -> Floats:
    return np.bincount(feeder.customers.node, by_load, len(feeder.tree)).astype(float)


def sum_subtrees(parent: Ints, values: Floats) -> Floats:
    """Return, for each node, the sum of `values` over its subtree."""
    sums = np.array(values, float, order="C")
    _add_to_parents(parent, sums.reshape(len(parent), -1))
    return sums


@kernel
def _add_to_parents(parent: Ints, sums: Floats) -> None:
    for node in range(len(parent) - 1, 0, -1):
        for column in range(sums.shape[1]):
            sums[parent[node], column] += sums[node, column]
