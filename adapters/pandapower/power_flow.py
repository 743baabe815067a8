"""The power-flow protocol for a net."""

import contextlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from pandapower import ppException

from dss_switchopt.adapters.pandapower.flow.base_case import BaseCase
from dss_switchopt.adapters.pandapower.flow.flow_reader import FlowReader
from dss_switchopt.adapters.pandapower.flow.runpp_route import read_results, solve_in_runpp
from dss_switchopt.adapters.pandapower.flow.scaling import scaled_net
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
        self._scaled: dict[float, NetFlow] = {}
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
        flow = self._at(switching.load_scale)
        return flow._in_runpp(switching) if flow.quick_route else None

    def distrust(self) -> None:
        for flow in (self, *self._scaled.values()):
            flow.quick_route = None

    def _at(self, load_scale: float) -> "NetFlow":
        """Return the power flow of the net at a share of its load, with a base case of its own."""
        if load_scale == 1:
            return self
        if load_scale not in self._scaled:
            reader = self.branch_map.reader
            base = BaseCase(scaled_net(reader.grid, load_scale))
            self._scaled[load_scale] = NetFlow(reader, base)
        return self._scaled[load_scale]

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
        flow = self._at(switching.load_scale)
        if flow.quick_route:
            with contextlib.suppress(NeedsRunppError):
                return flow._state(switching, flow.quick_route.solve(switching))
        return flow._in_runpp(switching)

    def _in_runpp(self, switching: Switching) -> FlowState:
        return self._state(switching, solve_in_runpp(self.branch_map, self.base, switching))

    def _state(self, switching: Switching, solution: NetSolution | None) -> FlowState:
        if solution is None or self._flow_reader is None:
            return self._failed
        closed = self.branch_map.closed(switching)
        return self._flow_reader.state(solution, closed, switching.at_primary)
