"""The short-circuit impedances of every bus, from the admittance matrix of the fault study.

The engine solves the whole circuit once for each node. Along spurs, two sweeps give the same blocks
of the inverse: the first folds each bus into its parent, and the second unfolds it. Only the buses
that lie on loops, or between them, are left to the engine.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.shared.spurs import without_spurs
from dss_switchopt.plumbing.arrays import Flags, Ints

# A complex array.
Blocks = Any


class Nodes(NamedTuple):
    """By row of the admittance matrix, the node's bus and its place among that bus's nodes."""

    bus: Ints
    slot: Ints


def swept_impedances(
    matrix: tuple[Any, Ints, Ints], nodes: Nodes, wanted: Ints, solved: Callable[[int], Blocks]
) -> Blocks | None:
    """Return [wanted bus, slot, slot] for a matrix in compressed columns, unless it is singular.

    `solved` gives the engine's own block for a bus.
    """
    values, rows, starts = matrix
    columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    near, far, count = nodes.bus[rows], nodes.bus[columns], nodes.bus.max() + 1
    edges = np.divmod(np.unique((near * count + far)[near != far]), count)
    is_meshed = without_spurs(count, np.column_stack(edges), [])
    parent, layers = _forest(is_meshed, *edges)
    width = nodes.slot.max() + 1
    own, up, down = np.zeros((3, count, width, width), complex)
    # A slot without a node must not make its block singular.
    own[:] = np.eye(width)
    for blocks, bus, taken in (
        (own, near, near == far),
        (up, near, parent[near] == far),
        (down, far, parent[far] == near),
    ):
        blocks[bus[taken], nodes.slot[rows[taken]], nodes.slot[columns[taken]]] = values[taken]
    try:
        for layer in reversed(layers[1:]):
            own[layer] = np.linalg.inv(own[layer])
            np.subtract.at(own, parent[layer], down[layer] @ own[layer] @ up[layer])
        roots = layers[0][~is_meshed[layers[0]]]
        own[roots] = np.linalg.inv(own[roots])
    except np.linalg.LinAlgError:
        return None
    is_needed = np.isin(np.arange(count), wanted)
    for layer in reversed(layers[1:]):
        is_needed[parent[layer[is_needed[layer]]]] = True
    for meshed in np.flatnonzero(is_meshed & is_needed).tolist():
        own[meshed] = solved(meshed)
    for layer in layers[1:]:
        own[layer] += own[layer] @ up[layer] @ own[parent[layer]] @ down[layer] @ own[layer]
    return own[wanted]


def _forest(is_meshed: Flags, near: Ints, far: Ints) -> tuple[Ints, list[Ints]]:
    """Return each bus's parent and the buses by depth, given each edge both ways, in order.

    The roots are the meshed buses, and one bus of each part that has none.
    """
    count = len(is_meshed)
    first, neighbours = np.searchsorted(near, np.arange(count + 1)).tolist(), far.tolist()
    parent, depth = [-1] * count, np.where(is_meshed, 0, -1).tolist()
    for root in [*np.flatnonzero(is_meshed).tolist(), *range(count)]:
        if depth[root] > 0:
            continue
        depth[root], reached = 0, [root]
        for bus in reached:
            for other in neighbours[first[bus] : first[bus + 1]]:
                if depth[other] < 0:
                    parent[other], depth[other] = bus, depth[bus] + 1
                    reached.append(other)
    order = np.argsort(depth, kind="stable")
    return np.array(parent), np.split(order, np.bincount(depth).cumsum()[:-1])
