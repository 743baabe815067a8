"""The dates of an outage record, and the period that it covers."""

import calendar
import contextlib
from datetime import date, datetime
from typing import NamedTuple

from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.files import dates
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption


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


def settle_period(
    whole: Sheet, order: str, since: object, until: object, inferred: list[Note]
) -> Period:
    """Return the period. An end that is not stated is that of the file's first or last month.

    Rows that were not picked count too: a quiet feeder was watched for as long as the others.
    """
    first, last = _stated("--since", since), _stated("--until", until)
    if not (first and last):
        seen = []
        for cell in set(whole.texts("start")):
            with contextlib.suppress(ValueError):
                seen.append(dates.parse_date(cell, order).date())
        latest = max(seen)
        first = first or min(seen).replace(day=1)
        last = last or latest.replace(day=calendar.monthrange(latest.year, latest.month)[1])
        inferred.append(
            assumption(
                "record-period",
                f"The period is taken as {first} to {last}, by the whole months of the file. "
                "State it with --since and --until.",
            )
        )
    if last < first:
        raise InputError(f"The period from {first} to {last} is empty. Correct --since or --until.")
    return Period(first, last)


def _stated(option: str, value: object) -> date | None:
    if value is None:
        return None
    try:
        if not dates.open_days([str(value)]):
            return dates.parse_date(str(value), "ymd").date()
    except ValueError:
        pass
    raise InputError(f"{option} is '{value}'. Write the day as 2024-01-31.")
