"""The power-flow protocol for a net."""

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dss_switchopt.adapters.pandapower.flow.base_case import BaseCase
from dss_switchopt.adapters.pandapower.flow.flow_reader import Gauges
from dss_switchopt.adapters.pandapower.flow.plain_route import read_results, solve_plainly
from dss_switchopt.adapters.pandapower.flow.solution import Layout, NeedsRunppError, Solution
from dss_switchopt.adapters.pandapower.read.reader import NetReader
from dss_switchopt.restoration.power_flow import FlowState, Switching

if TYPE_CHECKING:
    from dss_switchopt.adapters.pandapower.kept_case.quick_route import QuickRoute


class NetFlow:
    """Solves switching cases, each from the base case: on the kept case, or else in `runpp`."""

    def __init__(self, reader: NetReader, base: BaseCase) -> None:
        self.base, self.layout, network = base, Layout(reader), reader.network
        voltages = np.zeros(len(network.loads.name) + len(network.limits.buses))
        amps = np.zeros(len(reader.wiring))
        loading = np.zeros(len(reader.wiring) + len(network.limits.switches))
        self._failed = FlowState(False, voltages, voltages, loading, amps)
        self._base_state = self._failed._replace(trouble=base.trouble or "")
        self._gauges: Gauges | None = None
        if not base.trouble:
            solution = read_results(self.layout, base.grid)
            by_power = base.settings.options.get("trafo_loading") == "power"
            self._gauges = Gauges(self.layout, by_power, solution)
            self._base_state = self._state(Switching(), solution)

    def base_case(self) -> FlowState:
        return self._base_state

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        return [self._switched(switching) for switching in switchings]

    def switched_first(self, switchings: Sequence[Switching]) -> dict[Switching, FlowState]:
        return {switching: self._switched(switching) for switching in switchings}

    def confirmed(self, switching: Switching) -> FlowState | None:
        return self._plain(switching) if self.quick_route else None

    def distrust(self) -> None:
        self.quick_route = None

    @cached_property
    def quick_route(self) -> "QuickRoute | None":
        """The quick route, if this net has one."""
        if self.base.trouble:
            return None
        try:
            from dss_switchopt.adapters.pandapower.kept_case.quick_route import quick_route

            return quick_route(self.layout, self.base, read_results(self.layout, self.base.grid))
        except Exception:
            # It rests on pandapower's private functions, which another version may not have.
            return None

    def _switched(self, switching: Switching) -> FlowState:
        if self.quick_route:
            with contextlib.suppress(NeedsRunppError):
                return self._state(switching, self.quick_route.solve(switching))
        return self._plain(switching)

    def _plain(self, switching: Switching) -> FlowState:
        return self._state(switching, solve_plainly(self.layout, self.base, switching))

    def _state(self, switching: Switching, solution: Solution | None) -> FlowState:
        if solution is None or self._gauges is None:
            return self._failed
        return self._gauges.state(solution, self.layout.closed(switching))
