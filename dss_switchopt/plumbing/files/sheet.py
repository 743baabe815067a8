"""CSV files as spreadsheets save them: any separator, a title, empty rows, loose headers."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.files.numbers import decimal_mark, parse_number
from dss_switchopt.plumbing.files.sheet_writer import without_guard
from dss_switchopt.plumbing.files.text import read_text

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 50
_YES = {"yes", "y", "true", "t", "1", "1.0", "1,0", "x", "open", "wahr", "vrai", "ja"}
_NO = {"", "no", "n", "false", "f", "0", "0.0", "0,0", "closed", "falsch", "faux", "nein"}


@dataclass
class Sheet:
    """The cells of a CSV file, by column, with the line on which each row stands."""

    label: str
    columns: dict[str, list[str]]
    lines: Sequence[int]
    numeric: Sequence[str] = ()
    separator: str = ","
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, column: str) -> list[str]:
        """Return a column's cells; a missing column is empty."""
        return self.columns.get(column) or [""] * len(self)

    def error(self, row: int, problem: str) -> InputError:
        """Return an error that points at a row."""
        return InputError(f"{self.label}, line {self.lines[row]}: {problem}")

    def numbers(self, column: str, signed: bool = False) -> Floats:
        """Return a column as numbers, with NaN for an empty cell."""
        if column not in self.columns:
            return np.full(len(self), np.nan)
        cells = self.columns[column]
        values = self._plain_numbers(cells)
        if values is None:
            values = np.array([self._number(row, column) for row in range(len(self))])
        wrong = np.abs(values) > caps.MAX_FIGURE
        if not signed:
            wrong |= values < 0
        if wrong.any():
            row = int(wrong.argmax())
            problem = "is too large" if abs(values[row]) > caps.MAX_FIGURE else "is negative"
            raise self.error(row, f"{column} '{cells[row]}' {problem}. Correct it.")
        return values

    def flags(self, column: str) -> list[bool]:
        """Return a yes/no column; an empty cell is no."""
        cells = self.texts(column)
        meaning = {cell: cell.lower() in _YES for cell in set(cells)}
        unknown = {cell for cell, yes in meaning.items() if not yes and cell.lower() not in _NO}
        if unknown:
            row = next(row for row, cell in enumerate(cells) if cell in unknown)
            raise self.error(row, f"{column} is '{cells[row]}'. Write yes, no or nothing.")
        return [meaning[cell] for cell in cells]

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """Convert at once a column that can only mean one thing."""
        text = "".join(cells)
        if re.search(r"[^0-9.eE+-]", text) or ("." in text and self._decimal_mark != "."):
            return None
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            return None

    @cached_property
    def _decimal_mark(self) -> str | None:
        columns = [self.columns[name] for name in self.numeric if name in self.columns]
        return decimal_mark(columns, self.separator)

    def _number(self, row: int, column: str) -> float:
        cell = self.columns[column][row]
        try:
            return parse_number(cell, self._decimal_mark) if cell else np.nan
        except ValueError as error:
            raise self.error(row, f"{column} '{cell}' {error}") from None


def read_sheet(
    path: Path, required: Sequence[str], texts: Sequence[str], numeric: Sequence[str]
) -> Sheet:
    """Read a CSV file whose header has the `required` columns among `texts` and `numeric`."""
    notes: list[str] = []
    text = read_text(path, notes)
    if text.count("\n") > 2 * caps.MAX_BUSES:
        raise InputError(f"{path} has over {2 * caps.MAX_BUSES:,} rows. Split it.")
    try:
        separator, skipped, header = _find_header(path, text, required)
        names = _column_names(path, header, [*texts, *numeric], notes)
        cells, lines = _plain_body(text, separator, skipped, len(names)) or _read_body(
            path, _numbered_rows(text, separator, skipped), names
        )
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}. Check its quotes.") from None
    columns = {name: cells[place :: len(names)] for place, name in enumerate(names)}
    for name in [name for name in columns if name not in numeric]:
        if "'" in "".join(columns[name]):
            columns[name] = [without_guard(cell) for cell in columns[name]]
    for name in [name for name in columns if name.startswith("\x00")]:
        filled = next((row for row, cell in enumerate(columns.pop(name)) if cell), None)
        # A first column without a header is the row index that pandas writes.
        if filled is not None and name != "\x000":
            raise InputError(
                f"{path}, line {lines[filled]}: a cell stands under no header. Name its column, "
                f"or quote the cell that contains '{separator}'."
            )
    return Sheet(str(path), columns, lines, numeric, separator, notes)


def _key(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.lower())


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    wanted = {_key(name) for name in required}
    start = text[:200_000]
    for separator in _SEPARATORS:
        lines = islice(io.StringIO(start), _TITLE_ROWS)
        for skipped, line in enumerate(lines):
            header = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if wanted <= {_key(cell) for cell in header} and len(header) > 1:
                return separator, skipped + 1, header
    raise InputError(
        f"{path} has no header row with the column{'s' * (len(required) > 1)} "
        f"{' and '.join(repr(name) for name in required)}. Add one above the data."
    )


def _numbered_rows(text: str, separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = skipped + 1
    for row in reader:
        if skipped + reader.line_num > number and any(cell.count(separator) > 1 for cell in row):
            raise csv.Error(f"the quote on line {number} takes in the rows below it")
        yield number, row
        number = skipped + reader.line_num + 1


def _column_names(path: Path, header: list[str], known: list[str], notes: list[str]) -> list[str]:
    by_key = {_key(name): name for name in known}
    names = [
        by_key.get(_key(cell), cell.strip()) or f"\x00{place}" for place, cell in enumerate(header)
    ]
    unknown = [name for name in names if name not in known and not name.startswith("\x00")]
    missing = {key: name for key, name in by_key.items() if name not in names}
    for name in unknown:
        if near := difflib.get_close_matches(_key(name), missing, n=1, cutoff=0.75):
            raise InputError(
                f"{path}: the column '{name}' is unknown. Did you mean '{missing[near[0]]}'? "
                "Rename it, and convert it if its unit differs."
            )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{path}: the column '{name}' appears twice. Keep one.")
    if unknown:
        notes.append(f"{path.name}: columns that are not used: {some(unknown, 6)}.")
    return names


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
