"""Cuts closed rings and meshes into zones, at their own protective devices.

A fault opens the devices around its zone, and interrupts whatever has no other path to a source.
So a zone hangs below the last one that all its paths lead through. That makes a tree of a mesh.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.redundancy import pieces
from dss_switchopt.grid.topology import Forest
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.vocabulary import devices

SUPPLY = -1


class Zone(NamedTuple):
    """A part of a mesh behind protective devices of its own. Its lowest vertex stands for it.

    Attributes:
        above: the vertex of the zone without which it has no supply, or else `SUPPLY`.
        feeds: the (branch, end) that open for a fault in it. The first is the nearest to a source.
        branches: those that lie within it.
        is_section: whether it is only parallel elements and their far bus, as in a radial feeder.
    """

    vertex: int
    above: int
    feeds: list[tuple[int, int]]
    branches: list[int]
    is_section: bool


@dataclass(frozen=True)
class Mesh:
    """Loops that hang together, and that their protective devices cut into zones.

    Attributes:
        zones: all but those at which the supply enters, and those on which nothing depends.
        bus_vertex, branch_vertex: for each of its buses and branches, the vertex of its zone. What
            nothing depends on goes with the zone above it.
        spare: the branches on which nothing depends.
    """

    zones: list[Zone]
    bus_vertex: dict[int, int]
    branch_vertex: dict[int, int]
    spare: set[int]


def protected_meshes(
    network: net.Network, forest: Forest, closed: Ints, edges: Ints, vertex_of_bus: Ints
) -> list[Mesh]:
    """Return the meshes with zones. `edges` are those of the forest, and `closed` their origin."""
    branches, ring = network.branches, forest.ring
    inside = (ring[edges[:, 0]] == ring[edges[:, 1]]) & (edges[:, 0] != edges[:, 1])
    guarded = inside & devices.clears_faults(branches.device[closed]).any(axis=1)
    if not guarded.any():
        return []
    outer = closed[~inside]
    ends_in_use = branches.bus[outer][~branches.is_open[outer]]
    in_use = {*ends_in_use.tolist(), *network.loads.bus.tolist()}
    looped = set(closed[forest.looped].tolist())
    meshes = []
    for label in np.unique(ring[edges[guarded, 0]]).tolist():
        rows = closed[inside & (ring[edges[:, 0]] == label)]
        entries = [bus for bus in network.sources if ring[vertex_of_bus[bus]] == label]
        entries = entries or np.flatnonzero(vertex_of_bus == forest.ring_entry[label]).tolist()
        if (is_cut := _cuts(branches, rows)) is not None:
            mesh = _Pieces(network, rows, is_cut, vertex_of_bus).mesh(entries, in_use, looped)
            meshes += [mesh] if mesh else []
    return meshes


def _cuts(branches: net.Branches, rows: Ints) -> Flags | None:
    """Flag, as [row, end], where a mesh parts. Return None if some path lacks a phase."""
    phases = np.bitwise_or.reduce(branches.phases[rows], axis=1)
    pair = np.unique(np.sort(branches.bus[rows], axis=1), axis=0, return_inverse=True)[1].ravel()
    of_pair = np.zeros(pair.max() + 1, np.int64)
    np.bitwise_or.at(of_pair, pair, phases)
    if np.ptp(of_pair):
        return None
    # The units of a single-phase bank cannot stand in for each other.
    is_cut: Flags = devices.clears_faults(branches.device[rows]) & (phases == of_pair[0])[:, None]
    return is_cut


class _Pieces:
    """What lies between the cuts of one mesh, as a graph whose edges are the cuts."""

    def __init__(self, network: net.Network, rows: Ints, is_cut: Flags, vertex_of_bus: Ints):
        import networkx as nx  # It is slow to load, and few models come here.

        self.table, self.vertex_of_bus = network.branches, vertex_of_bus
        piece = pieces(network, rows, is_cut)
        self.of_branch: dict[int, int] = {row: piece.item(row) for row in rows.tolist()}
        self.of_bus: dict[int, int] = {
            bus: piece.item(len(self.table.name) + bus)
            for bus in sorted(set(self.table.bus[rows].ravel().tolist()), key=vertex_of_bus.item)
        }
        self.vertex = {at: vertex_of_bus.item(bus) for bus, at in reversed(self.of_bus.items())}
        # By name, so that the order of the input is moot.
        self.cuts = sorted(
            ((rows.item(row), end) for row, end in np.argwhere(is_cut).tolist()),
            key=lambda cut: (self.table.name[cut[0]], vertex_of_bus[self.table.bus[cut]]),
        )
        self.graph: Any = nx.Graph(map(self._sides, self.cuts))

    def _sides(self, cut: tuple[int, int]) -> tuple[int, int]:
        return self.of_branch[cut[0]], self.of_bus[self.table.bus.item(cut)]

    def mesh(self, entries: list[int], in_use: set[int], looped: set[int]) -> Mesh | None:
        """Return the mesh, unless all that is `in_use` hangs on the one zone that supplies it."""
        import networkx as nx

        first = sorted({self.of_bus[bus] for bus in entries}, key=self.vertex.__getitem__)
        self.graph.add_edges_from((SUPPLY, piece) for piece in first)
        above = nx.immediate_dominators(self.graph.to_directed(), SUPPLY)
        needed = {*first, *above.values(), *(self.of_bus[b] for b in in_use & self.of_bus.keys())}
        needed.discard(SUPPLY)
        if len(needed) == 1:
            return None

        def vertex(piece: int) -> int:
            host = piece if piece in needed else above[piece]
            return self.vertex[first[0] if host == SUPPLY else host]

        hops = nx.single_source_shortest_path_length(self.graph, SUPPLY)
        feeds: dict[int, list[tuple[int, int]]] = {piece: [] for piece in needed.difference(first)}
        for cut in sorted(self.cuts, key=lambda cut: min(hops[at] for at in self._sides(cut))):
            one, other = self._sides(cut)
            for piece, beyond in ((one, other), (other, one)):
                if piece in feeds and piece not in _upwards(above, beyond):
                    feeds[piece].append(cut)
        members: dict[int, list[int]] = {}
        for branch, piece in self.of_branch.items():
            members.setdefault(piece, []).append(branch)
        zones = []
        for piece, cuts in feeds.items():
            top = SUPPLY if above[piece] == SUPPLY else vertex(above[piece])
            own = members.get(piece, [])
            is_section = top != SUPPLY and looped.isdisjoint(own) and self._is_section(own, cuts)
            zones.append(Zone(vertex(piece), top, cuts, own, is_section))
        return Mesh(
            sorted(zones),
            {bus: vertex(piece) for bus, piece in self.of_bus.items()},
            {branch: vertex(piece) for branch, piece in self.of_branch.items()},
            {branch for branch, piece in self.of_branch.items() if piece not in needed},
        )

    def _is_section(self, own: list[int], feeds: list[tuple[int, int]]) -> bool:
        elements = [branch for branch in own if self.table.kind[branch] != net.SWITCH]
        return sorted(elements) == sorted(branch for branch, _ in feeds)


def _upwards(above: dict[int, int], piece: int) -> Iterator[int]:
    while piece != SUPPLY:
        yield piece
        piece = above[piece]
