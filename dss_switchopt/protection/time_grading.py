"""How long a new recloser must wait for the devices below it, and may wait for those above."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.protection.curves import Currents, DeviceSettings
from dss_switchopt.protection.grading import seen_from, upper_seconds
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.site_levels import same_voltage
from dss_switchopt.protection.zone_faults import across

# No slow operation is quicker, so that inrush passes.
LEAST_SECONDS = 0.1
# Stands for "never" where infinity would spoil the arithmetic.
_NEVER_SECONDS = 1e9
# Where ground faults are a smaller share of phase faults, loads lie between phases.
_EFFECTIVELY_EARTHED = 0.6


class Wait(NamedTuple):
    """In each of some faults, the soonest that a recloser may trip, and for which device below."""

    currents: Currents
    seconds: Floats
    lowers: list[ProtectiveDevice | None]

    def deciding(self, side: int) -> "Wait":
        """Keep the faults that can decide the dial of the phase or the ground element.

        No curve gets slower with more current, so a longer wait in a stronger fault asks for more.
        """
        order = np.argsort(-self.currents[side], kind="stable")
        decides = np.zeros(len(order), bool)
        decides[order] = self.seconds[order] >= np.maximum.accumulate(self.seconds[order])
        decides[:1] = True  # It stands for all if the element sees none.
        lowers = [self.lowers[at] for at in np.flatnonzero(decides).tolist()]
        currents = Currents(*(amps[decides] for amps in self.currents))
        return Wait(currents, self.seconds[decides], lowers)


def _joined(waits: list[Wait]) -> Wait:
    currents, seconds, lowers = zip(*waits, strict=True)
    return Wait(
        Currents(*map(np.concatenate, zip(*currents, strict=True))),
        np.concatenate(seconds),
        [lower for part in lowers for lower in part],
    )


def _after(cleared: Floats, margin_seconds: float) -> Floats:
    """No wait helps with a fault that the lower device never clears."""
    return np.where(np.isfinite(cleared), cleared + margin_seconds, 0.0)


class FaultAhead(NamedTuple):
    """What a recloser measures in a ground fault ahead of it, until an existing device clears."""

    currents: Currents
    seconds: float
    cleared_by: ProtectiveDevice


def fault_ahead(recloser: ProtectiveDevice) -> FaultAhead | None:
    """Return the bolted ground fault on the way to a recloser that lasts longest.

    It takes one phase's load away, which leaves that much in the residual current, and more as
    the healthy phases' voltages move together.
    """
    found = []
    for lower, upper in pairwise([recloser, *recloser.uppers()] if recloser.is_three_phase else []):
        if upper.is_new or not upper.settings or not same_voltage(upper.kv, recloser.kv):
            continue
        share = lower.ground_faults[1] / lower.phase_faults[1]
        # The last is the strongest ground fault, at the lower device itself.
        seconds = upper_seconds(upper, lower, upper.settings)[-1:]
        if share >= _EFFECTIVELY_EARTHED and seconds.item() < np.inf:
            # Three times the zero-sequence voltage, per unit.
            amps = np.array([max(3 - 2 * share, 1.0) * recloser.load_amps])
            found.append(FaultAhead(Currents(0 * amps, amps), seconds.item(), upper))
    return max(found, key=lambda fault: fault.seconds, default=None)


def needed_wait(recloser: ProtectiveDevice, margin_seconds: float) -> Wait:
    """Return the wait over the faults of every zone at and behind a recloser, and one ahead."""
    count = len(recloser.faults.phase_amps)
    waits = [Wait(recloser.faults, np.full(count, LEAST_SECONDS), [None] * count)]
    if ahead := fault_ahead(recloser):
        waits.append(Wait(ahead.currents, np.array([ahead.seconds + margin_seconds]), [None]))
    for lower in recloser.lowers():
        if lower.settings:
            seconds = _after(lower.seconds(lower.settings.last), margin_seconds)
            waits.append(Wait(seen_from(recloser, lower), seconds, [lower] * len(seconds)))
    return _joined(waits)


def full_wait(
    recloser: ProtectiveDevice,
    needed: Wait,
    margin_seconds: float,
    transformer_fuse: DeviceSettings | None,
) -> Wait:
    """Add a transformer's fuse, and faults of any resistance, so that no curves cross."""
    waits = [needed]
    if transformer_fuse:
        seconds = _after(recloser.seconds(transformer_fuse.last), margin_seconds)
        waits.append(Wait(recloser.faults, seconds, [None] * len(seconds)))
    for lower in recloser.below:
        if lower.settings is None or not same_voltage(lower.kv, recloser.kv):
            continue
        shot = lower.settings.last
        for is_ground, (weakest, _) in enumerate((lower.phase_faults, lower.ground_faults)):
            armed = shot.phase + shot.ground if is_ground else shot.phase
            onset = min((element.least_amps for element in armed), default=np.inf)
            if onset < weakest:
                amps = np.append(0.999 * onset, across((1.001 * onset, weakest)))
                faults = Currents(amps, amps if is_ground else 0 * amps)
                seconds = np.minimum(shot.seconds(faults) + margin_seconds, _NEVER_SECONDS)
                seen = Currents(*(part * recloser.share / lower.share for part in faults))
                waits.append(Wait(seen, seconds, [lower] * len(amps)))
    return _joined(waits)


def latest_seconds(recloser: ProtectiveDevice, margin_seconds: float) -> Floats:
    """Return when each of its faults must be cleared, for the existing devices above."""
    latest, steps = np.full(len(recloser.faults.phase_amps), _NEVER_SECONDS), 1
    for upper in recloser.uppers():
        if upper.is_new:
            steps += 1
        elif upper.settings:
            seconds = upper_seconds(upper, recloser, upper.settings)
            latest = np.minimum(latest, seconds - steps * margin_seconds)
    return latest
