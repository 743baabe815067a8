"""Shrinks a tree to the sites that can matter."""

from dataclasses import replace

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.jit import kernel
from dss_switchopt.reliability.reach import NO_REACH
from dss_switchopt.reliability.terms import RELIEF, TRIP, WAIT, WEIGHT
from dss_switchopt.solvers.problem import Problem, SiteTree
from dss_switchopt.vocabulary.devices import PROTECTIVE, SWITCH


def contract(tree: SiteTree, allowed: Ints) -> SiteTree:
    """Keep the allowed sites, and the devices and ties that they interact with."""
    kept, parent, end, terms, reach = _contract(
        tree.parent, tree.terms, tree.fixed, tree.reach, allowed
    )
    return replace(
        tree,
        node=tree.node[kept],
        parent=parent,
        end=end,
        terms=terms,
        fixed=tree.fixed[kept],
        reach=reach,
        allowed=allowed[kept],
    )


def contract_for_search(problem: Problem) -> tuple[SiteTree, Floats]:
    """Return the tree of all allowed sites, and what to add to its values to get the feeder's."""
    tree = contract(problem.tree, problem.tree.allowed)
    nothing = [tree.codes[:0]]
    lost = problem.tree.evaluator.values(nothing) - tree.evaluator.values(nothing)
    return tree, lost[0] + problem.offset


def nearest_device(tree: SiteTree, weakest: int) -> Ints:
    """Return, by node, the nearest fixed device of at least that kind at or above it."""
    is_device = tree.fixed >= weakest
    is_device[0] = True
    return _nearest(tree.parent, is_device)


def open_sums(tree: SiteTree, values: Floats, closes: Flags) -> Floats:
    """Return [node, objective]: the values at and below it that no closing node hides."""
    sums = np.array(values, order="C")
    _add_open_to_parents(tree.parent, closes, sums)
    return sums


class Screening:
    """Tells which sites are worth a look. Away from the ties, two rules hold.

    A site is no better than its parent if both have the same weight below them. And a site is
    useless if even as the only new device it saves less than a device is worth.
    """

    def __init__(self, tree: SiteTree) -> None:
        self.tree = tree
        terms = tree.terms
        weight = terms[:, :, WEIGHT]
        ties_before = np.concatenate([[0], (tree.reach != NO_REACH).cumsum()])
        self.plain = (ties_before[tree.end] == ties_before[:-1]) & tree.never_hurts
        same = (weight == weight[tree.parent]).all(axis=1) & self.plain[tree.parent]
        if ties_before[-1] and (terms[:, :, RELIEF] > terms[:, :, WAIT]).any():
            # Where a tie is quicker than switching upstream, a fault may be better left outside.
            same[:] = False
        self.unrivalled = tree.allowed & ~np.where(same, tree.allowed[tree.parent], 0)
        self.isolating = open_sums(tree, terms[:, :, WAIT], tree.fixed > 0) * (
            weight[nearest_device(tree, SWITCH)] - weight
        )
        self.protecting = self.isolating + open_sums(
            tree, terms[:, :, TRIP], tree.fixed >= PROTECTIVE
        ) * (weight[nearest_device(tree, PROTECTIVE)] - weight)
        protects = any(tree.acts_as(kind) >= PROTECTIVE for kind in tree.kinds)
        saving = (self.protecting if protects else self.isolating)[tree.allowed > 0]
        self.best_saving = saving.max(axis=0, initial=0.0)

    def useful(self, margin: Floats, keep_rivals: bool = False) -> Ints:
        """Return `allowed` without the sites that save no more than their price plus `margin`."""
        tree = self.tree
        allowed = (tree.allowed if keep_rivals else self.unrivalled).copy()
        for kind in tree.kinds:
            saving = self.protecting if tree.acts_as(kind) >= PROTECTIVE else self.isolating
            useless = (saving <= tree.prices[kind] + margin).all(axis=1) & self.plain
            allowed[useless] &= ~(1 << kind)
        return allowed


@kernel
def _nearest(parent: Ints, marked: Flags) -> Ints:
    nearest = np.empty(len(parent), np.int64)
    for node in range(len(parent)):
        nearest[node] = node if marked[node] else nearest[parent[node]]
    return nearest


@kernel
def _add_open_to_parents(parent: Ints, closes: Flags, sums: Floats) -> None:
    for node in range(len(parent) - 1, 0, -1):
        if not closes[node]:
            for column in range(sums.shape[1]):
                sums[parent[node], column] += sums[node, column]


@kernel
def _contract(
    parent: Ints, terms: Floats, fixed: Ints, reach: Ints, allowed: Ints
) -> tuple[Ints, Ints, Ints, Floats, Ints]:
    size = len(parent)
    # 2 keeps a node; 1 says that one below it is kept.
    mark = np.empty(size, np.int64)
    for node in range(size):
        mark[node] = 2 if node == 0 or allowed[node] else 0
    count = 0
    for node in range(size - 1, -1, -1):
        if fixed[node] and (mark[node] or reach[node] != NO_REACH):
            mark[node] = 2
        if mark[node] == 2:
            count += 1
            if reach[node] != NO_REACH:
                mark[reach[node]] = 2
        if mark[node]:
            mark[parent[node]] = max(mark[parent[node]], 1)

    kept, new_parent = np.empty(count, np.int64), np.empty(count, np.int64)
    new_end, new_reach = np.empty(count, np.int64), np.empty(count, np.int64)
    new_terms = np.empty((count, terms.shape[1], 4))
    # `hidden` is the strongest dropped device between a node and the kept node that holds it.
    holder, hidden = np.empty(size, np.int64), np.empty(size, np.int64)
    count = 0
    for node in range(size):
        if mark[node] == 2:
            holder[node], hidden[node] = count, 0
            kept[count], new_parent[count], new_end[count] = node, holder[parent[node]], count + 1
            new_reach[count] = NO_REACH if reach[node] == NO_REACH else holder[reach[node]]
            for objective in range(terms.shape[1]):
                for term in range(4):
                    new_terms[count, objective, term] = terms[node, objective, term]
            count += 1
            continue
        holder[node], hidden[node] = holder[parent[node]], max(hidden[parent[node]], fixed[node])
        for objective in range(terms.shape[1]):
            if hidden[node] < PROTECTIVE:
                new_terms[holder[node], objective, TRIP] += terms[node, objective, TRIP]
            if not hidden[node]:
                new_terms[holder[node], objective, WAIT] += terms[node, objective, WAIT]
                new_terms[holder[node], objective, RELIEF] += terms[node, objective, RELIEF]
    for node in range(count - 1, 0, -1):
        new_end[new_parent[node]] = max(new_end[new_parent[node]], new_end[node])
    return kept, new_parent, new_end, new_terms, new_reach
