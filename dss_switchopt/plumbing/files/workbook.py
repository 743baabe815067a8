"""Finds the table in an .xlsx workbook, and refuses the cells that hold no data."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.files.headers import TITLE_ROWS, Layout, column_names
from dss_switchopt.plumbing.files.sheet import Sheet, check_cell_count, unguarded
from dss_switchopt.plumbing.files.workbook_cells import (
    Row,
    UnusableCell,
    WorksheetReader,
    worksheets,
)
from dss_switchopt.plumbing.notes import Note, warning

_NO_SEPARATOR = ""


class _Table(NamedTuple):
    worksheet: WorksheetReader
    header: Row
    body: Iterator[Row]


def read_workbook(path: Path, layout: Layout) -> Sheet:
    """Read the one sheet that has the header."""
    notes: list[Note] = []
    with worksheets(path) as sheets:
        table = _choose(path, sheets, layout, notes)
        rows, merged = list(table.body), list(table.worksheet.merged())
        hidden = table.worksheet.hidden_rows() if layout.is_edited else set()
    label = f"{path}, sheet '{table.worksheet.title}'"
    names = column_names(label, list(table.header.cells.values()), layout, notes)
    name_at = dict(zip(table.header.cells, names, strict=True))
    check_cell_count(label, len(rows), len(names))
    rows = [row for row in rows if not _is_remark(row)]
    used = {column: name for column, name in name_at.items() if name in layout.known}
    undated = {column: name for column, name in used.items() if name not in layout.dates}
    _check_cells(label, rows, name_at, undated)
    # A first column without a header is the row index that pandas writes.
    rows = [row for row in rows if not name_at.keys().isdisjoint(row.cells)]
    numbers = [row.number for row in rows]
    _check_merges(label, merged, numbers, used)
    _check_struck_out(label, rows, used)
    if unseen := [str(number) for number in numbers if number in hidden]:
        text = (
            f"{path.name}: hidden rows count like any other: {some(unseen, 6)}. Delete those that "
            "you do not want."
        )
        notes.append(warning("hidden-rows", text))
    columns = {name: [row.cells.get(at, "") for row in rows] for at, name in name_at.items()}
    return Sheet(label, unguarded(columns, layout), numbers, layout, _NO_SEPARATOR, notes)


def _choose(path: Path, sheets: list[WorksheetReader], layout: Layout, notes: list[Note]) -> _Table:
    candidates = (sheet for sheet in sheets if sheet.title not in layout.other_sheets)
    tables = [table for sheet in candidates if (table := _table_in(sheet, layout))]
    if not tables:
        titles = [sheet.title for sheet in sheets]
        hint = f"Add one above the data. Its sheets are {some(titles, 6)}."
        if {"bus", "line"} <= set(titles):
            hint = "If it is a pandapower net, save that with pandapower.to_json."
        raise layout.no_header(path, hint)
    visible = [table for table in tables if table.worksheet.values.sheet_state == "visible"]
    chosen, *others = visible or tables
    if others:
        titles = [f"'{table.worksheet.title}'" for table in (chosen, *others)]
        raise InputError(
            f"{path} has a table on several sheets: {some(titles, 6)}. Hide all but one, or "
            "save each as a file of its own."
        )
    if hidden := [table.worksheet.title for table in tables if table is not chosen]:
        shown = some([f"'{title}'" for title in hidden])
        text = f"{path.name}: hidden sheets with a table that was not read: {shown}."
        notes.append(warning("hidden-sheets", text, hidden))
    return chosen


def _table_in(sheet: WorksheetReader, layout: Layout) -> _Table | None:
    rows = sheet.rows(with_fonts=layout.is_edited)
    for row in islice(rows, TITLE_ROWS):
        if len(row.cells) > 1 and layout.is_header(row.cells.values()):
            return _Table(sheet, row, rows)
    return None


def _is_remark(row: Row) -> bool:
    first = next(iter(row.cells.values()))
    return len(row.cells) == 1 and first.startswith("# ")


def _check_cells(label: str, rows: list[Row], named: dict[int, str], used: dict[int, str]) -> None:
    for row in rows:
        for column, cell in row.cells.items():
            if column in used and isinstance(cell, UnusableCell):
                problem = f"{used[column]} {cell.problem}"
            elif column not in named and column > 1:
                problem = "it stands under no header. Name its column, or empty it."
            else:
                continue
            raise InputError(f"{label}, cell {get_column_letter(column)}{row.number}: {problem}")


def _check_struck_out(label: str, rows: list[Row], used: dict[int, str]) -> None:
    for row in rows:
        if any(column in used and column in row.cells for column in row.struck_out):
            raise InputError(
                f"{label}, row {row.number}: it is struck out. Delete the row, or take the "
                "strikethrough off."
            )


def _check_merges(label: str, ranges: list[Any], numbers: list[int], used: dict[int, str]) -> None:
    """Only the first of merged cells has the value. Whether the others share it is unknown."""
    for merged in ranges:
        if bisect_left(numbers, merged.min_row) == bisect_left(numbers, merged.max_row + 1):
            continue
        for column, name in used.items():
            if merged.min_col <= column <= merged.max_col:
                raise InputError(
                    f"{label}: the cells {merged.coord} are merged, in the column '{name}'. "
                    "Unmerge them, and give each row its own value."
                )
