"""Lengths of time that carry their own unit, such as 02:30:00 or 2h 30m."""

import re
from datetime import date

_NUMBER = r"\d+(?:[.,]\d{1,2})?"
_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?| |\.(?=\d+:\d\d:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_WORDED = re.compile(
    rf"p?(?:({_NUMBER}) ?d(?:ays?)?,? ?)?t?(?:({_NUMBER}) ?h(?:ours?|rs?)?,? ?)?"
    rf"(?:({_NUMBER}) ?m(?:inutes?|ins?)?,? ?)?(?:({_NUMBER}) ?s(?:econds?|ecs?)?)?"
)
# A workbook's time of 24 hours or more comes as a date in the first weeks of its calendar.
_EARLY_DATE = re.compile(r"(190[04])-(01-[0-3]\d|02-[0-2]\d)(?: (.+))?")
_DAY_ZERO = {"1900": date(1899, 12, 31), "1904": date(1904, 1, 1)}
_MINUTES_EACH = (24 * 60, 60, 1, 1 / 60)


def span_minutes(cell: str) -> float | None:
    """Return a cell's minutes, or None if it is no such length. 02:30 is hours and minutes."""
    text = " ".join(cell.lower().split())
    if early := _EARLY_DATE.fullmatch(text):
        try:
            days = (date.fromisoformat(text[:10]) - _DAY_ZERO[early[1]]).days
        except ValueError:
            return None
        text = f"{days} {early[3] or '0:00'}"
    parts = _CLOCK.fullmatch(text) or _WORDED.fullmatch(text)
    if not parts or not any(parts.groups()):
        return None
    amounts = (float(part.replace(",", ".")) for part in parts.groups("0"))
    return sum(amount * each for amount, each in zip(amounts, _MINUTES_EACH, strict=True))
