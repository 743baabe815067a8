"""Suggests links and settings for existing devices, and works out what the plan would gain."""

import time
from dataclasses import replace

import numpy as np

from dss_switchopt.documents.protection import BETTER_PLAN, Suggestion
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection import remedies
from dss_switchopt.protection.coordinator import Coordinator
from dss_switchopt.protection.fault_reach import fault_reach_of
from dss_switchopt.protection.suggestion_part import suggestion_of
from dss_switchopt.studies.coordination import Coordinated, coordinated_search
from dss_switchopt.studies.question import Question, prepare
from dss_switchopt.studies.ranking import best_row, with_proof
from dss_switchopt.studies.search import search
from dss_switchopt.vocabulary.plan import Plan

# A smaller gain is not worth a visit to a device.
_LEAST_SHARE = 1e-3


def for_a_better_plan(
    model: Model, question: Question, coordinated: Coordinated, row: int | None
) -> list[Suggestion]:
    """Return changes that allow a better plan. The search is repeated to see by how much."""
    coordinator, column = model.coordinator, question.columns[0]
    if coordinator is None or time.monotonic() >= question.deadline:
        return []
    value = np.inf if row is None else coordinated.found.values.item(row, column)
    wished = _wished_plan(model, coordinator, question, coordinated)
    if wished is None:
        return []
    if question.verifier.values([wished], question.removed)[0][0, column] >= value * (
        1 - _LEAST_SHARE
    ):
        return []
    announce("Looking for settings that would allow a better plan")
    loading = question.verifier.loading(wished, question.removed)
    changes = remedies.for_the_plan(coordinator, (wished, question.removed, loading))
    if not changes:
        return []
    changed = model.with_coordinator(coordinator.with_settings(remedies.settings_of(changes)))
    again = replace(
        prepare(changed, question.options), deadline=question.deadline, wants_curve=False
    )
    found = coordinated_search(changed, again).found
    if (best := best_row(again, found)) is None:
        return []
    then = found.values.item(best, column)
    if then >= value * (1 - _LEAST_SHARE):
        return []
    gain, gap = None if row is None else value - then, with_proof(Plan(), found, then).gap
    return [suggestion_of(change, BETTER_PLAN, then, gain, gap) for change in changes]


def _wished_plan(
    model: Model, coordinator: Coordinator, question: Question, coordinated: Coordinated
) -> Ints | None:
    """Return the best plan if no existing device's settings ruled out a site."""
    options, tree = question.options, question.tree
    whole = model.site_trees.get(question.verifier, options, question.columns, question.removed)
    allowed = coordinator.unhindered(whole.allowed, options.kinds)
    has_slow_fuses = tree.fault_reach is not None and tree.fault_reach.asks.any()
    if np.array_equal(allowed, tree.allowed) and not has_slow_fuses:
        return coordinated.first_plan
    fault_reach = fault_reach_of(coordinator.site_levels(question.forced))
    unbarred = replace(
        question, tree=replace(tree, allowed=allowed, fault_reach=fault_reach), wants_curve=False
    )
    found = search(unbarred)
    row = best_row(unbarred, found)
    return None if row is None else found.plans[row]
