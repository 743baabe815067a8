"""Power flow for switching cases, each from the same base state.

A case is solved in a forked copy of the solved engine. The copy takes another case only if this one
can be undone without a trace. Where there is no fork, or a copy would cost more than the case, it
is solved in the engine itself, which is then set back, or else built anew.
"""

import contextlib
import time
from collections.abc import Callable, Sequence

from dss_switchopt.adapters.opendss.engine import forks
from dss_switchopt.adapters.opendss.engine.base_case import BaseCase
from dss_switchopt.adapters.opendss.engine.circuit import Circuit, unreported
from dss_switchopt.adapters.opendss.engine.controls import Controls
from dss_switchopt.adapters.opendss.flow.control_state import ControlState
from dss_switchopt.adapters.opendss.flow.flow_reader import FlowReader
from dss_switchopt.adapters.opendss.flow.islands import Islands
from dss_switchopt.adapters.opendss.flow.operations import Operations
from dss_switchopt.adapters.opendss.flow.patching import can_patch, patched_matrix
from dss_switchopt.adapters.opendss.read.reader import CircuitReader
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching

# Up to this size, a case is solved sooner than a process is copied.
_FEW_NODES = 1000
# From this size on, the circuit is most of the heap.
_MANY_NODES = 5000


class CircuitFlow:
    """Solves cases on a base case.

    Attributes:
        forks: whether cases are solved in copies, so that no case changes `circuit`.
    """

    def __init__(self, base: BaseCase, reader: CircuitReader, rating: str) -> None:
        self.base, self.wiring, self.generators = base, reader.wiring, reader.generators
        self.circuit, self.controls, self.network = base.circuit, reader.controls, reader.network
        self.flow_reader, self.islands = FlowReader(reader, rating), Islands(reader.network)
        self.operations = Operations(reader, self.islands)
        if self.circuit.converged:
            self.base_state = self.flow_reader.state(self.circuit)
        else:
            self.base_state = self.flow_reader.unsolved()._replace(trouble=base.trouble())
        self.control_state = ControlState(self.circuit)
        nodes = self.circuit.dss.Circuit.NumNodes()
        self.forks = base.may_fork and not (
            nodes <= _FEW_NODES and self.control_state.can_always_restore
        )
        self._patches = can_patch(self.circuit)
        prepare = forks.copy_heap_at_once if nodes >= _MANY_NODES else lambda: None
        self._copies = forks.Copies(self._in_copy, prepare)
        # Each is kept until it is asked for, as a copy may finish a case after it was last wanted.
        self._answers: dict[Switching, FlowState] = {}
        self._is_dirty = self._is_on_standby = False

    def stand_by(self) -> None:
        """Make the circuit ready for cases."""
        if not self._is_on_standby:
            # No case reads an energy meter, so their zones need not be traced again.
            self.circuit.command("Set ZoneLock=yes", *self.operations.standby.do, "MakeBusList")
            self._is_on_standby = True

    def switched(
        self,
        switchings: Sequence[Switching],
        cores: int,
        seconds: float,
        on_solved: Callable[[], None],
    ) -> dict[Switching, FlowState]:
        """Solve cases, on as many cores as copies can use.

        After some `seconds`, it returns as soon as any is solved. The copies go on meanwhile.
        """
        self.stand_by()
        if self.forks:
            try:
                self._solve_in_copies(switchings, cores, time.monotonic() + seconds, on_solved)
            except forks.CopyLostError:
                # A lost copy is no verdict: the memory may have run out.
                self._copies.close()
                self.forks = False
        for switching in () if self.forks else switchings:
            if switching not in self._answers:
                self._answers[switching] = self._in_place(switching)
                on_solved()
        return {one: self._answers.pop(one) for one in switchings if one in self._answers}

    def _solve_in_copies(
        self,
        switchings: Sequence[Switching],
        cores: int,
        until: float,
        on_solved: Callable[[], None],
    ) -> None:
        due = [switching for switching in switchings if switching not in self._answers]
        for found in self._copies.answers(due, cores) if due else ():
            self._answers |= found
            on_solved()
            are_solved = [switching in self._answers for switching in switchings]
            if all(are_solved) or (any(are_solved) and time.monotonic() >= until):
                return

    def base_in_copy(self) -> Circuit:
        """Return the solved base case. Only a copy may ask, as that ends the standby."""
        self.circuit.report = unreported
        if self._is_on_standby:
            self.circuit.command(*self.operations.standby.undo, "MakeBusList")
        return self.circuit

    def close(self) -> None:
        """End the copies, and free the circuit."""
        self._copies.close()
        self.circuit.close()

    def _in_copy(self, switching: Switching) -> forks.Done:
        self.circuit.report = unreported
        state = self._solved(switching, must_be_certain=True)
        return forks.Done(state, not self._is_dirty)

    def _in_place(self, switching: Switching) -> FlowState:
        if self._is_dirty:
            self.circuit.close()
            self.circuit = self.base.rebuilt()
            self.controls, self._is_on_standby = Controls(self.circuit), False
            self.stand_by()
        # A rebuild costs far more than a new copy.
        return self._solved(switching, must_be_certain=False)

    def _solved(self, switching: Switching, must_be_certain: bool) -> FlowState:
        """Solve a case, and then undo it if that brings back the base case."""
        circuit, self._is_dirty = self.circuit, True
        change = self.operations.of(switching)
        circuit.command(*change.do)
        # A cold start keeps the answer independent of the case before.
        circuit.dss.YMatrix.SolutionInitialized(False)
        try:
            with patched_matrix(circuit.dss) if self._patches else contextlib.nullcontext():
                tripped = self.controls.trips()
        except InputError:
            # The engine gave up on this case, which is a failed transfer and not bad input.
            return self.flow_reader.unsolved()
        if not tripped and not circuit.converged:
            return self.flow_reader.unsolved()
        state = self.flow_reader.state(circuit, tripped)
        if not tripped and self.control_state.restore(circuit, must_be_certain):
            circuit.command(*change.undo)
            self._is_dirty = False
        return state
