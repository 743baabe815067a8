"""The protective devices of a plan, each with its load and the faults in its zone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.protection.curves import Currents, Settings
from dss_switchopt.protection.survey import Survey, same_voltage
from dss_switchopt.vocabulary import devices

_SAMPLES = 48
# The unbalance that a ground element allows for at the least, as a share of the highest load.
LEAST_UNBALANCE = 0.2
# The weakest and the strongest fault of a kind. Both are NaN if the zone has none.
Span = tuple[float, float]


@dataclass(eq=False)
class Station:
    """A protective device. Currents are those through it.

    Attributes:
        load_amps, residual_amps: under normal load.
        peak_amps: its highest load, transfers included.
        unbalance_amps: the highest sum of its phase currents without a fault.
        held_by: the device below that keeps a new one from being set faster.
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
    settings: Settings | None
    above: Station | None = None
    below: list[Station] = field(default_factory=list)
    held_by: Station | None = None

    @property
    def is_fuse(self) -> bool:
        return self.kind == devices.FUSE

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
    def faults(self) -> Currents:
        """Faults from the weakest to the strongest in its zone: between phases, then to ground."""
        phase, ground = (
            np.geomspace(*span, _SAMPLES) if span[0] > 0 else np.empty(0)
            for span in (self.phase_faults, self.ground_faults)
        )
        return Currents(np.concatenate([phase, ground]), np.concatenate([0 * phase, ground]))

    def uppers(self) -> Iterator[Station]:
        """Yield the devices on the way to the source."""
        upper = self.above
        while upper:
            yield upper
            upper = upper.above

    def lowers(self) -> list[Station]:
        """Return every device behind it."""
        found = list(self.below)
        for lower in found:
            found.extend(lower.below)
        return found

    @property
    def saver(self) -> Station | None:
        """The nearest device above that recloses."""
        return next((upper for upper in self.uppers() if not upper.is_fuse), None)


def zone_heads(end: Ints, kinds: Ints) -> Ints:
    """Return, by node, the nearest protective device at or above it."""
    heads = np.zeros(len(end), np.int64)
    for node in np.flatnonzero(kinds >= devices.PROTECTIVE).tolist():
        heads[node : end[node]] = node
    return heads


def build_stations(survey: Survey, kinds: Ints, new: set[int], peak_amps: Floats) -> list[Station]:
    """Return the devices that `kinds` has by node, from the top down. Assumed fuses are none."""
    tree = survey.tree
    heads = zone_heads(tree.end, kinds)
    # Faults beyond a transformer are left to that transformer's own protection.
    own = same_voltage(survey.kv, survey.kv[heads])
    extremes = []
    for amps, pick in zip(survey.levels, (np.fmax, np.fmin) * 2, strict=True):
        extremes.append(np.full(len(tree), np.nan))
        pick.at(extremes[-1], heads[own], amps[own])
    most_phase, least_phase, most_ground, least_ground = np.array(extremes) * survey.share
    stations: list[Station] = []
    for node in np.flatnonzero(
        (kinds >= devices.PROTECTIVE) & ~survey.feeder.assumed_fuse
    ).tolist():
        kind = kinds.item(node)
        name, settings = f"{devices.NAMES[kind]}:{tree.site_name(node)}", None
        if node not in new:
            name, settings = survey.existing(node)
        station = Station(
            node=node,
            kind=kind,
            name=name,
            is_new=node in new,
            kv=survey.kv.item(node),
            share=survey.share.item(node),
            is_three_phase=survey.is_three_phase.item(node),
            load_amps=survey.load_amps.item(node),
            residual_amps=survey.residual_amps.item(node),
            peak_amps=peak_amps.item(node),
            unbalance_amps=0.0,
            phase_faults=(least_phase.item(node), most_phase.item(node)),
            ground_faults=(least_ground.item(node), most_ground.item(node)),
            settings=settings,
        )
        upper = stations[-1] if stations else None
        while upper and node >= tree.end[upper.node]:
            upper = upper.above
        if upper:
            station.above = upper
            upper.below.append(station)
        stations.append(station)
    uneven_ties = any(0 < tie.phases[0] < net.ALL_PHASES for tie in tree.ties)
    for station in stations:
        station.unbalance_amps = _unbalance_amps(station, uneven_ties)
    return stations


def _unbalance_amps(station: Station, uneven_ties: bool) -> float:
    if not station.is_three_phase:
        return station.peak_amps
    # A blown fuse, or an open single-phase recloser, takes its load off one phase alone.
    lost = [
        lower.load_amps * lower.kv / station.kv
        for lower in station.lowers()
        if lower.is_fuse or not lower.is_three_phase
    ]
    transferred = station.peak_amps - station.load_amps if uneven_ties else 0.0
    return max(
        station.residual_amps + max([transferred, *lost]), LEAST_UNBALANCE * station.peak_amps
    )
