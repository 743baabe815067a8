"""Chooses the pickups, curves and time dials of a new recloser.

Each curve and pickup gets the least dial at which it waits for every device below. Of those
that also stay ahead of the existing device above, and have a low pickup, the quickest over the
zone's faults wins, since that leaves the most room for the next one up.
The phase element is set first, then the ground.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.protection.curves import Currents, Curve, Element, Settings, Shot
from dss_switchopt.protection.grading import passed_on, seen_from
from dss_switchopt.protection.stations import Station
from dss_switchopt.protection.survey import Survey, same_voltage

PHASE, GROUND = 0, 1
# By element. Lower pickups would trip on a few transformers' inrush.
LEAST_PICKUP_AMPS = (50.0, 25.0)
# No slow operation is quicker, so that inrush passes and service transformers' fuses blow first.
LEAST_SECONDS = 0.1
_PICKUP_STEP_AMPS, _PICKUP_RATIO = 5.0, 1.1
_LEAST_DIAL, _MOST_DIAL, _DIAL_STEPS = 0.05, 3.0, 100
# A pickup is raised by more than this factor only where nothing else fits.
_FREE_RAISE = 1.5
# Covers the faults between those that are sampled.
_SPARE = 1.01


class _Wait(NamedTuple):
    """At each current, the soonest that the recloser may trip, and for which device below."""

    currents: Currents
    seconds: Floats
    lowers: list[Station | None]


class _Rank(NamedTuple):
    """What speaks against a choice, the weightiest first."""

    is_off_the_dial: bool
    late_seconds: float
    raised_pickup: float
    seconds: float


class _Choice(NamedTuple):
    element: Element
    held_by: Station | None


def least_pickup_amps(element: int, load_amps: Floats | float) -> Floats:
    """Return the lowest setting of an element that is above a load."""
    steps = np.ceil(np.fmax(load_amps, LEAST_PICKUP_AMPS[element]) / _PICKUP_STEP_AMPS)
    pickups: Floats = steps * _PICKUP_STEP_AMPS
    return pickups


def choose_recloser(survey: Survey, recloser: Station) -> Settings:
    """Return a recloser's settings. If none keep every rule, return the nearest thing."""
    saved = []
    if survey.rules.scheme == "fuse-saving":
        saved = [lower for lower in recloser.lowers() if lower.is_fuse and lower.saver is recloser]
    # It must see its own faults, and those of the fuses that it saves.
    seen = [recloser.faults, *(passed_on(recloser, fuse) for fuse in saved)]
    faults = Currents(*map(np.concatenate, zip(*seen, strict=True)))
    wait, latest = _wait(survey, recloser), _latest_seconds(survey, recloser)
    is_ground = recloser.faults.ground_amps > 0

    def choose(element: int, others: Floats) -> _Choice:
        judged = is_ground if element == GROUND or is_ground.all() else ~is_ground
        judged = judged if judged.any() else ~judged
        amps = recloser.faults.phase_amps[judged]

        pickups = _pickups(survey, recloser, element, faults)

        def rank(choice: _Choice) -> _Rank:
            seconds = choice.element.seconds(amps)
            late = float((np.minimum(seconds, others[judged]) - latest[judged]).max(initial=0.0))
            raised = max(choice.element.amps / pickups[0], _FREE_RAISE)
            return _Rank(choice.element.dial > _MOST_DIAL, late, raised, float(seconds.sum()))

        return _best(survey, wait, element, pickups, rank)

    phase = choose(PHASE, np.full(len(is_ground), np.inf))
    slow = Shot((phase.element,))
    recloser.held_by = phase.held_by
    if is_ground.any():
        phase_seconds = slow.seconds(recloser.faults)
        ground = choose(GROUND, phase_seconds)
        slow = slow._replace(ground=(ground.element,))
        if (phase_seconds <= latest)[~is_ground].all():
            recloser.held_by = ground.held_by or phase.held_by
    if not saved:
        return Settings(slow)
    fast_curve = survey.study.catalogue.fast_curve
    fast = (tuple(Element(fast_curve, element.amps) for element in part) for part in slow)
    return Settings(slow, Shot(*fast))


def _best(
    survey: Survey,
    wait: _Wait,
    element: int,
    pickups: list[float],
    rank: Callable[[_Choice], _Rank],
) -> _Choice:
    choices = [
        _least_dial(curve, pickup, wait, element)
        for curve in survey.study.catalogue.curves
        for pickup in pickups
    ]
    with np.errstate(invalid="ignore"):
        best = min(choices, key=rank)
    return best._replace(element=best.element._replace(dial=min(best.element.dial, _MOST_DIAL)))


def _least_dial(curve: Curve, pickup_amps: float, wait: _Wait, element: int) -> _Choice:
    unit_seconds = curve.at(wait.currents[element] / pickup_amps)
    dials = np.divide(
        wait.seconds, unit_seconds, out=np.zeros(len(unit_seconds)), where=np.isfinite(unit_seconds)
    )
    dial = min(max(_SPARE * dials.max(initial=0.0), _LEAST_DIAL), 2 * _MOST_DIAL)
    return _Choice(
        Element(curve, pickup_amps, math.ceil(dial * _DIAL_STEPS) / _DIAL_STEPS),
        wait.lowers[int(dials.argmax())] if len(dials) else None,
    )


def _pickups(survey: Survey, recloser: Station, element: int, faults: Currents) -> list[float]:
    """Return pickups from the least that carries the load to the most that reaches the faults."""
    rules = survey.rules
    load_amps = (recloser.peak_amps, recloser.unbalance_amps)[element]
    least = float(least_pickup_amps(element, rules.load_margin * load_amps))
    is_own = (faults.ground_amps > 0) == (element == GROUND)
    weakest = faults.phase_amps[is_own if is_own.any() else ~is_own].min(initial=math.inf)
    onset = max(curve.multiples[0] for curve in survey.study.catalogue.curves)
    most = weakest / rules.reach_factor / onset
    if not least < most < math.inf:
        return [least]
    most = _PICKUP_STEP_AMPS * math.floor(most / _PICKUP_STEP_AMPS)
    # A fault too weak for a recloser below must not trip this one in its place.
    below = [
        min(part.amps for part in lower.settings.slow[element])
        for lower in recloser.below
        if lower.settings and lower.settings.slow[element] and not lower.is_fuse
        if same_voltage(lower.kv, recloser.kv)
    ]
    if element == PHASE or not recloser.is_three_phase:
        # Nor should its own generators, when the fault is elsewhere.
        below.append(survey.backfeed_amps.item(recloser.node))
    least = min(max([least, *(_PICKUP_RATIO * amps for amps in below)]), most)
    count = 1 + math.ceil(math.log(most / least, _PICKUP_RATIO))
    return sorted(set(least_pickup_amps(element, np.geomspace(least, most, count) - 1e-6).tolist()))


def _wait(survey: Survey, recloser: Station) -> _Wait:
    currents = [recloser.faults]
    seconds = [np.full(len(recloser.faults.phase_amps), LEAST_SECONDS)]
    lowers: list[Station | None] = [None] * len(seconds[0])
    for lower in recloser.lowers():
        if lower.settings:
            currents.append(seen_from(recloser, lower))
            cleared = lower.settings.last.seconds(lower.faults)
            # No wait helps with a fault that the lower device never clears.
            seconds.append(np.nan_to_num(cleared + survey.rules.margin_seconds, posinf=0.0))
            lowers += [lower] * len(cleared)
    joined = Currents(*map(np.concatenate, zip(*currents, strict=True)))
    return _Wait(joined, np.concatenate(seconds), lowers)


def _latest_seconds(survey: Survey, recloser: Station) -> Floats:
    """Return when each of its faults must be cleared, for the existing device above."""
    for steps, upper in enumerate(recloser.uppers(), 1):
        if upper.settings and not upper.is_new:
            seconds = upper.settings.slow.seconds(seen_from(upper, recloser))
            return np.minimum(seconds - steps * survey.rules.margin_seconds, 1e9)
    return np.full(len(recloser.faults.phase_amps), 1e9)
