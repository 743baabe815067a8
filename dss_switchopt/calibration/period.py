"""The dates of an outage record, and the period that it covers."""

import re
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from dss_switchopt.calibration.strays import kept_span, whole_months
from dss_switchopt.plumbing.errors import InputError, choose, counted, some
from dss_switchopt.plumbing.files import dates
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption, caveat, warning

# With outages on so many days, a silence of half the period is hardly chance.
_BUSY_DAYS = 12
# A period that is too long by less than this factor can hardly change a plan.
_DILUTION = 1.05
# An outage that ended so long after the period did not begin in it.
_LONG_AFTER = timedelta(days=2)


class Period(NamedTuple):
    """The first and the last day of a record."""

    first: date
    last: date

    @property
    def days(self) -> int:
        """Its length in days."""
        return (self.last - self.first).days + 1

    @property
    def years(self) -> float:
        """Its length in years. Any calendar year is exactly one."""
        total = 0.0
        for year in range(self.first.year, self.last.year + 1):
            whole = Period(date(year, 1, 1), date(year, 12, 31))
            total += (
                Period(max(whole.first, self.first), min(whole.last, self.last)).days / whole.days
            )
        return total


def settle_order(sheet: Sheet, stated: str | None, inferred: list[Note]) -> str:
    """Return the order of day, month and year: as stated, or as the file proves it."""
    if stated is not None:
        return choose("--date-order", stated, dates.ORDERS)
    days = dates.open_days([*sheet.texts("start"), *sheet.texts("end")])
    if not days:
        return "ymd"
    first, *others = orders = dates.likeliest_orders(days)
    if others:
        raise InputError(
            f"{sheet.label}: dates such as '{days[0]}' could be "
            f"{' or '.join(repr(dates.ORDER_WORDS[order]) for order in orders)}. Say which, with "
            f"{' or '.join(f'--date-order {order}' for order in orders)}."
        )
    inferred.append(
        assumption(
            "date-order", f"Dates are read as {dates.ORDER_WORDS[first]}, the one order that fits."
        )
    )
    return first


def moments(sheet: Sheet, column: str, order: str) -> list[datetime | None]:
    """Return a column of dates, with None for an empty cell."""
    known: dict[str, datetime | None] = {"": None}
    cells = sheet.texts(column)
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = dates.parse_date(cell, order)
            except ValueError as error:
                hint = ""
                if dates.open_days([cell]):
                    hint = f" The file's dates are read as {dates.ORDER_WORDS[order]}."
                raise sheet.error(row, f"{column} '{cell}' {error}{hint}") from None
    return [known[cell] for cell in cells]


def moment_or_none(cell: str, order: str) -> datetime | None:
    """Return a cell's date, if it can be read."""
    try:
        return dates.parse_date(cell, order)
    except ValueError:
        return None


def _days(sheet: Sheet, column: str, order: str) -> list[date | None]:
    known = {cell: moment_or_none(cell, order) for cell in set(sheet.texts(column))}
    return [moment.date() if (moment := known[cell]) else None for cell in sheet.texts(column)]


def settle_period(
    whole: Sheet, order: str, since: object, until: object, notes: list[Note]
) -> Period:
    """Return the period. An end that is not stated is taken from the file.

    Rows that were not picked count too: a quiet feeder was watched for as long as the others.
    """
    first, last = _stated("--since", since), _stated("--until", until)
    period = Period(first, last) if first and last else _of_file(whole, order, first, last, notes)
    if period.days < 1:
        raise InputError(
            f"The period from {period.first} to {period.last} is empty. Correct --since or --until."
        )
    return period


def _of_file(
    whole: Sheet, order: str, first: date | None, last: date | None, notes: list[Note]
) -> Period:
    """Return the whole months of the file, less those that only stray rows add."""
    by_row = _days(whole, "start", order)
    days = sorted(day for day in by_row if day)
    if not days:
        moments(whole, "start", order)
        raise whole.error(0, "start is empty. Fill it in.")
    opening, closing = whole_months(days[0], days[-1])
    period = likely = Period(first or opening, last or closing)
    is_sure = True
    if within := [day for day in days if period.first <= day <= period.last]:
        span = kept_span(within, first is None, last is None)
        likely, is_sure = Period(first or span.first, last or span.last), span.is_sure
    strays = [
        str(line)
        for line, day in zip(whole.lines, by_row, strict=True)
        if day and period.first <= day <= period.last and not likely.first <= day <= likely.last
    ]
    rest = f"only {counted(len(strays), 'row')} (line {some(strays)})" if strays else "no row"
    if likely != period and is_sure:
        text = (
            f"The period is taken as {likely.first} to {likely.last}. The rest of the file's "
            f"months has {rest}, and would dilute the yearly figures. If the record does cover "
            f"it, give {_options(period)}."
        )
        notes.append(warning("period-trimmed", text, strays))
        return likely
    text = (
        f"The period is taken as {period.first} to {period.last}, by the whole months of the file. "
        "State it with --since and --until."
    )
    notes.append(assumption("record-period", text))
    if period.days > _DILUTION * likely.days:
        text = (
            f"The record has {rest} outside {likely.first} to {likely.last}. If it was kept only "
            f"for those days, the yearly figures are up to {1 - likely.days / period.days:.0%} too "
            f"low: give {_options(likely)}. If not, give {_options(period)}."
        )
        notes.append(caveat("period-diluted", text, strays))
    return period


def _options(period: Period) -> str:
    return f"--since {period.first} --until {period.last}"


def rows_outside(sheet: Sheet, order: str, period: Period) -> list[int]:
    """Return the rows that began outside the period, also where only the end or a year shows it."""
    outside = []
    for row, day in enumerate(_days(sheet, "start", order)):
        if day:
            is_outside = not period.first <= day <= period.last
        else:
            start, end = sheet.texts("start")[row], sheet.texts("end")[row]
            ended = moment_or_none(end, order)
            year = re.search(r"\b(19|20)\d\d\b", start)
            is_outside = bool(
                (ended and not period.first <= ended.date() <= period.last + _LONG_AFTER)
                or (
                    year and not ended and not period.first.year <= int(year[0]) <= period.last.year
                )
            )
        if is_outside:
            outside.append(row)
    return outside


def long_silence(start: list[datetime], period: Period, is_stated: bool) -> list[Note]:
    """Warn of a gap such as a mistyped year or a missing file leaves. It dilutes every figure."""
    days = sorted({moment.date() for moment in start})
    if len(days) < _BUSY_DAYS:
        return []
    gaps = pairwise([period.first, *days, period.last])
    before, after = max(gaps, key=lambda gap: gap[1] - gap[0])
    if (after - before).days < period.days / 2:
        return []
    text = (
        f"The record has no outage between {before} and {after}, which is most of its period. "
        "Check for a mistyped date, and check --since and --until."
    )
    return [(warning if is_stated else caveat)("long-silence", text)]


def _stated(option: str, value: object) -> date | None:
    if value is None:
        return None
    try:
        if not dates.open_days([str(value)]):
            return dates.parse_date(str(value), "ymd").date()
    except ValueError:
        pass
    raise InputError(f"{option} is '{value}'. Write the day as 2024-01-31.")
