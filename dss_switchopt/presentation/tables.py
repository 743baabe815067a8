"""A table is declared once, by its columns, and serves both the screens and the files."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.presentation.formats import WHOLE, Index, number, with_unit

# The style of numbers that are text already.
FORMATTED = "s"


class Column(NamedTuple):
    """One column.

    Attributes:
        title: its heading in the terminal and the report, or None if only files have it.
        style: the format of its numbers, or a function that gives their text. None for text.
        key: its name in files and frames, if they have it.
        widget: in the report, a device's "number" finds it on the map, a "link" leads to the
            cell's anchor, and a "bar" draws a share. A workbook does not show a "hidden" column.
    """

    title: str | None
    cells: Sequence[Any] | Floats | Ints
    style: str | Callable[[Any], str] | None = None
    key: str = ""
    unit: str = ""
    widget: Literal["", "number", "link", "bar", "hidden"] = ""
    anchors: Sequence[str] = ()

    @property
    def heading(self) -> str:
        return with_unit(self.title or "", self.unit)

    def text(self, row: int) -> str:
        """Return a cell as people read it."""
        cell = self.cells[row]
        if self.style is None or isinstance(cell, str):
            return cell or ""
        if cell is None and self.widget == "number":
            return ""
        return self.style(cell) if callable(self.style) else number(cell, self.style)

    def data(self) -> Any:
        """Return its cells for a file: a list of text, or an array of numbers with NaN for none."""
        if self.style is None:
            return [cell or "" for cell in self.cells]
        return self.cells if isinstance(self.cells, np.ndarray) else np.array(self.cells, float)


def file_texts(key: str, cells: Sequence[str | None]) -> Column:
    """Return a column of text that only files have."""
    return Column(None, cells, None, key)


def file_numbers(key: str, cells: Sequence[float | None] | Floats) -> Column:
    """Return a column of numbers that only files have."""
    return Column(None, cells, WHOLE, key)


def index_column(index: Index, cells: Sequence[float | str | None], key: str = "") -> Column:
    """Return a column of an index's values."""
    return Column(index.name, cells, index.text, key, index.unit)


def number_column(cells: Sequence[int | None] | Ints, key: str = "number") -> Column:
    """Return the column of the numbers that a plan gives its devices."""
    return Column("No.", cells, "d", key, widget="number")


class Table:
    """Columns of one length. Of a long table, a screen shows about `first_rows` at first."""

    def __init__(self, *columns: Column, first_rows: int | None = None) -> None:
        self.columns, self.first_rows = columns, first_rows

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    @property
    def shown(self) -> list[Column]:
        """The columns of a screen."""
        return [column for column in self.columns if column.title is not None]

    def pick(self, *keys: str) -> list[Column]:
        """Return some columns, for another table."""
        return [column for key in keys for column in self.columns if column.key == key]

    def ordered(self, *keys: str) -> "Table":
        """Return the table with some columns first."""
        others = (column for column in self.columns if column.key not in keys)
        return Table(*self.pick(*keys), *others, first_rows=self.first_rows)

    def filled(self) -> "Table":
        """Return the table without the columns that have nothing in them."""
        kept = (
            column
            for column in self.columns
            if any(cell is not None and cell == cell and cell != "" for cell in column.cells)
        )
        return Table(*kept, first_rows=self.first_rows)

    def only(self, rows: Iterable[int], first_rows: int | None = None) -> "Table":
        """Return some rows."""
        rows = list(rows)
        columns = (
            column._replace(
                cells=[column.cells[row] for row in rows],
                anchors=[column.anchors[row] for row in rows if column.anchors],
            )
            for column in self.columns
        )
        return Table(*columns, first_rows=first_rows)

    def data(self) -> dict[str, Sequence[str] | Floats]:
        """Return the columns of a file, by their keys."""
        return {column.key: column.data() for column in self.columns if column.key}
