"""Finds the rows of an outage record that nobody closed: with no end, or an absurd one."""

from collections import Counter
from datetime import datetime

import numpy as np

from dss_switchopt.calibration.rows import Rows
from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.plumbing.notes import Note, caveat, warning

_DAY_MINUTES = 24 * 60
_LONG_DAYS, _ABSURD_DAYS, _IMPOSSIBLE_DAYS = 3, 30, 366
# So many long outages that began on one day are a disaster, which can take months to mend.
_DISASTER_ROWS = 3
# A long outage is doubted if it is so many times the median, and such rows make this much of SAIDI.
_TIMES_MEDIAN, _DECISIVE_SHARE = 20, 0.25


def unclosed_rows(
    rows: Rows, start: list[datetime], minutes: Floats, matters: Flags, notes: list[Note]
) -> list[int]:
    """Return the rows to leave out. `matters` flags those that would count as faults."""
    days = minutes / _DAY_MINUTES
    long_on = Counter(start[row].date() for row in np.flatnonzero(days > _LONG_DAYS).tolist())
    is_alone = np.array([long_on[moment.date()] < _DISASTER_ROWS for moment in start], bool)
    is_absurd = (days > _IMPOSSIBLE_DAYS) | ((days > _ABSURD_DAYS) & is_alone & matters)
    endless, absurd = np.flatnonzero(np.isnan(days)).tolist(), np.flatnonzero(is_absurd).tolist()
    if len(endless) + len(absurd) > len(days) / 2:
        if len(endless) >= len(absurd):
            raise rows.refusal(endless, "the outage has no end and no duration. Give one")
        problem = f"the outage lasts {days[absurd[0]]:,.0f} days, and most last over a month"
        raise rows.ours.error(absurd[0], f"{problem}. Check --date-order, and the unit.")
    longest = days[is_absurd].max(initial=0)
    lasting = f"lasting {'up to ' if len(absurd) > 1 else ''}{longest:,.0f} days"
    for found, fault in ((endless, "with no end"), (absurd, lasting)):
        if found:
            way = _way_out(rows, found, "confirm this")
            text = (
                f"Left out as never closed: {rows.named(found)} {fault}. Such outages are missing "
                f"from SAIFI and SAIDI. Give the real end, or {way}."
            )
            note = caveat if matters[found].any() else warning
            notes.append(note("never-closed", text, rows.lines(found)))
    return endless + absurd


def decisive_rows(rows: Rows, minutes: Floats, saidi_hours: Floats, counted: Flags) -> list[Note]:
    """Doubt a few very long outages that count, if SAIDI rests on them. Arrays are by row."""
    limit = max(_LONG_DAYS * _DAY_MINUTES, _TIMES_MEDIAN * float(np.median(minutes[counted])))
    found = np.flatnonzero(counted & (minutes > limit)).tolist()
    total, theirs = saidi_hours[counted].sum(), saidi_hours[found].sum()
    if theirs < _DECISIVE_SHARE * total:
        return []
    text = (
        f"SAIDI rests on {rows.named(found)} of up to {minutes[found].max() / _DAY_MINUTES:,.0f} "
        f"days: it is {total:.3g} h with and {total - theirs:.3g} h without. If such a row was "
        f"closed late, give its real end, or {_way_out(rows, found, 'leave it out')}."
    )
    return [caveat("very-long-outage", text, rows.lines(found))]


def _way_out(rows: Rows, found: list[int], verb: str) -> str:
    options = rows.exclusion(found)
    return f"{verb} with {options}" if options else "delete the row"
