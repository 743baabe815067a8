"""What protection practice took from a search: sites, plans, and some of the optimum."""

from dataclasses import replace

import numpy as np

from dss_switchopt.documents.protection import BarredSites, CoordinationCost, SettingsSearch
from dss_switchopt.grid.codes import node_of, split_at_ties
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection.suggestion_part import joined
from dss_switchopt.solvers.series_limits import limited
from dss_switchopt.studies.coordination import Coordinated
from dss_switchopt.studies.question import Question
from dss_switchopt.studies.ranking import best_row
from dss_switchopt.studies.search import search
from dss_switchopt.studies.suggestions import for_a_better_plan
from dss_switchopt.studies.verification import Checked
from dss_switchopt.vocabulary import devices


def with_search(
    model: Model, checked: Checked, question: Question, coordinated: Coordinated
) -> Checked:
    """Give any "protection" part its "search", and for one objective what practice cost."""
    if checked.protection is None:
        return checked
    found, cost = coordinated.found, None
    part = replace(checked.protection, search=_search_part(model, question, coordinated))
    if len(question.options.objectives) == 1:
        if (row := best_row(question, found)) is not None:
            cost = _cost_part(model, question, found.values.item(row, question.columns[0]))
        if cost is None or cost.share:
            better = for_a_better_plan(model, question, coordinated, row)
            part = replace(part, suggestions=joined(better, part.suggestions))
    return checked._replace(protection=replace(part, cost=cost))


def _search_part(model: Model, question: Question, coordinated: Coordinated) -> SettingsSearch:
    """Return "protection.search": the sites barred up front, and what was in the way later."""
    barred = []
    if model.coordinator:
        offered = _ideal_sites(model, question)
        causes = model.coordinator.hopeless(question.options.kinds, question.removed)
        for (kind, cause), nodes in causes.items():
            if count := int(np.count_nonzero(offered[nodes] >> kind & 1)):
                barred.append(BarredSites(device=devices.NAMES[kind], cause=cause, sites=count))
    parties = [party for conflict in coordinated.obstacles for party in conflict.parties]
    return SettingsSearch(
        barred=barred,
        rounds=coordinated.rounds,
        obstacles=[conflict.text for conflict in coordinated.obstacles],
        prevented_by=sorted({party.name for party in parties if not party.is_new}),
    )


def _cost_part(model: Model, question: Question, value: float) -> CoordinationCost | None:
    """Return "protection.cost", unless a limit stops the search for the ideal optimum.

    That search counts outages, and verifies transfers, just as the real one does. It only drops
    the limits on where devices may stand.
    """
    announce("Searching without protection practice")
    allowed, series_limits = _ideal_sites(model, question), None
    if question.verifier.regime.automation:
        allowed, series_limits = limited(model.feeder, question.tree.fixed, allowed, False)
    tree = replace(question.tree, allowed=allowed, series_limits=series_limits, fault_reach=None)
    if ties := tree.ties:  # A fuse may now stand on the path of a tie that is built.
        is_proposed = model.feeder.tie_sites.is_proposed
        barring = {tie: nodes for tie, nodes in ties.bars_fuses.items() if not is_proposed[tie]}
        ties = replace(ties, bars_fuses=barring)
    ideal = replace(question, tree=replace(tree, ties=ties), wants_curve=False)
    found = search(ideal)
    row = best_row(ideal, found)
    if row is None or found.solution.stopped_by:
        return None
    least = found.values.item(row, question.columns[0])
    if value <= least + question.tolerance[0]:
        return CoordinationCost(value=value, ideal_value=value, share=0.0)
    return CoordinationCost(value=value, ideal_value=least, share=1 - least / value)


def _ideal_sites(model: Model, question: Question) -> Ints:
    options, tree = question.options, question.tree
    allowed = model.sites.allowed(options.kinds, options.ends, tree.fixed, False)
    allowed |= model.sites.allowed(options.kinds, options.ends, tree.fixed, True)
    allowed[node_of(split_at_ties(question.forced, len(allowed))[0])] = 0
    return allowed
