"""Cuts a tree into connected pieces, each of which is taken to have one failure rate."""

import numpy as np

from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints


def zone_of_nodes(tree: Tree, heads: Ints) -> Ints:
    """Return, by node, the place in the sorted `heads` of the nearest at or above it, or -1."""
    zone = np.full(len(tree), -1)
    for place, head in enumerate(heads.tolist()):
        zone[head : tree.end[head]] = place
    return zone


def cut(tree: Tree, fixed: Flags, amount: Floats, enough: float) -> Ints:
    """Return the heads of the pieces: the `fixed` nodes, and more wherever a piece has enough.

    The pieces grow from the leaves up, and end at the start of a section.
    """
    is_head, may_end = fixed.tolist(), tree.is_start.tolist()
    gathered, parents = amount.tolist(), tree.parents
    for node in range(len(tree) - 1, 0, -1):
        if is_head[node] or (may_end[node] and gathered[node] >= enough):
            is_head[node] = True
        else:
            gathered[parents[node]] += gathered[node]
    return np.flatnonzero(is_head)
