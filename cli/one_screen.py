"""Prints a result on one screen, and leaves out more of it until it fits."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import click

from dss_switchopt.cli.text import (
    fits,
    paragraph,
    shown_columns,
    table_lines,
    terminal_width,
)
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import Note, texts_at
from dss_switchopt.presentation.screen import Screen
from dss_switchopt.presentation.tables import Table

MOST_LINES, MOST_COLUMNS = 35, 80
# These tell the user that what they gave was not taken as they may have meant it.
_ABOUT_THE_INPUT = {
    *("other-rules", "other-restoration", "rule-never-applies", "unused-columns", "files-left"),
    *("same-pole", "nothing-moved", "nothing-excluded", "bus-or-line", "at-excluded-site"),
    *("mixed-plans", "no-bus-given", "site-outranks-bus", "hidden-rows", "edits-kept"),
    *("built-column", "built-missing", "built-settings", "nothing-built", "excluded-before"),
}
_SITE_COLUMNS, _TITLE_LINES, _PROMPT_LINES = 4, 2, 1


class _Cut(NamedTuple):
    """How much is shown: rows of each table, indices, and lines of a caveat or any paragraph."""

    rows: int
    indices: int = 3
    has_asides: bool = False
    caveat_lines: int | None = None
    lines_each: int | None = None
    urgent_warnings: int = 3


# From the fullest screen to the barest. The first that fits is printed.
_CUTS = (
    _Cut(15, 5, has_asides=True),
    _Cut(10, has_asides=True),
    *(_Cut(rows) for rows in range(10, 2, -1)),
    *(_Cut(rows, caveat_lines=3) for rows in range(10, 2, -1)),
    _Cut(3, 3, caveat_lines=2, lines_each=2, urgent_warnings=2),
    _Cut(3, 2, caveat_lines=2, lines_each=2, urgent_warnings=1),
    _Cut(2, 1, caveat_lines=1, lines_each=1, urgent_warnings=0),
)


def print_screen(
    screen: Screen, notes: Sequence[Note], folder: Path, files: str, spare_lines: int = 0
) -> None:
    """Print as many warnings on stderr as there is room for, and then the screen.

    Args:
        files: what to say of the files in the folder.
        spare_lines: how many to leave for an error that follows.
    """
    width, room = terminal_width(MOST_COLUMNS), MOST_LINES - spare_lines
    warnings = (note for note in notes if note.level == "warning")
    ordered = sorted(warnings, key=lambda note: note.code not in _ABOUT_THE_INPUT)
    urgent = sum(note.code in _ABOUT_THE_INPUT for note in ordered)
    ending = paragraph(f"Files in {folder}: {files}", width, later="  ")
    hint = "--details prints all."
    last = ending.pop()
    ending += (
        [f"{last} {hint}"] if last.endswith(".") and len(last + hint) < width else [last, hint]
    )
    for cut in (*_for_a_low_terminal(screen, width, len(ending)), *_CUTS):
        lines = [*_lines(screen, cut, width), *ending]
        count = min(urgent, cut.urgent_warnings)
        if len(lines) + len(_warning_lines(ordered, count, cut, width)) <= room:
            break
    while count < len(ordered):
        if len(lines) + len(_warning_lines(ordered, count + 1, cut, width)) > room:
            break
        count += 1
    for line in _warning_lines(ordered, count, cut, width):
        click.echo(line, err=True)
    click.echo("\n".join(lines))


def _for_a_low_terminal(screen: Screen, width: int, ending_lines: int) -> Iterator[_Cut]:
    """Yield the slight cuts after which the answer does not scroll away, though the title may."""
    room = shutil.get_terminal_size((width, MOST_LINES + 1)).lines - _PROMPT_LINES + _TITLE_LINES
    for cut in _CUTS[:3]:
        if len(list(_lines(screen, cut, width))) + ending_lines <= room:
            yield cut


def _warning_lines(warnings: Sequence[Note], count: int, cut: _Cut, width: int) -> list[str]:
    texts = [f"Warning: {note.text}" for note in warnings[:count]]
    if rest := len(warnings) - count:
        noun = "more warning" if count else "warning"
        texts.append(f"Warning: {counted(rest, noun)} did not fit. See --details, or the report.")
    lines = (line for text in texts for line in paragraph(text, width, "", "  ", cut.lines_each))
    label = click.style("Warning:", fg="yellow")
    return [label + line[8:] if line.startswith("Warning:") else line for line in lines]


def _lines(screen: Screen, cut: _Cut, width: int) -> Iterator[str]:
    def lines(text: str, later: str = "") -> list[str]:
        return paragraph(text, width, "", later, cut.lines_each)

    yield from paragraph(screen.title, width, most_lines=2)
    yield ""
    for place, sentence in enumerate(screen.answer):
        yield from (click.style(line, bold=not place or None) for line in lines(sentence))
    for caveat in texts_at("caveat", screen.notes):
        wrapped = paragraph(f"Caveat: {caveat}", width, "", "  ", cut.caveat_lines)
        yield from (click.style(line, fg="yellow") for line in wrapped)
    for aside in screen.asides if cut.has_asides else ():
        yield from lines(aside)
    for table in screen.tables:
        yield from ["", *_table(table, cut.rows, width)]
    figures = screen.figures.only(range(min(len(screen.figures), cut.indices)))
    yield from ["", *_table(figures, cut.indices, width), ""]
    for sentence in screen.closing:
        yield from lines(sentence, "  ")


def _table(table: Table, most_rows: int, width: int) -> list[str]:
    """A long table loses its last rows, and a wide one its last columns. Devices go by number."""
    hidden = len(table) - most_rows
    rows = list(range(most_rows if hidden > 1 else len(table)))
    for numbers in table.pick("number"):
        rows.sort(key=numbers.cells.__getitem__)
    columns = shown_columns(table.only(rows))
    while len(columns) > _SITE_COLUMNS and not fits(columns, width):
        columns.pop()
    return table_lines(columns, width) + [f"  ... and {hidden:,} more"] * (hidden > 1)
