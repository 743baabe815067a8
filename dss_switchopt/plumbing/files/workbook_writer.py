"""Workbooks that print legibly, and in which every name is text, whatever it looks like."""

import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.files.cell_sizes import (
    Need,
    column_widths,
    line_count,
    need_of,
    text_width,
)

# So many digits of 8 points fit across both A4 and Letter, even in DejaVu Sans, the widest font
# that stands in for Calibri, and although LibreOffice shrinks a long sheet by 3% to save a page.
# Columns are kept within that, and the sheet is fitted to the page.
_DIGITS_ACROSS_LANDSCAPE, _DIGITS_ACROSS_PORTRAIT, _MARGIN_INCHES = 134, 96, 0.4
# What a column takes beside its text, in digits. The button gets room only if there is some left.
_SLACK, _MARGINS, _FILTER_BUTTON = 0.8, 0.75, 2.5
_FONT_POINTS, _LINE_POINTS, _ROW_PADDING_POINTS, _BOLD_WIDTH = 11, 15, 3, 1.15
# A table that cannot be made to fit goes on over further pages, at this size.
_OVERFLOW_PERCENT = 75
_CELL = {"valign": "top", "text_wrap": True}
# The text format keeps a name from turning into a formula even when someone edits the cell.
_NAME = _CELL | {"num_format": "@"}
_LONGEST_NAME = 255
_HEADING = _CELL | {"bold": True, "bottom": 1, "bg_color": "#E8EDF2"}
_PARAGRAPHS: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 15},
    "heading": {"bold": True, "font_size": 12, "font_color": "#155D91"},
    "alert": {"bg_color": "#FDEEF0"},
}
# The same result must give the same bytes, so the file does not carry the time of the run.
_CREATED = datetime(2000, 1, 1)


class Paragraph(NamedTuple):
    """A row of text across all columns."""

    text: str
    style: Literal["plain", "title", "heading", "alert"] = "plain"


class Figure(NamedTuple):
    """A number with a format of its own, which is Python's: ",.3f" or ".1%"."""

    value: float
    style: str

    def __str__(self) -> str:
        return format(self.value, self.style)

    @property
    def cell_format(self) -> str:
        """The format as a spreadsheet writes it, with a gap before the next column."""
        decimals = "0" * int(self.style.rpartition(".")[2][:-1])
        return f"#,##0.{decimals}".rstrip(".") + "%" * self.style.endswith("%") + "_)"


Cells = Sequence[str | Figure] | Floats
# By title. An array has numbers, and NaN for an empty cell.
Columns = Mapping[str, Cells]


class Worksheet(NamedTuple):
    """Paragraphs and tables, from the top.

    Attributes:
        is_list: whether it ends with its only table, whose headings then stay in view and are
            printed on every page. Any other sheet is laid out like a letter.
        hidden: further columns of that table, which are for a program to read.
    """

    name: str
    blocks: Sequence[Paragraph | Columns]
    is_list: bool = True
    hidden: Columns | None = None


def format_workbook(sheets: Iterable[Worksheet], subject: str, dateline: str) -> bytes:
    """Return the content of an .xlsx file. Each printed page names the `subject` and the date."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        for sheet in sheets:
            writer = _SheetWriter(book, sheet)
            writer.fill()
            writer.set_up_printing(subject, dateline)
    return content.getvalue()


class _SheetWriter:
    def __init__(self, book: Any, sheet: Worksheet) -> None:
        self.book, self.sheet, self.page = book, sheet, book.add_worksheet(sheet.name)
        # LibreOffice does not shrink a sheet of one column, so that must fit as it is.
        is_wide = sheet.is_list and any(len(table) > 1 for table in self._tables())
        self.room = _DIGITS_ACROSS_LANDSCAPE if is_wide else _DIGITS_ACROSS_PORTRAIT
        self.widths = self._widths()

    def _tables(self) -> list[Columns]:
        return [block for block in self.sheet.blocks if not isinstance(block, Paragraph)]

    def _widths(self) -> list[float]:
        """Return the room for text in each column. Tables of one sheet share their columns."""
        by_place = defaultdict(list)
        for table in self._tables():
            for place, (title, cells) in enumerate(table.items()):
                by_place[place].append(_need(title, cells))
        needs = [Need(*map(max, zip(*each, strict=True))) for each in by_place.values()]
        room = self.room - max(len(needs), 1) * (_SLACK + _MARGINS)
        widths = column_widths(needs, room) if needs else [room]
        spare = max(room - sum(widths), 0.0) / len(widths)
        spare = min(spare, _FILTER_BUTTON) if self.sheet.is_list else spare
        return [width + spare for width in widths]

    def fill(self) -> None:
        name, row = self.book.add_format(_NAME), 0
        for place, width in enumerate(self.widths):
            self.page.set_column(place, place, width + _SLACK, name)
        for block in self.sheet.blocks:
            if isinstance(block, Paragraph):
                self._write_paragraph(row, block)
                row += 1
            else:
                row += self._write_table(row, block)

    def _write_paragraph(self, row: int, paragraph: Paragraph) -> None:
        look = _PARAGRAPHS[paragraph.style]
        size = look.get("font_size", _FONT_POINTS) / _FONT_POINTS
        is_heading = paragraph.style == "heading"
        style = self.book.add_format(_CELL | look | ({"valign": "bottom"} if is_heading else {}))
        if len(self.widths) > 1:
            self.page.merge_range(row, 0, row, len(self.widths) - 1, "", style)
        self._write_text(row, 0, paragraph.text, style)
        width = sum(self.widths) / size / (_BOLD_WIDTH if look.get("bold") else 1)
        self._set_height(row, size * line_count(paragraph.text, width) + 0.6 * is_heading)

    def _write_table(self, top: int, table: Columns) -> int:
        """Write a table from a row down, and return how many rows it takes."""
        lines = [1] * (1 + max(map(len, table.values())))
        for (title, cells), width in zip(table.items(), self.widths, strict=False):
            lines[0] = max(lines[0], line_count(title, width / _BOLD_WIDTH))
            if not isinstance(cells, np.ndarray):
                counts = {cell: line_count(str(cell), width) for cell in set(cells)}
                lines[1:] = map(max, lines[1:], map(counts.__getitem__, cells))
        columns = {**table, **(self.sheet.hidden or {})}
        for place, (title, cells) in enumerate(columns.items()):
            side = {"align": "right", "num_format": "@_)"} if _has_numbers(cells) else {}
            self._write_text(top, place, title, self.book.add_format(_HEADING | side))
            if isinstance(cells, np.ndarray):
                self._write_numbers(top + 1, place, cells)
            else:
                self._write_cells(top + 1, place, cells, side)
            if title not in table:
                self.page.set_column(place, place, None, None, {"hidden": True})
        # No program sizes the rows of a merged cell, and LibreOffice not all those of wrapped text.
        for row, count in enumerate(lines, top):
            self._set_height(row, count)
        if self.sheet.is_list:
            self.page.freeze_panes(top + 1, 0)
            self.page.repeat_rows(top)
            self.page.autofilter(top, 0, top + len(lines) - 1, len(columns) - 1)
            self.page.hide_gridlines(0)
        return len(lines)

    def _write_cells(
        self, top: int, place: int, cells: Sequence[str | Figure], side: dict[str, str]
    ) -> None:
        # Excel shows a long text as ##### if the cell has the text format.
        name, prose = self.book.add_format(_NAME | side), self.book.add_format(_CELL | side)
        for row, cell in enumerate(cells, top):
            if isinstance(cell, Figure):
                style = self.book.add_format({"valign": "top", "num_format": cell.cell_format})
                self.page.write_number(row, place, cell.value, style)
            elif cell:
                self._write_text(row, place, cell, name if len(cell) <= _LONGEST_NAME else prose)

    def _write_text(self, row: int, place: int, text: str, style: Any) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for markup of its own, unless it comes in pieces.
            self.page.write_rich_string(row, place, text[0], text[1], text[2:], style)
        else:
            self.page.write_string(row, place, text, style)

    def _write_numbers(self, top: int, place: int, cells: Floats) -> None:
        rows = np.flatnonzero(np.isfinite(cells))
        style = self.book.add_format({"valign": "top", "num_format": _widest(cells).cell_format})
        for row, value in zip((rows + top).tolist(), cells[rows].tolist(), strict=True):
            self.page.write_number(row, place, value, style)

    def _set_height(self, row: int, lines: float) -> None:
        self.page.set_row(row, lines * _LINE_POINTS + _ROW_PADDING_POINTS)

    def set_up_printing(self, subject: str, dateline: str) -> None:
        """The size of the paper is left to the printer."""
        page = self.page
        if self.sheet.is_list:
            page.set_landscape()
        else:
            page.hide_gridlines(2)
        page.set_margins(_MARGIN_INCHES, _MARGIN_INCHES, 0.75, 0.75)
        if sum(self.widths) + len(self.widths) * (_SLACK + _MARGINS) <= self.room + 1e-6:
            page.fit_to_pages(1, 0)
        else:
            page.set_print_scale(_OVERFLOW_PERCENT)
            page.repeat_columns(0)
        # An & starts a code, and the size must not run into a name that starts with a digit.
        size = f'&{_FONT_POINTS}&"-,Regular"'
        subject, dateline = (text[:60].replace("&", "&&")[:100] for text in (subject, dateline))
        page.set_header(f"&L{size}{subject}")
        page.set_footer(f"&L{size}{dateline}&R{size}&A, page &P of &N")


def _has_numbers(cells: Cells) -> bool:
    return isinstance(cells, np.ndarray) or any(isinstance(cell, Figure) for cell in cells)


def _widest(cells: Floats) -> Figure:
    """Return the longest of some numbers, in a format that shows about five digits of it."""
    values = cells[np.isfinite(cells)]
    largest = float(np.abs(values).max(initial=0))
    most = max(5 - len(f"{largest:.0f}"), 0)
    decimals = next((few for few in range(most) if (values.round(few) == values).all()), most)
    return Figure(-largest if (values < 0).any() else largest, f",.{decimals}f")


def _need(title: str, cells: Cells) -> Need:
    heading = _BOLD_WIDTH * max(map(text_width, title.split()), default=0.0)
    if not _has_numbers(cells):
        return need_of(map(str, cells), heading)
    shown = [_widest(cells)] if isinstance(cells, np.ndarray) else cells
    # A number that does not fit is not wrapped, but shown as #####.
    width = max(heading, *(text_width(f"{cell})") for cell in shown))
    return Need(width, width, width)
