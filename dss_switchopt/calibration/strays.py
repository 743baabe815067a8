"""Tells the days that a record was kept for from those that a few stray rows add to it.

An export of one year often holds an outage that began before it, one that a time zone moved past
its end, or one with a mistyped year. Counted from those, every yearly figure is diluted.
"""

import calendar
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from dss_switchopt.plumbing.arrays import Ints

_LEAST_ROWS = 12
_MOST_STRAY_SHARE = 0.1
# Months are thin if they have at most this share of the usual rows, and this chance of so few.
_THIN, _THIN_CHANCE = 0.25, 0.01
# No season is as quiet as this.
_BARE, _BARE_CHANCE = 0.1, 1e-6
_SPILL_DAYS = 2


class Span(NamedTuple):
    """The first and the last day that the rows speak for, and whether that is beyond doubt."""

    first: date
    last: date
    is_sure: bool


def whole_months(first: date, last: date) -> tuple[date, date]:
    """Return the first day of one day's month, and the last day of another's."""
    return first.replace(day=1), last.replace(day=calendar.monthrange(last.year, last.month)[1])


def kept_span(days: list[date], open_start: bool, open_end: bool) -> Span:
    """Return the span without its strays. `days` are by row, sorted. Only open ends are cut."""
    whole = whole_months(days[0], days[-1])
    if len(days) < _LEAST_ROWS:
        return Span(*whole, True)
    month = np.array([12 * day.year + day.month for day in days])
    month -= month[0]
    counts, few = np.bincount(month), max(1, int(_MOST_STRAY_SHARE * len(days)))
    core = counts[month[few] : month[-1 - few] + 1]
    # The median withstands a storm, but says little where many months have no row.
    usual = float(min(max(np.median(core), 1), core.mean()))
    lead, lead_is_bare = _thin_months(counts[: month[few] if open_start else 0], usual)
    trail, trail_is_bare = _thin_months(counts[month[-1 - few] + 1 :][::-1], usual)
    if not open_end:
        trail, trail_is_bare = 0, True
    kept = [day for day, at in zip(days, month, strict=True) if lead <= at < len(counts) - trail]
    is_sure = (lead_is_bare and trail_is_bare) or _months(kept) % 12 == 0
    for at, is_open in ((-1, open_end), (0, open_start)):
        if is_open and (rest := _without_odd_month(kept, at, usual)):
            beside = whole_months(rest[0], rest[-1])[at]
            is_spill = abs((kept[at] - beside).days) <= _SPILL_DAYS
            if is_spill or rest[0].month == 1:
                kept, is_sure = rest, is_spill or bool(lead or trail)
    is_years = _months(kept) % 12 == 0
    first, last = whole_months(kept[0], kept[-1])
    if not is_years:
        first = kept[0] if open_start and _is_unwatched((kept[0] - first).days, kept) else first
        last = kept[-1] if open_end and _is_unwatched((last - kept[-1]).days, kept) else last
    # A file that runs from January to December was probably meant to.
    was_years = (days[0].month, days[-1].month) == (1, 12) and not is_years
    if was_years and not (lead_is_bare and trail_is_bare):
        return Span(*whole, True)
    return Span(first, last, is_sure and not was_years)


def _months(days: list[date]) -> int:
    return 12 * (days[-1].year - days[0].year) + days[-1].month - days[0].month + 1


def _thin_months(counts: Ints, usual: float) -> tuple[int, bool]:
    """Return how many of the outer months are thin, and whether no season could explain them."""
    seen, expected = np.cumsum(counts), usual * np.arange(1, len(counts) + 1)
    chance = pdtr(seen, expected)
    is_thin = (seen <= _THIN * expected) & (chance < _THIN_CHANCE)
    if not is_thin.any():
        return 0, True
    # Cutting a month gains if it has under half of the usual rows.
    last = int(np.argmax(np.where(is_thin, expected / 2 - seen, -np.inf)))
    return last + 1, bool(seen[last] <= _BARE * expected[last] and chance[last] < _BARE_CHANCE)


def _without_odd_month(days: list[date], at: int, usual: float) -> list[date]:
    """Return the days without the first or last month, if it is quiet and leaves whole years."""
    first, last = whole_months(days[at], days[at])
    rest = [day for day in days if not first <= day <= last]
    is_odd = bool(rest) and _months(days) % 12 == 1 and _months(rest) % 12 == 0
    return rest if is_odd and len(days) - len(rest) <= max(usual / 2, 1) else []


def _is_unwatched(silent_days: int, days: list[date]) -> bool:
    """Say whether a silence is too long for chance, as after an export in mid-month."""
    busy_days = len(set(days))
    busy_share = min(busy_days / ((days[-1] - days[0]).days + 1), 0.9)
    return busy_days >= _LEAST_ROWS and (1 - busy_share) ** silent_days < _BARE_CHANCE
