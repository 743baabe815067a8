"""CSV text in which a spreadsheet takes every name for text."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from dss_switchopt.arrays import Floats

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def format_sheet(columns: dict[str, Sequence[str] | Floats]) -> str:
    """Return CSV text. Lists are text, and arrays are numbers with NaN for an empty cell."""
    cells = [
        _numbers(column) if isinstance(column, np.ndarray) else _guarded(column)
        for column in columns.values()
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_guarded(list(columns)))
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


def without_guard(cell: str) -> str:
    """Undo what `format_sheet` does to a name that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _needs_guard(cell: str) -> bool:
    return cell.lstrip("'").startswith(_FORMULA_STARTS)


def _guarded(cells: Sequence[str]) -> Sequence[str]:
    """Put an apostrophe before each name that a spreadsheet would run as a formula."""
    everything = "".join(cells)
    if not any(start in everything for start in _FORMULA_STARTS):
        return cells
    return ["'" + cell if _needs_guard(cell) else cell for cell in cells]


def _numbers(values: Floats) -> list[str]:
    distinct, places = np.unique(values + 0.0, return_inverse=True)
    texts = [
        "" if value != value else repr(value).removesuffix(".0") for value in distinct.tolist()
    ]
    cells: list[str] = np.array(texts, object)[places].tolist()
    return cells
