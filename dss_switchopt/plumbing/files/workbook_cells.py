"""The cells of an .xlsx workbook, through openpyxl.

It streams a cell's value or its formula, never both, so the book is opened once for each. It
streams neither merged ranges nor which rows are hidden, so those are taken from the sheet's XML.
"""

import contextlib
import posixpath
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils.escape import unescape
from openpyxl.worksheet.cell_range import CellRange

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.numbers import StoredNumber
from dss_switchopt.plumbing.files.sheet import check_cell_count

# Real sheets pack to about a tenth. A small part is harmless however well it packs.
_MOST_PACKING = 100
_SMALL_PART_BYTES = 4 * 1024**2
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")
_LINK_ID = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
_NO_SAVED_VALUE = (
    "is a formula without a saved value. Open the workbook in a spreadsheet, let it calculate, "
    "and save it."
)


class UnusableCell(str):
    """The text of a cell that holds no data. `problem` finishes a sentence about the cell."""

    problem: str


class Row(NamedTuple):
    """A row that is not empty: its number, and its filled cells by column, from 1."""

    number: int
    cells: dict[int, str]
    struck_out: Collection[int] = ()


class WorksheetReader(NamedTuple):
    """One sheet: as openpyxl streams its values and its formulas, and as a part of the archive."""

    values: Any
    formulas: Any
    part: zipfile.Path
    is_calculated: bool

    @property
    def title(self) -> str:
        """The name on its tab."""
        return str(self.values.title)

    def rows(self, with_fonts: bool = False) -> Iterator[Row]:
        """Yield the rows that hold anything. Only `with_fonts` do they tell what is struck out."""
        for sheet in (self.values, self.formulas):
            sheet.reset_dimensions()  # Some programs declare too small a size.
        formula_rows, walked = enumerate(self.formulas.iter_rows(), 1), 0
        for number, row in enumerate(self.values.iter_rows(), 1):
            if (walked := walked + len(row)) > caps.MAX_CELLS:
                check_cell_count(f"The sheet '{self.title}'", number, -(-walked // number))
            cells = [cell for cell in row if isinstance(cell, ReadOnlyCell)]
            texts = {cell.column: _text(cell.value, cell.data_type) for cell in cells}
            if doubtful := [cell.column for cell in cells if self._may_lack_value(cell)]:
                written = next(found for at, found in formula_rows if at == number)
                for cell in (written[column - 1] for column in doubtful):
                    if cell.data_type == "f":
                        formula = str(getattr(cell.value, "text", cell.value))
                        texts[cell.column] = _unusable(formula, _NO_SAVED_VALUE)
            if filled := {column: text for column, text in texts.items() if text}:
                struck_out = [cell.column for cell in cells if with_fonts and cell.font.strike]
                yield Row(number, filled, struck_out)

    def _may_lack_value(self, cell: Any) -> bool:
        """A program that writes formulas without working them out stores no value, or a zero."""
        is_empty = cell.value is None and cell.data_type != "str"
        return is_empty or (cell.value == 0 and not self.is_calculated)

    def merged(self) -> Iterator[Any]:
        """Yield the ranges of merged cells."""
        return (CellRange(found["ref"]) for found in self._attributes("mergeCell"))

    def hidden_rows(self) -> set[int]:
        """Return the numbers of the rows that are hidden, be that by a filter."""
        rows = self._attributes("row")
        return {int(row.get("r", 0)) for row in rows if row.get("hidden") in ("1", "true")}

    def _attributes(self, tag: str) -> Iterator[dict[str, str]]:
        with self.part.open("rb") as xml:
            for _, element in ElementTree.iterparse(xml):
                if element.tag.endswith("}" + tag):
                    yield dict(element.attrib)
                element.clear()


def _text(value: Any, kind: str) -> str:
    if value is None:
        return ""
    if kind == "e":
        return _unusable(value, f"is the error {value}. Correct it, or empty the cell.")
    if kind == "d":
        shown = str(value).removesuffix(" 00:00:00")
        remedy = "Format the cell as text or as a number, and type it again."
        return _unusable(shown, f"is a date or a time ({shown}). {remedy}")
    if kind == "b":
        return str(value).upper()
    if kind == "n":
        return StoredNumber(repr(value).removesuffix(".0"))
    return unicodedata.normalize("NFC", unescape(value)).replace("\ufeff", "").strip()


def _unusable(text: str, problem: str) -> UnusableCell:
    cell = UnusableCell(text)
    cell.problem = problem
    return cell


@contextlib.contextmanager
def worksheets(path: Path) -> Iterator[list[WorksheetReader]]:
    """Open a workbook. Damage that shows while the block reads it is bad input too."""
    try:
        # Given a file, openpyxl does not mind its suffix. It warns of features that we never use.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            archive = zipfile.ZipFile(file)
            _check_size(path, archive.infolist())
            values, formulas = (
                load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
                for data_only in (True, False)
            )
            main = next(
                part for kind, part in _links(archive, "").values() if kind == "officeDocument"
            )
            book, links = archive.read(main), _links(archive, main)
            is_calculated = not _NEVER_CALCULATED.search(book)
            parts = {
                sheet.get("name"): zipfile.Path(archive, links[link][1])
                for sheet in ElementTree.fromstring(book).iterfind("{*}sheets/{*}sheet")
                if (link := sheet.get(_LINK_ID))
            }
            yield [
                WorksheetReader(sheet, formulas[sheet.title], parts[sheet.title], is_calculated)
                for sheet in values.worksheets
            ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The zip, XML and cell readers raise errors of every kind.
        raise InputError(
            f"{path} is damaged, or is not an .xlsx workbook ({str(error)[:120]}). Open it in a "
            "spreadsheet, and save it as .xlsx or as CSV."
        ) from None


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """Return the kind and the name of each part that a part refers to, by the link's id."""
    folder, name = posixpath.split(part)
    found = {}
    for link in ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels"))):
        target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))
        found[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), target.lstrip("/")
    return found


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
