"""Prints results for a person to read."""

import shutil
import textwrap
from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path

import click
from tabulate import tabulate

from dss_switchopt.plumbing.notes import Note
from dss_switchopt.presentation.formats import plain
from dss_switchopt.presentation.page import Block, Bullets, Page, Section, SideBySide, Surface
from dss_switchopt.presentation.tables import Table

_MOST_ROWS, _LAST_ROWS, _WIDEST = 30, 3, 100


def print_page(page: Page) -> None:
    """Print what was studied, the answer, and the sections behind it."""
    print_text(f"{page.subject}: {page.size}")
    if page.headline:
        click.echo()
    for place, sentence in enumerate(page.headline):
        print_text(sentence, bold=not place)
    for caveat in page.caveats:
        print_text(f"Caveat: {caveat}", "", "  ", colour="yellow")
    for section in (Section("", [page.figures]), *page.sections):
        _print_section(section)


def _print_section(section: Section) -> None:
    """Sections do not nest here: one that holds only others has no title of its own."""
    title: str | None = section.title
    for block in _in_a_row(section.blocks(Surface.TERMINAL)):
        if isinstance(block, Section):
            _print_section(block)
        elif isinstance(block, str):
            if title:
                click.secho(f"\n{plain(title)}", bold=True)
            print_text(block, "  ")
        elif isinstance(block, Table | Bullets):
            click.secho(f"\n{plain(title)}" if title else "", bold=True)
            _print_table(block) if isinstance(block, Table) else _print_bullets(block)
        else:
            continue
        title = None


def _in_a_row(blocks: Iterable[Block]) -> list[Block]:
    pairs = ((one.left, one.right) if isinstance(one, SideBySide) else (one,) for one in blocks)
    return [block for pair in pairs for block in pair]


def _print_bullets(bullets: Bullets) -> None:
    for item, details in zip_longest(bullets.items, bullets.details, fillvalue=()):
        print_text(str(item), "  - ", "    ")
        for line in filter(None, details):
            print_text(line, "      ")


def _print_table(table: Table) -> None:
    """A long table loses its middle."""
    rows, most = list(range(len(table))), table.first_rows or _MOST_ROWS
    if (hidden := len(table) - most) > 1:
        del rows[most - _LAST_ROWS : -_LAST_ROWS]
    columns = [column for column in table.shown if column.widget != "bar"]
    cells = [[plain(column.text(row)) for column in columns] for row in rows]
    heading, *lines = tabulate(
        [[column.heading for column in columns], *cells],
        tablefmt="plain",
        colalign=["right" if column.style else "left" for column in columns],
        disable_numparse=True,
    ).split("\n")
    if hidden > 1:
        lines.insert(-_LAST_ROWS, f"... {hidden:,} more rows; the files have them all")
    click.secho(f"  {heading}", dim=True)
    click.echo("\n".join(f"  {line}" for line in lines))


def print_text(
    text: str, first: str = "", later: str = "", bold: bool = False, colour: str | None = None
) -> None:
    """Print a paragraph. Names and paths are never broken."""
    width = min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST)
    wrapper = textwrap.TextWrapper(
        width, first, later or first, break_long_words=False, break_on_hyphens=False
    )
    click.secho(wrapper.fill(plain(text)), bold=bold or None, fg=colour)


def print_notes(notes: Iterable[Note], with_caveats: bool) -> None:
    """Print the warnings on stderr, and the caveats too unless a page has them."""
    for note in notes:
        if note.level == "warning" or (note.level == "caveat" and with_caveats):
            label = click.style(f"{note.level.title()}:", fg="yellow")
            click.echo(f"{label} {plain(note.text)}", err=True)


def print_files(folder: Path, names: Iterable[str], remark: str = "") -> None:
    """Print where the files are."""
    click.secho(f"\nFiles in {plain(str(folder))}", bold=True)
    print_text(", ".join(names), "  ")
    if remark:
        print_text(remark, "  ")
