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
    """Remembers a circuit's settings.

    Attributes:
        are_all_state: whether to restore them brings the circuit back to where it was.
    """

    def __init__(self, circuit: Circuit) -> None:
        dss, regulators = circuit.dss, circuit.elements("regcontrol")
        self.are_all_state = not (
            regulators.integers("reversible").any()
            or regulators.integers("cogen").any()
            or any(circuit.names(kind) for kind in _STATEFUL_CLASSES)
            or (circuit.elements("generator").integers("model") == _VOLTAGE_HOLDING_MODEL).any()
        )
        self._taps: list[_Tap] = []
        for _ in each(dss.RegControls) if self.are_all_state else ():
            name, winding = dss.RegControls.Transformer(), dss.RegControls.TapWinding()
            self._taps.append(_Tap(name, winding, _winding(dss, name, winding).Tap()))
        self._banks = [_bank(dss) for _ in each(dss.Capacitors)]

    def restore(self, circuit: Circuit) -> None:
        """Put them back, in that circuit or in one that was built like it."""
        dss = circuit.dss
        for tap in self._taps:
            _winding(dss, tap.transformer, tap.winding).Tap(tap.ratio)
        for _, bank in zip(each(dss.Capacitors), self._banks, strict=True):
            if _bank(dss).steps != bank.steps:
                dss.Capacitors.States(bank.steps)
            if _bank(dss).is_open != bank.is_open:
                (dss.CktElement.Open if bank.is_open else dss.CktElement.Close)(1, 0)


def _winding(dss: Any, transformer: str, winding: int) -> Any:
    dss.Transformers.Name(transformer)
    dss.Transformers.Wdg(winding)
    return dss.Transformers


def _bank(dss: Any) -> _Bank:
    return _Bank(list(map(int, dss.Capacitors.States())), bool(dss.CktElement.IsOpen(1, 0)))
