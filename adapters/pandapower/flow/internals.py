"""The one file that uses pandapower's private parts. Both uses only save time.

A converted net is held against `runpp` before it is used, and a loop that is not found stays
compiled. So a change in pandapower costs time and not correctness.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pandapower import auxiliary, build_branch, build_bus, build_gen, pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen, makeYbus

from dss_switchopt.adapters.pandapower.flow.solution import BranchMap, Complexes
from dss_switchopt.adapters.pandapower.net.copies import scratch
from dss_switchopt.adapters.pandapower.read.injections import GENERATION_SIGN, POWER_COLUMNS
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints

_TRANSFORMERS = ("trafo", "trafo3w")
_KEPT_TAP_SETTINGS = 64
_LOOPS = (
    (auxiliary, "set_elements_oos"),
    (auxiliary, "set_isolated_buses_oos"),
    (build_branch, "get_values"),
)
# The loops run over every number up to the highest bus index.
_HIGHEST_INTERPRETED_INDEX = 50_000


@contextlib.contextmanager
def interpreted_loops(grid: Any) -> Iterator[None]:
    """Let Python run the same loops for the time being, unless the net is large.

    Even with `numba=False`, pandapower calls three compiled loops. Loading them takes as long as
    several power flows, and compiling them, where their cache is missing, much longer.
    """
    with contextlib.ExitStack() as restore:
        if grid.bus.index.max() <= _HIGHEST_INTERPRETED_INDEX:
            for module, name in _LOOPS:
                compiled: Any = getattr(module, name, None)
                if hasattr(compiled, "py_func"):
                    restore.callback(setattr, module, name, compiled)
                    setattr(module, name, compiled.py_func)
        yield


class VoltageControlledBuses(NamedTuple):
    """What holds a voltage: sources, gens, and the inner buses of extended wards.

    Attributes:
        generator: its place among the network's generators, or -1.
    """

    bus: Ints
    voltage_pu: Complexes
    output_pu: Floats
    is_source: Flags
    generator: Ints

    def only(self, chosen: Flags) -> "VoltageControlledBuses":
        """Return some of them."""
        columns: list[Any] = [column[chosen] for column in self]
        return VoltageControlledBuses(*columns)


class PerUnitNet:
    """A net as pandapower converts it, with every branch in it.

    Its buses and branches begin with the reader's, in their order.

    Attributes:
        ends: [branch, end]: the bus.
        admittance: [branch, end, end], at the base case's taps. An ideal switch has zero.
        demand_pu, shunt_pu: by bus, the power taken at 1 pu by loads, and by fixed admittances.
        generator_pu: by generator of the network, its part in `demand_pu`.
        drops_stubs: whether a branch that is open at one end draws nothing.
    """

    def __init__(self, branch_map: BranchMap, solved: Any) -> None:
        self.branch_map, self.base_mva = branch_map, float(solved.sn_mva)
        self._grid = grid = scratch(solved)
        self.loads_follow_voltage = bool(grid._options["voltage_depend_loads"])
        self.drops_stubs = bool(grid._options["neglect_open_switch_branches"])
        # Voltage-dependent loads are slow to convert, and depend on which buses are coupled.
        grid._options["voltage_depend_loads"] = False
        grid.switch["closed"] = (grid.switch.et != "b") | (grid.switch.z_ohm > 0)
        grid["_is_elements"] = auxiliary._select_is_elements_numba(grid)
        self._case = case = pd2ppc._init_ppc(grid)
        build_bus._build_bus_ppc(grid, case)
        build_bus._calc_pq_elements_and_add_on_ppc(grid, case)
        build_bus._calc_shunts_and_add_on_ppc(grid, case)
        build_gen._build_gen_ppc(grid, case)
        buses = case["bus"] / self.base_mva
        self.demand_pu: Complexes = buses[:, idx_bus.PD] + 1j * buses[:, idx_bus.QD]
        self.shunt_pu: Complexes = buses[:, idx_bus.GS] - 1j * buses[:, idx_bus.BS]
        self.controlled, self.generator_pu = self._voltage_controlled(), self._generator_pu()
        self.ends, self.admittance = self._branches()
        self._base_taps = self._taps(grid)
        self._at_taps: dict[tuple[bytes, ...], Complexes] = {}

    def admittance_in(self, grid: Any) -> Complexes:
        """Return `admittance` at the tap positions that a net has."""
        taps = self._taps(grid)
        if taps == self._base_taps:
            return self.admittance
        if taps not in self._at_taps:
            if len(self._at_taps) == _KEPT_TAP_SETTINGS:
                self._at_taps.clear()
            for name in _TRANSFORMERS:
                self._grid[name]["tap_pos"] = grid[name].tap_pos.copy()
            self._at_taps[taps] = self._branches()[1]
        return self._at_taps[taps]

    def _taps(self, grid: Any) -> tuple[bytes, ...]:
        return tuple(grid[name].tap_pos.to_numpy(float).tobytes() for name in _TRANSFORMERS)

    def _branches(self) -> tuple[Ints, Complexes]:
        build_branch._build_branch_ppc(self._grid, self._case)
        table = self._case["branch"]
        table[:, idx_brch.BR_STATUS] = 1
        # A branch that is out of service may lack its data. It fails the cases that close it.
        impedance = table[:, idx_brch.BR_R] + 1j * table[:, idx_brch.BR_X]
        usable = np.isfinite(impedance + table[:, idx_brch.BR_B]) & (impedance != 0)
        to_to, from_from, from_to, to_from = makeYbus.branch_vectors(table[usable], usable.sum())
        matrices = np.full((len(table), 2, 2), np.nan, complex)
        matrices[usable] = np.column_stack([from_from, from_to, to_from, to_to]).reshape(-1, 2, 2)

        rows, is_reversed = self._branch_rows()
        converted = rows >= 0
        ends, admittance = np.zeros((len(rows), 2), np.int64), np.zeros((len(rows), 2, 2), complex)
        ends[: len(self.branch_map.is_ideal)] = self.branch_map.reader.network.branches.bus
        ends[converted] = table[rows[converted]][:, [idx_brch.F_BUS, idx_brch.T_BUS]]
        admittance[converted] = matrices[rows[converted]]
        ends[is_reversed] = ends[is_reversed, ::-1]
        admittance[is_reversed] = admittance[is_reversed, ::-1, ::-1]
        return ends, admittance

    def _branch_rows(self) -> tuple[Ints, Flags]:
        """Return each branch's row in pandapower's case, or -1, and whether its ends swap."""
        grid, spans = self._grid, self._grid._pd2ppc_lookups["branch"]
        inner = np.arange(*spans.get("xward", (0, 0)))[grid._is_elements["xward"]]
        rows = np.append(np.full(len(self.branch_map.is_ideal), -1), inner)
        is_reversed = np.zeros(len(rows), bool)
        for name, (branches, places, windings) in self.branch_map.tables.items():
            if name == "switch" and name in spans:
                has_row = grid._impedance_bb_switches
                numbers = np.where(has_row, spans[name][0] + has_row.cumsum() - 1, -1)
                rows[branches] = numbers[places]
            elif name != "switch":
                rows[branches] = spans[name][0] + windings * len(grid[name]) + places
                # pandapower leads the lower windings from the star point to their buses.
                is_reversed[branches] = windings > 0
        return rows, is_reversed

    def _voltage_controlled(self) -> VoltageControlledBuses:
        grid, table = self._grid, self._case["gen"]
        bus = table[:, idx_gen.GEN_BUS].astype(np.int64)
        is_source, generator = np.zeros(len(table), bool), np.full(len(table), -1)
        is_source[slice(*grid._gen_order.get("ext_grid", (0, 0)))] = True
        gens, on = slice(*grid._gen_order.get("gen", (0, 0))), grid._is_elements["gen"]
        is_source[gens] = grid.gen.slack.to_numpy(bool)[on]
        units = enumerate(self.branch_map.reader.generators)
        places = {unit.row: place for place, unit in units if unit.table == "gen"}
        generator[gens] = [places.get(row, -1) for row in np.flatnonzero(on).tolist()]
        turn = np.exp(1j * np.radians(self._case["bus"][bus, idx_bus.VA]))
        output_pu = table[:, idx_gen.PG] / self.base_mva
        return VoltageControlledBuses(
            bus, table[:, idx_gen.VG] * turn, output_pu, is_source, generator
        )

    def _generator_pu(self) -> Complexes:
        generators, taken = self.branch_map.reader.generators, {}
        for name in {unit.table for unit in generators} - {"gen"}:
            frame, active = self._grid[name], list(POWER_COLUMNS[name])
            reactive = [f"q{column[1:]}".replace("_mw", "_mvar") for column in active]
            mva = frame[active].to_numpy(float) + 1j * frame[reactive].to_numpy(float)
            taken[name] = -GENERATION_SIGN[name] * mva.sum(axis=1) * frame.scaling.to_numpy(float)
        each = [taken[unit.table][unit.row] if unit.table in taken else 0 for unit in generators]
        power_pu: Complexes = np.array(each, complex) / self.base_mva
        return power_pu
