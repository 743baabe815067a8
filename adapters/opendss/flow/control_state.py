"""The state of the base case's controls, which a case may change."""

from typing import Any, NamedTuple

from dss_switchopt.adapters.opendss.engine.circuit import Circuit

_VOLTAGE_HOLDING_MODEL = 3
# The event-driven, time-driven and multirate control modes.
_MODES_WITH_A_CLOCK = (1, 2, 3)


class _Tap(NamedTuple):
    transformer: str
    winding: int
    ratio: float


class _Bank(NamedTuple):
    steps: list[int]
    is_open: bool


class _Reversible(NamedTuple):
    transformer: str
    winding: int
    threshold_kw: float


class ControlState:
    """Remembers a circuit's taps, and tells whether a case has left any other trace.

    Attributes:
        can_always_restore: whether no case that converges can leave one.
    """

    def __init__(self, circuit: Circuit) -> None:
        dss, regulators = circuit.dss, circuit.elements("regcontrol")
        self._has_memory = bool(
            dss.Solution.ControlMode() in _MODES_WITH_A_CLOCK
            or circuit.has_stateful_elements
            or (circuit.elements("generator").integers("model") == _VOLTAGE_HOLDING_MODEL).any()
        )
        self._has_switched_banks = bool(circuit.names("CapControl"))
        self._taps: list[_Tap] = []
        self._reversibles: list[_Reversible] = []
        can_reverse = (regulators.integers("reversible") | regulators.integers("cogen")) != 0
        can_reverse &= regulators.enabled
        thresholds_kw = regulators.numbers("revthreshold").tolist()
        for row, _ in enumerate(() if self._has_memory else dss.RegControls):
            name, winding = dss.RegControls.Transformer(), dss.RegControls.TapWinding()
            self._taps.append(_Tap(name, winding, _winding(dss, name, winding).Tap()))
            if can_reverse[row]:
                watched = dss.RegControls.Winding()
                self._reversibles.append(_Reversible(name, watched, abs(thresholds_kw[row])))
        self.can_always_restore = not (
            self._has_memory or self._has_switched_banks or self._reversibles
        )
        self._banks, self._directions = _banks(dss), self._flow_directions(dss)

    def restore(self, circuit: Circuit, must_be_certain: bool) -> bool:
        """Put the taps back after a case that converged. Return False if that is not enough.

        Args:
            circuit: the base case's, or one that was built like it.
            must_be_certain: whether to allow for a capacitor that has switched off and on again.
        """
        dss = circuit.dss
        if self._has_memory:
            return False
        if dss.Solution.ControlIterations() <= 1:
            return True  # No control has acted.
        # A CapControl remembers that it has switched, and then waits longer than the regulators.
        if self._has_switched_banks and (must_be_certain or _banks(dss) != self._banks):
            return False
        # A regulator's mode cannot be read, but a flow beyond its threshold gives it away.
        if 0 in self._directions or self._flow_directions(dss) != self._directions:
            return False
        for tap in self._taps:
            _winding(dss, tap.transformer, tap.winding).Tap(tap.ratio)
        return True

    def _flow_directions(self, dss: Any) -> list[int]:
        """Return 1 or -1 for each reversible regulator; 0 where it might be in either mode."""
        directions = []
        for regulator in self._reversibles:
            dss.Transformers.Name(regulator.transformer)
            element = dss.CktElement
            if not element.Enabled():
                directions.append(0)
                continue
            kw = -element.TotalPowers()[2 * (regulator.winding - 1)]
            directions.append(int(kw > regulator.threshold_kw) - int(kw < -regulator.threshold_kw))
        return directions


def _winding(dss: Any, transformer: str, winding: int) -> Any:
    dss.Transformers.Name(transformer)
    dss.Transformers.Wdg(winding)
    return dss.Transformers


def _banks(dss: Any) -> list[_Bank]:
    return [
        _Bank(list(map(int, dss.Capacitors.States())), bool(dss.CktElement.IsOpen(1, 0)))
        for _ in dss.Capacitors
    ]
