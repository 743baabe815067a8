"""Finds the circuits whose faults interrupt nobody.

Cut the parallel and looped elements at their protective devices. A piece is redundant if nothing
else hangs on it, and if without it all the others still hang together on every phase.
"""

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.topology import DisjointSets
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.vocabulary import devices

_SUPPLY = -1


def redundant_elements(network: net.Network, meshed: Flags) -> Flags:
    """Flag the branches, then the buses. `meshed` flags the closed parallel or looped branches."""
    branches, first_bus = network.branches, len(meshed)
    redundant = np.zeros(first_bus + len(network.buses.name), bool)
    rows = np.flatnonzero(meshed)
    is_cut = devices.clears_faults(branches.device[rows])
    if not is_cut.any():
        return redundant
    terminals, piece = _terminals(branches, rows), pieces(network, rows, is_cut)
    sources = piece[first_bus + np.array(network.sources)]
    others = branches.bus[~meshed & ~branches.is_open.any(axis=1)].ravel()
    needed = {*sources.tolist(), *piece[first_bus + np.append(others, network.loads.bus)].tolist()}
    phases = np.bitwise_or.reduce(branches.phases[rows], axis=1)[:, None]
    for phase in (1, 2, 4):
        needed |= _bottlenecks(piece[terminals[is_cut & (phases & phase > 0)]], sources)
    elements = terminals.ravel()
    redundant[elements] = ~np.isin(piece[elements], list(needed))
    return redundant


def pieces(network: net.Network, rows: Ints, is_cut: Flags) -> Ints:
    """Label the branches, then the buses, by what stays joined if `rows` part at [row, end]."""
    sets = DisjointSets(list(range(len(network.branches.name) + len(network.buses.name))))
    for branch, bus in _terminals(network.branches, rows)[~is_cut].tolist():
        sets.join(branch, bus)
    return sets.leaders()


def _terminals(branches: net.Branches, rows: Ints) -> Ints:
    """Return (the branch, its bus) by [row, end]. Buses are numbered after the branches."""
    buses = len(branches.name) + branches.bus[rows]
    return np.stack([np.column_stack([rows, rows]), buses], axis=2)


def _bottlenecks(joints: Ints, sources: Ints) -> set[int]:
    """Return the pieces without which others would part."""
    import networkx as nx  # It is slow to load, and few models come here.

    graph = nx.Graph(joints.tolist())
    graph.add_edges_from((_SUPPLY, source) for source in sources.tolist())
    return set(nx.articulation_points(graph))
