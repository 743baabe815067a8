"""The power-flow protocol for a net."""

import contextlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from pandapower import ppException

from dss_switchopt.adapters.pandapower.flow.base_case import BaseCase
from dss_switchopt.adapters.pandapower.flow.flow_reader import FlowReader
from dss_switchopt.adapters.pandapower.flow.runpp_route import read_results, solve_in_runpp
from dss_switchopt.adapters.pandapower.flow.solution import BranchMap, NeedsRunppError, NetSolution
from dss_switchopt.adapters.pandapower.kept_case.quick_route import QuickRoute, quick_route
from dss_switchopt.adapters.pandapower.read.reader import NetReader
from dss_switchopt.plumbing.progress import LOGGER
from dss_switchopt.restoration.power_flow import FlowState, Switching

# What it raises on data that it cannot convert, or once its private parts have changed.
_PANDAPOWER_ERRORS = (ppException, UserWarning, AttributeError, LookupError, TypeError, ValueError)


class NetFlow:
    """Solves switching cases, each from the base case: on the kept case, or else in `runpp`."""

    def __init__(self, reader: NetReader, base: BaseCase) -> None:
        self.base, self.branch_map, network = base, BranchMap(reader), reader.network
        voltages = np.zeros(len(network.loads.name) + len(network.limits.buses))
        amps = np.zeros(len(reader.wiring))
        loading = np.zeros(len(reader.wiring) + len(network.limits.switches))
        self._failed = FlowState(False, voltages, voltages, loading, amps)
        self._base_state = self._failed._replace(trouble=base.trouble or "")
        self._flow_reader: FlowReader | None = None
        if not base.trouble:
            solution = read_results(self.branch_map, base.grid)
            by_power = base.settings.options.get("trafo_loading") == "power"
            self._flow_reader = FlowReader(self.branch_map, by_power, solution)
            self._base_state = self._state(Switching(), solution)

    def base_case(self) -> FlowState:
        return self._base_state

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        return [self._switched(switching) for switching in switchings]

    def switched_first(self, switchings: Sequence[Switching]) -> dict[Switching, FlowState]:
        return {switching: self._switched(switching) for switching in switchings}

    def confirmed(self, switching: Switching) -> FlowState | None:
        return self._in_runpp(switching) if self.quick_route else None

    def distrust(self) -> None:
        self.quick_route = None

    @cached_property
    def quick_route(self) -> QuickRoute | None:
        """The quick route, if this net has one."""
        if self.base.trouble:
            return None
        try:
            return quick_route(
                self.branch_map, self.base, read_results(self.branch_map, self.base.grid)
            )
        except (NeedsRunppError, *_PANDAPOWER_ERRORS) as error:
            LOGGER.debug(
                "Every case takes runpp, as the kept case failed: %r", error, exc_info=True
            )
            return None

    def _switched(self, switching: Switching) -> FlowState:
        if self.quick_route:
            with contextlib.suppress(NeedsRunppError):
                return self._state(switching, self.quick_route.solve(switching))
        return self._in_runpp(switching)

    def _in_runpp(self, switching: Switching) -> FlowState:
        return self._state(switching, solve_in_runpp(self.branch_map, self.base, switching))

    def _state(self, switching: Switching, solution: NetSolution | None) -> FlowState:
        if solution is None or self._flow_reader is None:
            return self._failed
        return self._flow_reader.state(solution, self.branch_map.closed(switching))
