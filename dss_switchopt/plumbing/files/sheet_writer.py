"""CSV text in which a spreadsheet takes every name for text."""

import re
from collections.abc import Sequence

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, distinct_values

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Other locales split at semicolons and tabs, where a formula could start a cell of its own.
_PARTING_MARKS = ',;"\t\r\n'
_NEEDS_QUOTES = re.compile(f"[{_PARTING_MARKS}]")


def format_sheet(columns: dict[str, Sequence[str] | Floats]) -> str:
    """Return CSV text. Lists are text, and arrays are numbers with NaN for an empty cell."""
    cells = [
        _numbers(column) if isinstance(column, np.ndarray) else _texts(column)
        for column in columns.values()
    ]
    # The csv module is slow over a million rows.
    rows = map(",".join, zip(*cells, strict=True))
    return "\n".join([",".join(_texts(list(columns))), *rows, ""])


def without_guard(cell: str) -> str:
    """Undo what `format_sheet` does to a name that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _needs_guard(cell: str) -> bool:
    return cell.lstrip("'").startswith(_FORMULA_STARTS)


def _texts(cells: Sequence[str]) -> Sequence[str]:
    """Put an apostrophe before a name that a spreadsheet would run, and quote where needed."""
    everything = "".join(cells)
    if any(start in everything for start in _FORMULA_STARTS):
        cells = ["'" + cell if _needs_guard(cell) else cell for cell in cells]
    if any(mark in everything for mark in _PARTING_MARKS):
        cells = [
            '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
            for cell in cells
        ]
    return cells


def _numbers(values: Floats) -> list[str]:
    distinct, places = distinct_values(values + 0.0)
    texts = [
        "" if value != value else repr(value).removesuffix(".0") for value in distinct.tolist()
    ]
    cells: list[str] = np.array(texts, object)[places].tolist()
    return cells
