"""Holds the model's own devices to what they must carry when the fault is not theirs."""

from collections.abc import Iterator
from typing import NamedTuple

from dss_switchopt.protection.existing import set_amps
from dss_switchopt.protection.protective_devices import ProtectiveDevice

LOAD, TRANSFER_LOAD, UNBALANCE, CHARGING = "load", "transfer load", "unbalance", "charging"
_ROUNDING = 1 + 1e-9


class Overload(NamedTuple):
    """A current that a device is set too low for, and the device below that brings it about."""

    cause: str
    text: str
    lower: ProtectiveDevice | None = None


def overloads(device: ProtectiveDevice, load_margin: float) -> Iterator[Overload]:
    """Yield what an existing device is set too low for, as each of its relays measures it."""
    for relay in device.sensors or [device]:
        if relay.settings and relay.sees:
            first, slow = relay.settings.first, relay.settings.slow
            yield from _phase(relay, set_amps(first.phase + slow.phase, relay.is_fuse), load_margin)
            if ground := first.ground + slow.ground:
                yield from _ground(relay, set_amps(ground), load_margin, device.lowers())


def opens_on_load(device: ProtectiveDevice) -> bool:
    """Say whether a device's normal load is enough to open it in the end, without any fault."""
    return any(
        element.least_amps < amps
        for relay in device.sensors or [device]
        if relay.settings and relay.sees
        for elements, amps in zip(
            relay.settings.slow, (relay.load_amps, relay.residual_amps), strict=True
        )
        for element in elements
    )


def _phase(relay: ProtectiveDevice, amps: float, load_margin: float) -> Iterator[Overload]:
    setting = f"its {amps:,.4g} A {'link' if relay.is_fuse else 'pickup'}"
    for cause, load_amps, verb, when in (
        (LOAD, relay.load_amps, "is overloaded", ""),
        (TRANSFER_LOAD, relay.peak_amps, "has too little room", " in a transfer"),
    ):
        if load_margin * load_amps > amps * _ROUNDING:
            verb = verb if load_amps > amps else "is set too close to its load"
            text = f"{relay.name} {verb}: {setting} carries {load_amps:,.1f} A{when}"
            yield Overload(
                cause, f"{text}, and the load rule asks for {load_margin * load_amps:,.0f} A."
            )
            return


def _ground(
    relay: ProtectiveDevice, amps: float, load_margin: float, lowers: list[ProtectiveDevice]
) -> Iterator[Overload]:
    setting, standing_amps = f"its {amps:,.4g} A ground pickup", relay.residual_amps
    if load_margin * standing_amps > amps * _ROUNDING:
        verb = "is overloaded" if standing_amps > amps else "is set too close to its load"
        yield Overload(
            LOAD,
            f"{relay.name} {verb}: {setting} carries a residual of "
            f"{standing_amps:,.1f} A, and the load rule asks for "
            f"{load_margin * standing_amps:,.0f} A.",
        )
        # That is not for a device below to answer for.
        standing_amps = 0.0
    if load_margin * relay.charging_amps > amps * _ROUNDING:
        yield Overload(
            CHARGING,
            f"{relay.name} may trip for a ground fault on another feeder: its own lines then "
            f"send {relay.charging_amps:,.0f} A through {setting}. It needs "
            f"{load_margin * relay.charging_amps:,.0f} A, or a directional element.",
        )
    for lower in lowers if relay.is_three_phase else ():
        if lower.opens_one_phase and lower.system == relay.system and lower.node in relay.sees:
            residual_amps = standing_amps + lower.load_amps * lower.kv / relay.kv
            if residual_amps > amps:
                text = (
                    f"{relay.name} may trip once {lower.name} has opened one phase: that leaves a "
                    f"residual of up to {residual_amps:,.0f} A in {setting}."
                )
                yield Overload(UNBALANCE, text, lower)
