"""The protective devices of a plan, each with its load and the faults in its zone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.tree import Tie
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.protection.curves import Currents, DeviceSettings, Shot
from dss_switchopt.protection.existing import NOWHERE, Sensor, steps_amps, together
from dss_switchopt.protection.site_levels import SiteFaultLevels, same_voltage
from dss_switchopt.protection.zone_faults import Span, ZoneFaults, zone_faults
from dss_switchopt.restoration.loading import Loading
from dss_switchopt.vocabulary import devices

# The unbalance that a ground element allows for at the least, as a share of the highest load.
LEAST_UNBALANCE = 0.2


@dataclass(eq=False)
class ProtectiveDevice:
    """A protective device. Currents are those through it.

    Where all its relays measure further down, they are the currents there.

    Attributes:
        load_amps, residual_amps: under normal load.
        peak_amps: its highest load, transfers included.
        unbalance_amps: the highest sum of its phase currents without a fault.
        charging_amps: what its lines feed into a ground fault elsewhere.
        system: a number that it shares with the devices between which ground current can flow.
        sees: the nodes whose faults it measures.
        sensors: each of its relays as a device of its own, if any measures elsewhere.
        steps_amps: the faults at which its time, or that of a device above, may jump.
        is_cable: whether its zone is mostly cable, onto which a new recloser does not reclose.
        conductor_amps: the rating of the weakest line in its zone.
        held_by: the device below that keeps a new one from being set faster.
        saved_by: the device whose fast trip the indices count on to save this fuse.
        expected_fast: the fast trip that they count on, if this device has no settings yet.
    """

    node: int
    kind: int
    name: str
    is_new: bool
    kv: float
    share: float
    is_three_phase: bool
    load_amps: float
    residual_amps: float
    peak_amps: float
    unbalance_amps: float
    phase_faults: Span
    ground_faults: Span
    settings: DeviceSettings | None
    sees: range
    charging_amps: float = 0.0
    system: int = 0
    sensors: list[ProtectiveDevice] = field(default_factory=list)
    steps_amps: tuple[float, ...] = ()
    is_cable: bool = False
    conductor_amps: float = np.inf
    above: ProtectiveDevice | None = None
    below: list[ProtectiveDevice] = field(default_factory=list)
    held_by: ProtectiveDevice | None = None
    saved_by: ProtectiveDevice | None = None
    expected_fast: Shot | None = None

    @property
    def is_fuse(self) -> bool:
        return self.kind == devices.FUSE

    @property
    def opens_one_phase(self) -> bool:
        """Whether it can take its load off one phase alone."""
        return self.is_fuse or not self.is_three_phase

    @property
    def is_low_voltage(self) -> bool:
        return self.kv <= net.LOW_VOLTAGE_KV

    @property
    def strongest_amps(self) -> float:
        return float(np.fmax(self.phase_faults[1], self.ground_faults[1]))

    @property
    def weakest_amps(self) -> float:
        return float(np.fmin(self.phase_faults[0], self.ground_faults[0]))

    @cached_property
    def _zone_faults(self) -> ZoneFaults:
        return zone_faults(self.phase_faults, self.ground_faults, self.steps_amps)

    @cached_property
    def faults(self) -> Currents:
        """Faults from the weakest to the strongest in its zone: between phases, then to ground."""
        return self._zone_faults.currents

    @cached_property
    def seen_upstream(self) -> dict[ProtectiveDevice, Currents]:
        """What `grading.seen_from` has worked out for those faults so far."""
        return {}

    def seconds(self, shot: Shot) -> Floats:
        """Return how long one operation of its own would take in each of those faults."""
        return self._zone_faults.seconds(shot)

    def uppers(self) -> Iterator[ProtectiveDevice]:
        """Yield the devices on the way to the source."""
        upper = self.above
        while upper:
            yield upper
            upper = upper.above

    def lowers(self) -> list[ProtectiveDevice]:
        """Return every device behind it."""
        found = list(self.below)
        for lower in found:
            found.extend(lower.below)
        return found


def zone_heads(end: Ints, kinds: Ints) -> Ints:
    """Return, by node, the nearest protective device at or above it."""
    every, protects = np.arange(len(end)), devices.clears_faults(kinds)
    heads, nodes = np.zeros(len(end), np.int64), np.flatnonzero(protects)
    # Most devices have none downstream, and so hold an unbroken range of nodes.
    outer = nodes[:-1][nodes[1:] < end[nodes[:-1]]]
    for node, stop in zip(outer.tolist(), end[outer].tolist(), strict=True):
        heads[node:stop] = node
    latest = np.maximum.accumulate(every * protects)
    return np.where(every < end[latest], latest, heads)


def build_devices(
    site_levels: SiteFaultLevels,
    kinds: Ints,
    new: set[int],
    loading: Loading | None = None,
    built: Sequence[Tie] = (),
) -> list[ProtectiveDevice]:
    """Return the devices that `kinds` has by node, from the top down. Assumed fuses are none.

    `built` are the new ties of the plan. Without its `loading`, each carries its normal load.
    """
    tree = site_levels.tree
    peak_amps = site_levels.load_amps
    if loading:
        peak_amps = np.maximum(site_levels.amps_at_sites(loading.peak_amps), peak_amps)
    heads = zone_heads(tree.end, kinds)
    # Faults beyond a transformer are left to that transformer's own protection.
    own = same_voltage(site_levels.kv, site_levels.kv[heads])
    extremes, counted = [], np.flatnonzero(own)
    for amps, pick in zip(site_levels.levels, (np.fmax, np.fmin) * 2, strict=True):
        extremes.append(np.full(len(tree), np.nan))
        pick.at(extremes[-1], heads[counted], amps[counted])
    most_phase, least_phase, most_ground, least_ground = np.array(extremes) * site_levels.share
    is_cable = site_levels.conductors.are_cable(heads, own)
    conductor_amps = site_levels.conductors.least_amps(heads, own) * site_levels.share
    protective_devices: list[ProtectiveDevice] = []
    is_real = devices.clears_faults(kinds) & ~site_levels.feeder.assumed_fuse
    for node in np.flatnonzero(is_real).tolist():
        kind = kinds.item(node)
        name, settings = f"{devices.NAMES[kind]}:{tree.site_name(node)}", None
        if node not in new:
            name, settings = site_levels.existing(node)
        device = ProtectiveDevice(
            node=node,
            kind=kind,
            name=name,
            is_new=node in new,
            kv=site_levels.kv.item(node),
            share=site_levels.share.item(node),
            is_three_phase=site_levels.is_three_phase.item(node),
            load_amps=site_levels.load_amps.item(node),
            residual_amps=site_levels.residual_amps.item(node),
            peak_amps=peak_amps.item(node),
            unbalance_amps=0.0,
            phase_faults=(least_phase.item(node), most_phase.item(node)),
            ground_faults=(least_ground.item(node), most_ground.item(node)),
            settings=settings,
            is_cable=is_cable.item(node),
            conductor_amps=conductor_amps.item(node),
            charging_amps=site_levels.charging_amps.item(node),
            system=site_levels.system.item(tree.bus[node]),
            sees=range(node, tree.end.item(node)),
        )
        if node not in new:
            device = _where_it_measures(site_levels, device, heads, peak_amps)
        upper = protective_devices[-1] if protective_devices else None
        while upper and node >= tree.end[upper.node]:
            upper = upper.above
        if upper:
            device.above = upper
            upper.below.append(device)
            ratio = upper.kv / device.kv * device.share / upper.share
            device.steps_amps += tuple(ratio * amps for amps in upper.steps_amps)
        protective_devices.append(device)
    uneven_ties = any(0 < tie.phases[0] < net.ALL_PHASES for tie in (*tree.existing_ties, *built))
    for device in protective_devices:
        moved_amps = _moved_residual_amps(site_levels, device, loading) if loading else 0.0
        device.unbalance_amps = _unbalance_amps(device, uneven_ties, moved_amps)
    return protective_devices


def _where_it_measures(
    site_levels: SiteFaultLevels, device: ProtectiveDevice, heads: Ints, peak_amps: Floats
) -> ProtectiveDevice:
    """Return an existing device with the currents that its relays measure."""
    tree, node = site_levels.tree, device.node
    sensors = site_levels.sensors(node)

    def seen_by(sensor: Sensor) -> ProtectiveDevice:
        at = node if sensor.node == NOWHERE else sensor.node
        kv = tree.network.buses.kv.item(sensor.bus)
        ratio = site_levels.kv.item(at) / kv
        return replace(
            device,
            name=sensor.name,
            settings=sensor.settings,
            kv=kv,
            share=site_levels.share.item(at),
            is_three_phase=site_levels.is_three_phase.item(at),
            load_amps=ratio * site_levels.load_amps.item(at),
            residual_amps=ratio * site_levels.residual_amps.item(at),
            peak_amps=ratio * peak_amps.item(at),
            charging_amps=site_levels.charging_amps.item(at),
            system=site_levels.system.item(sensor.bus),
            sees=range(0) if sensor.node == NOWHERE else range(at, tree.end.item(at)),
        )

    if any((one.node, one.bus) != (node, tree.bus[node]) for one in sensors):
        relays = list(map(seen_by, sensors))
        if not any(node in relay.sees for relay in relays):
            behind = [relay for relay in relays if relay.sees and relay.sees[0] in device.sees]
            main = min(behind or relays, key=lambda relay: relay.sees.start)
            seen = (heads == node) & same_voltage(site_levels.kv, main.kv)
            seen[: main.sees.start] = seen[main.sees.stop :] = False
            most_phase, least_phase, most_ground, least_ground = (
                main.share * float(pick.reduce(amps[seen], initial=np.nan))
                for amps, pick in zip(site_levels.levels, (np.fmax, np.fmin) * 2, strict=True)
            )
            acting = site_levels.acting_at(main.sees.start, sensors) if behind else None
            device = replace(
                main,
                name=device.name,
                settings=acting or together([one.settings for one in sensors]),
                phase_faults=(least_phase, most_phase),
                ground_faults=(least_ground, most_ground),
            )
        device.sensors = relays
    if device.settings:
        device.steps_amps = tuple(sorted(steps_amps(device.settings)))
    return device


def _moved_residual_amps(
    site_levels: SiteFaultLevels, device: ProtectiveDevice, loading: Loading
) -> float:
    """Return the most that transfers add to a new recloser's residual: that of the moved parts."""
    if device.is_fuse or not device.is_new:
        return 0.0
    amps, kv, share = site_levels.residual_amps, site_levels.kv, site_levels.share
    sums = (
        sum(amps.item(top) / share.item(top) * kv.item(top) for top in tops)
        for tops in loading.moved_through(device.sees)
    )
    return float(max(sums, default=0.0) / device.kv * device.share)


def _unbalance_amps(device: ProtectiveDevice, uneven_ties: bool, moved_amps: float) -> float:
    if not device.is_three_phase:
        return device.peak_amps
    lost = [low.load_amps * low.kv / device.kv for low in device.lowers() if low.opens_one_phase]
    transferred = device.peak_amps - device.load_amps if uneven_ties else 0.0
    residual_amps = device.residual_amps + max(
        [transferred, moved_amps, device.charging_amps, *lost]
    )
    return max(residual_amps, LEAST_UNBALANCE * device.peak_amps)
