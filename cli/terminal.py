"""Prints all that there is to say of a result."""

from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path

import click

from dss_switchopt.cli.text import paragraph, shown_columns, table_lines, terminal_width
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
    click.echo("\n".join(table_lines(shown_columns(table.only(rows)), terminal_width(_WIDEST))))
    if hidden > 1:
        print_text(
            f"{hidden:,} more rows come before the last {_LAST_ROWS}; the files have them all.",
            "  ",
        )


def print_text(
    text: str, first: str = "", later: str = "", bold: bool = False, colour: str | None = None
) -> None:
    """Print a paragraph."""
    lines = paragraph(text, terminal_width(_WIDEST), first, later)
    click.secho("\n".join(lines), bold=bold or None, fg=colour)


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
