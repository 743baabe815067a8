"""Finds the ties among the open branches."""

from functools import cached_property
from itertools import combinations

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.topology import DisjointSets
from dss_switchopt.grid.tree import Supply, Tie
from dss_switchopt.plumbing.arrays import Flags, Ints

# A dead stretch with more open points than this is a spare network, and not a tie.
_MOST_OPEN_POINTS = 8


class TieFinder:
    """A tie is an open branch with both ends energised, or two with a dead stretch between them.

    One that leads to a supply outside the model has only one end energised.

    Args:
        tip_nodes: [branch, end]: the studied node at which a tie there would start; -1 if none.
        rank: by bus, its place in an order that does not depend on the input's.

    Attributes:
        within_ties: by bus, whether it lies on such a dead stretch.
    """

    def __init__(
        self, network: net.Network, supply: Supply, tip_nodes: Ints, bus_phases: Ints, rank: Ints
    ) -> None:
        self.network, self.branches, self.tip_nodes = network, network.branches, tip_nodes
        self.bus_phases, self.rank = bus_phases.copy(), rank
        self.is_open = self.branches.is_open.any(axis=1)
        self.live = supply.bus_node[self.branches.bus] >= 0
        unlimited = np.full(len(self.live), np.nan)
        self.capacity_kw = self.branches.figures.get("capacity_kw", unlimited)
        self.within_ties = np.zeros(len(rank), bool)
        self.leads_out = np.zeros(len(self.live), bool)
        self.leads_out[list(network.outside)] = True

    def ties(self) -> list[Tie]:
        """Return the ties that have an end in the studied part."""
        ties = self._direct() + self._to_outside() + self._through_dead_stretches()
        return [tie for tie in ties if any(tie.nodes)]

    def _by_name(self, branches: Ints) -> list[int]:
        return sorted(branches.tolist(), key=self.branches.name.__getitem__)

    def _crossings(self, branch: int) -> list[tuple[int, int]]:
        return self.network.crossings.get(branch, [(1, 1), (2, 2), (4, 4)])

    def _direct(self) -> list[Tie]:
        bus = self.branches.bus
        return self._across(self.is_open & self.live.all(axis=1) & (bus[:, 0] != bus[:, 1]))

    def _to_outside(self) -> list[Tie]:
        outside = self.network.outside
        if not outside:
            return []
        far = [self.branches.bus.item(branch, supply.end) for branch, supply in outside.items()]
        self.bus_phases[far] = net.ALL_PHASES
        self.within_ties |= np.isin(self._stretch_of, self._stretch_of[far]) & ~self._is_loaded
        ties = []
        for tie in self._across(self.leads_out):
            # Switches side by side, as one for each phase, share the one neighbour.
            given = np.max([outside[branch].capacity_kw for branch in tie.branches])
            ties.append(tie._replace(capacity_kw=float(np.fmin(tie.capacity_kw, given))))
        return ties

    def _across(self, chosen: Flags) -> list[Tie]:
        sides: dict[tuple[int, int], list[Tie]] = {}
        for branch in self._by_name(np.flatnonzero(chosen)):
            tie = self._tie([(branch, 0), (branch, 1)], self._crossings(branch))
            sides.setdefault(tie.buses, []).append(tie)
        return [_side_by_side(ties) for ties in sides.values()]

    def _tie(self, terminals: list[tuple[int, int]], crossings: list[tuple[int, int]]) -> Tie:
        """Return the tie between two (branch, end), whose conductors join these phases."""
        buses = [self.branches.bus.item(terminal) for terminal in terminals]
        nodes = [max(self.tip_nodes.item(terminal), 0) for terminal in terminals]
        phases = [0, 0]
        for here, there in crossings:
            if here & self.bus_phases[buses[0]] and there & self.bus_phases[buses[1]]:
                phases = [phases[0] | here, phases[1] | there]
        first, second = np.argsort(self.rank[buses]).tolist()
        branches = tuple(dict.fromkeys(branch for branch, _ in terminals))
        return Tie(
            branches,
            (nodes[first], nodes[second]),
            (buses[first], buses[second]),
            (phases[first], phases[second]),
            float(np.fmin.reduce(self.capacity_kw[list(branches)])),
            locked=not self.network.locked.isdisjoint(branches),
        )

    @cached_property
    def _dead_branches(self) -> Ints:
        return np.flatnonzero(~self.is_open & ~self.live.any(axis=1))

    @cached_property
    def _stretch_of(self) -> Ints:
        """By bus, the one that stands for all that dead branches join it to."""
        sets = DisjointSets(list(range(len(self.rank))))
        for near, far in self.branches.bus[self._dead_branches].tolist():
            sets.join(near, far)
        return sets.leaders()

    @cached_property
    def _is_loaded(self) -> Flags:
        """By bus, whether its stretch has load."""
        loads = self.network.loads
        return np.isin(self._stretch_of, self._stretch_of[loads.bus[loads.kw != 0]])

    def _through_dead_stretches(self) -> list[Tie]:
        bus, is_border = self.branches.bus, self.is_open & (self.live.sum(axis=1) == 1)
        borders = self._by_name(np.flatnonzero(is_border & ~self.leads_out))
        if len(borders) < 2:
            return []
        inner, stretch_of = self._dead_branches, self._stretch_of
        around: dict[int, list[tuple[int, int]]] = {}
        for branch in borders:
            end = int(self.live[branch].argmax())
            around.setdefault(stretch_of.item(bus[branch, 1 - end]), []).append((branch, end))
        ties = []
        for stretch, terminals in around.items():
            # Closing into a stretch with load would also switch on what the model keeps off.
            if self._is_loaded[stretch] or not 2 <= len(terminals) <= _MOST_OPEN_POINTS:
                continue
            members = inner[stretch_of[bus[inner, 0]] == stretch]
            capacity_kw = np.fmin.reduce(self.capacity_kw[members], initial=np.nan)
            for one, other in combinations(terminals, 2):
                if bus[one] != bus[other]:
                    tie = self._tie([one, other], self._through(one, other, members))
                    ties.append(tie._replace(capacity_kw=np.fmin(tie.capacity_kw, capacity_kw)))
                    self.within_ties |= stretch_of == stretch
        return ties

    def _through(
        self, one: tuple[int, int], other: tuple[int, int], members: Ints
    ) -> list[tuple[int, int]]:
        """Return the phases at two live terminals that a stretch of `members` would join."""
        carried = np.bitwise_and.reduce(self.branches.phases[members, 0], initial=net.ALL_PHASES)
        return [
            (first[one[1]], second[other[1]])
            for first in self._crossings(one[0])
            for second in self._crossings(other[0])
            if first[1 - one[1]] & second[1 - other[1]] & carried
        ]


def _side_by_side(ties: list[Tie]) -> Tie:
    """Return parallel ties as one. Locked ones count only if all are."""
    ties = [tie for tie in ties if not tie.locked] or ties
    here, there = np.bitwise_or.reduce([tie.phases for tie in ties]).tolist()
    return ties[0]._replace(
        branches=tuple(branch for tie in ties for branch in tie.branches),
        phases=(here, there),
        capacity_kw=sum(tie.capacity_kw for tie in ties),
    )
