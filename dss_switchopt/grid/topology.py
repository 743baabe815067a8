"""Turns a graph of buses into a forest: parallel edges merge, and each loop becomes one node."""

from dataclasses import dataclass

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Ints


@dataclass(frozen=True)
class Forest:
    """The groups of buses that a source reaches, in depth-first order.

    Attributes:
        group: for each bus, the bus that stands for its group.
        order: the energised groups, each after its parent.
        parent: for each group, the group that feeds it; -1 for a source.
        looped: the edges that lay on a loop, or on a path between sources.
        coupled: the switches that were fused because they close a loop.
        ring: for each bus, the lowest one that shares a loop with it before any is fused.
        ring_entry: for each such lowest bus, the bus of its loops that the supply reaches first.
    """

    group: Ints
    order: Ints
    parent: Ints
    looped: Flags
    coupled: Flags
    ring: Ints
    ring_entry: dict[int, int]


class DisjointSets:
    """Union-find in which the lowest number stands for its set."""

    def __init__(self, leader: list[int]) -> None:
        self.leader = leader

    def find(self, item: int) -> int:
        leader = self.leader
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    def join(self, first: int, second: int) -> bool:
        """Join two sets, and say whether they were apart."""
        first, second = self.find(first), self.find(second)
        self.leader[max(first, second)] = min(first, second)
        return first != second

    def leaders(self) -> Ints:
        leader = np.array(self.leader, np.int64)
        while not np.array_equal(higher := leader[leader], leader):
            leader = higher
        return leader


def radial_forest(bus_count: int, edges: Ints, sources: Ints, is_switch: Flags) -> Forest:
    """Reduce closed `edges` to a forest. Siblings come in the order of their numbers.

    Switches on a loop are fused first, so that two transformers between coupled busbars
    turn out parallel and not a loop.
    """
    group = ring = np.arange(bus_count)
    ring_entry: dict[int, int] = {}
    coupled = looped = np.zeros(len(edges), bool)
    order, parent = _depth_first(bus_count, edges, sources)
    loop = _loops(edges, sources, order, parent)
    if loop is not None:
        ring, on_loops = loop, order[np.bincount(loop)[loop[order]] > 1][::-1]
        ring_entry = dict(zip(ring[on_loops].tolist(), on_loops.tolist(), strict=True))
        coupled = is_switch & _inside(loop, edges)
        sets = DisjointSets(group.tolist())
        for first, second in edges[coupled].tolist():
            sets.join(first, second)
        group = sets.leaders()
        order, parent = _depth_first(bus_count, group[edges], group[sources])
        loop = _loops(group[edges], group[sources], order, parent)
        if loop is not None:
            looped = _inside(loop, group[edges])
            group = loop[group]
            order, parent = _depth_first(bus_count, group[edges], group[sources])
    return Forest(group, order, parent, looped, coupled, ring, ring_entry)


def _inside(loop: Ints, edges: Ints) -> Flags:
    inside: Flags = (loop[edges[:, 0]] == loop[edges[:, 1]]) & (edges[:, 0] != edges[:, 1])
    return inside


def _depth_first(bus_count: int, edges: Ints, sources: Ints) -> tuple[Ints, Ints]:
    near, far = np.concatenate([edges, edges[:, ::-1]]).T
    by_bus = np.argsort(near * bus_count - far)
    neighbours = far[by_bus].tolist()
    first = np.concatenate([[0], np.bincount(near, minlength=bus_count).cumsum()]).tolist()
    parent, seen, order = [-1] * bus_count, bytearray(bus_count), []
    for source in sorted(set(sources.tolist())):
        stack = [source]
        while stack:
            bus = stack.pop()
            if seen[bus]:
                continue
            seen[bus] = True
            order.append(bus)
            for other in neighbours[first[bus] : first[bus + 1]]:
                if not seen[other]:
                    parent[other] = bus
                    stack.append(other)
    return np.array(order, np.int64), np.array(parent, np.int64)


def _loops(edges: Ints, sources: Ints, order: Ints, parent: Ints) -> Ints | None:
    """Return for each bus the lowest bus that shares a loop with it, or None if radial."""
    place = np.full(len(parent), -1)
    place[order] = np.arange(len(order))
    near, far = edges.T
    closing = (place[near] >= 0) & (near != far) & (parent[near] != far) & (parent[far] != near)
    fed_sources = sources[parent[sources] >= 0]
    if not closing.any() and not len(fed_sources):
        return None
    # In a depth-first tree a closing edge joins a bus to an ancestor. Numbered by place, a
    # set's leader is its top, so that each tree edge is climbed once.
    above = np.where(parent[order] < 0, -1, place[parent[order]]).tolist()
    climbs = np.sort(place[edges[closing]], axis=1).tolist()
    climbs += [[-1, start] for start in place[fed_sources].tolist()]
    sets = DisjointSets(list(range(len(order))))
    for top, start in climbs:
        at = sets.find(start)
        while at > top and above[at] >= 0:
            sets.join(at, above[at])
            at = sets.find(at)
    leaders = sets.leaders()
    lowest = np.full(len(order), len(parent))
    np.minimum.at(lowest, leaders, order)
    loop = np.arange(len(parent))
    loop[order] = lowest[leaders]
    return loop
