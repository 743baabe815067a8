"""The short-circuit impedances of every bus, from the admittance matrix of the fault study.

The engine solves the whole circuit once for each node. Where the buses form a tree, two sweeps give
the same blocks of the inverse: the first folds each bus into its parent, and the second unfolds it.
"""

from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Ints

# A complex array.
Blocks = Any


class Nodes(NamedTuple):
    """By row of the admittance matrix, the node's bus and its place among that bus's nodes."""

    bus: Ints
    slot: Ints


def radial_impedances(matrix: tuple[Any, Ints, Ints], nodes: Nodes) -> Blocks | None:
    """Return [bus, slot, slot] for a matrix in compressed columns, or None if it has a loop."""
    values, rows, starts = matrix
    columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    near, far, count = nodes.bus[rows], nodes.bus[columns], nodes.bus.max() + 1
    forest = _forest(count, *np.divmod(np.unique((near * count + far)[near != far]), count))
    if forest is None:
        return None
    parent, layers = forest
    width = nodes.slot.max() + 1
    own, up, down = np.zeros((3, count, width, width), complex)
    # A slot without a node must not make its block singular.
    own[:] = np.eye(width)
    for blocks, bus, wanted in (
        (own, near, near == far),
        (up, near, parent[near] == far),
        (down, far, parent[far] == near),
    ):
        blocks[bus[wanted], nodes.slot[rows[wanted]], nodes.slot[columns[wanted]]] = values[wanted]
    try:
        for layer in reversed(layers[1:]):
            own[layer] = np.linalg.inv(own[layer])
            np.subtract.at(own, parent[layer], down[layer] @ own[layer] @ up[layer])
        own[layers[0]] = np.linalg.inv(own[layers[0]])
    except np.linalg.LinAlgError:
        return None
    for layer in layers[1:]:
        own[layer] += own[layer] @ up[layer] @ own[parent[layer]] @ down[layer] @ own[layer]
    return own


def _forest(count: int, near: Ints, far: Ints) -> tuple[Ints, list[Ints]] | None:
    """Return each bus's parent and the buses by depth, given each edge both ways, in order."""
    first, neighbours = np.searchsorted(near, np.arange(count + 1)).tolist(), far.tolist()
    parent, depth = [-1] * count, [-1] * count
    for root in range(count):
        if depth[root] >= 0:
            continue
        depth[root], reached = 0, [root]
        for bus in reached:
            for other in neighbours[first[bus] : first[bus + 1]]:
                if depth[other] < 0:
                    parent[other], depth[other] = bus, depth[bus] + 1
                    reached.append(other)
                elif other != parent[bus]:
                    return None
    order = np.argsort(depth, kind="stable")
    return np.array(parent), np.split(order, np.bincount(depth).cumsum()[:-1])
