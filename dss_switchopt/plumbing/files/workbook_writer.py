"""Workbooks in which every name is text, whatever it looks like."""

import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats

_NARROWEST, _WIDEST, _PADDING, _LINE_POINTS = 5, 110, 5, 15
_HEADING = {"bold": True, "text_wrap": True, "bottom": 1, "valign": "top"}
_TO_THE_RIGHT = {"align": "right", "indent": 1}
# The same result must give the same bytes, so the file does not carry the time of the run.
_CREATED = datetime(2000, 1, 1)


class Worksheet(NamedTuple):
    """Columns by title, under a note if there is one. Arrays are numbers, and NaN is empty."""

    name: str
    columns: Mapping[str, Sequence[str] | Floats]
    note: str = ""


def format_workbook(sheets: Iterable[Worksheet]) -> bytes:
    """Return the content of an .xlsx file."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        for sheet in sheets:
            _fill(book, book.add_worksheet(sheet.name), sheet)
    return content.getvalue()


def _fill(book: Any, page: Any, sheet: Worksheet) -> None:
    top = 1 if sheet.note else 0
    if sheet.note:
        page.write_string(0, 0, sheet.note)
    if not sheet.columns:
        return
    lines: dict[int, int] = {}
    for place, (title, cells) in enumerate(sheet.columns.items()):
        is_numeric = isinstance(cells, np.ndarray)
        write = _write_numbers if is_numeric else _write_texts
        width = max(write(book, page, (top + 1, place), cells), *map(len, title.split()))
        width = min(max(width, _NARROWEST), _WIDEST)
        page.set_column(place, place, width + _PADDING)
        heading = _HEADING | (_TO_THE_RIGHT if is_numeric else {})
        page.write_string(top, place, title, book.add_format(heading))
        for row, text in enumerate([title] if width < _WIDEST else [title, *cells], top):
            lines[row] = max(lines.get(row, 1), len(textwrap.wrap(str(text), width + 1)))
    # LibreOffice does not always make a row as high as its wrapped text.
    for row, count in lines.items():
        page.set_row(row, count * _LINE_POINTS)
    page.freeze_panes(top + 1, 0)
    page.autofilter(top, 0, top + len(cells), len(sheet.columns) - 1)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(top)


def _write_texts(book: Any, page: Any, corner: tuple[int, int], cells: Any) -> int:
    """Write a column from a cell down, and return its width."""
    width = max(map(len, cells), default=0)
    # The text format keeps a name from turning into a formula even when someone edits the cell.
    style = book.add_format({"text_wrap": True} if width >= _WIDEST else {"num_format": "@"})
    for row, cell in enumerate(cells, corner[0]):
        if cell.startswith("<r>") and cell.endswith("</r>"):
            # XlsxWriter would take this for markup of its own, unless it comes in pieces.
            page.write_rich_string(row, corner[1], cell[0], cell[1], cell[2:], style)
        elif cell:
            page.write_string(row, corner[1], cell, style)
    return width


def _write_numbers(book: Any, page: Any, corner: tuple[int, int], cells: Any) -> int:
    """Write a column from a cell down, and return its width. It shows about five digits."""
    rows = np.flatnonzero(np.isfinite(cells))
    values = cells[rows]
    digits = len(f"{np.abs(values).max(initial=0):.0f}")
    decimals = max(5 - digits, 0) if (values % 1).any() else 0
    style = book.add_format({"num_format": f"#,##0.{'0' * decimals}".rstrip("."), **_TO_THE_RIGHT})
    for row, value in zip((rows + corner[0]).tolist(), values.tolist(), strict=True):
        page.write_number(row, corner[1], value, style)
    return digits + decimals + 2
