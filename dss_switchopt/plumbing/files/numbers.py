"""Numbers as locales write them. One that could mean two things is refused, never guessed."""

import re
from collections.abc import Sequence
from itertools import chain

_SPACERS = re.compile("(?<=\\d)[ \u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class StoredNumber(str):
    """A number that a workbook stores as one. No locale has touched its text."""


def _tidy(cell: str) -> str:
    return _SPACERS.sub("", cell).replace("\u2212", "-")


def is_ambiguous(cell: str) -> bool:
    """Say whether a cell's one mark could be the decimal mark or a thousands separator."""
    return not isinstance(cell, StoredNumber) and bool(_EITHER.fullmatch(_tidy(cell)))


def proven_mark(columns: Sequence[list[str]]) -> str | None:
    """Return the decimal mark that a file's numbers show; None if they show neither, or both."""
    text = "\n".join(map("\n".join, columns))
    proven = set()
    for mark, other in (".,", ",."):
        # Only the mark itself can prove it, or the other one twice in a number. So a large file
        # is settled by its first few numbers.
        if mark in text or re.search(rf"\{other}\d{{3}}\{other}", text):
            suspects = (cell for cell in chain(*columns) if mark in cell or cell.count(other) > 1)
            if any(_fits(cell, mark) and not _fits(cell, other) for cell in suspects):
                proven.add(mark)
    return proven.pop() if len(proven) == 1 else None


def _fits(cell: str, mark: str) -> bool:
    return not isinstance(cell, StoredNumber) and bool(_PATTERNS[mark].fullmatch(_tidy(cell)))


def parse_number(cell: str, mark: str | None) -> float:
    """Return a cell's value. The ValueError finishes a sentence that begins with the cell."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = _tidy(cell)
    if mark is None and is_ambiguous(cell):
        raise ValueError(
            "could be a decimal or have a thousands separator. Write the file's numbers with "
            "one decimal mark and no separators, and give this one a fourth decimal if it is one."
        )
    for decimal in mark or ".,":
        if _PATTERNS[decimal].fullmatch(text):
            return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    raise ValueError("is not a number. Write a plain number, without a unit, or leave it empty.")
