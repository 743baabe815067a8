"""The taps and capacitor steps of the base case, which a case may move."""

from typing import Any, NamedTuple

from dss_switchopt.adapters.opendss.circuit import Circuit, each

# These remember earlier solutions in ways that cannot be set back from outside.
_STATEFUL_CLASSES = (
    *("InvControl", "ExpControl", "StorageController", "GenDispatcher", "UPFCControl"),
    *("ESPVLControl", "AutoTrans", "IndMach012", "VCCS", "VSConverter"),
)
_VOLTAGE_HOLDING_MODEL = 3


class _Tap(NamedTuple):
    transformer: str
    winding: int
    ratio: float


class _Bank(NamedTuple):
    steps: list[int]
    is_open: bool


class Settings:
    """Remembers a circuit's taps and capacitor steps.

    Attributes:
        are_all_state: whether a case leaves no trace but in the taps, whatever it moves.
    """

    def __init__(self, circuit: Circuit) -> None:
        dss, regulators = circuit.dss, circuit.elements("regcontrol")
        self._has_memory = bool(
            regulators.integers("reversible").any()
            or regulators.integers("cogen").any()
            or any(circuit.names(kind) for kind in _STATEFUL_CLASSES)
            or (circuit.elements("generator").integers("model") == _VOLTAGE_HOLDING_MODEL).any()
        )
        self.are_all_state = not self._has_memory and not circuit.names("CapControl")
        self._taps: list[_Tap] = []
        for _ in () if self._has_memory else each(dss.RegControls):
            name, winding = dss.RegControls.Transformer(), dss.RegControls.TapWinding()
            self._taps.append(_Tap(name, winding, _winding(dss, name, winding).Tap()))
        self._banks = _banks(dss)

    def restore(self, circuit: Circuit) -> bool:
        """Put the taps back, in that circuit or its like. Return False if that is not enough."""
        # A CapControl remembers that it has switched, and then waits longer than the regulators.
        if self._has_memory or _banks(circuit.dss) != self._banks:
            return False
        for tap in self._taps:
            _winding(circuit.dss, tap.transformer, tap.winding).Tap(tap.ratio)
        return True


def _winding(dss: Any, transformer: str, winding: int) -> Any:
    dss.Transformers.Name(transformer)
    dss.Transformers.Wdg(winding)
    return dss.Transformers


def _banks(dss: Any) -> list[_Bank]:
    return [
        _Bank(list(map(int, dss.Capacitors.States())), bool(dss.CktElement.IsOpen(1, 0)))
        for _ in each(dss.Capacitors)
    ]
