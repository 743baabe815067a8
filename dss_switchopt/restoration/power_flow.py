"""The small protocol through which the core reaches an engine, and the judging of its answers."""

from typing import NamedTuple, Protocol

import numpy as np

from dss_switchopt.grid.network import Network
from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.rules.schema import Limits

# Engines converge on dead sections too, at a voltage near zero or at what is induced.
_DEAD_PU = 0.5


class Switching(NamedTuple):
    """The (branch, end) terminals to open, and the open branches to close."""

    open: tuple[tuple[int, int], ...] = ()
    close: tuple[int, ...] = ()


class FlowState(NamedTuple):
    """A solved network.

    Attributes:
        lowest_pu, highest_pu: by load, over its phases. A load without supply has 0 or NaN.
        loading_percent, amps: by branch; `amps` at its first end. NaN where there is no rating.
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

    def switched(self, switching: Switching) -> FlowState:
        """Return the model solved after switching, always starting from the base case."""


class Verdict(NamedTuple):
    """Whether a switched network keeps its limits. `limit` is the element that does not."""

    passed: bool
    limit: str | None = None
    reason: str | None = None
    min_voltage_pu: float | None = None
    min_voltage_at: str | None = None
    max_loading_percent: float | None = None
    max_loading_at: str | None = None
    restored_min_voltage_pu: float | None = None


def judge(
    network: Network,
    limits: Limits,
    base: FlowState,
    state: FlowState,
    supplied: Flags,
    restored: Flags,
) -> Verdict:
    """Judge a state. A violation counts if it is new, or clearly worse than in the base case.

    `supplied` flags the loads that should have supply, and `restored` those fed through a tie.
    """
    if state.tripped:
        return Verdict(False, state.tripped[0], f"{state.tripped[0]} trips")
    if not state.converged:
        return Verdict(False, None, "the power flow does not converge")
    loads, branches = network.loads.name, network.branches.name
    watched = supplied & (base.lowest_pu > _DEAD_PU)
    lowest = np.where(watched, np.nan_to_num(state.lowest_pu), np.inf)
    highest = np.where(watched, state.highest_pu, 0.0)
    loading = np.nan_to_num(state.loading_percent)
    too_low = lowest < np.minimum(
        limits.min_voltage_pu, base.lowest_pu - limits.voltage_tolerance_pu
    )
    too_high = highest > np.maximum(
        limits.max_voltage_pu, base.highest_pu + limits.voltage_tolerance_pu
    )
    overloaded = loading > np.maximum(
        limits.max_loading_percent, base.loading_percent + limits.loading_tolerance_percent
    )
    limit = reason = None
    if lowest.min() < _DEAD_PU:
        limit = loads[lowest.argmin()]
        reason = f"{limit} has no supply on at least one phase"
    elif overloaded.any():
        at = (loading * overloaded).argmax()
        limit, reason = branches[at], f"{branches[at]} is loaded to {np.ceil(loading[at]):.0f}%"
    elif too_low.any():
        at = np.where(too_low, lowest, np.inf).argmin()
        limit, reason = loads[at], f"{loads[at]} falls to {lowest[at]:.3f} pu"
    elif too_high.any():
        at = (highest * too_high).argmax()
        limit, reason = loads[at], f"{loads[at]} rises to {highest[at]:.3f} pu"
    return Verdict(
        reason is None,
        limit,
        reason,
        float(lowest.min()) if watched.any() else None,
        loads[lowest.argmin()] if watched.any() else None,
        float(loading.max()),
        branches[loading.argmax()],
        float(lowest[restored].min()) if (restored & watched).any() else None,
    )
