"""The method of Celli and Pilo as Galias (2019) gives it: a greedy run from every first site."""

import time

import numpy as np

from dss_switchopt.grid.codes import node_of
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.solvers.contraction import contract_for_search
from dss_switchopt.solvers.problem import TOLERANCE, Problem, SiteTree, Solution


def solve(problem: Problem) -> Solution:
    """Return the best plan of any run for each count. The best first sites run first."""
    tree, _ = contract_for_search(problem)
    budget = tree.site_count if problem.count is None else min(problem.count, tree.site_count)
    tolerance = TOLERANCE * tree.scale[0]
    best: dict[int, tuple[float, Ints]] = {}
    seen: set[bytes] = set()
    starts, start_values = _extensions(tree, tree.codes[:0])
    stopped_by = None
    for run, start in enumerate(np.argsort(start_values, kind="stable") if budget else ()):
        announce("Greedy runs", run, len(starts))
        plan, value = starts[start], start_values[start]
        # A run that meets an earlier one would only repeat it.
        while plan.tobytes() not in seen:
            seen.add(plan.tobytes())
            if len(plan) not in best or value < best[len(plan)][0] - tolerance:
                best[len(plan)] = (value, plan)
            if len(plan) == budget:
                break
            longer, values = _extensions(tree, plan)
            if problem.count is None and values.min() >= value:
                break
            chosen = (values <= values.min() + tolerance).argmax()
            plan, value = longer[chosen].copy(), values[chosen]
        if time.monotonic() >= problem.deadline:
            stopped_by = "time"
            break
    plans = [tree.feeder_codes(plan) for _, plan in best.values()]
    return Solution(plans, False, stopped_by=stopped_by)


def _extensions(tree: SiteTree, plan: Ints) -> tuple[Ints, Floats]:
    """Return every plan with one more device, and their values."""
    free = tree.codes[~np.isin(node_of(tree.codes), node_of(plan))]
    longer = np.sort(np.column_stack([np.tile(plan, (len(free), 1)), free]), axis=1)
    return longer, tree.evaluator.row_values(longer)[:, 0]
