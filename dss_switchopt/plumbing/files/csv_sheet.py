"""CSV files as spreadsheets save them: any separator, a title, empty rows, loose headers."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.headers import TITLE_ROWS, Layout, column_names
from dss_switchopt.plumbing.files.sheet import Sheet, check_cell_count, unguarded
from dss_switchopt.plumbing.files.text import count_lines, first_piece, read_text
from dss_switchopt.plumbing.notes import Note

_SEPARATORS = ",;\t|"
_START_CHARACTERS = 200_000
# A larger file is read whole only once its start shows a header.
_LARGE_BYTES = 64 * 1024**2


class Header(NamedTuple):
    """A header row, with the number of its line."""

    cells: list[str]
    separator: str
    line: int


def read_csv(path: Path, layout: Layout) -> Sheet:
    """Read a CSV file whose header has the layout's required columns."""
    line_count = count_lines(path)
    if line_count > 2 * caps.MAX_BUSES:
        raise InputError(f"{path} has over {2 * caps.MAX_BUSES:,} rows. Split it.")
    if path.stat().st_size > _LARGE_BYTES and not find_header(first_piece(path), layout):
        raise layout.no_header(path)
    notes: list[Note] = []
    text = read_text(path, notes)
    header = find_header(text, layout)
    if header is None:
        raise layout.no_header(path)
    separator = header.separator
    check_cell_count(str(path), line_count, len(header.cells))
    names = column_names(str(path), header.cells, layout, notes)
    try:
        cells, lines = _plain_body(text, separator, header.line, len(names)) or _read_body(
            path, _numbered_rows(text, separator, header.line), names
        )
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}. Check its quotes.") from None
    columns = {}
    for place, name in enumerate(names):
        column = cells[place :: len(names)]
        if name:
            columns[name] = column
        # A first column without a header is the row index that pandas writes.
        elif place and any(column):
            filled = next(row for row, cell in enumerate(column) if cell)
            raise InputError(
                f"{path}, line {lines[filled]}: a cell stands under no header. Name its column, "
                f"or quote the cell that contains '{separator}'."
            )
    return Sheet(str(path), unguarded(columns, layout), lines, layout, separator, notes)


def find_header(text: str, layout: Layout) -> Header | None:
    """Return the header among the first lines, if there is one."""
    lines = list(islice(io.StringIO(text[:_START_CHARACTERS]), TITLE_ROWS))
    for separator in _SEPARATORS:
        for number, line in enumerate(lines, 1):
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                continue
            if len(cells) > 1 and layout.is_header(cells):
                return Header(cells, separator, number)
    return None


def _numbered_rows(text: str, separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = skipped + 1
    for row in reader:
        if skipped + reader.line_num > number and any(cell.count(separator) > 1 for cell in row):
            raise csv.Error(f"the quote on line {number} takes in the rows below it")
        yield number, row
        number = skipped + reader.line_num + 1


def _plain_body(
    text: str, separator: str, skipped: int, width: int
) -> tuple[list[str], Sequence[int]] | None:
    """Split at once a body as programs write it: full rows, with no quotes and no spaces."""
    rows = text.rstrip("\n").split("\n")[skipped:]
    body = separator.join(rows)
    if '"' in body or len(body.split(maxsplit=1)) != 1 or body != body.strip():
        return None
    if separator * (width - 1) in rows or {row.count(separator) for row in rows} != {width - 1}:
        return None
    return body.split(separator), range(skipped + 1, skipped + 1 + len(rows))


def _read_body(
    path: Path, rows: Iterator[tuple[int, list[str]]], names: list[str]
) -> tuple[list[str], Sequence[int]]:
    """Return all cells in one list, which for a million rows is far cheaper than a list each."""
    cells: list[str] = []
    lines: list[int] = []
    width = len(names)
    for number, row in rows:
        if not "".join(row).strip():
            continue
        if len(row) != width:
            if row[0].startswith("#"):
                continue
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{path}, line {number}: {len(row)} cells under a header of {width}. "
                    "Quote any cell that contains the separator, such as a decimal comma."
                )
            row = (row + [""] * width)[:width]
        cells += map(str.strip, row)
        lines.append(number)
    return cells, lines
