"""The cells of an .xlsx workbook, through openpyxl."""

import contextlib
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

# The public readers give a cell's formula or its value, never both, and stream no merged ranges.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.numbers import StoredNumber

# Real sheets pack to about a tenth. A small part is harmless however well it packs.
_MOST_PACKING = 100
_SMALL_PART_BYTES = 4 * 1024**2
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")


class Unusable(str):
    """The text of a cell that holds no data. `problem` finishes a sentence about the cell."""

    problem: str


class Row(NamedTuple):
    """A row that is not empty: its number, and its filled cells by column, from 1."""

    number: int
    cells: dict[int, str]


class Worksheet:
    """One sheet, which is read row by row.

    Attributes:
        merged: the ranges of merged cells, once all rows are read.
    """

    def __init__(self, sheet: Any, is_calculated: bool) -> None:
        self._sheet, self._is_calculated = sheet, is_calculated
        self.title: str = sheet.title
        self.is_visible: bool = sheet.sheet_state == "visible"
        self.merged: list[Any] = []

    def rows(self) -> Iterator[Row]:
        """Yield the rows that hold anything."""
        book = self._sheet.parent
        with self._sheet._get_source() as source:
            parser = _Parser(
                source,
                self._sheet._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
            )
            for number, cells in parser.parse():
                texts = {cell["column"]: self._text(cell) for cell in cells}
                if filled := {column: text for column, text in texts.items() if text}:
                    yield Row(number, filled)
        self.merged = list(parser.merged_cells.mergeCell) if parser.merged_cells else []

    def _text(self, cell: dict[str, Any]) -> str:
        value, kind = cell["value"], cell["data_type"]
        # A program that writes formulas without working them out stores no value, or a zero.
        lacks_value = (value is None and kind != "str") or (value == 0 and not self._is_calculated)
        if cell["formula"] is not None and lacks_value:
            return _unusable(
                f"={cell['formula']}",
                "is a formula without a saved value. Open the workbook in a spreadsheet, let it "
                "calculate, and save it.",
            )
        if value is None:
            return ""
        if kind == "e":
            return _unusable(value, f"is the error {value}. Correct it, or empty the cell.")
        if kind == "d":
            shown = str(value).removesuffix(" 00:00:00")
            return _unusable(
                shown,
                f"is a date or a time ({shown}). Format the cell as text or as a number, and "
                "type it again.",
            )
        if kind == "b":
            return str(value).upper()
        if kind == "n":
            return StoredNumber(repr(value).removesuffix(".0"))
        return unicodedata.normalize("NFC", unescape(value)).replace("\ufeff", "").strip()


class _Parser(WorkSheetParser):  # type: ignore[misc]
    def parse_cell(self, element: Any) -> dict[str, Any]:
        return {**super().parse_cell(element), "formula": element.findtext(FORMULA_TAG)}


def _unusable(text: str, problem: str) -> Unusable:
    cell = Unusable(text)
    cell.problem = problem
    return cell


@contextlib.contextmanager
def worksheets(path: Path) -> Iterator[list[Worksheet]]:
    """Open a workbook. Damage that shows while the block reads it is bad input too."""
    try:
        # Given a file, openpyxl does not mind its suffix. It warns of features that we never use.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            with zipfile.ZipFile(file) as archive:
                _check_size(path, archive.infolist())
                is_calculated = not _NEVER_CALCULATED.search(_main_part(archive))
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield [Worksheet(sheet, is_calculated) for sheet in book.worksheets]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The zip, XML and cell readers raise errors of every kind.
        raise InputError(
            f"{path} is damaged, or is not an .xlsx workbook ({str(error)[:120]}). Open it in a "
            "spreadsheet, and save it as .xlsx or as CSV."
        ) from None


def _main_part(archive: zipfile.ZipFile) -> bytes:
    name = "xl/workbook.xml"
    return archive.read(name) if name in archive.namelist() else b""


def _check_size(path: Path, parts: list[zipfile.ZipInfo]) -> None:
    """Go by the declared sizes, since `zipfile` never unpacks more than those."""
    unpacked = sum(part.file_size for part in parts)
    if unpacked > caps.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {caps.MAX_WORKBOOK_BYTES // 1024**2:,} MB. "
            "Save the table as CSV."
        )
    if any(
        part.file_size > max(_SMALL_PART_BYTES, _MOST_PACKING * part.compress_size)
        for part in parts
    ):
        raise InputError(
            f"{path} unpacks to {unpacked // 1024**2:,} MB, far more than a real workbook of its "
            "size. If you trust it, open it in a spreadsheet and save the table as CSV."
        )
