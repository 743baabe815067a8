"""The small protocol through which the core reaches an engine."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dss_switchopt.plumbing.arrays import Floats


class Switching(NamedTuple):
    """A change to the base case.

    Attributes:
        open: the (branch, end) terminals to open.
        close: the open branches to close.
        generators_off: places in `Network.generators`.
        load_scale: the share of the model's load at which it is solved.
        at_primary: whether a low-voltage bus is to report the voltage that feeds its transformer.
    """

    open: tuple[tuple[int, int], ...] = ()
    close: tuple[int, ...] = ()
    generators_off: tuple[int, ...] = ()
    load_scale: float = 1.0
    at_primary: bool = False


class FlowState(NamedTuple):
    """A solved network.

    Attributes:
        lowest_pu, highest_pu: by load, over its phases, and then by `OwnLimits.buses`. Without
            supply they are 0 or NaN.
        loading_percent: by branch, and then by `OwnLimits.switches`. NaN without a rating.
        amps: by branch, at its first end.
        tripped: the protective devices that opened.
        trouble: why it did not converge, if that is known.
    """

    converged: bool
    lowest_pu: Floats
    highest_pu: Floats
    loading_percent: Floats
    amps: Floats
    tripped: tuple[str, ...] = ()
    trouble: str = ""


class PowerFlow(Protocol):
    """An engine that holds the user's model."""

    def base_case(self) -> FlowState:
        """Return the model solved as it stands."""

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        """Return the model solved after each switching, always starting from the base case.

        No answer may depend on the others or on their order, so they may be solved side by side.
        """

    def switched_first(self, switchings: Sequence[Switching]) -> dict[Switching, FlowState]:
        """Return at least one of those answers, so that no core need wait for the slowest case.

        The others may be left under way, to be asked for again.
        """

    def confirmed(self, switching: Switching) -> FlowState | None:
        """Solve a case by the engine's plain route; None if `switched` does just that."""

    def distrust(self) -> None:
        """Take the plain route from now on."""
