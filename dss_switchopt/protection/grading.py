"""The rules between two devices in series, and between a device and its own zone."""

import math
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.protection.curves import UNHARMED_SHARE, Currents, DeviceSettings
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.site_levels import same_voltage

TIME_MARGIN, FUSE_RATIO, FUSE_SAVING = "time margin", "75% rule", "fuse saving"
QUICK_TRIP = "quick trip"
# Through a delta-wye transformer, a fault between two phases loads one line this much more.
_DELTA_WYE = 2 / math.sqrt(3)
_ROUNDING_SECONDS = 1e-9


class Margin(NamedTuple):
    """A pair's closest fault: one device takes `quick_seconds`, and the other `slow_seconds`."""

    rule: str
    fault_amps: float
    is_ground: bool
    quick_seconds: float
    slow_seconds: float
    required_seconds: float

    @property
    def seconds(self) -> float:
        """How much later the slow one is. It is infinite if that one never operates."""
        return math.inf if self.slow_seconds == math.inf else self.slow_seconds - self.quick_seconds

    @property
    def passed(self) -> bool:
        return self.seconds >= self.required_seconds - _ROUNDING_SECONDS


def passed_on(upper: ProtectiveDevice, lower: ProtectiveDevice) -> Currents:
    """Return the part of each fault in the lower device's zone that reaches the upper one."""
    phase_amps, ground_amps = lower.faults
    ratio = upper.share / lower.share if lower.node in upper.sees else 0.0
    if same_voltage(upper.kv, lower.kv):
        return Currents(phase_amps * ratio, ground_amps * ratio)
    ratio *= lower.kv / upper.kv
    if upper.system == lower.system:
        return Currents(phase_amps * ratio, ground_amps * ratio)
    return Currents(phase_amps * ratio * _DELTA_WYE, 0 * ground_amps)


def seen_from(upper: ProtectiveDevice, lower: ProtectiveDevice) -> Currents:
    """Return the most that the upper device measures in those faults: it carries load as well."""
    if upper not in lower.seen_upstream:
        lower.seen_upstream[upper] = _with_load(upper, lower)
    return lower.seen_upstream[upper]


def _with_load(upper: ProtectiveDevice, lower: ProtectiveDevice) -> Currents:
    phase_amps, ground_amps = passed_on(upper, lower)
    lower_residual = lower.residual_amps if lower.is_three_phase else 0.0
    # Load that flows through both speeds both up, unless the lower trips on its ground element.
    shared = max(lower.load_amps - lower_residual, 0.0) * lower.kv / upper.kv
    is_ground = lower.faults.ground_amps > 0
    load_amps = np.where(is_ground, upper.load_amps, max(upper.load_amps - shared, 0.0))
    unbalance = np.where(
        ground_amps > 0, upper.residual_amps + lower_residual * lower.kv / upper.kv, 0.0
    )
    return Currents(phase_amps + load_amps, ground_amps + unbalance)


def upper_seconds(
    upper: ProtectiveDevice, lower: ProtectiveDevice, settings: DeviceSettings, first: bool = False
) -> Floats:
    """Return when the upper device's slow operation, or its `first`, comes in the lower's faults.

    With its own settings, each of its relays answers to what that one measures.
    """
    relays = [(upper, settings)]
    if upper.sensors and settings is upper.settings:
        relays = [(relay, relay.settings) for relay in upper.sensors if relay.settings]
    seconds: Floats = np.minimum.reduce(
        [(own.first if first else own.slow).seconds(seen_from(one, lower)) for one, own in relays]
    )
    return seconds


def earliest_seconds(both_fuses: bool, lower_seconds: Floats, margin_seconds: float) -> Floats:
    """Return how soon a device may operate, given when the one below it has cleared."""
    return lower_seconds / UNHARMED_SHARE if both_fuses else lower_seconds + margin_seconds


def grade(
    upper: ProtectiveDevice,
    lower: ProtectiveDevice,
    settings: tuple[DeviceSettings, DeviceSettings],
    margin_seconds: float,
) -> Margin:
    """Return the closest that the upper device, with the first settings, comes to the lower."""
    slow = upper_seconds(upper, lower, settings[0])
    quick = lower.seconds(settings[1].last)
    both_fuses = upper.is_fuse and lower.is_fuse
    earliest = earliest_seconds(both_fuses, quick, margin_seconds)
    with np.errstate(invalid="ignore"):
        slack = slow / earliest if both_fuses else slow - earliest
    if both_fuses:
        return _closest(FUSE_RATIO, lower, slack, quick, slow, (1 - UNHARMED_SHARE) * slow)
    return _closest(TIME_MARGIN, lower, slack, quick, slow, np.full(len(slow), margin_seconds))


def grade_quick_trip(
    upper: ProtectiveDevice,
    lower: ProtectiveDevice,
    settings: tuple[DeviceSettings, DeviceSettings],
    margin_seconds: float,
) -> Margin:
    """Return the closest that a trip after which the upper device recloses comes to the lower."""
    first, slow = (upper_seconds(upper, lower, settings[0], first) for first in (True, False))
    first = np.where(first < slow, first, np.inf)
    quick = lower.seconds(settings[1].fast or settings[1].last)
    with np.errstate(invalid="ignore"):
        slack = first - quick
    return _closest(QUICK_TRIP, lower, slack, quick, first, np.full(len(first), margin_seconds))


def grade_saving(
    upper: ProtectiveDevice, fuse: ProtectiveDevice, settings: tuple[DeviceSettings, DeviceSettings]
) -> Margin:
    """Return the closest that a fuse comes to melting before the first operation above it."""
    quick = settings[0].first.seconds(passed_on(upper, fuse))
    # The fuse carries its load on top of the fault.
    slow = settings[1].slow.seconds(
        fuse.faults._replace(phase_amps=fuse.faults.phase_amps + fuse.load_amps)
    )
    with np.errstate(invalid="ignore"):
        slack = slow / quick
    return _closest(FUSE_SAVING, fuse, slack, quick, slow, (1 - UNHARMED_SHARE) * slow)


def _closest(
    rule: str, lower: ProtectiveDevice, slack: Floats, quick: Floats, slow: Floats, required: Floats
) -> Margin:
    if not len(slack):
        return Margin(rule, math.nan, False, 0.0, math.inf, 0.0)
    at = int(np.where(np.isinf(slow), np.inf, slack).argmin())
    amps, ground_amps = (currents.item(at) for currents in lower.faults)
    return Margin(rule, amps, ground_amps > 0, quick.item(at), slow.item(at), required.item(at))


def reach(device: ProtectiveDevice, settings: DeviceSettings) -> float:
    """Return the weakest fault in a zone as a multiple of the least that its device clears."""
    phase, ground = (
        min((element.least_amps for element in elements), default=math.inf)
        for elements in settings.last
    )
    multiples = device.phase_faults[0] / phase, device.ground_faults[0] / min(phase, ground)
    return min((multiple for multiple in multiples if not math.isnan(multiple)), default=math.inf)
