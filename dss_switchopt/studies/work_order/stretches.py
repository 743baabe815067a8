"""Verifies the sites to which each device could move.

Every site may need power flows of its own. So on each side of a device the nearest other pole
comes first, then the far end, and then the sites between, for as long as the allowance lasts.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from dss_switchopt.documents.work_order import ANOTHER_POLE_KM
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.studies.work_order.trials import Trial, Trials
from dss_switchopt.studies.work_order.walks import Stop, Walk, Walker, moved


class Site(NamedTuple):
    """A verified other site, and the plan's objective with the device there."""

    stop: Stop
    value: float


class Stretch(NamedTuple):
    """Where a device could stand, from the source's side down.

    Attributes:
        is_complete: whether no site was left unverified, be it between these or beyond them.
    """

    sites: list[Site]
    is_complete: bool


class _Side:
    """One walk under verification. It ends before the first site that fails."""

    def __init__(self, walk: Walk, plan: Ints) -> None:
        self.walk, self.plan, self.length = walk, plan, len(walk.stops)
        self.values: dict[int, float] = {}
        self.is_out_of_time = False

    @property
    def unverified(self) -> list[int]:
        return [at for at in range(self.length) if at not in self.values]

    @property
    def is_complete(self) -> bool:
        may_go_on = self.walk.is_cut_short and self.length == len(self.walk.stops)
        return not (self.unverified or may_go_on)

    def plan_at(self, at: int) -> Ints:
        return moved(self.plan, self.walk.place, self.walk.stops[at].node)

    def most_telling(self) -> int:
        """Return the site to verify next."""
        stops, unverified = self.walk.stops, self.unverified
        nearest = next(
            (at for at, stop in enumerate(stops) if abs(stop.distance_km) >= ANOTHER_POLE_KM), 0
        )
        for at in (nearest, len(stops) - 1):
            if at in unverified:
                return at
        known = [-1, *sorted(at for at in self.values if at < self.length), self.length]
        return sum(max(pairwise(known), key=lambda gap: gap[1] - gap[0])) // 2

    def note(self, at: int, trial: Trial, columns: list[int], ceilings: Floats) -> None:
        if not trial.is_verified:
            self.is_out_of_time = True
        elif trial.values is not None and (trial.values[columns] < ceilings).all():
            self.values[at] = trial.values.item(columns[0])
        else:
            self.length = min(self.length, at)

    def sites(self) -> list[Site]:
        stops = self.walk.stops
        return [Site(stops[at], value) for at, value in self.values.items() if at < self.length]


def stretches(
    trials: Trials, plan: Ints, places: list[int], allowed: Ints, ceilings: Floats
) -> dict[int, Stretch]:
    """Return, by place in the plan, the sites that keep `trials.columns` below `ceilings`."""
    sides: dict[int, list[_Side]] = {place: [] for place in places}
    for walk in Walker(trials, plan, allowed, ceilings.item(0)).walks(places):
        sides[walk.place].append(_Side(walk, plan))

    def verify(due: list[tuple[_Side, int]]) -> None:
        found = trials.run([side.plan_at(at) for side, at in due])
        for (side, at), trial in zip(due, found, strict=True):
            side.note(at, trial, trials.columns, ceilings)

    every = [(side, at) for pair in sides.values() for side in pair for at in side.unverified]
    verify([(side, at) for side, at in every if trials.is_free(side.plan_at(at))])
    limit = trials.spent + 1
    while trials.spent <= limit and (due := _one_for_each(sides.values())):
        verify(due)
    return {
        place: Stretch(
            sorted(site for side in pair for site in side.sites()),
            all(side.is_complete for side in pair),
        )
        for place, pair in sides.items()
    }


def _one_for_each(pairs: Iterable[list[_Side]]) -> list[tuple[_Side, int]]:
    """Return each device's next site, on the side of which less is known."""
    due = []
    for pair in pairs:
        if waiting := [side for side in pair if side.unverified and not side.is_out_of_time]:
            side = min(waiting, key=lambda side: (len(side.values), -side.length))
            due.append((side, side.most_telling()))
    return due
