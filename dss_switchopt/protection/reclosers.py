"""Chooses the pickups, curves and time dials of a new recloser.

Each curve and pickup gets the least dial at which it waits for every device below. Of those that
also clear in time and stay ahead of the existing device above, the best ignores faults elsewhere,
protects its line, is quick over the zone's faults, has a low pickup, and crosses no curve below it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.protection.curves import Curve, DeviceSettings, Element, Shot
from dss_switchopt.protection.grading import passed_on, reach
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.site_levels import SiteFaultLevels, same_voltage
from dss_switchopt.protection.time_grading import Wait, full_wait, latest_seconds, needed_wait

PHASE, GROUND = 0, 1
# By element. Lower pickups would trip on a few transformers' inrush.
_LEAST_PICKUP_AMPS = (50.0, 25.0)
_PICKUP_STEP_AMPS, _PICKUP_RATIO = 5.0, 1.1
_LEAST_DIAL, _MOST_DIAL, _DIAL_STEPS = 0.05, 3.0, 100
# Covers the faults between those that are sampled.
_SPARE = 1.01
# A pickup may exceed its least by this factor for nothing. Beyond that it must buy much time.
_FREE_RAISE = 1.5
# Curves that do not cross are worth being this many times slower.
_WORTH_OF_NO_CROSSING = 4.0


class Manner(NamedTuple):
    """How a recloser is set.

    Attributes:
        curves: those that it may take. The first is preferred.
        in_haste: whether only its speed counts, since the devices above have no time to spare.
    """

    curves: tuple[Curve, ...]
    in_haste: bool = False


class _Rank(NamedTuple):
    """What speaks against a choice, the weightiest first."""

    is_off_the_dial: float
    late_seconds: float
    blinded_amps: float
    sympathy_amps: float
    lines_unprotected: float
    is_another_curve: float
    demerit: float


class _Choice(NamedTuple):
    element: Element
    held_by: ProtectiveDevice | None
    rank: _Rank


def least_pickup_amps(side: int, load_amps: Floats | float) -> Floats:
    """Return the lowest setting of the phase or the ground element that is above a load."""
    steps = np.ceil(np.fmax(load_amps, _LEAST_PICKUP_AMPS[side]) / _PICKUP_STEP_AMPS)
    return steps * _PICKUP_STEP_AMPS


def least_multiple(curve: Curve, seconds: float) -> float:
    """Return the least multiple of its pickup that a curve clears within a time, at any dial."""
    return curve.multiple_within(seconds / _LEAST_DIAL)


def choose_recloser(
    site_levels: SiteFaultLevels, recloser: ProtectiveDevice, manner: Manner
) -> DeviceSettings:
    """Return a recloser's settings. If none keep every rule, return the nearest thing."""
    chooser, tried = _Chooser(site_levels, recloser, manner), []
    for choices in chooser.alternatives():
        tried.append((chooser.flaws(choices), choices))
        if not any(tried[-1][0]):
            break
    choices = min(tried, key=lambda entry: entry[0])[1]
    slow, recloser.held_by = _shot(choices), chooser.holder(choices)
    if recloser.is_cable:
        return DeviceSettings(slow, dead_seconds=())
    dead_seconds = tuple(site_levels.rules.dead_seconds)
    if not chooser.saved:
        return DeviceSettings(slow, dead_seconds=dead_seconds)
    fast_curve = site_levels.study.catalogue.fast_curve
    fast = (tuple(Element(fast_curve, element.amps) for element in side) for side in slow)
    return DeviceSettings(slow, Shot(*fast), dead_seconds=dead_seconds)


def _shot(choices: tuple[_Choice, ...]) -> Shot:
    return Shot(*((choice.element,) for choice in choices))


class _Chooser:
    """What one recloser must meet."""

    def __init__(
        self, site_levels: SiteFaultLevels, recloser: ProtectiveDevice, manner: Manner
    ) -> None:
        self.site_levels, self.recloser, self.manner = site_levels, recloser, manner
        rules = site_levels.rules
        self.saved = [lower for lower in recloser.lowers() if lower.saved_by is recloser]
        above = latest_seconds(recloser, rules.margin_seconds)
        self.latest = np.minimum(above, rules.max_clearing_seconds)
        needed = needed_wait(recloser, rules.margin_seconds)
        # Each with the factor by which it counts against a choice.
        self.waits = [(needed, _WORTH_OF_NO_CROSSING)]
        if not manner.in_haste:
            own_fuse = site_levels.transformers.largest_fuse(recloser.node)
            self.waits.append((full_wait(recloser, needed, rules.margin_seconds, own_fuse), 1.0))
        self.is_ground: Flags = recloser.faults.ground_amps > 0

    def alternatives(self) -> Iterator[tuple[_Choice, ...]]:
        """Yield a phase element with a ground element of no higher pickup, the usual way first."""
        least_phase, least_ground = (self._least_amps(side) for side in (PHASE, GROUND))
        every = np.ones(len(self.is_ground), bool)
        # On a single phase, both elements are for all faults.
        between = every if self.is_ground.all() else ~self.is_ground
        most_phase = self._most_amps(None if self.is_ground.all() else PHASE)
        most_ground = self._most_amps(GROUND)
        if self.is_ground.any():
            floor = max(least_phase, least_ground)
            phase = self._best(PHASE, between, (floor, most_phase))
            span = least_ground, min(most_ground, phase.element.amps)
            yield phase, self._best(GROUND, self.is_ground, span, phase.element)
            # The ground element may need a pickup above a slow device below.
            ground = self._best(
                GROUND, self.is_ground, (least_ground, min(most_ground, most_phase))
            )
            span = max(least_phase, ground.element.amps), most_phase
            yield self._best(PHASE, between, span), ground
        # A phase element can be set below the unbalance, and then sees more than a ground element.
        if least_ground > least_phase or not self.is_ground.any():
            yield (self._best(PHASE, every, (least_phase, self._most_amps(None))),)

    def flaws(self, choices: tuple[_Choice, ...]) -> tuple[bool, bool, float]:
        """Return whether they fail to reach and to wait, and by how much they are late."""
        shot = _shot(choices)
        factor = reach(self.recloser, DeviceSettings(shot))
        return (
            factor < self.site_levels.rules.reach_factor * (1 - 1e-9),
            any(choice.rank.is_off_the_dial for choice in choices),
            float((shot.seconds(self.recloser.faults) - self.latest).max(initial=0.0)),
        )

    def holder(self, choices: tuple[_Choice, ...]) -> ProtectiveDevice | None:
        """Return the device below that keeps the element with the least time to spare so slow."""
        phase, ground = choices[0], choices[-1]
        if any(phase.rank[:2]) and not self.is_ground.all():
            return phase.held_by
        return ground.held_by or phase.held_by

    def _best(
        self, side: int, own: Flags, span: tuple[float, float], other: Element | None = None
    ) -> _Choice:
        """Return the element for some faults, with a pickup in a span, beside any phase element."""
        amps, latest = self.recloser.faults.phase_amps[own], self.latest[own]
        if other:
            latest = np.where(other.seconds(amps) <= latest, np.finfo(float).max, latest)
        sympathy, ratings = _PICKUP_RATIO * self._sympathy_amps(side), self._line_ratings()
        surely_seen = self._surely_seen_amps(amps)
        below = np.append(ratings, surely_seen) - _PICKUP_STEP_AMPS + 1e-3
        pickups = _pickups(side, span, [sympathy, *below])
        column, in_haste = pickups[:, None], self.manner.in_haste
        usual_amps = max(pickups[0], sympathy, *self._onsets_below(side))
        raised = 1.0 if in_haste else (pickups / usual_amps / _FREE_RAISE).clip(1.0)
        waits, choices = [(wait.deciding(side), factor) for wait, factor in self.waits], []
        for number, curve in enumerate(self.manner.curves):
            undialled = curve.at(amps / column)
            for wait, factor in waits:
                dials, holders = _least_dials(curve, column, wait, side)
                seconds = dials[:, None] * undialled
                ranks = np.array(
                    [
                        dials > _MOST_DIAL,
                        (seconds - latest).max(axis=1, initial=0.0),
                        (pickups - surely_seen).clip(0.0),
                        (sympathy - pickups).clip(0.0),
                        (column > ratings).sum(axis=1) * (not in_haste),
                        np.full(len(dials), number > 0 and not in_haste),
                        factor * raised**2 * seconds.sum(axis=1),
                    ]
                )
                at = int(np.lexsort(ranks[::-1])[0])
                element = Element(curve, pickups.item(at), min(dials.item(at), _MOST_DIAL))
                choices.append(_Choice(element, holders[at], _Rank(*ranks[:, at].tolist())))
        return min(choices, key=lambda choice: choice.rank)

    def _least_amps(self, side: int) -> float:
        load_amps = (self.recloser.peak_amps, self.recloser.unbalance_amps)[side]
        return float(least_pickup_amps(side, self.site_levels.rules.load_margin * load_amps))

    def _most_amps(self, side: int | None) -> float:
        """Return the highest pickup that reaches the faults between phases, to ground, or all."""
        # It must see its own faults, and those of the fuses that it saves.
        recloser = self.recloser
        seen = [recloser.faults, *(passed_on(recloser, fuse) for fuse in self.saved)]
        amps, ground_amps = map(np.concatenate, zip(*seen, strict=True))
        if side is not None:
            amps = amps[(ground_amps > 0) == (side == GROUND)]
        onset = max(curve.multiples[0] for curve in self.manner.curves)
        most = amps.min(initial=math.inf) / self.site_levels.rules.reach_factor / onset
        return float(_PICKUP_STEP_AMPS * np.floor(most / _PICKUP_STEP_AMPS))

    def _surely_seen_amps(self, amps: Floats) -> float:
        """Return the highest pickup that reaches faults which generators behind help to feed."""
        weakest = amps.min(initial=math.inf)
        seen = max(weakest - self.site_levels.backfeed_amps[self.recloser.node], weakest / 2)
        onset = max(curve.multiples[0] for curve in self.manner.curves)
        return float(seen / self.site_levels.rules.reach_factor / onset)

    def _line_ratings(self) -> Floats:
        """Return the ratings of the weakest line in its zone, and of its own."""
        recloser = self.recloser
        own = self.site_levels.conductors.amps[recloser.node] * recloser.share
        return np.array([recloser.conductor_amps, own])

    def _onsets_below(self, side: int) -> list[float]:
        onsets = [
            element.least_amps
            for lower in self.recloser.below
            if lower.settings and same_voltage(lower.kv, self.recloser.kv)
            for element in (lower.settings.last[side] or lower.settings.last.phase)[:1]
        ]
        return onsets or [0.0]

    def _sympathy_amps(self, side: int) -> float:
        """Return about the most that an element measures when the fault is elsewhere."""
        backfeed_amps = float(self.site_levels.backfeed_amps[self.recloser.node])
        if side == PHASE:
            return backfeed_amps
        # A ground fault takes one phase's load away, which leaves that much in the residual.
        return self.recloser.load_amps + backfeed_amps


def _pickups(side: int, span: tuple[float, float], marks: list[float]) -> Floats:
    """Return settings from one end of a span to the other, and the next above each mark."""
    least, most = span
    if not least < most < math.inf:
        return np.array([least])
    count = 1 + math.ceil(math.log(most / least, _PICKUP_RATIO))
    amps = np.append(np.geomspace(least, most, count), np.clip(marks, least, most))
    return np.unique(least_pickup_amps(side, amps - 1e-6))


def _least_dials(
    curve: Curve, pickup_amps: Floats, wait: Wait, side: int
) -> tuple[Floats, list[ProtectiveDevice | None]]:
    """Return, for a column of pickups, the least dial that waits, and for whom it does."""
    needed = wait.seconds / curve.at(wait.currents[side] / pickup_amps)
    dials = (_SPARE * needed.max(axis=1, initial=0.0)).clip(_LEAST_DIAL, 2 * _MOST_DIAL)
    holders: list[ProtectiveDevice | None] = [None] * len(dials)
    if needed.size:
        holders = [wait.lowers[at] for at in needed.argmax(axis=1).tolist()]
    return np.ceil(dials * _DIAL_STEPS) / _DIAL_STEPS, holders
