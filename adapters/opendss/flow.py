"""Power flow for switching cases, each from the same base state."""

from typing import Any

import numpy as np

from dss_switchopt.adapters.opendss.base_case import BaseCase
from dss_switchopt.adapters.opendss.circuit import Circuit, each
from dss_switchopt.adapters.opendss.reading import Reading
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching

# These remember earlier solutions in ways that cannot be set back from outside.
_STATEFUL_CLASSES = (
    *("InvControl", "ExpControl", "StorageController", "GenDispatcher", "UPFCControl"),
    *("ESPVLControl", "AutoTrans"),
)


class CircuitFlow:
    """Solves cases on a base case. Between two, it sets taps and capacitors back."""

    def __init__(self, base: BaseCase, reading: Reading, rating: str) -> None:
        self.base, self.wiring, self.rating = base, reading.wiring, rating
        self.circuit = circuit = base.circuit
        dss = circuit.dss
        self.load_nodes = [self._phase_nodes(name) for name in reading.network.loads.name]
        self.node_names: list[str] = []
        self.load_rows: Ints = np.empty((0, 3), np.int64)
        row = {name.lower(): at for at, name in enumerate(dss.PDElements.AllNames())}
        self.branch_rows = np.array([row.get(w.element.lower(), -1) for w in self.wiring], np.int64)
        self.base_voltages = voltages_pu(circuit)
        self.base_state = self._state(() if circuit.converged else None)
        if not circuit.converged:
            self.base_state = self.base_state._replace(trouble=base.trouble())
        regulators = dss.RegControls
        regulated = [
            (regulators.Transformer(), regulators.TapWinding(), regulators.IsReversible())
            for _ in each(regulators)
        ]
        self.resettable = not (
            any(reversible for *_, reversible in regulated)
            or any(circuit.names(kind) for kind in _STATEFUL_CLASSES)
            or any(dss.Generators.Model() == 3 for _ in each(dss.Generators))
        )
        self.taps = [
            (name, winding, self._winding(name, winding).Tap())
            for name, winding, _ in (regulated if self.resettable else ())
        ]
        self.capacitors = self._capacitor_states()
        self.spoilt = False

    def _phase_nodes(self, load: str) -> list[str]:
        dss = self.circuit.dss
        dss.Circuit.SetActiveElement(load)
        bus = dss.CktElement.BusNames()[0].partition(".")[0].lower()
        order = dss.CktElement.NodeOrder()
        nodes = [f"{bus}.{node}" for node in order if 1 <= node <= 3] or [f"{bus}.{order[0]}"]
        return (nodes * 3)[:3]

    def _winding(self, transformer: str, winding: int) -> Any:
        transformers = self.circuit.dss.Transformers
        transformers.Name(transformer)
        transformers.Wdg(winding)
        return transformers

    def _capacitor_states(self) -> list[tuple[list[int], bool]]:
        dss = self.circuit.dss
        return [
            (list(dss.Capacitors.States()), bool(dss.CktElement.IsOpen(1, 0)))
            for _ in each(dss.Capacitors)
        ]

    def switched(self, switching: Switching) -> FlowState:
        """Solve one case."""
        if self.spoilt:
            self.circuit = self.base.rebuilt()
        circuit = self.circuit
        opened = [(self.wiring[branch], end) for branch, end in switching.open]
        closed = [self.wiring[branch] for branch in switching.close]
        self.spoilt = True
        circuit.command(*(wiring.operation("open", end) for wiring, end in opened))
        circuit.command(*(text for wiring in closed for text in wiring.closing))
        # A cold start keeps the answer independent of the case before.
        circuit.dss.YMatrix.SolutionInitialized(False)
        try:
            tripped = circuit.trips()
        except InputError:
            # The engine gave up on this case, which is a failed transfer and not bad input.
            return self._state(None)
        state = self._state(tripped if circuit.converged or tripped else None)
        if self.resettable and state.converged and not tripped:
            circuit.command(*(wiring.operation("close", end) for wiring, end in opened))
            restored = [wiring for wiring, _ in opened] + closed
            circuit.command(*(text for wiring in restored for text in wiring.reopening))
            self._reset_controls()
            self.spoilt = False
        return state

    def _reset_controls(self) -> None:
        dss = self.circuit.dss
        for name, winding, tap in self.taps:
            self._winding(name, winding).Tap(tap)
        for _, (steps, is_open) in zip(each(dss.Capacitors), self.capacitors, strict=True):
            if list(dss.Capacitors.States()) != steps:
                dss.Capacitors.States(steps)
            if dss.CktElement.IsOpen(1, 0) != is_open:
                (dss.CktElement.Open if is_open else dss.CktElement.Close)(1, 0)

    def _state(self, tripped: tuple[str, ...] | None) -> FlowState:
        """Read the solution. `tripped` is None if there is no solution."""
        if tripped is None:
            loads, branches = np.zeros(len(self.load_nodes)), np.zeros(len(self.wiring))
            return FlowState(False, loads, loads, branches, branches)
        dss = self.circuit.dss
        names = dss.Circuit.AllNodeNames()
        if names != self.node_names:
            # Enabling a line renumbers the nodes.
            row = {name.lower(): at for at, name in enumerate(names)}
            rows = [[row.get(node, -1) for node in nodes] for nodes in self.load_nodes]
            self.node_names, self.load_rows = names, np.array(rows, np.int64).reshape(-1, 3)
        voltages = np.append(dss.Circuit.AllBusMagPu(), np.nan)[self.load_rows]
        elements = dss.PDElements
        percent = elements.AllPctNorm() if self.rating == "normal" else elements.AllPctEmerg()
        loading = np.append(percent, np.nan)[self.branch_rows]
        amps = np.append(elements.AllMaxCurrents(), np.nan)[self.branch_rows]
        loading[~np.isfinite(loading)] = np.nan
        return FlowState(True, voltages.min(axis=1), voltages.max(axis=1), loading, amps, tripped)


def voltages_pu(circuit: Circuit) -> dict[str, float]:
    """Return every node's voltage by name."""
    voltages: Floats = np.array(circuit.dss.Circuit.AllBusMagPu())
    return dict(zip(circuit.dss.Circuit.AllNodeNames(), voltages.tolist(), strict=True))
