"""Solves switching cases on the kept case, for the nets that it represents."""

from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.control import run_control

from dss_switchopt.adapters.pandapower.flow.base_case import TAP_CONTROLLERS, BaseCase
from dss_switchopt.adapters.pandapower.flow.internals import interpreted_loops
from dss_switchopt.adapters.pandapower.flow.solution import BranchMap, NeedsRunppError, NetSolution
from dss_switchopt.adapters.pandapower.kept_case.solver import KeptCase
from dss_switchopt.adapters.pandapower.net.quiet import quietly
from dss_switchopt.restoration.power_flow import Switching

# pandapower solves these by equations of their own.
_UNKNOWN_TABLES = ("dcline", "svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_UNKNOWN_OPTIONS = ("distributed_slack", "tdpf")
# Above what runpp's own tolerance leaves open, and below what the judge takes for a close verdict.
_SAME_PU, _SAME_SHARE = 1e-5, 1e-4


class QuickRoute:
    """The kept case, with pandapower's own tap controllers acting on it."""

    def __init__(self, branch_map: BranchMap, base: BaseCase) -> None:
        self.branch_map, self.base, self.case = branch_map, base, KeptCase(branch_map, base.grid)
        self.controlled = base.settings.applied(base.grid) if base.settings.controllers else None

    def solve(self, switching: Switching) -> NetSolution | None:
        """Return the net solved after a switching, or None if it does not converge.

        Raises:
            NeedsRunppError: the kept case cannot tell.
        """
        if self.controlled is None:
            return self.case.solve(switching, self.case.net.admittance)
        solutions: list[NetSolution | None] = []

        def run(grid: Any, **_: object) -> None:
            solutions.append(
                solution := self.case.solve(switching, self.case.net.admittance_in(grid))
            )
            if solution is None:
                raise pandapower.LoadflowNotConverged
            grid["res_bus"] = pd.DataFrame({"vm_pu": solution.vm_pu}, grid.bus.index)

        self._reset_transformers(self.controlled, switching)
        try:
            with quietly(), interpreted_loops(self.controlled):
                run_control(self.controlled, run=run)
        except (pandapower.LoadflowNotConverged, pandapower.ControllerNotConverged):
            return None
        return solutions[-1]

    def _reset_transformers(self, grid: Any, switching: Switching) -> None:
        for name in self.branch_map.tables.keys() & {"trafo", "trafo3w"}:
            for column in ("tap_pos", "in_service"):
                grid[name][column] = self.base.grid[name][column].copy()
        for wiring in (self.branch_map.reader.wiring[branch] for branch in switching.close):
            if wiring.table in ("trafo", "trafo3w"):
                grid[wiring.table].at[wiring.row, "in_service"] = True


def quick_route(branch_map: BranchMap, base: BaseCase, expected: NetSolution) -> QuickRoute:
    """Return the quick route, if it represents the net and finds the base case that `runpp` did."""
    if not _is_represented(base):
        raise NeedsRunppError("The net has an element or an option that it does not represent.")
    with quietly(), interpreted_loops(base.grid):
        route = QuickRoute(branch_map, base)
        found = route.solve(Switching())
    slack_mva = _SAME_SHARE * np.abs(expected.branch_mva).max(initial=0)
    if not (
        found
        and np.allclose(found.vm_pu, expected.vm_pu, 0, _SAME_PU, equal_nan=True)
        and np.allclose(found.branch_mva, expected.branch_mva, 0, slack_mva)
    ):
        raise NeedsRunppError("It finds another base case.")
    return route


def _is_represented(base: BaseCase) -> bool:
    grid, options = base.grid, base.settings.options

    def has(*tables: str) -> bool:
        return any(name in grid and grid[name].in_service.any() for name in tables)

    limits_output = options.get("enforce_q_lims") or options.get("enforce_p_lims")
    has_limits = has("gen") or grid.sgen.filter(regex="^(min|max)_[pq]_|^id_q").notna().any(
        axis=None
    )
    return not (
        has(*_UNKNOWN_TABLES)
        or len(grid.tcsc)
        or any(options.get(name) for name in _UNKNOWN_OPTIONS)
        or (limits_output and has_limits)
        or base.needs_solver_options
        or any(type(each) not in TAP_CONTROLLERS for each in grid.controller["object"])
    )
