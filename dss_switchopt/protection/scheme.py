"""The protective devices that a plan leaves, and the check of every rule on their settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.tree import Tie
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import some
from dss_switchopt.protection.curves import DeviceSettings, rating_amps
from dss_switchopt.protection.fitness import SLOW, shortcomings, slowest_seconds
from dss_switchopt.protection.grading import (
    FUSE_SAVING,
    QUICK_TRIP,
    Margin,
    grade,
    grade_quick_trip,
    grade_saving,
    reach,
)
from dss_switchopt.protection.load_rule import LOAD as LOAD
from dss_switchopt.protection.load_rule import overloads
from dss_switchopt.protection.protective_devices import ProtectiveDevice, build_devices, zone_heads
from dss_switchopt.protection.saving import mark_saved
from dss_switchopt.protection.site_levels import SiteFaultLevels
from dss_switchopt.restoration.loading import Loading
from dss_switchopt.vocabulary import devices

BREAKING, REACH, GRADING, SAVING = "breaking", "reach", "grading", "saving"
# A larger zone has other faults sampled, which moves its closest margin a little.
_SAME_SECONDS = 0.005


class Pair(NamedTuple):
    """Two devices in series. There is no `margin` if one has no usable settings.

    Attributes:
        is_new: whether the plan has a part in how it comes out.
    """

    upper: ProtectiveDevice
    lower: ProtectiveDevice
    margin: Margin | None
    is_new: bool


class Conflict(NamedTuple):
    """A broken rule.

    Attributes:
        parties: the devices that together break it. Without any one of them it might hold.
        is_new: whether the plan causes it, or makes it worse.
    """

    cause: str
    parties: tuple[ProtectiveDevice, ...]
    text: str
    is_new: bool


@dataclass(frozen=True, eq=False)
class Scheme:
    """The protective devices of a feeder with a plan, from the top down, all of them set.

    Attributes:
        kinds: by node, the device that the plan leaves there.
    """

    site_levels: SiteFaultLevels
    kinds: Ints
    protective_devices: list[ProtectiveDevice]

    @cached_property
    def heads(self) -> Ints:
        """By node, the device whose zone it lies in."""
        return zone_heads(self.site_levels.tree.end, self.kinds)

    @cached_property
    def new_devices(self) -> list[ProtectiveDevice]:
        """The devices that the plan adds."""
        return [device for device in self.protective_devices if device.is_new]

    @cached_property
    def new_settings(self) -> dict[int, DeviceSettings]:
        """The settings of the new devices, by node."""
        return {device.node: device.settings for device in self.new_devices if device.settings}

    @cached_property
    def takes_out(self) -> bool:
        """Whether the plan removes or replaces a protective device of the model."""
        present = self.site_levels.feeder.device
        return bool((devices.clears_faults(present) & (present != self.kinds)).any())

    @cached_property
    def before(self) -> "Scheme":
        """The scheme of the model as it stands, under normal load."""
        site_levels, kinds = self.site_levels, self.site_levels.feeder.device
        return Scheme(site_levels, kinds, build_devices(site_levels, kinds, set()))

    @cached_property
    def ended_conflicts(self) -> list[Conflict]:
        """The rules that are broken today by a device alone, which the plan takes out."""
        is_gone = self.kinds != self.site_levels.feeder.device
        every = self.before.conflicts if self.takes_out else []
        return [one for one in every if len(one.parties) == 1 and is_gone[one.parties[0].node]]

    @cached_property
    def by_node(self) -> dict[int, ProtectiveDevice]:
        """The devices, by their nodes."""
        return {device.node: device for device in self.protective_devices}

    @cached_property
    def pairs(self) -> list[Pair]:
        """Each device with those above that matter, and each fuse with the one that saves it."""
        return self._pairs_of(self.protective_devices)

    def _pairs_of(self, lowers: list[ProtectiveDevice]) -> list[Pair]:
        pairs = []
        for lower in lowers:
            pairs += [*self._overreached(lower), *self._in_series(lower)]
            if (saver := lower.saved_by) and (settings := _both(saver, lower)):
                margin = grade_saving(saver, lower, settings)
                pairs.append(Pair(saver, lower, margin, saver.is_new or lower.is_new))
        return pairs

    def _in_series(self, lower: ProtectiveDevice) -> Iterator[Pair]:
        """Yield a device's pairs up to the first that can be graded, and further ones that fail.

        A new device is of no use if an existing one further up opens first.
        """
        margin_seconds, is_graded = self.site_levels.rules.margin_seconds, False
        for upper in lower.uppers():
            if is_graded and upper.is_new == lower.is_new:
                continue
            settings = _both(upper, lower)
            margin = settings and grade(upper, lower, settings, margin_seconds)
            if upper is lower.above or (margin and not (is_graded and margin.passed)):
                is_new = upper.is_new or lower.is_new or self._is_worse(upper, lower, margin)
                yield Pair(upper, lower, margin, is_new)
            is_graded |= margin is not None

    def _is_worse(
        self, upper: ProtectiveDevice, lower: ProtectiveDevice, margin: Margin | None
    ) -> bool:
        """Say whether two existing devices come closer, as the lower one's zone has grown."""
        if not (margin and self.takes_out):
            return False
        upper, lower = self.before.by_node[upper.node], self.before.by_node[lower.node]
        settings = _both(upper, lower)
        earlier = settings and grade(upper, lower, settings, self.site_levels.rules.margin_seconds)
        return not earlier or earlier.passed or margin.seconds < earlier.seconds - _SAME_SECONDS

    def _overreached(self, lower: ProtectiveDevice) -> Iterator[Pair]:
        """Yield the pairs in which an existing quick trip does not wait for a device.

        That costs a blink, with the plan or without. To come before a fuse is what such a trip is
        for, so that is only reported of a new fuse that was meant to blow.
        """
        rules = self.site_levels.rules
        if lower.is_fuse and (lower.saved_by or rules.scheme == "fuse-saving" or not lower.is_new):
            return
        for upper in (upper for upper in lower.uppers() if not upper.is_new):
            relays = upper.sensors or [upper]
            has_quick_trip = any(relay.settings and relay.settings.fast for relay in relays)
            if has_quick_trip and (settings := _both(upper, lower)):
                margin = grade_quick_trip(upper, lower, settings, rules.margin_seconds)
                if not margin.passed:
                    yield Pair(upper, lower, margin, lower.is_new)

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """Every rule that is broken, by the plan or already by the model."""
        return self._conflicts(self.protective_devices, self.pairs)

    def conflicts_of(self, checked: list[ProtectiveDevice]) -> list[Conflict]:
        """Return the rules that some devices break, by themselves or with those above them."""
        return self._conflicts(checked, self._pairs_of(checked))

    def _conflicts(self, checked: list[ProtectiveDevice], pairs: list[Pair]) -> list[Conflict]:
        found = [conflict for device in checked for conflict in self._own(device)]
        for device in checked:
            if not device.is_new:
                found += [*self._overloads(device), *self._blind_spots(device)]
        for device in checked:
            found += self._shortcomings(device)
        for upper, lower, margin, is_new in pairs:
            if margin and not margin.passed and margin.rule != QUICK_TRIP:
                cause = SAVING if margin.rule == FUSE_SAVING else GRADING
                found.append(Conflict(cause, *_broken(upper, lower, margin), is_new))
        return found

    def _own(self, device: ProtectiveDevice) -> list[Conflict]:
        settings, rules, found = device.settings, self.site_levels.rules, []
        if settings is None:
            return []
        if device.is_new:
            most_amps, most_fault_amps = self.site_levels.ratings(device.kind)
            if device.is_fuse:
                most_amps = rating_amps(settings) / rules.load_margin
            if device.peak_amps > most_amps * (1 + 1e-9):
                text = f"must carry {device.peak_amps:,.0f} A, and is good for {most_amps:,.0f} A"
                found.append((LOAD, text))
            if device.strongest_amps > most_fault_amps and not device.is_low_voltage:
                amps = device.strongest_amps
                text = f"must break {amps:,.0f} A, and is rated for {most_fault_amps:,.0f} A"
                found.append((BREAKING, text))
        if (multiple := reach(device, settings)) < rules.reach_factor * (1 - 1e-9):
            text = (
                f"does not reach: the weakest fault in its zone is {multiple:.2f} times the least "
                f"that it clears, against a reach_factor of {rules.reach_factor:g}"
            )
            found.append((REACH, text))
        is_new = device.is_new
        if found and not is_new and self.takes_out:
            is_new = multiple < reach(self.before.by_node[device.node], settings) * (1 - 1e-9)
        return [
            Conflict(cause, (device,), f"{device.name} {text}.", is_new) for cause, text in found
        ]

    def _shortcomings(self, device: ProtectiveDevice) -> Iterator[Conflict]:
        if (settings := device.settings) is None:
            return
        for cause, text in shortcomings(self.site_levels, device, settings):
            is_new = device.is_new
            if not is_new and self.takes_out:
                earlier = slowest_seconds(self.before.by_node[device.node], settings)
                is_new = slowest_seconds(device, settings) > earlier + _SAME_SECONDS
            parties = (device, *_holders(device)) if cause == SLOW else (device,)
            yield Conflict(cause, parties, f"{device.name} {text}.", is_new)

    def _overloads(self, device: ProtectiveDevice) -> Iterator[Conflict]:
        for name in self.site_levels.tripping(device.node):
            text = (
                f"{name} is overloaded: it opens on its normal load of {device.load_amps:,.1f} A."
            )
            yield Conflict(LOAD, (device,), text, False)
        for cause, text, lower in overloads(device, self.site_levels.rules.load_margin):
            if lower is None:
                yield Conflict(cause, (device,), text, False)
            else:
                # A recloser that takes a fuse's place drops no more load than that did.
                was_fuse = self.site_levels.feeder.device[lower.node] == devices.FUSE
                yield Conflict(cause, (device, lower), text, lower.is_new and not was_fuse)

    def _blind_spots(self, device: ProtectiveDevice) -> Iterator[Conflict]:
        """Yield the lines of a zone that none of its relays measures."""
        if lines := self._unseen_lines(device):
            earlier = self.before._unseen_lines(self.before.by_node[device.node])
            text = f"{device.name} measures elsewhere, and sees no fault on {some(lines)}."
            yield Conflict(REACH, (device,), text, not set(lines) <= set(earlier))

    def _unseen_lines(self, device: ProtectiveDevice) -> list[str]:
        tree = self.site_levels.tree
        if not device.sensors:
            return []
        return [
            tree.element(node)
            for node in np.flatnonzero(tree.is_start & (self.heads == device.node)).tolist()
            if tree.network.branches.kind[tree.branch[node]] == net.LINE
            and not any(node in relay.sees for relay in device.sensors)
        ]


def unset_scheme(
    site_levels: SiteFaultLevels,
    kinds: Ints,
    nodes: set[int],
    loading: Loading,
    saving: Floats,
    built: Sequence[Tie],
) -> Scheme:
    """Return a scheme in which the devices at some nodes are new, and have no settings yet.

    `kinds` are by node, and `built` are the new ties.
    """
    protective_devices = build_devices(site_levels, kinds, nodes, loading, built)
    mark_saved(site_levels, protective_devices, saving)
    return Scheme(site_levels, kinds, protective_devices)


def _both(
    upper: ProtectiveDevice, lower: ProtectiveDevice
) -> tuple[DeviceSettings, DeviceSettings] | None:
    if upper.settings and lower.settings and len(lower.faults.phase_amps):
        return upper.settings, lower.settings
    return None


def _broken(
    upper: ProtectiveDevice, lower: ProtectiveDevice, margin: Margin
) -> tuple[tuple[ProtectiveDevice, ...], str]:
    """Return the devices behind a failed margin, and the failure in words."""
    fault = f"a {'ground' if margin.is_ground else 'phase'} fault of {margin.fault_amps:,.0f} A"
    quick, slow = _time(margin.quick_seconds), _time(margin.slow_seconds)
    if margin.rule == FUSE_SAVING:
        text = f"{upper.name} cannot save {lower.name}: in {fault} it trips {quick}, and the fuse"
        return (upper, lower), f"{text} melts {slow}."
    text = (
        f"{upper.name} does not wait for {lower.name}: in {fault} it operates {slow}, and the "
        f"other clears {quick}, which breaks the {margin.rule}."
    )
    return (upper, lower, *_holders(lower)), text


def _holders(device: ProtectiveDevice) -> Iterator[ProtectiveDevice]:
    """Yield the chain of devices below that keep a new one from being set faster."""
    while device.held_by:
        yield (device := device.held_by)


def _time(seconds: float) -> str:
    return f"after {seconds:.3g} s" if seconds < float("inf") else "never"
