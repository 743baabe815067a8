"""Where to draw each bus: at its own coordinates, or else in a tidy tree."""

import math

import numpy as np

from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Flags, Floats

# With fewer of its buses placed, a feeder is clearer as a diagram.
_LEAST_PLACED = 0.25


def bus_positions(tree: Tree, drawn: Flags) -> tuple[Floats, bool]:
    """Return [bus, xy], and whether it is a diagram. `drawn` nodes include their ancestors."""
    nodes = np.flatnonzero(drawn)[1:].tolist()
    own = tree.network.buses.xy
    placed = np.isfinite(own[:, 0] + own[:, 1])
    studied = own[placed & (tree.bus_node >= 0)]
    is_diagram = bool(
        placed[tree.bus[nodes]].mean() < _LEAST_PLACED or not any(map(np.ptp, studied.T))
    )
    if placed.all() and not is_diagram:
        xy = own.copy()
    else:
        at_node = _tidy(tree, nodes) if is_diagram else _filled(tree, nodes)
        xy = np.where(placed[:, None] & (not is_diagram), own, at_node[tree.bus_node])
    if not is_diagram and looks_like_degrees(studied):
        xy[:, 0] *= math.cos(math.radians(studied[:, 1].mean()))
    return xy, is_diagram


def looks_like_degrees(xy: Floats) -> bool:
    """Say whether some points could be the longitudes and latitudes of one feeder."""
    on_earth = max(map(np.ptp, xy.T)) < 2 and (np.abs(xy) <= (180, 85)).all()
    return bool(on_earth and np.abs(xy).max() > 5)


def _filled(tree: Tree, nodes: list[int]) -> Floats:
    """Give a node without coordinates those of its parent, or failing that, of a child."""
    xy = np.vstack([tree.network.buses.xy[tree.bus], [np.nan, np.nan]])
    xy[0] = np.nan
    known, parents = np.isfinite(xy).all(axis=1).tolist(), tree.parents
    downwards = [(node, parents[node]) for node in nodes if not known[node]]
    upwards = [(parents[node], node) for node in reversed(nodes) if parents[node]]
    for node, neighbour in downwards + upwards + downwards:
        if not known[node] and known[neighbour]:
            xy[node], known[node] = xy[neighbour], True
    return xy


def _tidy(tree: Tree, nodes: list[int]) -> Floats:
    """Give each end of the feeder a row. A bus stays in the row of its largest branch."""
    parents, is_start = tree.parents, tree.is_start.tolist()
    depth = {0: 0}
    for node in nodes:
        depth[node] = depth[parents[node]] + (not is_start[node])
    row: dict[int, int] = {}
    largest: dict[int, int] = {}
    rows = 0
    for node in reversed(nodes):
        if node not in row:
            row[node] = rows = rows + 1
        size = tree.end.item(node) - node
        if size >= largest.get(parents[node], 0):
            largest[parents[node]], row[parents[node]] = size, row[node]
    xy = np.full((len(tree) + 1, 2), np.nan)
    xy[nodes] = [(depth[node], row[node]) for node in nodes]
    return xy
