"""Reads an outage record: when each outage began, whom it interrupted, and for how long."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.columns import only, open_record, picked_rows
from dss_switchopt.calibration.period import Period, moments, settle_order, settle_period
from dss_switchopt.calibration.planned import planned_rows
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.plumbing.files.dates import has_clock
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption, warning

# With outages on so many days, a silence of half the period is hardly chance.
_BUSY_DAYS = 12
_LONGEST_MINUTES = 366 * 24 * 60


class Reading(NamedTuple):
    """How to read a record. The fields are the options of `calibrate`."""

    column: list[tuple[str, str]]
    where: list[tuple[str, str]]
    planned: Sequence[str]
    date_order: str | None
    since: str | date | None
    until: str | date | None
    customers: float | None


@dataclass(frozen=True)
class History:
    """The picked rows of a record. Arrays are by row.

    Attributes:
        day: the day on which the outage began, from 0 for the period's first.
        minutes, customers: NaN throughout if the record has only customer-minutes.
        inferred: what had to be worked out, in sentences.
    """

    sheet: Sheet
    rows_in_file: int
    period: Period
    served: float
    start: list[datetime]
    day: Ints
    minutes: Floats
    customers: Floats
    customer_minutes: Floats
    planned: Flags
    inferred: list[Note]
    warnings: list[Note]

    @property
    def has_customers(self) -> bool:
        """Whether the record says how many were interrupted."""
        return not np.isnan(self.customers).any()


def read_history(path: str | os.PathLike[str], reading: Reading, modelled: float) -> History:
    """Read a record. `modelled` is the model's count of customers."""
    everything, raw = open_record(Path(path), reading.column)
    rows = picked_rows(everything, raw, reading.where)
    sheet = only(everything, rows)
    inferred: list[Note] = []
    order = settle_order(everything, reading.date_order, inferred)
    start = [moment for moment in moments(sheet, "start", order) if moment]
    if len(start) < len(sheet):
        raise sheet.error(
            sheet.texts("start").index(""), "start is empty. Fill it in, or delete the row."
        )
    period = settle_period(everything, order, reading.since, reading.until, inferred)
    minutes, customers, customer_minutes = _sizes(sheet, start, order)
    return History(
        sheet,
        len(raw),
        period,
        _served(sheet, customers, reading.customers, modelled, inferred),
        start,
        np.array([(moment.date() - period.first).days for moment in start]),
        minutes,
        customers,
        customer_minutes,
        planned_rows(sheet, reading.planned, inferred),
        inferred,
        sheet.notes + _repeats(only(raw, rows)) + _long_silence(start, period),
    )


def _sizes(sheet: Sheet, start: list[datetime], order: str) -> tuple[Floats, Floats, Floats]:
    """Return each row's minutes, customers and customer-minutes."""
    has_durations = "end" in sheet.columns or "minutes" in sheet.columns
    if "customer_minutes" in sheet.columns:
        product = _filled(sheet, "customer_minutes")
        if "customers" not in sheet.columns:
            return np.full(len(sheet), np.nan), np.full(len(sheet), np.nan), product
        customers = _filled(sheet, "customers")
        if has_durations:
            return _minutes(sheet, start, order), customers, product
        return product / np.where(customers > 0, customers, 1), customers, product
    if not has_durations or "customers" not in sheet.columns:
        lacking = "customers" if has_durations else "end"
        raise InputError(
            f"{sheet.label} has no column '{lacking}'. A record needs customers and either end or "
            f"minutes, or else customer_minutes. Name yours, as in --column {lacking}=THEIR_NAME."
        )
    minutes, customers = _minutes(sheet, start, order), _filled(sheet, "customers")
    return minutes, customers, minutes * customers


def _filled(sheet: Sheet, column: str) -> Floats:
    values = sheet.numbers(column)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        raise sheet.error(row, f"{column} is empty. Fill it in, or delete the row.")
    return values


def _minutes(sheet: Sheet, start: list[datetime], order: str) -> Floats:
    stated, elapsed = sheet.numbers("minutes"), np.full(len(sheet), np.nan)
    is_timed = all(any(map(has_clock, sheet.texts(name))) for name in ("start", "end"))
    if is_timed:
        for row, end in enumerate(moments(sheet, "end", order)):
            if end and (end.tzinfo is None) != (start[row].tzinfo is None):
                raise sheet.error(row, "only one of start and end has a time zone. Give both one.")
            elapsed[row] = (end - start[row]).total_seconds() / 60 if end else np.nan
    elif "minutes" not in sheet.columns:
        raise InputError(
            f"{sheet.label}: start or end has no time of day, so durations are unknown. If the "
            "time has a column of its own, join the two: --column start=DATE+TIME."
        )
    if differing := [
        str(sheet.lines[row]) for row in np.flatnonzero(abs(stated - elapsed) > 1).tolist()
    ]:
        sheet.notes.append(
            warning(
                "minutes-differ",
                f"minutes is not end less start in {counted(len(differing), 'row')} "
                f"(line {some(differing)}). minutes was used: check its unit.",
            )
        )
    minutes = np.where(np.isnan(stated), elapsed, stated)
    for wrong, problem in (
        (np.isnan(minutes), "the outage has no end and no minutes. Give one, or delete the row."),
        (minutes < 0, "the outage ends before it starts. Correct it, or check --date-order."),
        (minutes > _LONGEST_MINUTES, "the outage lasts over a year. Correct its end."),
    ):
        if wrong.any():
            raise sheet.error(int(wrong.argmax()), problem)
    return minutes


def _served(
    sheet: Sheet, customers: Floats, stated: float | None, modelled: float, inferred: list[Note]
) -> float:
    served = stated or modelled
    if stated is None and "served" in sheet.columns:
        served, *others = np.unique(_filled(sheet, "served")).tolist()
        if others or not served:
            raise InputError(
                f"{sheet.label}: the customers served are "
                f"{some([f'{count:,.0f}' for count in (served, *others)])}. Pick one area with "
                "--where, or state the count with --customers."
            )
    elif stated is None:
        inferred.append(
            assumption(
                "record-customers",
                f"The record is taken to cover the model's {modelled:,.0f} customers. "
                "State the count with --customers.",
            )
        )
    if (customers > served).any():
        row = int(np.argmax(customers))
        raise sheet.error(
            row,
            f"{customers[row]:,.0f} customers are interrupted, and only {served:,.0f} are served. "
            "Correct the row, or state how many the record covers with --customers.",
        )
    return float(served)


def _long_silence(start: list[datetime], period: Period) -> list[Note]:
    """Warn of a gap such as one mistyped year leaves. It dilutes every yearly figure."""
    days = sorted(
        {day for moment in start if period.first <= (day := moment.date()) <= period.last}
    )
    if len(days) < _BUSY_DAYS:
        return []
    gaps = pairwise([period.first, *days, period.last])
    before, after = max(gaps, key=lambda gap: gap[1] - gap[0])
    if (after - before).days < period.days / 2:
        return []
    return [
        warning(
            "long-silence",
            f"The record has no outage between {before} and {after}, which is most of its period. "
            "Check for a mistyped date, and check --since and --until.",
        )
    ]


def _repeats(raw: Sheet) -> list[Note]:
    seen: set[tuple[str, ...]] = set()
    repeated = []
    for line, cells in zip(raw.lines, zip(*raw.columns.values(), strict=True), strict=True):
        if cells in seen:
            repeated.append(str(line))
        seen.add(cells)
    if not repeated:
        return []
    return [
        warning(
            "repeated-rows",
            f"The record has {counted(len(repeated), 'row')} equal to an earlier one in every cell "
            f"(line {some(repeated)}). Each counts in the totals: delete any that are copies.",
        )
    ]
