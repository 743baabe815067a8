"""Picks the faults that prove a scheme in the engine, and judges what they leave open."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.protection.curves import Currents, Settings
from dss_switchopt.protection.engine import (
    GROUND,
    PHASE_TO_PHASE,
    THREE_PHASE,
    Clearing,
    Fault,
    Terminal,
)
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.protection.stations import Station
from dss_switchopt.protection.survey import Survey, device_terminals, same_voltage


class Trial(NamedTuple):
    """A fault in a device's zone, with the current that the fault study expects."""

    station: Station
    fault: Fault
    amps: float


class Replayed(NamedTuple):
    """A trial, the devices that it left open, and how long the first of them took."""

    trial: Trial
    opened: list[str]
    seconds: float | None

    @property
    def passed(self) -> bool:
        return self.opened == [self.trial.station.name]


def replay(
    scheme: Scheme,
    zones: Sequence[Station],
    engine: Callable[[list[Fault]], list[Clearing]],
) -> list[Replayed]:
    """Put a strong and a weak fault into each of some zones."""
    survey, tree = scheme.survey, scheme.survey.tree
    zone_of_bus = np.append(scheme.heads, -1)[tree.bus_node]
    trials = [
        trial
        for station in zones
        if station.settings
        for trial in _trials(survey, station, station.settings, zone_of_bus)
    ]
    branches = tree.network.branches
    names = {at: s.name for s in scheme.stations for at in device_terminals(tree, s.node)}
    clearings = engine([trial.fault for trial in trials]) if trials else []
    return [
        Replayed(trial, sorted({names.get(at, branches.name[at[0]]) for at in opened}), seconds)
        for trial, (opened, seconds) in zip(trials, clearings, strict=True)
    ]


def _trials(survey: Survey, station: Station, settings: Settings, zone_of_bus: Ints) -> list[Trial]:
    tree, levels = survey.tree, survey.bus_levels
    buses = np.flatnonzero(zone_of_bus == station.node)
    ahead_of: tuple[Terminal, ...] = ()
    if not len(buses) and any(lower.node == station.node + 1 for lower in station.below):
        # The zone is one line, with the next device at its far end.
        buses, ahead_of = tree.bus[[station.node + 1]], tuple(tree.terminals(station.node + 1))
    buses = buses[same_voltage(tree.network.buses.kv[buses], station.kv)]
    ohms = 0.0 if station.is_low_voltage else survey.rules.fault_ohms

    def extreme(row: int, kind: str, is_weak: bool) -> list[Trial]:
        amps = levels[row][buses]
        if np.isnan(amps).all():
            return []
        at = np.nanargmin(amps) if is_weak else np.nanargmax(amps)
        bus = buses.item(at)
        if kind == THREE_PHASE and tree.bus_phases[bus] != net.ALL_PHASES:
            kind = PHASE_TO_PHASE
        fault = Fault(bus, kind, ohms if is_weak and kind == GROUND else 0.0, is_weak, ahead_of)
        return [Trial(station, fault, amps.item(at))]

    def seconds(trial: Trial) -> float:
        amps = np.array([trial.amps * station.share])
        ground_amps = amps if trial.fault.kind == GROUND else 0 * amps
        return settings.last.seconds(Currents(amps, ground_amps)).item()

    strong = extreme(0, THREE_PHASE, False) + extreme(2, GROUND, False)
    weak = extreme(3, GROUND, True) + extreme(1, PHASE_TO_PHASE, True)
    # The weak fault is the one that the device takes longest to clear.
    return [max(strong, key=lambda trial: trial.amps), max(weak, key=seconds)] if strong else []
