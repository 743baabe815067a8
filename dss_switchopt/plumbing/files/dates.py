"""Dates and times as people write them. Day and month are never told apart by a guess."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone

ORDERS = ("dmy", "mdy", "ymd")
ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:[\s,]+(?:at\s+)?|(?<=\d)t)(\d{1,2})[:h.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?"
    r"\s*(?:([ap])\.?m\.?)?\s*(?:(z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NUMERIC = re.compile(r"(\d{1,4})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})\.?")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_MONTH, _YEAR, _GAP = r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)", r"[\s,./-]*"
_NAMED = [
    re.compile(pattern)
    for pattern in (
        _DAY + _GAP + _MONTH + _GAP + _YEAR,
        _MONTH + _GAP + _DAY + r"[\s,./-]+" + _YEAR,
        r"(?P<year>\d{4})" + _GAP + _MONTH + _GAP + _DAY,
    )
]
_COMPACT = re.compile(r"(?:19|20)\d{6}(?:[t ]?\d{4}(?:\d\d)?z?)?")
# A spreadsheet's count of days, from 1954 to 2064.
_SERIAL = re.compile(r"[2-5]\d{4}([.,]\d+)?")
_SERIAL_EPOCH = datetime(1899, 12, 30)
_LAST_SHORT_YEAR = 68
_LONGEST_RECORD_YEARS = 20
_NO_DATE = "is not a date that can be read. Write it as 2024-01-31 17:05."


def parse_date(cell: str, order: str) -> datetime:
    """Return a cell's moment. The ValueError finishes a sentence that begins with the cell."""
    text = _tidy(cell)
    try:
        if _SERIAL.fullmatch(text):
            return _SERIAL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        if _COMPACT.fullmatch(text):
            return datetime.fromisoformat(re.sub(r"^(\d{8})(?=\d)", r"\1T", text.upper()))
        day, clock = _split(text)
        midnight = datetime(*_calendar_day(day, order))
        return _at(midnight, clock) if clock else midnight
    except ValueError:
        raise ValueError(_NO_DATE) from None


def has_clock(cell: str) -> bool:
    """Say whether a cell gives the time of day."""
    text = _tidy(cell)
    if _SERIAL.fullmatch(text) or _COMPACT.fullmatch(text):
        return len(text) > 8 or not text.isdigit()
    return _split(text)[1] is not None


def open_days(cells: Iterable[str]) -> list[str]:
    """Return the distinct days among the cells whose meaning depends on the order."""
    days = dict.fromkeys(_split(_tidy(cell))[0] for cell in cells)
    return [day for day in days if (parts := _NUMERIC.fullmatch(day)) and len(parts[1]) < 4]


def likeliest_orders(days: list[str]) -> list[str]:
    """Return the orders under which the most of these days exist, less any that only repeat."""
    readings = {order: tuple(_day_or_none(day, order) for day in days) for order in ORDERS}
    if any(_is_scattered(readings["ymd"], readings[order]) for order in ("dmy", "mdy")):
        del readings["ymd"]
    fewest = min(reading.count(None) for reading in readings.values())
    best: dict[tuple[datetime | None, ...], str] = {}
    for order, reading in readings.items():
        if reading.count(None) == fewest:
            best.setdefault(reading, order)
    return list(best.values())


def _is_scattered(reading: Sequence[datetime | None], other: Sequence[datetime | None]) -> bool:
    """Say whether a reading has taken days for years, which strews a record over decades."""
    years, others = ({day.year for day in days if day} for days in (reading, other))
    if not years or other.count(None) > reading.count(None) or len(years) <= len(others):
        return False
    span = max(years) - min(years) + 1
    # Only monthly totals all fall on one day of the month, and then on the first.
    is_one_day = len(others) == 1 and others != {2001}
    return span > len(years) or span > _LONGEST_RECORD_YEARS or is_one_day


def _day_or_none(day: str, order: str) -> datetime | None:
    try:
        return datetime(*_calendar_day(day, order))
    except ValueError:
        return None


def _tidy(cell: str) -> str:
    return _WEEKDAY.sub("", " ".join(cell.lower().split()))


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    clock = _CLOCK.search(text)
    return (text[: clock.start()] if clock else text), clock


def _calendar_day(text: str, order: str) -> tuple[int, int, int]:
    if parts := _NUMERIC.fullmatch(text):
        fields = dict(
            zip("ymd" if len(parts[1]) == 4 else order, parts.group(1, 3, 4), strict=True)
        )
        return _year(fields["y"]), int(fields["m"]), int(fields["d"])
    for pattern in _NAMED:
        if parts := pattern.fullmatch(text):
            for month, name in enumerate(_MONTHS, 1):
                if name.startswith(parts["month"]):
                    return _year(parts["year"]), month, int(parts["day"])
    raise ValueError(text)


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) <= _LAST_SHORT_YEAR else 1900)
    if not 1900 < int(digits) < 2200:
        raise ValueError(digits)
    return int(digits)


def _at(midnight: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, seconds, half, is_utc, sign, offset_hours, offset_minutes = clock.groups()
    hours, second = int(hour), float((seconds or "0").replace(",", "."))
    if int(minute) > 59 or second >= 61 or (hours + int(minute) / 60 > 24) or (half and hours > 12):
        raise ValueError(clock[0])
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    moment = midnight + timedelta(hours=hours, minutes=int(minute), seconds=second)
    if not (sign or is_utc):
        return moment
    offset = timedelta(hours=int(offset_hours or 0), minutes=int(offset_minutes or 0))
    return moment.replace(tzinfo=timezone(-offset if sign == "-" else offset))
