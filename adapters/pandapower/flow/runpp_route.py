"""Solves a switching case in `runpp` itself, on a fresh copy of the net."""

from typing import Any

import numpy as np
import pandas as pd

from dss_switchopt.adapters.pandapower.flow.base_case import BaseCase, solve
from dss_switchopt.adapters.pandapower.flow.solution import BranchMap, Complexes, NetSolution
from dss_switchopt.adapters.pandapower.read.reader import SWITCHED_AS, WINDINGS
from dss_switchopt.restoration.power_flow import Switching

_DRAWING = (
    "load",
    "asymmetric_load",
    "motor",
    "storage",
    "ward",
    "xward",
    "shunt",
    "svc",
    "ssc",
    "vsc",
)
_FEEDING = ("ext_grid", "gen", "sgen", "asymmetric_sgen")


def solve_in_runpp(
    branch_map: BranchMap, base: BaseCase, switching: Switching
) -> NetSolution | None:
    """Return the net solved after a switching, or None if it does not converge."""
    grid = base.settings.applied(base.grid)
    _operate(branch_map, grid, switching)
    return None if solve(grid) else read_results(branch_map, grid)


def _operate(branch_map: BranchMap, grid: Any, switching: Switching) -> None:
    reader, closed, added = branch_map.reader, branch_map.closed(switching), []
    for branch in np.flatnonzero((closed != branch_map.base_closed).any(axis=1)).tolist():
        table, row, switches, _ = reader.wiring[branch]
        if table != "switch":
            grid[table].at[row, "in_service"] = bool(closed[branch].any())
        for end in (0, 1):
            if switches[end]:
                grid.switch.loc[switches[end], "closed"] = closed[branch, end]
            elif table in SWITCHED_AS and not closed[branch, end]:
                bus = reader.bus_index[reader.network.branches.bus[branch, end]]
                added.append({"bus": bus, "element": row, "et": SWITCHED_AS[table]})
    if added:
        opened = pd.DataFrame(added).assign(closed=False, z_ohm=0.0)
        opened.index += max(grid.switch.index, default=-1) + 1
        if len(grid.switch):
            opened = pd.concat([grid.switch[opened.columns], opened])
        grid.switch = opened
    for generator in (reader.generators[at] for at in switching.generators_off):
        frame = grid[generator.table]
        frame.at[frame.index[generator.row], "in_service"] = False


def read_results(branch_map: BranchMap, grid: Any) -> NetSolution:
    """Return the solution that `runpp` left in a net."""
    branch_mva = np.zeros(branch_map.base_closed.shape, complex)
    for name, (branches, rows, windings) in branch_map.tables.items():
        results = grid[f"res_{name}"].reindex(grid[name].index)
        if name == "trafo3w":
            by_winding = np.array([_mva(results, f"_{side}") for side in WINDINGS])
            branch_mva[branches, 0] = by_winding[windings, rows]
            continue
        for end, side in enumerate(("_hv", "_lv") if name == "trafo" else ("_from", "_to")):
            branch_mva[branches, end] = _mva(results, side)[rows]
    vm_pu = grid.res_bus.vm_pu.reindex(grid.bus.index).to_numpy(float)
    return NetSolution(vm_pu, _drawn_mva(grid) * (vm_pu > 0), branch_mva)


def _drawn_mva(grid: Any) -> Complexes:
    """Sum the elements. In `res_bus`, one dead voltage-dependent load blanks other buses too."""
    terminals = [(name, "bus", "") for name in (*_DRAWING, *_FEEDING)]
    terminals += [("dcline", f"{side}_bus", f"_{side}") for side in ("from", "to")]
    drawn = np.zeros(len(grid.bus), complex)
    for name, column, side in terminals:
        if len(grid[name]):
            mva = _mva(grid[f"res_{name}"].reindex(grid[name].index), side)
            buses = grid.bus.index.get_indexer(grid[name][column])
            np.add.at(drawn, buses, -mva if name in _FEEDING else mva)
    return drawn


def _mva(results: Any, side: str) -> Complexes:
    columns = results.reindex(columns=[f"p{side}_mw", f"q{side}_mvar"])
    mw, mvar = np.nan_to_num(columns.to_numpy(float)).T
    mva: Complexes = mw + 1j * mvar
    return mva
