"""Turns a solution into the voltages, loadings and trips that the core judges."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dss_switchopt.adapters.pandapower.flow.graphs import components
from dss_switchopt.adapters.pandapower.flow.solution import BranchMap, Complexes, NetSolution
from dss_switchopt.adapters.pandapower.read.reader import WINDINGS
from dss_switchopt.grid import primary
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.restoration.power_flow import FlowState

_AMPS_PER_MVA_AT_1_KV = 1000 / math.sqrt(3)


class FlowReader:
    """Reads one net's solutions. Loading is pandapower's, but winding by winding."""

    def __init__(self, branch_map: BranchMap, by_power: bool, base: NetSolution) -> None:
        """`by_power` says that a transformer's loading is its power, and not its current."""
        self.branch_map, reader, network = branch_map, branch_map.reader, branch_map.reader.network
        self.ends, self.kv = network.branches.bus, network.buses.kv
        limited = [limit.bus for limit in network.limits.buses]
        self.watched_buses = np.append(network.loads.bus, limited).astype(np.int64)
        self.is_line = np.zeros(len(self.ends), bool)
        # [branch, end]. An end has at most one of the two ratings.
        self.rated_amps, self.rated_mva = np.full((2, *self.ends.shape), np.nan)
        self._read_ratings(reader.grid, by_power)
        self.rated_switches = self._terminals(reader.rated_amps)
        self.switch_amps = np.array(list(reader.rated_amps.values()))
        self.protected = self._terminals(reader.trip_amps)
        self.protected_indices = list(reader.trip_amps)
        self.trip_amps = np.array(list(reader.trip_amps.values()))
        # A device that would trip before any switching has a setting that means nothing.
        amps = self._amps(
            self._branch_mva(base, branch_map.base_closed), base, branch_map.base_closed
        )
        self.trip_amps[amps[self.protected] >= self.trip_amps] = np.inf

    def _terminals(self, switches: dict[int, float]) -> tuple[Ints, Ints]:
        terminals = [self.branch_map.reader.terminals[index] for index in switches]
        branches, ends = np.array(terminals, np.int64).reshape(-1, 2).T
        return branches, ends

    def _read_ratings(self, grid: Any, by_power: bool) -> None:
        tables, rated_kv = self.branch_map.tables, np.full(self.ends.shape, np.nan)

        def values(table: str, *columns: str) -> Floats:
            chosen: Floats = grid[table][list(columns)].to_numpy(float)[tables[table].rows]
            return chosen

        if lines := tables.get("line"):
            self.is_line[lines.branches] = True
            ka = values("line", "max_i_ka", "df", "parallel").prod(axis=1, keepdims=True)
            self.rated_amps[lines.branches] = 1000 * ka
        if pairs := tables.get("trafo"):
            mva = values("trafo", "sn_mva", "df", "parallel").prod(axis=1, keepdims=True)
            self.rated_mva[pairs.branches] = mva
            rated_kv[pairs.branches] = values("trafo", "vn_hv_kv", "vn_lv_kv")
        if stars := tables.get("trafo3w"):
            own = np.arange(len(stars.rows)), stars.windings
            for ratings, column in ((self.rated_mva, "sn_{}_mva"), (rated_kv, "vn_{}_kv")):
                ratings[stars.branches, 0] = values("trafo3w", *map(column.format, WINDINGS))[own]
        if not by_power:
            as_amps = _AMPS_PER_MVA_AT_1_KV * self.rated_mva / rated_kv
            self.rated_amps = np.fmax(self.rated_amps, as_amps)
            self.rated_mva[:] = np.nan
        for ratings in (self.rated_amps, self.rated_mva):
            ratings[~(ratings > 0)] = np.nan

    def state(self, solution: NetSolution, closed: Flags, at_primary: bool = False) -> FlowState:
        """Return the state of a solved net."""
        mva = self._branch_mva(solution, closed)
        amps = self._amps(mva, solution, closed)
        by_end = np.fmax(amps / self.rated_amps, mva / self.rated_mva)
        loading = np.append(np.fmax(*by_end.T), amps[self.rated_switches] / self.switch_amps)
        tripping = np.flatnonzero(amps[self.protected] >= self.trip_amps).tolist()
        tripped = tuple(f"switch.{self.protected_indices[at]}" for at in tripping)
        # A load without supply has NaN, which the judge takes for what it is.
        voltages = solution.vm_pu[self.watched_buses]
        if at_primary:
            fed_with = np.append(solution.vm_pu, np.nan)[self._primary_buses]
            voltages = primary.at_primary(voltages, fed_with, fed_with)
        first_end = np.where(self.is_line, np.maximum(*amps.T), amps[:, 0])
        return FlowState(True, voltages, voltages, 100 * loading, first_end, tripped)

    @cached_property
    def _primary_buses(self) -> Ints:
        return primary.primaries(self.branch_map.reader.network).bus[self.watched_buses]

    def _amps(self, mva: Floats, solution: NetSolution, closed: Flags) -> Floats:
        """Return [branch, end]. As in pandapower, both ends of a line have its higher current."""
        kv = self.kv.copy()
        kv[: len(solution.vm_pu)] *= solution.vm_pu
        kv[~(kv > 0)] = np.inf
        amps: Floats = _AMPS_PER_MVA_AT_1_KV * mva / kv[self.ends]
        return np.where(self.is_line[:, None], np.maximum(*amps.T)[:, None], amps) * closed

    def _branch_mva(self, solution: NetSolution, closed: Flags) -> Floats:
        mva: Floats = np.abs(solution.branch_mva)
        couplers = np.flatnonzero(self.branch_map.is_ideal & closed[:, 0])
        if len(couplers):
            taken = np.zeros(len(self.kv), complex)
            taken[: len(solution.drawn_mva)] = solution.drawn_mva
            np.add.at(taken, self.ends.ravel(), solution.branch_mva.ravel())
            mva[couplers] = np.abs(_coupler_mva(self.ends[couplers], taken))[:, None]
        return mva


def _coupler_mva(ends: Ints, taken_mva: Complexes) -> Complexes:
    """Return the power in ideal bus-bus switches, for which pandapower has no result.

    They bring each bus what it takes. Switches on a loop share that as equal resistors would.
    """
    buses, local = np.unique(ends, return_inverse=True)
    near, far = local.reshape(-1, 2).T
    _, grounded = np.unique(components(len(buses), near, far), return_index=True)
    rows = np.concatenate([near, far, near, far, grounded])
    columns = np.concatenate([near, far, far, near, grounded])
    weights = np.repeat([1.0, -1.0, 1.0], [2 * len(near), 2 * len(near), len(grounded)])
    laplacian = sparse.csc_matrix((weights.astype(complex), (rows, columns)))
    level = splu(laplacian).solve(taken_mva[buses])
    flows: Complexes = level[far] - level[near]
    return flows
