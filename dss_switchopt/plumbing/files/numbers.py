"""Numbers as locales write them. One that could mean two things is refused, never guessed."""

import re
from collections.abc import Iterable

_SPACERS = re.compile("(?<=\\d)[ \u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def _tidy(cell: str) -> str:
    return _SPACERS.sub("", cell).replace("\u2212", "-")


def decimal_mark(columns: Iterable[list[str]], separator: str) -> str | None:
    """Return the decimal mark of a file's numbers, or None if they do not agree on one."""
    columns = list(columns)
    if separator != ";" and not any("," in "".join(column) for column in columns):
        return "."
    proven = set()
    for cell in {cell for column in columns for cell in column}:
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_tidy(cell))]
        if len(fitting) == 1:
            proven.add(fitting[0])
    return proven.pop() if len(proven) == 1 else None


def parse_number(cell: str, mark: str | None) -> float:
    """Return a cell's value. The ValueError finishes a sentence that begins with the cell."""
    text = _tidy(cell)
    if mark is None and _EITHER.fullmatch(text):
        raise ValueError(
            "could be a decimal or have a thousands separator. Write the file's numbers with "
            "one decimal mark and no separators, and give this one a fourth decimal if it is one."
        )
    for decimal in mark or ".,":
        if _PATTERNS[decimal].fullmatch(text):
            return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    raise ValueError("is not a number. Write a plain number, without a unit, or leave it empty.")
