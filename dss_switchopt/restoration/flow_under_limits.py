"""An engine that solves every case, the base case too, as `voltage_at` and `load_scale` say."""

from collections.abc import Sequence

from dss_switchopt.restoration.power_flow import FlowState, PowerFlow, Switching
from dss_switchopt.rules.schema import Limits


class FlowUnderLimits:
    """The power-flow protocol, around the engine that solves the model `as_modelled`."""

    def __init__(self, as_modelled: PowerFlow, limits: Limits) -> None:
        self.as_modelled, self._limits = as_modelled, limits

    def _under_limits(self, switching: Switching) -> Switching:
        at_primary = self._limits.voltage_at == "primary"
        return switching._replace(load_scale=self._limits.load_scale, at_primary=at_primary)

    def base_case(self) -> FlowState:
        (state,) = self.switched([Switching()])
        return state._replace(trouble=self.as_modelled.base_case().trouble)

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        return self.as_modelled.switched(list(map(self._under_limits, switchings)))

    def switched_first(self, switchings: Sequence[Switching]) -> dict[Switching, FlowState]:
        asked = {self._under_limits(switching): switching for switching in switchings}
        states = self.as_modelled.switched_first(list(asked))
        return {asked[switching]: state for switching, state in states.items()}

    def confirmed(self, switching: Switching) -> FlowState | None:
        return self.as_modelled.confirmed(self._under_limits(switching))

    def distrust(self) -> None:
        self.as_modelled.distrust()


def under_limits(engine: PowerFlow | None, limits: Limits) -> PowerFlow | None:
    """Return the engine that checks transfers."""
    if engine is None or (limits.load_scale == 1 and limits.voltage_at == "loads"):
        return engine
    return FlowUnderLimits(engine, limits)


def as_modelled(engine: PowerFlow | None) -> PowerFlow | None:
    """Return the engine at the model's full load."""
    return engine.as_modelled if isinstance(engine, FlowUnderLimits) else engine
