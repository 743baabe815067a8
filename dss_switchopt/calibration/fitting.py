"""Finds the factors on rates and times with which a model gives stated totals.

At any one scale of the times, every index is linear in the permanent and the temporary rates. So
those two follow from the frequencies, and only the time factor is searched for.
"""

from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.response import Parts, Response
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import InputError

TOLERANCE = 1e-4
_WIDEST_TIME_FACTOR, _SCANNED, _HALVINGS = 1000, 40, 26


class Targets(NamedTuple):
    """What the model must give.

    Attributes:
        level, value: the field of `Parts` that sets the rates, and its yearly total.
        caidi_hours: SAIDI over SAIFI. Without it, the times stay.
        maifi: without it, temporary faults keep their proportion to permanent ones.
    """

    level: str
    value: float
    caidi_hours: float | None
    maifi: float | None


class Factors(NamedTuple):
    """On all rates, on the temporary ones besides, and on times."""

    rate: float
    temporary: float
    time: float


def is_met(response: Response, targets: Targets) -> bool:
    """Say whether a model gives the targets as it is."""
    totals = {name: float(part.sum()) for name, part in response.parts()._asdict().items()}
    pairs = [(totals[targets.level], targets.value), (totals["maifi"], targets.maifi)]
    if targets.caidi_hours is not None:
        pairs.append((totals["saidi_hours"], targets.caidi_hours * totals["saifi"]))
    return all(
        abs(found - wanted) <= TOLERANCE * wanted + 1e-12
        for found, wanted in pairs
        if wanted is not None
    )


def fit(response: Response, targets: Targets) -> Factors:
    """Return the factors, or refuse totals that no factors give."""
    time = 1.0 if targets.caidi_hours is None else _time_factor(response, targets)
    totals = _totals(response, time)
    permanent, temporary = _rate_factors(totals, targets)
    if targets.maifi is not None:
        reached = float(totals.maifi @ [permanent, temporary])
        if permanent <= 0 or abs(reached - targets.maifi) > TOLERANCE * targets.maifi + 1e-12:
            raise _maifi_refusal(targets.maifi, reached)
    return Factors(permanent, temporary / permanent, time)


def _totals(response: Response, time: float) -> Parts:
    return Parts(*(part.sum(axis=1) for part in response.parts(time)))


def _rate_factors(totals: Parts, targets: Targets) -> tuple[float, float]:
    """Return the factors that meet the level, and come as near to the MAIFI as they can."""
    level: Floats = getattr(totals, targets.level)
    if level.sum() <= 1e-15:
        return 0.0, 0.0
    matrix = np.stack([level, totals.maifi])
    if targets.maifi is None or abs(np.linalg.det(matrix)) <= 1e-12 * level.sum() ** 2:
        return (targets.value / float(level.sum()),) * 2
    permanent, temporary = np.linalg.solve(matrix, [targets.value, targets.maifi]).tolist()
    if temporary < 0:
        return targets.value / float(level[0]), 0.0
    if permanent < 0:
        return 0.0, targets.value / float(level[1])
    return permanent, temporary


def _time_factor(response: Response, targets: Targets) -> float:
    wanted = targets.caidi_hours or 0.0

    def caidi(time: float) -> float:
        totals = _totals(response, time)
        factors = _rate_factors(totals, targets)
        saifi = float(totals.saifi @ factors)
        return float(totals.saidi_hours @ factors) / saifi if saifi > 1e-15 else np.nan

    least = max(response.least_time_factor, 1 / _WIDEST_TIME_FACTOR)
    times = np.geomspace(least, _WIDEST_TIME_FACTOR, _SCANNED)
    scanned = np.array([caidi(time) for time in times])
    for place in np.argsort(abs(np.log(times[:-1] * times[1:]))).tolist():
        # CAIDI jumps where a time crosses the limit of a momentary interruption, so a crossing
        # may be no solution. It is undefined where all are momentary.
        (low, high), (at_low, at_high) = (row[place : place + 2] for row in (times, scanned))
        if (at_low >= wanted) == (at_high >= wanted):
            continue
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_beyond = (caidi(middle) >= wanted) == (at_high >= wanted)
            low, high = (low, middle) if is_beyond else (middle, high)
        if abs(caidi(high) - wanted) <= TOLERANCE * wanted / 10:
            return float(high)
    if targets.maifi is not None:
        # If the MAIFI alone is at fault, the caller says so.
        return _time_factor(response, targets._replace(maifi=None))
    nearest = scanned[np.nanargmin(abs(scanned - wanted))]
    raise InputError(
        f"SAIDI cannot be reached: over SAIFI, the average outage would last {wanted:.4g} h, and "
        f"the nearest that the model gives is about {nearest:.3g} h. Check that SAIDI is in hours, "
        "and the times in the rules that stay as stated: switching and fuse_replacement_hours."
    )


def _maifi_refusal(wanted: float, reached: float) -> InputError:
    if reached > wanted:
        cause = (
            f"permanent faults alone give {reached:.4g} at this SAIFI, through fast switching or "
            "fuse saving. Check [automation] and [protection] in the rules"
        )
    else:
        cause = (
            f"the most that the model gives at this SAIFI is {reached:.4g}, since its temporary "
            "faults blow fuses or blink too few. Check its reclosers, and the temporary faults "
            "and the scheme in the rules"
        )
    return InputError(f"MAIFI {wanted:g} cannot be reached: {cause}, or drop --maifi.")
