"""Narrows a question so that a plan without settings cannot come back."""

import math
from dataclasses import replace

import numpy as np

from dss_switchopt.grid.codes import node_of
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.scheme import SAVING, Conflict, Scheme
from dss_switchopt.protection.siting import sites_like
from dss_switchopt.solvers.series_limits import NEW_FUSES, RECLOSERS
from dss_switchopt.studies.question import Question
from dss_switchopt.vocabulary.devices import FUSE, RECLOSER


def free_parties(question: Question, conflict: Conflict) -> list[ProtectiveDevice]:
    """Return the parties to a conflict that a plan may do without."""
    forced = node_of(question.forced)
    return [party for party in conflict.parties if party.is_new and party.node not in forced]


def culprits(
    question: Question, plan: Ints, conflicts: list[Conflict]
) -> dict[ProtectiveDevice, Conflict]:
    """Return one party to each conflict: the one that the plan misses least."""
    evaluator = question.verifier.evaluator.without(question.removed)
    chosen: dict[ProtectiveDevice, Conflict] = {}
    for conflict in conflicts:
        parties = free_parties(question, conflict)
        if not any(party in chosen for party in parties):
            without = [plan[node_of(plan) != party.node] for party in parties]
            values = evaluator.values(without)[:, question.columns[0]]
            chosen[parties[int(values.argmin())]] = conflict
    return chosen


def without_sites(
    question: Question, scheme: Scheme, blamed: dict[ProtectiveDevice, Conflict], spread: float
) -> Question:
    """Bar some devices, and the sites like theirs."""
    allowed = question.tree.allowed.copy()
    for culprit, conflict in blamed.items():
        # A breaker that cannot save one fuse is unlikely to save another.
        is_general = conflict.cause == SAVING and not conflict.parties[0].is_new
        sites = sites_like(scheme, culprit, math.inf if is_general else spread)
        allowed[sites] &= ~(1 << culprit.kind)
    return replace(question, tree=replace(question.tree, allowed=allowed))


def chain_of(question: Question, conflict: Conflict) -> list[ProtectiveDevice]:
    """Return the new reclosers, or else fuses, that a conflict has in series, if it has several."""
    parties = free_parties(question, conflict) if question.tree.series_limits is not None else []
    chains = ([party for party in parties if party.kind == kind] for kind in (RECLOSER, FUSE))
    return next((chain for chain in chains if len(chain) > 1), [])


def with_shorter_chains(question: Question, chains: list[list[ProtectiveDevice]]) -> Question:
    """Allow one device fewer in series on every path through the top of each chain."""
    tree = question.tree
    if tree.series_limits is None:
        return question
    limits = tree.series_limits.copy()
    for top, *rest in chains:
        on_paths = question.verifier.feeder.tree.in_line_with(top.node)
        column = NEW_FUSES if top.is_fuse else RECLOSERS
        limits[on_paths, column] = np.minimum(limits[on_paths, column], len(rest))
    return replace(question, tree=replace(tree, series_limits=limits))
