"""Bounds on what the rest of a plan can do to the labels of a subtree."""

from bisect import bisect_right

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.jit import kernel
from dss_switchopt.reliability.reach import NO_REACH
from dss_switchopt.reliability.terms import RELIEF, WEIGHT
from dss_switchopt.solvers.contraction import nearest_device, open_sums
from dss_switchopt.solvers.exact import dominance as column
from dss_switchopt.solvers.problem import SiteTree
from dss_switchopt.vocabulary import devices

# The rows of an `inside`: the weight, restorable weight and open relief that a table covers.
_WEIGHT, _RESTORABLE, _RELIEF = range(3)


class Contexts:
    """Builds the context (see `dominance`) of any table of a tree.

    Attributes:
        own: by node, the `inside` of the node without its children.
        whole: by node, the `inside` of its subtree as its parent sees it.
    """

    def __init__(self, tree: SiteTree, margin: Floats, slack: float, tolerance: Floats) -> None:
        self.kinds = tree.kinds
        size, objectives = tree.terms.shape[:2]
        weight, is_fixed = tree.terms[:, :, WEIGHT], tree.fixed > 0
        transferable = tree.reach != NO_REACH
        self.has_ties = bool(transferable.any())
        self.zone_top = nearest_device(tree, devices.SWITCH)
        self.own, self.whole = np.zeros((2, size, 3, objectives))
        self.whole[:, _WEIGHT] = weight
        self.base = np.zeros((size, objectives, column.OUTSIDE_RELIEF))
        self.base[:, :, column.LOW] = weight
        self.base[:, :, column.HIGH_X] = weight[nearest_device(tree, devices.PROTECTIVE)]
        self.base[:, :, column.HIGH_Y] = weight[self.zone_top]
        self.base[:, :, column.FIRST_HEIGHT] = -1
        self.base[:, :, column.EITHER_SIGN] = (tree.terms[:, :, RELIEF] < 0).any(axis=0)
        self.base[:, :, column.MARGIN] = margin
        self.base[:, :, column.SLACK] = slack
        self.base[:, :, column.TOLERANCE] = tolerance
        if not self.has_ties:
            return
        self.own[:, _RELIEF] = np.abs(tree.terms[:, :, RELIEF])
        relief = open_sums(tree, self.own[:, _RELIEF], is_fixed)
        self.whole[:, _RELIEF] = relief * ~is_fixed[:, None]
        # A transferable node offers its whole weight in place of what its children offer.
        offered = np.zeros((size, objectives))
        np.add.at(offered, tree.parent[transferable], weight[transferable])
        restorable = open_sums(tree, offered, transferable)
        self.whole[:, _RESTORABLE] = np.where(transferable[:, None], weight, restorable)
        beside = restorable[tree.parent] - self.whole[:, _RESTORABLE]
        self.base[:, :, column.RESTORABLE] = restorable + _path_sums(tree.parent, is_fixed, beside)
        beside = relief[tree.parent] - self.whole[:, _RELIEF]
        self.relief_above = _path_sums(tree.parent, np.zeros(size, bool), beside)
        self.relief_within = self.relief_above + relief

    def within(self, node: int, inside: Floats, heights: tuple[int, ...]) -> Floats:
        """Return the context of a table that covers `inside` of what hangs from a node."""
        if not self.has_ties:
            base: Floats = self.base[node]
            return base
        context = np.empty((self.base.shape[1], column.OUTSIDE_RELIEF + len(heights)))
        first_height = bisect_right(heights, self.zone_top.item(node)) - 1
        relief = self.relief_within[node], self.relief_above
        _fill(context, self.base[node], inside, np.array(heights, np.int64), first_height, *relief)
        return context


@kernel
def _path_sums(parent: Ints, restarts: Flags, values: Floats) -> Floats:
    sums = np.empty(values.shape)
    for node in range(len(parent)):
        for m in range(values.shape[1]):
            fresh = node == 0 or restarts[node]
            sums[node, m] = 0.0 if fresh else sums[parent[node], m] + values[node, m]
    return sums


@kernel
def _fill(
    context: Floats,
    base: Floats,
    inside: Floats,
    heights: Ints,
    first_height: int,
    relief_within: Floats,
    relief_above: Floats,
) -> None:
    for m in range(len(base)):
        for entry in range(column.OUTSIDE_RELIEF):
            context[m, entry] = base[m, entry]
        context[m, column.COVERED] = inside[_WEIGHT, m]
        elsewhere = base[m, column.RESTORABLE] - inside[_RESTORABLE, m]
        context[m, column.RESTORABLE] = max(elsewhere, 0.0)
        context[m, column.FIRST_HEIGHT] = first_height
        # Each height gets the relief that joins the path between it and the next.
        lower = relief_within[m] - inside[_RELIEF, m]
        for at in range(len(heights) - 1, -1, -1):
            upper = relief_above[heights[at], m]
            context[m, column.OUTSIDE_RELIEF + at] = max(lower - upper, 0.0)
            lower = upper
