"""How long the outages of a record lasted."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from dss_switchopt.calibration.period import moments
from dss_switchopt.calibration.rows import Rows
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.dates import has_clock
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.files.spans import span_minutes
from dss_switchopt.plumbing.notes import Note, assumption, warning

# What databases write for an end that is not known.
_NO_YEAR = "(0000|0001|1753|1899|1900|1969|1970|2099|2999|9999)"
_NO_END = re.compile(
    rf"|-+|\?|null|none|nan|nat|#?n/?a|open|ongoing"
    rf"|({_NO_YEAR}[/.-]\d+[/.-]\d+|\d+[/.-]\w+[/.-]{_NO_YEAR})([ t].*)?"
)
# Hours are often rounded to a tenth.
_ROUNDING_MINUTES = {"minutes": 1, "hours": 3.5}


def is_open(cell: str) -> bool:
    """Say whether a cell for the end gives none."""
    return bool(_NO_END.fullmatch(cell.lower()))


def read_minutes(rows: Rows, start: list[datetime], order: str, notes: list[Note]) -> Floats:
    """Return each row's minutes: as stated, or else from its end. NaN if it has neither."""
    sheet = rows.ours
    elapsed = _elapsed(sheet, start, order)
    column = "minutes" if "minutes" in sheet.columns else "hours"
    stated = _stated(sheet, "minutes", 1, notes)
    stated = np.where(np.isnan(stated), _stated(sheet, "hours", 60, notes), stated)
    if differing := np.flatnonzero(abs(stated - elapsed) > _ROUNDING_MINUTES[column]).tolist():
        text = (
            f"{column} is not end less start in {rows.named(differing)}. "
            f"{column} was used: check its unit."
        )
        notes.append(warning("minutes-differ", text, rows.lines(differing)))
    minutes = np.where(np.isnan(stated), elapsed, stated)
    backwards = np.flatnonzero(minutes < 0).tolist()
    if changed := [row for row in backwards if _spans_clock_change(start[row], minutes[row])]:
        minutes[changed] += 60
        text = (
            f"The end is before the start in {rows.named(changed)}, on a night of the clock "
            "change. The clocks are taken to have gone back, and an hour was added."
        )
        notes.append(warning("clock-change", text, rows.lines(changed)))
    if wrong := np.flatnonzero(minutes < 0).tolist():
        remedy = "Check --date-order, correct it"
        if minutes[wrong[0]] > -60:
            remedy = "If a clock change fell between them, add an hour to its end. Else correct it"
        raise rows.refusal(wrong, f"the outage ends before it starts. {remedy}")
    return minutes


def _elapsed(sheet: Sheet, start: list[datetime], order: str) -> Floats:
    elapsed = np.full(len(sheet), np.nan)
    cells = ["" if is_open(cell) else cell for cell in sheet.texts("end")]
    if any(map(has_clock, cells)) and any(map(has_clock, sheet.texts("start"))):
        for row, end in enumerate(moments(replace(sheet, columns={"end": cells}), "end", order)):
            if end and (end.tzinfo is None) != (start[row].tzinfo is None):
                raise sheet.error(row, "only one of start and end has a time zone. Give both one.")
            elapsed[row] = (end - start[row]).total_seconds() / 60 if end else np.nan
    elif any(cells) and sheet.columns.keys().isdisjoint(("minutes", "hours")):
        raise InputError(
            f"{sheet.label}: start or end has no time of day, so durations are unknown. If the "
            "time has a column of its own, join the two: --column start=DATE+TIME."
        )
    return elapsed


def _stated(sheet: Sheet, column: str, minutes_each: float, notes: list[Note]) -> Floats:
    """Return a column of durations in minutes. One such as 02:00:00 has its own unit."""
    cells = sheet.texts(column)
    spans = {cell: span for cell in set(cells) if (span := span_minutes(cell)) is not None}
    if short := next((cell for cell in cells if cell in spans and cell.count(":") == 1), None):
        text = f"Durations such as '{short}' are read as hours and minutes."
        notes.append(assumption("duration-form", text))
    plain = ["" if cell in spans or is_open(cell) else cell for cell in cells]
    numbers = replace(sheet, columns=sheet.columns | {column: plain}).numbers(column)
    own = np.array([spans.get(cell, np.nan) for cell in cells])
    return np.where(np.isnan(own), numbers * minutes_each, own)


def _spans_clock_change(start: datetime, minutes: float) -> bool:
    """Say whether start and end both lie in an hour that may have come twice.

    Clocks go back early on a Sunday: around 1 November in the north, and in April in the south.
    """
    night = start + timedelta(hours=1)
    day = (night.month, night.day)
    is_season = (10, 25) <= day <= (11, 7) or (4, 1) <= day <= (4, 8)
    is_night = night.weekday() == 6 and night.hour <= 4
    return is_season and is_night and start.tzinfo is None and -minutes <= start.minute
