"""The mode, forward or reverse, of each reversible regulator.

The engine neither tells it nor sets it. But a regulator that samples its flow with a threshold of 0
takes the flow's direction, and with one far below 0 it turns round whatever the flow.
"""

from collections.abc import Iterable
from typing import NamedTuple

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.engine.controls import Controls
from dss_switchopt.adapters.opendss.shared.syntax import quoted

_ALWAYS_TURNS_KW, _NO_FLOW_KW = -1e30, 1e-6


class _Regulator(NamedTuple):
    name: str
    transformer: str
    winding: int
    threshold_kw: float


class Reversals:
    """Reads the modes in a solved circuit whose controls are at rest."""

    def __init__(self, circuit: Circuit) -> None:
        found = circuit.elements("regcontrol")
        can_reverse = found.enabled & (
            (found.integers("reversible") | found.integers("cogen")) != 0
        )
        settings = found.integers("winding").tolist(), found.numbers("revthreshold").tolist()
        rows = zip(found.names, found.texts("transformer"), *settings, strict=True)
        self._modes = {
            regulator: _mode(circuit, regulator)
            for regulator, can in zip(map(_Regulator._make, rows), can_reverse, strict=True)
            if can
        }

    def __bool__(self) -> bool:
        return bool(self._modes)

    def restore(self, controls: Controls) -> bool:
        """Bring the modes back, at the cost of moving taps. Return whether that worked."""
        circuit = controls.circuit
        circuit.dss.Solution.SolveDirect()
        flows = {regulator: _direction(circuit, regulator) for regulator in self._modes}
        if 0 in (*flows.values(), *self._modes.values()):
            return False
        contrary = [
            regulator for regulator, mode in self._modes.items() if mode != flows[regulator]
        ]
        for regulators, threshold_kw in ((list(flows), 0.0), (contrary, _ALWAYS_TURNS_KW)):
            _sample(circuit, regulators, threshold_kw)
            if controls.moved_by_queue():
                return False
        circuit.command(*(_edit(regulator, regulator.threshold_kw) for regulator in flows))
        return True


def _mode(circuit: Circuit, regulator: _Regulator) -> int:
    """Return 1 for forward, -1 for reverse, and 0 where there is no flow to tell by."""
    _sample(circuit, [regulator], 0.0)
    would_turn = circuit.dss.CtrlQueue.QueueSize() > 0
    # With its own threshold, it takes that action back.
    _sample(circuit, [regulator], regulator.threshold_kw)
    return _direction(circuit, regulator) * (-1 if would_turn else 1)


def _direction(circuit: Circuit, regulator: _Regulator) -> int:
    circuit.dss.Transformers.Name(regulator.transformer)
    element = circuit.dss.CktElement
    kw = -element.TotalPowers()[2 * (regulator.winding - 1)] if element.Enabled() else 0.0
    return int(kw > _NO_FLOW_KW) - int(kw < -_NO_FLOW_KW)


def _sample(circuit: Circuit, regulators: Iterable[_Regulator], threshold_kw: float) -> None:
    circuit.command(*(_edit(regulator, threshold_kw) for regulator in regulators))
    circuit.dss.Solution.SampleControlDevices()


def _edit(regulator: _Regulator, threshold_kw: float) -> str:
    return f"Edit {quoted(regulator.name)} revthreshold={threshold_kw!r}"
