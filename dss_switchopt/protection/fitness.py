"""The rules on a device's speed, and on what a new link must hold."""

from collections.abc import Iterator

from dss_switchopt.protection.curves import DeviceSettings
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.site_levels import SiteFaultLevels
from dss_switchopt.protection.time_grading import fault_ahead
from dss_switchopt.protection.transformers import INRUSH_MULTIPLE, INRUSH_SECONDS

SLOW, INRUSH, TRANSFORMER_FUSE = "slow", "inrush", "transformer fuse"
SYMPATHY = "sympathy"


def slowest_seconds(device: ProtectiveDevice, settings: DeviceSettings) -> float:
    """Return the longest that one operation takes to clear a fault of the device's zone."""
    return float(device.seconds(settings.last).max(initial=0.0))


def is_in_time(
    site_levels: SiteFaultLevels, device: ProtectiveDevice, settings: DeviceSettings
) -> bool:
    """Say whether every fault of its zone is cleared within `max_clearing_seconds`."""
    return slowest_seconds(device, settings) <= site_levels.rules.max_clearing_seconds * (1 + 1e-9)


def shortcomings(
    site_levels: SiteFaultLevels, device: ProtectiveDevice, settings: DeviceSettings
) -> Iterator[tuple[str, str]]:
    """Yield the cause of each of these rules that is broken, and words to follow its name."""
    seconds, most = slowest_seconds(device, settings), site_levels.rules.max_clearing_seconds
    # A fault that is never cleared breaks the rule on reach.
    if most * (1 + 1e-9) < seconds < float("inf"):
        text = f"takes {seconds:.3g} s to clear the weakest fault in its zone"
        if device.held_by:
            text += f", as it waits for {device.held_by.name}"
        yield SLOW, f"{text}, against a max_clearing_seconds of {most:g}"
    ahead = fault_ahead(device) if device.is_new and not device.is_fuse else None
    if ahead and settings.slow.seconds(ahead.currents).item() <= ahead.seconds:
        text = (
            f"trips on its own load in a ground fault ahead of it, before {ahead.cleared_by.name}"
        )
        yield SYMPATHY, f"{text} clears that after {ahead.seconds:.3g} s"
    if not (device.is_new and device.is_fuse):
        return
    duty = site_levels.transformers.duty(settings)
    if not duty.holds_inrush[device.node]:
        amps = INRUSH_MULTIPLE * site_levels.transformers.connected_amps[device.node] * device.share
        yield INRUSH, f"melts on an inrush of {amps:,.0f} A for {INRUSH_SECONDS:g} s"
    if not duty.waits[device.node]:
        yield TRANSFORMER_FUSE, "does not wait for the own fuse of a downstream transformer"
