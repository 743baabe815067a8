"""What a record shows: its indices, its major event days, and how much of that is chance."""

from collections import Counter, defaultdict
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.history import History
from dss_switchopt.calibration.intervals import total_interval
from dss_switchopt.calibration.places import Located
from dss_switchopt.calibration.unclosed import decisive_rows
from dss_switchopt.documents.calibration import (
    LEAST_DAYS,
    LEAST_OUTAGE_DAYS,
    Cause,
    HistoryPart,
    MajorDay,
    MajorEvents,
    MomentaryTotals,
    OutageTotals,
)
from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.notes import Note, assumptions_of

_BETAS = 2.5


class Observed:
    """A record's rows, sorted into those that count and those that are set apart.

    Attributes:
        faults: the sustained, unplanned outages of the period.
        counted: those of them that the model is fitted to.
        threshold_minutes: the daily SAIDI above which a day is a major event, if it can be told.
    """

    def __init__(self, history: History, sustained_after_minutes: float, with_major: bool) -> None:
        self.history, self.with_major = history, with_major
        unplanned = ~history.planned
        self.momentary = unplanned & (history.minutes <= sustained_after_minutes)
        self.faults = unplanned & ~self.momentary
        self.daily_minutes = self.by_day(history.customer_minutes, self.faults) / history.served
        self.threshold_minutes = major_event_threshold(self.daily_minutes)
        self.major_days = np.flatnonzero(self.daily_minutes > (self.threshold_minutes or np.inf))
        self.ordinary = self.faults & ~np.isin(history.day, self.major_days)
        self.counted = self.faults if with_major else self.ordinary
        if not history.customer_minutes[self.counted].any():
            raise InputError(
                f"{history.sheet.label} has no unplanned outage of over "
                f"{sustained_after_minutes:g} minutes from {history.period.first} to "
                f"{history.period.last}. Check --where, --since, --until and --planned."
            )

    def notes(self) -> list[Note]:
        """Return what had to be worked out, and what is doubtful."""
        history = self.history
        if not history.has_customers:
            return history.notes
        saidi_hours = history.customer_minutes / 60 / history.served / history.period.years
        minutes = history.customer_minutes / np.maximum(history.customers, 1)
        return history.notes + decisive_rows(history.rows, minutes, saidi_hours, self.counted)

    def by_day(self, values: Floats, rows: Flags) -> Floats:
        """Return the sum of a figure over some rows, for each day of the period."""
        history = self.history
        return np.bincount(history.day[rows], values[rows], history.period.days).astype(float)

    def totals(self, rows: Flags) -> OutageTotals:
        """Return the sums over some rows, and the yearly indices that they make."""
        history = self.history
        customer_years = history.served * history.period.years
        minutes = float(history.customer_minutes[rows].sum())
        customers = float(history.customers[rows].sum()) if history.has_customers else None
        return OutageTotals(
            rows=int(rows.sum()),
            customers_interrupted=customers,
            customer_minutes=minutes,
            saifi=None if customers is None else customers / customer_years,
            saidi_hours=minutes / 60 / customer_years,
        )

    def _daily_shares(self) -> dict[str, Floats]:
        """Return each day's part of the yearly indices.

        Days are taken as independent, and outages not, since one storm brings many.
        """
        history = self.history
        by_row = {"saidi_hours": history.customer_minutes / 60}
        if history.has_customers:
            by_row["saifi"] = history.customers
        customer_years = history.served * history.period.years
        return {key: self.by_day(by_row[key], self.counted) / customer_years for key in by_row}

    def intervals(self) -> dict[str, tuple[float, float]]:
        """Return where the long-run indices lie, with the stated confidence."""
        return {key: total_interval(days) for key, days in self._daily_shares().items()}

    def spreads(self) -> "Spreads":
        """Return how uncertain the frequency and the duration of outages are."""
        shares = self._daily_shares()
        hours, often = shares["saidi_hours"], shares.get("saifi")
        if often is None:
            return Spreads(spread_of_total(hours), 0.0)
        residual = hours / hours.sum() - often / often.sum()
        # A few outages show too little scatter, and one shows none.
        unseen = 1 / np.count_nonzero(hours) ** 2
        return Spreads(spread_of_total(often), float(np.sqrt(residual @ residual + unseen)))

    def part(self, located: Located) -> HistoryPart:
        """Return the "history" part of the document."""
        history, period = self.history, self.history.period
        momentary = self.totals(self.momentary)
        return HistoryPart(
            rows_in_file=history.rows_in_file,
            rows_picked=history.rows_picked,
            rows_outside_period=history.rows_outside_period,
            rows_left_out=history.rows_picked - history.rows_outside_period - len(history.day),
            since=str(period.first),
            until=str(period.last),
            days=period.days,
            years=period.years,
            customers_served=history.served,
            unplanned=self.totals(self.faults),
            planned=self.totals(history.planned),
            momentary=MomentaryTotals(rows=momentary.rows, maifi=momentary.saifi),
            major_events=self._major_events(),
            causes=self._causes(),
            inferred=assumptions_of(history.notes),
            faults=int(located.is_first.sum()),
            later_steps=located.later_steps,
            faults_placed=len(located.places),
            unmatched=located.unmatched,
        )

    def _major_events(self) -> MajorEvents | None:
        if self.threshold_minutes is None:
            return None
        first = self.history.period.first
        return MajorEvents(
            threshold_minutes=self.threshold_minutes,
            days=[
                MajorDay(
                    date=str(first + timedelta(day)), saidi_minutes=self.daily_minutes.item(day)
                )
                for day in self.major_days.tolist()
            ],
            with_=self.totals(self.faults),
            without=self.totals(self.ordinary),
            included=self.with_major,
        )

    def _causes(self) -> list[Cause]:
        history = self.history
        if "cause" not in history.sheet.columns:
            return []
        causes = history.sheet.texts("cause")
        rows: Counter[str] = Counter()
        minutes: defaultdict[str, float] = defaultdict(float)
        for row in np.flatnonzero(self.counted).tolist():
            rows[causes[row]] += 1
            minutes[causes[row]] += history.customer_minutes.item(row)
        total = sum(minutes.values())
        return [
            Cause(cause=cause, rows=rows[cause], saidi_share=amount / total)
            for cause, amount in sorted(minutes.items(), key=lambda pair: -pair[1])
        ]


class Spreads(NamedTuple):
    """The standard errors of the frequency and of the duration of outages, as shares."""

    rate: float
    repair: float


def spread_of_total(by_day: Floats) -> float:
    """Return the standard error of a sum over days, as a share of it."""
    if len(by_day) < 2:
        return 1.0
    return float(np.sqrt(len(by_day) * by_day.var(ddof=1)) / by_day.sum())


def major_event_threshold(daily_minutes: Floats) -> float | None:
    """Return IEEE 1366's threshold: 2.5 standard deviations up, in the logarithm of daily SAIDI."""
    logs = np.log(daily_minutes[daily_minutes > 0])
    if len(daily_minutes) < LEAST_DAYS or len(logs) < LEAST_OUTAGE_DAYS:
        return None
    # Where all days are equal, rounding must not make each a major event.
    return float(np.exp(logs.mean() + _BETAS * logs.std(ddof=1) + 1e-12))
