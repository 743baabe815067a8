"""Paragraphs and tables as lines of a given width."""

import shutil
import textwrap
from collections.abc import Sequence

import click
from tabulate import tabulate

from dss_switchopt.presentation.formats import plain
from dss_switchopt.presentation.tables import Column, Table

# The room between two columns, and before the first.
_GAP = 2
_NARROWEST, _NARROWEST_TEXT = 40, 16


def terminal_width(most: int) -> int:
    """Return the width to print at."""
    return max(min(shutil.get_terminal_size((most, 24)).columns, most), _NARROWEST)


def paragraph(
    text: str, width: int, first: str = "", later: str = "", most_lines: int | None = None
) -> list[str]:
    """Return the lines of a text. A name or a path is broken only if no line could hold it."""
    text, later = plain(text), later or " " * len(first)
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=any(len(word) > width - len(later) for word in text.split()),
        break_on_hyphens=False,
        max_lines=most_lines,
        placeholder=" ...",
    )


def shown_columns(table: Table) -> list[Column]:
    """Return the columns that a terminal can show."""
    return [column for column in table.shown if column.widget != "bar"]


def fits(columns: Sequence[Column], width: int) -> bool:
    """Say whether a table can be printed in one piece."""
    return sum(_GAP + one for one in _widths(columns, width)) <= width


def table_lines(columns: Sequence[Column], width: int) -> list[str]:
    """Return a table. If it is too wide, its headings wrap, then its texts, and then it splits."""
    if not fits(columns, width):
        names = _naming(columns)
        middle = (names + len(columns)) // 2
        parts = columns[:middle], [*columns[:names], *columns[middle:]]
        return [*table_lines(parts[0], width), "", *table_lines(parts[1], width)]
    texts = [
        [_wrapped(text, most) for text in (column.heading, *_cells(column))]
        for column, most in zip(columns, _widths(columns, width), strict=True)
    ]
    lines = tabulate(
        list(zip(*texts, strict=True)),
        tablefmt="plain",
        colalign=["right" if column.style else "left" for column in columns],
        disable_numparse=True,
    ).split("\n")
    heading_lines = max(column[0].count("\n") + 1 for column in texts)
    return [
        click.style(f"  {line}", dim=True) if place < heading_lines else f"  {line}"
        for place, line in enumerate(lines)
    ]


def _cells(column: Column) -> list[str]:
    return [plain(column.text(row)) for row in range(len(column.cells))]


def _wrapped(text: str, width: int) -> str:
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def _naming(columns: Sequence[Column]) -> int:
    """Return how many columns say what a row is about: those up to the first with text."""
    return 1 + next((place for place, one in enumerate(columns[:2]) if not one.style), 0)


def _widths(columns: Sequence[Column], width: int) -> list[int]:
    """Narrow the columns as far as needed, but break no word while the table can be split."""
    cells = list(map(_cells, columns))
    widths = [
        max(map(len, [one.heading, *own])) or 1 for one, own in zip(columns, cells, strict=True)
    ]
    words = [
        max(map(len, " ".join([one.heading, *own]).split()), default=1)
        for one, own in zip(columns, cells, strict=True)
    ]
    floors = [
        [max(word, *map(len, own)) for word, own in zip(words, cells, strict=True)],
        [max(word, _NARROWEST_TEXT) for word in words],
    ]
    if len(columns) <= _naming(columns) + 1:
        floors.append([1] * len(columns))
    for least in floors:
        while sum(widths) + _GAP * len(widths) > width:
            widest = max(range(len(widths)), key=lambda place: widths[place] - least[place])
            if widths[widest] <= least[widest]:
                break
            widths[widest] -= 1
    return widths
