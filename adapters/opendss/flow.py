"""Power flow for switching cases, each from the same base state.

A case is solved in a forked copy of the solved engine, so nothing that it does can reach the next.
Where there is no fork, or a copy would cost more than the case, it is solved in the engine itself,
which is then set back, or else built anew.
"""

import contextlib
from collections.abc import Callable, Sequence

from dss_switchopt.adapters.opendss import forks
from dss_switchopt.adapters.opendss.base_case import BaseCase
from dss_switchopt.adapters.opendss.circuit import unreported
from dss_switchopt.adapters.opendss.controls import Controls
from dss_switchopt.adapters.opendss.gauges import Gauges
from dss_switchopt.adapters.opendss.reader import CircuitReader
from dss_switchopt.adapters.opendss.settings import Settings
from dss_switchopt.adapters.opendss.syntax import quoted
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching

# Up to this size, a case is solved sooner than a process is copied.
_FEW_NODES = 1000


class CircuitFlow:
    """Solves cases on a base case."""

    def __init__(self, base: BaseCase, reader: CircuitReader, rating: str) -> None:
        self.base, self.wiring, self.generators = base, reader.wiring, reader.generators
        self.circuit, self.controls = base.circuit, reader.controls
        self.gauges = Gauges(reader, rating)
        if self.circuit.converged:
            self.base_state = self.gauges.state(self.circuit)
        else:
            self.base_state = self.gauges.unsolved()._replace(trouble=base.trouble())
        self.settings = Settings(self.circuit)
        is_small = self.circuit.dss.Circuit.NumNodes() <= _FEW_NODES
        self.forks = base.may_fork and not (is_small and self.settings.are_all_state)
        self._is_spoilt = False

    def switched(
        self, switchings: Sequence[Switching], cores: int, on_solved: Callable[[], None]
    ) -> list[FlowState]:
        """Solve cases, on as many cores as copies can use."""
        states: dict[int, FlowState] = {}
        if self.forks:
            with contextlib.suppress(forks.CopyLostError):
                for place, state in forks.in_copies(self._in_copy, switchings, cores):
                    states[place] = state
                    on_solved()
        for place, switching in enumerate(switchings):
            if place not in states:
                # A lost copy is no verdict: the memory may have run out.
                self.forks = False
                states[place] = self._in_place(switching)
                on_solved()
        return [states[place] for place in range(len(switchings))]

    def close(self) -> None:
        """Free the circuit."""
        self.circuit.close()

    def _in_copy(self, switching: Switching) -> FlowState:
        self.circuit.report = unreported
        return self._solved(switching)

    def _in_place(self, switching: Switching) -> FlowState:
        if self._is_spoilt:
            self.circuit.close()
            self.circuit = self.base.rebuilt()
            self.controls = Controls(self.circuit)
        self._is_spoilt = True
        state = self._solved(switching)
        can_undo = self.settings.are_all_state and not switching.generators_off
        if can_undo and state.converged and not state.tripped:
            opened = [(self.wiring[branch], end) for branch, end in switching.open]
            operated = [wiring for wiring, _ in opened] + [self.wiring[b] for b in switching.close]
            self.circuit.command(*(wiring.operation("close", end) for wiring, end in opened))
            self.circuit.command(*(text for wiring in operated for text in wiring.reopening))
            self.settings.restore(self.circuit)
            self._is_spoilt = False
        return state

    def _solved(self, switching: Switching) -> FlowState:
        circuit = self.circuit
        circuit.command(
            *(self.wiring[branch].operation("open", end) for branch, end in switching.open),
            *(text for branch in switching.close for text in self.wiring[branch].closing),
            *(f"Disable {quoted(self.generators[at])}" for at in switching.generators_off),
        )
        # A cold start keeps the answer independent of the case before.
        circuit.dss.YMatrix.SolutionInitialized(False)
        try:
            tripped = self.controls.trips()
        except InputError:
            # The engine gave up on this case, which is a failed transfer and not bad input.
            return self.gauges.unsolved()
        if circuit.converged or tripped:
            return self.gauges.state(circuit, tripped)
        return self.gauges.unsolved()
