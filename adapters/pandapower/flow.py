"""The power-flow protocol with `runpp`."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower

from dss_switchopt.adapters.pandapower.quiet import quietly
from dss_switchopt.adapters.pandapower.reader import SWITCHED_AS, NetReader
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import some
from dss_switchopt.restoration.power_flow import FlowState, Switching

_CURRENT_COLUMN = {
    "line": "i_ka",
    "trafo": "i_hv_ka",
    "trafo3w": "i_hv_ka",
    "impedance": "i_from_ka",
    "switch": "i_ka",
}


def solve(grid: Any) -> str | None:
    """Run a power flow in place. Return why it failed, if it did."""
    try:
        with quietly():
            # numba would take longer to compile than all the power flows of a study.
            pandapower.runpp(grid, numba=False)
    except pandapower.LoadflowNotConverged:
        return "Check its loads and impedances, for instance with pandapower's diagnostic."
    except Exception as error:
        short = [f"line.{row}" for row in grid.line.index[grid.line.length_km == 0]]
        if short:
            return f"Lines of no length cannot be solved: {some(short)}. Use bus-bus switches."
        return f"runpp raised {type(error).__name__}: {str(error)[:200]}"
    return None


class NetFlow:
    """Solves switching cases on a copy of the net."""

    def __init__(self, reader: NetReader) -> None:
        self.reader, self.wiring = reader, reader.wiring
        self.grid = copy.deepcopy(reader.grid)
        self.load_buses = np.array(reader.bus_index)[reader.network.loads.bus]
        tables = np.array([wiring.table for wiring in self.wiring], str)
        rows = np.array([wiring.row for wiring in self.wiring], np.int64)
        self.rows = {name: (tables == name, rows[tables == name]) for name in _CURRENT_COLUMN}
        self._base = self._solved()
        self.base_voltages = self.grid.res_bus.vm_pu.copy()

    def base_case(self) -> FlowState:
        return self._base

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        return [self._switched(switching) for switching in switchings]

    def confirmed(self, switching: Switching) -> None:
        return None

    def distrust(self) -> None:
        pass

    def _switched(self, switching: Switching) -> FlowState:
        grid, branches = self.grid, [*(branch for branch, _ in switching.open), *switching.close]
        touched = {"switch", *(self.wiring[branch].table for branch in branches)}
        try:
            for branch, end in switching.open:
                self._open(branch, end)
            for table, row, switches in (self.wiring[branch] for branch in switching.close):
                grid.switch.loc[switches[0] + switches[1], "closed"] = True
                if table != "switch":
                    grid[table].loc[row, "in_service"] = True
            return self._solved()
        finally:
            for name in touched:
                grid[name] = self.reader.grid[name].copy()

    def _open(self, branch: int, end: int) -> None:
        grid, (table, row, switches) = self.grid, self.wiring[branch]
        if switches[end]:
            grid.switch.loc[switches[end], "closed"] = False
        elif table in SWITCHED_AS:
            bus = self.reader.bus_index[self.reader.network.branches.bus[branch, end]]
            with quietly():
                pandapower.create_switch(grid, bus, row, SWITCHED_AS[table], closed=False)
        else:
            grid[table].loc[row, "in_service"] = False

    def _solved(self) -> FlowState:
        if trouble := solve(self.grid):
            loads, branches = np.zeros(len(self.load_buses)), np.zeros(len(self.wiring))
            return FlowState(False, loads, loads, branches, branches, trouble=trouble)
        # A load without supply has NaN, which the judge takes for what it is.
        voltages = self.grid.res_bus.vm_pu.reindex(self.load_buses).to_numpy(float)
        loading = self._by_branch(dict.fromkeys(_CURRENT_COLUMN, "loading_percent"))
        return FlowState(True, voltages, voltages, loading, 1000 * self._by_branch(_CURRENT_COLUMN))

    def _by_branch(self, columns: dict[str, str]) -> Floats:
        values = np.full(len(self.wiring), np.nan)
        for name, (chosen, rows) in self.rows.items():
            results = self.grid[f"res_{name}"]
            if len(rows) and columns[name] in results:
                values[chosen] = results[columns[name]].reindex(rows).to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)
