"""Bounds on what the rest of a plan can do to the labels of a subtree."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.jit import heavy_kernel, kernel, step
from dss_switchopt.reliability import behaviour
from dss_switchopt.reliability.behaviour import SETTLES, WEIGHT
from dss_switchopt.reliability.reach import NO_TIE, TIE_CLASSES
from dss_switchopt.solvers import series_limits
from dss_switchopt.solvers.exact import layout
from dss_switchopt.solvers.exact.layout import (
    END_ENTRY,
    ENTRIES,
    FIRST_ENTRY,
    LOW,
    MAY_LACK_TIES,
    term_start,
)
from dss_switchopt.solvers.exact.restoration_levels import Entries
from dss_switchopt.solvers.passes import exposure, nearest_device, open_sums
from dss_switchopt.solvers.problem import TOLERANCE, Budget, SiteTree
from dss_switchopt.vocabulary import devices

# An `inside` is [objective, term, these]: what a table covers of the weight, of the weight that
# ties can restore, and of the open faults.
_WEIGHT, _RESTORABLE, _FAULTS = range(3)
# With more objectives, a rival is seldom behind in just one, and trying costs more than it gains.
_MOST_NARROWED_OBJECTIVES = 1
# The arrays of `Contexts`, as a kernel takes them.
Surroundings = tuple[Floats, Floats, Floats, Floats, Ints, Ints]


class Pruning(NamedTuple):
    """What a sweep may drop. See `layout` for the figures, which are by objective."""

    margin: Floats
    tolerance: Floats
    slack: float = np.inf
    rate: float = 0.0


class Contexts:
    """Builds the context of any table of a tree.

    Attributes:
        whole: by node, the `inside` of its subtree as its parent sees it.
    """

    def __init__(self, tree: SiteTree, pruning: Pruning, budget: Budget | None) -> None:
        size, objectives, columns = tree.terms.shape
        self.tie_class = tree.behaviour.tie_class[1:].copy()
        self.has_ties = bool((self.tie_class != NO_TIE).any())
        is_limited = tree.series_limits is not None or tree.has_zone_limits
        self.has_resources = is_limited or budget is not None
        self.base = np.zeros((size, objectives, term_start(columns - 1)))
        self._fill_settings(tree, pruning)
        money = layout.LIMITS + layout.HEADROOMS
        self.base[:, :, money] = budget.most if budget else np.inf
        series = layout.LIMITS + layout.SERIES_HEADROOMS
        self.base[:, :, layout.LIMITS : series] = _useful_headroom(tree)[:, None]
        fields = self.base[:, :, layout.FIRST_TERM :]
        low, high = exposure(tree)
        fields[:, :, LOW :: layout.TERM_WIDTH] = low[:, :, 1:]
        fields[:, :, layout.HIGH :: layout.TERM_WIDTH] = high[:, :, 1:]
        fields[:, :, MAY_LACK_TIES :: layout.TERM_WIDTH] = 1.0
        # `around` has the restorable weight and the open faults of each node's widest zone.
        self.whole, self.around = np.zeros((2, size, objectives, columns - 1, 3))
        self.faults_above = np.zeros((size, objectives, columns - 1))
        self.zone_top = np.zeros((size, columns - 1), np.int64)
        for term in np.flatnonzero(self.tie_class != NO_TIE).tolist():
            self._bound_ties(tree, term)

    def _fill_settings(self, tree: SiteTree, pruning: Pruning) -> None:
        relieved = tree.terms[:, :, tree.behaviour.tie_class != NO_TIE]
        # A barred transfer may be missing from a later stage and not from an earlier one.
        nested = sum(term <= behaviour.REPAIR for term in tree.behaviour.terms[1:])
        nested *= tree.blends is None
        is_barred = len(tree.reach.barred) or (tree.ties and tree.ties.limits.cuts)
        carries = layout.MUST_BE_EQUAL if (relieved < 0).any() else layout.MORE_IS_BETTER
        for column, value in {
            layout.MARGIN: pruning.margin,
            layout.SLACK: pruning.slack,
            layout.RATE: pruning.rate,
            layout.TOLERANCE: pruning.tolerance,
            layout.WEIGHT_TOLERANCE: 1e3 * TOLERANCE * tree.terms[0, :, WEIGHT],
            layout.TERMS: len(self.tie_class),
            layout.NESTED: min(nested, 2) if is_barred else nested,
            layout.EITHER_SIGN: (relieved < 0).any(axis=(0, 2)),
            layout.NARROWS: tree.terms.shape[1] <= _MOST_NARROWED_OBJECTIVES,
            layout.HAS_RESOURCES: self.has_resources,
            layout.CARRIES: carries if tree.ties else layout.NO_CARRIES,
        }.items():
            self.base[:, :, column] = value

    def _bound_ties(self, tree: SiteTree, term: int) -> None:
        weight = np.broadcast_to(tree.weights, tree.terms.shape)[:, :, 1 + term]
        closes = tree.behaviour.shares[0, tree.fixed, 1 + term, SETTLES] > 0
        transferable = tree.transferable[self.tie_class[term] % TIE_CLASSES]
        whole, around = self.whole[:, :, term], self.around[:, :, term]
        self.zone_top[:, term] = nearest_device(tree, closes)
        whole[:, :, _WEIGHT] = weight
        faults = open_sums(tree, np.abs(tree.terms[:, :, 1 + term]), closes)
        whole[:, :, _FAULTS] = faults * ~closes[:, None]
        # A transferable node offers its whole weight in place of what its children offer.
        offered = np.zeros_like(faults)
        np.add.at(offered, tree.parent[transferable], weight[transferable])
        restorable = open_sums(tree, offered, transferable)
        whole[:, :, _RESTORABLE] = np.where(transferable[:, None], weight, restorable)
        beside = restorable[tree.parent] - whole[:, :, _RESTORABLE]
        around[:, :, _RESTORABLE] = restorable + _path_sums(tree.parent, closes, beside)
        beside = faults[tree.parent] - whole[:, :, _FAULTS]
        self.faults_above[:, :, term] = _path_sums(tree.parent, np.zeros_like(closes), beside)
        around[:, :, _FAULTS] = self.faults_above[:, :, term] + faults

    @property
    def surroundings(self) -> Surroundings:
        """What `context_above` needs."""
        return self.base, self.around, self.whole, self.faults_above, self.tie_class, self.zone_top

    def within(self, node: int, inside: Floats, entries: Entries) -> Floats:
        """Return the context of a table that covers `inside` of what hangs from a node."""
        base: Floats = self.base[node]
        if not self.has_ties or node == 0:
            return base
        ties = self.tie_class, self.zone_top[node], as_rows(entries)
        return _with_ties(base, self.around[node], inside, self.faults_above, ties)


@step
def context_above(surroundings: Surroundings, node: int, parent: int, entries: Ints) -> Floats:
    """Do within a kernel what `Contexts.within` does for a subtree that is not at the source."""
    base, around, whole, faults_above, tie_class, zone_top = surroundings
    context: Floats = base[parent]
    for own_class in tie_class:
        if own_class != NO_TIE:
            ties = tie_class, zone_top[parent], entries
            return _with_ties(context, around[parent], whole[node], faults_above, ties)
    return context


@lru_cache(4096)
def as_rows(entries: Entries) -> Ints:
    """Return entries as a kernel takes them."""
    return np.array(entries, np.int64).reshape(-1, 2)


def _useful_headroom(tree: SiteTree) -> Floats:
    """Return [node, series limit]: the most headroom that devices at and above a node can use."""
    if tree.series_limits is None:
        return np.full((len(tree.node), layout.SERIES_HEADROOMS), np.inf)
    takers = np.empty((len(tree.node), layout.SERIES_HEADROOMS))
    takers[:, series_limits.RECLOSERS] = tree.allowed >> devices.RECLOSER & 1
    takers[:, series_limits.NEW_FUSES] = tree.allowed >> devices.FUSE & 1
    takers[:, series_limits.OLD_FUSES] = tree.series_limits[:, series_limits.HAS_FUSE]
    useful = _path_sums(tree.parent, np.zeros(len(takers), bool), takers)
    useful[:, series_limits.NEW_FUSES] += useful[:, series_limits.OLD_FUSES] * (
        useful[:, series_limits.NEW_FUSES] > 0
    )
    return np.asarray(np.minimum(useful, tree.series_limits[:, : layout.SERIES_HEADROOMS]))


@kernel
def _path_sums(parent: Ints, restarts: Flags, values: Floats) -> Floats:
    sums = np.empty(values.shape)
    for node in range(len(parent)):
        for m in range(values.shape[1]):
            fresh = node == 0 or restarts[node]
            sums[node, m] = 0.0 if fresh else sums[parent[node], m] + values[node, m]
    return sums


@heavy_kernel(lambda base, *_: 3 * base.size)
def _with_ties(
    base: Floats,
    around: Floats,
    inside: Floats,
    faults_above: Floats,
    ties: tuple[Ints, Ints, Ints],
) -> Floats:
    """Return a node's context for some entries. `ties` is (tie classes, zone tops, entries)."""
    tie_class, zone_top, entries = ties
    outside = base.shape[1]
    context = np.empty((len(base), outside + 2 * len(entries)))
    for m in range(len(base)):
        for column in range(context.shape[1]):
            context[m, column] = base[m, column] if column < outside else 0.0
        context[m, ENTRIES] = len(entries)
        for entry in range(len(entries)):
            context[m, outside + len(entries) + entry] = entries[entry, 0]
        for term in range(len(tie_class)):
            if tie_class[term] == NO_TIE:
                continue
            fields = term_start(term)
            elsewhere = max(around[m, term, _RESTORABLE] - inside[m, term, _RESTORABLE], 0.0)
            context[m, fields + LOW] = max(
                base[m, fields + LOW] - elsewhere, inside[m, term, _WEIGHT]
            )
            # Each entry gets the faults that join the path between its level and the next.
            lower = around[m, term, _FAULTS] - inside[m, term, _FAULTS]
            for entry in range(len(entries) - 1, -1, -1):
                if entries[entry, 0] != tie_class[term]:
                    continue
                upper = faults_above[entries[entry, 1], m, term]
                context[m, outside + entry] += max(lower - upper, 0.0)
                lower = upper
                context[m, fields + END_ENTRY] = max(context[m, fields + END_ENTRY], entry + 1)
                if context[m, fields + MAY_LACK_TIES]:
                    context[m, fields + FIRST_ENTRY] = entry
                    context[m, fields + MAY_LACK_TIES] = entries[entry, 1] > zone_top[term]
    return context
