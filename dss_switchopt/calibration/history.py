"""Reads an outage record: when each outage began, whom it interrupted, and for how long."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.cancelled import without_cancelled
from dss_switchopt.calibration.columns import DURATIONS, open_record
from dss_switchopt.calibration.counts import customers_served, filled, with_whole_counts
from dss_switchopt.calibration.durations import read_minutes
from dss_switchopt.calibration.period import (
    Period,
    long_silence,
    moments,
    rows_outside,
    settle_order,
    settle_period,
)
from dss_switchopt.calibration.planned import planned_rows
from dss_switchopt.calibration.rows import Rows, picked
from dss_switchopt.calibration.unclosed import unclosed_rows
from dss_switchopt.calibration.updates import without_updates
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note


class Reading(NamedTuple):
    """How to read a record. The fields are the options of `calibrate`."""

    column: list[tuple[str, str]]
    where: list[tuple[str, str]]
    planned: Sequence[str]
    date_order: str | None
    since: str | date | None
    until: str | date | None
    customers: float | None
    repeats: str | None


@dataclass(frozen=True)
class History:
    """The outages that a record has in its period. Arrays are by row.

    Attributes:
        day: the day on which the outage began, from 0 for the period's first.
        minutes, customers: NaN throughout if the record has only customer-minutes.
        notes: what had to be worked out, and what is doubtful.
    """

    rows: Rows
    rows_in_file: int
    rows_picked: int
    rows_outside_period: int
    period: Period
    served: float
    start: list[datetime]
    day: Ints
    minutes: Floats
    customers: Floats
    customer_minutes: Floats
    planned: Flags
    notes: list[Note]

    @property
    def sheet(self) -> Sheet:
        """The rows under our names for the columns."""
        return self.rows.ours

    @property
    def has_customers(self) -> bool:
        """Whether the record says how many were interrupted."""
        return not np.isnan(self.customers).any()


def read_history(path: str | os.PathLike[str], reading: Reading, modelled: float) -> History:
    """Read a record. `modelled` is the model's count of customers."""
    record = open_record(Path(path), reading.column)
    notes = record.ours.notes
    chosen = picked(record, reading.where)
    order = settle_order(record.ours, reading.date_order, notes)
    period = settle_period(record.ours, order, reading.since, reading.until, notes)
    # Rows outside the period go first, so that nothing in them can be an error.
    outside = rows_outside(chosen.ours, order, period)
    rows = Rows(with_whole_counts(chosen.ours, notes), chosen.raw).without(outside)
    rows = without_updates(rows, reading.repeats, order, notes)
    rows = without_cancelled(rows, reading.where, notes)
    start = _starts(rows, order)
    planned = planned_rows(rows.ours, reading.planned, notes)
    minutes = _minutes(rows, start, order, notes)
    unclosed = _unclosed(rows, start, minutes, planned, notes)
    kept = np.setdiff1d(np.arange(len(start)), unclosed).tolist()
    rows, start, minutes = rows.only(kept), [start[row] for row in kept], minutes[kept]
    customers, customer_minutes = _sizes(rows, minutes)
    notes += long_silence(start, period, is_stated=bool(reading.since and reading.until))
    return History(
        rows,
        len(record.raw),
        len(chosen.raw),
        len(outside),
        period,
        customers_served(rows, customers, reading.customers, modelled, notes),
        start,
        np.array([(moment.date() - period.first).days for moment in start], int),
        minutes,
        customers,
        customer_minutes,
        planned[kept],
        notes,
    )


def _starts(rows: Rows, order: str) -> list[datetime]:
    start = moments(rows.ours, "start", order)
    if empty := [row for row, moment in enumerate(start) if moment is None]:
        raise rows.refusal(empty, "start is empty. Fill it in")
    return [moment for moment in start if moment]


def _minutes(rows: Rows, start: list[datetime], order: str, notes: list[Note]) -> Floats:
    """Return each row's minutes. Where it has none, its customer-minutes may tell them."""
    if "customers" not in rows.ours.columns:
        return np.full(len(start), np.nan)
    minutes = read_minutes(rows, start, order, notes)
    return np.where(np.isnan(minutes), _mean_minutes(rows.ours), minutes)


def _mean_minutes(sheet: Sheet) -> Floats:
    customers = sheet.numbers("customers")
    return sheet.numbers("customer_minutes") / np.where(customers > 0, customers, 1)


def _unclosed(
    rows: Rows, start: list[datetime], minutes: Floats, planned: Flags, notes: list[Note]
) -> list[int]:
    sheet = rows.ours
    if "customers" not in sheet.columns or sheet.columns.keys().isdisjoint(("end", *DURATIONS)):
        return []
    # A late end does no harm where the customer-minutes are stated, and are sound.
    mean = _mean_minutes(sheet)
    matters = ~planned & (sheet.numbers("customers") != 0)
    return unclosed_rows(rows, start, np.where(np.isnan(mean), minutes, mean), matters, notes)


def _sizes(rows: Rows, minutes: Floats) -> tuple[Floats, Floats]:
    """Return each row's customers and customer-minutes."""
    columns = rows.ours.columns
    customers = filled(rows, "customers") if "customers" in columns else minutes * np.nan
    if "customer_minutes" in columns:
        return customers, filled(rows, "customer_minutes")
    return customers, minutes * customers
