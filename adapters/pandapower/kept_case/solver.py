"""Solves the converted net for any state of its switches, without going through `runpp`."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dss_switchopt.adapters.pandapower.flow.graphs import components, sums
from dss_switchopt.adapters.pandapower.flow.internals import PerUnitNet, VoltageControlledBuses
from dss_switchopt.adapters.pandapower.flow.solution import (
    BranchMap,
    Complexes,
    NeedsRunppError,
    NetSolution,
)
from dss_switchopt.adapters.pandapower.kept_case.load_model import LoadModel
from dss_switchopt.adapters.pandapower.kept_case.nodal import Equations, node_voltages
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.restoration.power_flow import Switching


class _State(NamedTuple):
    """The net after a switching.

    Attributes:
        admittance: that of `PerUnitNet`, with open ends eliminated.
        joins: by branch, whether it connects its two buses.
        node: by bus, a number that it shares with the buses that ideal switches couple it to.
        demand_pu: by bus, without the generators that are off.
    """

    admittance: Complexes
    joins: Flags
    node: Ints
    controlled: VoltageControlledBuses
    demand_pu: Complexes
    generators_off: Ints


class KeptCase:
    """Solves only the islands that a switching touches. The others keep their base voltages."""

    def __init__(self, branch_map: BranchMap, solved: Any) -> None:
        self.branch_map, self.net = branch_map, PerUnitNet(branch_map, solved)
        self.size, self.bus_count = len(self.net.demand_pu), len(solved.bus)
        self.loads = LoadModel(branch_map, solved) if self.net.loads_follow_voltage else None
        self.generator_buses = np.array(branch_map.reader.network.generators, np.int64)
        self.is_ideal = np.zeros(len(self.net.ends), bool)
        self.is_ideal[: len(branch_map.is_ideal)] = branch_map.is_ideal
        self.never_closed = self._on_buses_out_of_service(solved)
        self.base_closed = self._closed(Switching())
        self.base_voltage = np.zeros(self.size, complex)
        base = self._state(self.base_closed, (), self.net.admittance)
        if (voltage := self._voltages(base, np.arange(self.size))) is None:
            raise NeedsRunppError
        self.base_voltage = voltage

    def _on_buses_out_of_service(self, grid: Any) -> Ints:
        """Return the branches that `runpp` drops for that. Lines stay, and hang open."""
        reader = self.branch_map.reader
        dropped = [
            branch
            for branch in sorted(reader.network.locked)
            if reader.wiring[branch].table != "line"
            and grid.switch.closed.loc[list(chain(*reader.wiring[branch].switches))].all()
        ]
        return np.array(dropped, np.int64)

    def solve(self, switching: Switching, admittance: Complexes) -> NetSolution | None:
        """Return the net solved after a switching, or None if it does not converge."""
        closed, ends = self._closed(switching), self.net.ends
        state = self._state(closed, switching.generators_off, admittance)
        changed = np.logical_or(*(closed != self.base_closed).T)
        if admittance is not self.net.admittance:
            changed |= (admittance != self.net.admittance).any(axis=(1, 2))
        touched = np.append(ends[changed], self.generator_buses[state.generators_off])
        voltage = self._voltages(state, touched)
        return None if voltage is None else self._solution(state, voltage)

    def _closed(self, switching: Switching) -> Flags:
        closed = np.ones(self.net.ends.shape, bool)
        closed[: len(self.branch_map.is_ideal)] = self.branch_map.closed(switching)
        closed[self.never_closed] = False
        return closed

    def _state(self, closed: Flags, generators_off: tuple[int, ...], matrices: Complexes) -> _State:
        net, off = self.net, np.array(generators_off, np.int64)
        joins = closed[:, 0] & closed[:, 1]
        admittance = matrices.copy()
        admittance[~joins] = 0
        if not net.drops_stubs:
            # A branch that hangs open still draws its charging or magnetising current.
            stubs = np.flatnonzero(closed[:, 0] != closed[:, 1])
            live, tip = closed[stubs, 1].astype(int), closed[stubs, 0].astype(int)
            through = matrices[stubs, live, tip] * matrices[stubs, tip, live]
            own = matrices[stubs, live, live]
            admittance[stubs, live, live] = own - through / matrices[stubs, tip, tip]
        couplers = net.ends[joins & self.is_ideal]
        node = components(self.size, *couplers.T) if len(couplers) else np.arange(self.size)
        controlled, demand_pu = net.controlled, net.demand_pu
        if len(off):
            controlled = controlled.only(~np.isin(controlled.generator, off))
            demand_pu = demand_pu - sums(
                self.generator_buses[off], net.generator_pu[off], self.size
            )
        return _State(admittance, joins, node, controlled, demand_pu, off)

    def _voltages(self, state: _State, touched: Ints) -> Complexes | None:
        """Return the voltage of each bus, which is zero without supply."""
        controlled, node = state.controlled, state.node
        island = components(self.size, *self.net.ends[state.joins].T)
        is_touched, is_live = np.zeros((2, self.size), bool)
        is_touched[island[touched]] = is_live[island[controlled.bus[controlled.is_source]]] = True
        is_solved = (is_touched & is_live)[island]
        controlled = controlled.only(is_solved[controlled.bus])
        _require_one_setpoint_a_node(controlled, node)

        by_node, sources = np.zeros(self.size, complex), node[controlled.bus[controlled.is_source]]
        by_node[sources] = controlled.voltage_pu[controlled.is_source]
        is_unknown = np.zeros(self.size, bool)
        is_unknown[node[is_solved]] = True
        is_unknown[sources] = False
        equations = self._equations(state._replace(controlled=controlled), is_unknown, by_node)
        if (found := node_voltages(equations)) is None:
            if np.isnan(equations.held_pu).all():
                return None
            # With held voltages, success depends on the start, and runpp has another.
            raise NeedsRunppError
        by_node[is_unknown] = found
        return np.where(is_touched[island], by_node[node], self.base_voltage)

    def _equations(self, state: _State, is_unknown: Flags, source_pu: Complexes) -> Equations:
        """Return the equations of some nodes. `source_pu` is, by node, the voltage of a source."""
        node, controlled, count = state.node, state.controlled, int(is_unknown.sum())
        number = np.where(is_unknown, is_unknown.cumsum() - 1, -1)[node]
        buses = np.flatnonzero(number >= 0)

        def gathered(by_bus: Complexes) -> Complexes:
            return sums(number[buses], by_bus[buses], count)

        branches = np.flatnonzero(np.maximum(*number[self.net.ends].T) >= 0)
        ends, values = self.net.ends[branches], state.admittance[branches].ravel()
        at, towards = ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()
        rows, columns, diagonal = number[at], number[towards], np.arange(count)
        inner, outer = (rows >= 0) & (columns >= 0) & (values != 0), (rows >= 0) & (columns < 0)
        fed = -sums(rows[outer], values[outer] * source_pu[node[towards[outer]]], count)
        entries = np.append(values[inner], gathered(self.net.shunt_pu).conj())
        places = np.append(rows[inner], diagonal), np.append(columns[inner], diagonal)

        parts = state.demand_pu[None]
        if self.loads:
            parts = self.loads.as_solved(state.demand_pu, node, state.generators_off)
        demand, held_pu = np.array([gathered(part) for part in parts]), np.full(count, np.nan)
        gens = number[controlled.bus] >= 0
        held_pu[number[controlled.bus[gens]]] = np.abs(controlled.voltage_pu[gens])
        demand[0] -= np.bincount(number[controlled.bus[gens]], controlled.output_pu[gens], count)
        return Equations(sparse.csc_matrix((entries, places), (count, count)), fed, demand, held_pu)

    def _solution(self, state: _State, voltage: Complexes) -> NetSolution:
        net, controlled, node = self.net, state.controlled, state.node
        at_ends, vm_pu = voltage[net.ends], np.abs(voltage)
        current = (
            state.admittance[..., 0] * at_ends[:, :1] + state.admittance[..., 1] * at_ends[:, 1:]
        )
        branch_pu = np.where(at_ends == 0, 0, at_ends * current.conj())
        drawn_pu = state.demand_pu
        if self.loads:
            drawn_pu = self.loads.as_reported(drawn_pu, vm_pu, state.generators_off)
        drawn_pu = drawn_pu + net.shunt_pu * vm_pu**2
        drawn_pu -= np.bincount(controlled.bus, controlled.output_pu, self.size)
        # An extended ward's inner branch is part of what the ward draws.
        count = len(self.branch_map.is_ideal)
        np.add.at(drawn_pu, net.ends[count:, 0], branch_pu[count:, 0])
        # A source balances its node, and a gen the reactive power there.
        excess = sums(node, drawn_pu, self.size)
        excess += sums(node[net.ends[:count].ravel()], branch_pu[:count].ravel(), self.size)
        held, sources = np.unique(controlled.bus), np.unique(controlled.bus[controlled.is_source])
        drawn_pu[held] -= 1j * excess[node[held]].imag
        drawn_pu[sources] -= excess[node[sources]].real
        is_live = vm_pu > 0
        return NetSolution(
            np.where(is_live, vm_pu, np.nan)[: self.bus_count],
            net.base_mva * (drawn_pu * is_live)[: self.bus_count],
            net.base_mva * (branch_pu * (net.ends < self.bus_count))[:count],
        )


def _require_one_setpoint_a_node(controlled: VoltageControlledBuses, node: Ints) -> None:
    """How coupled sources and gens share their power, and whether they may, is up to `runpp`."""
    first: dict[int, tuple[int, complex]] = {}
    for bus, voltage_pu in zip(
        controlled.bus.tolist(), controlled.voltage_pu.tolist(), strict=True
    ):
        if first.setdefault(node.item(bus), (bus, voltage_pu)) != (bus, voltage_pu):
            raise NeedsRunppError
