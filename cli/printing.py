"""Prints what a command has found: as one screen, in all its details, or as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from dss_switchopt.cli import terminal
from dss_switchopt.cli.one_screen import MOST_COLUMNS, print_screen
from dss_switchopt.cli.text import paragraph, terminal_width
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.presentation.calibration_page import calibration_page
from dss_switchopt.presentation.fleet_page import fleet_page
from dss_switchopt.presentation.screen import calibration_screen, fleet_screen, study_screen
from dss_switchopt.presentation.topics.summary import UNMET
from dss_switchopt.results.files import geojson_remark
from dss_switchopt.results.folder import REPORT, WORKBOOK

if TYPE_CHECKING:
    from dss_switchopt.results.calibration_result import Calibration
    from dss_switchopt.results.fleet_result import FleetResult
    from dss_switchopt.results.result import Result


class Manner(NamedTuple):
    """Where the files went, and what the user has asked to see."""

    folder: Path
    as_json: bool
    details: bool


def print_study(
    result: Result,
    files: dict[str, str | bytes],
    about_files: Sequence[Note],
    manner: Manner,
    refusal: Exception | None,
) -> None:
    """Print a study. The message of a `refusal` will follow."""
    # The refusal and the headline have these in their own places.
    said = (*UNMET, "practice-breach")
    notes = [*about_files, *(note for note in result.notes if note.code not in said)]
    if manner.as_json:
        _print_json(files["result.json"], notes)
    elif manner.details:
        terminal.print_notes(notes, with_caveats=False)
        terminal.print_page(result.page)
        terminal.print_files(manner.folder, files, geojson_remark(result.outcome, files))
    else:
        spare = len(paragraph(f"Error: {refusal}", terminal_width(MOST_COLUMNS))) if refusal else 0
        listed = f"{REPORT}, {WORKBOOK} etc."
        screen = study_screen(result.document, result.outcome)
        print_screen(screen, notes, manner.folder, listed, spare)


def print_fleet(result: FleetResult, manner: Manner) -> None:
    """Print a fleet."""
    listed = "report.html, result.json, fleet.csv, and a folder a model."
    if manner.as_json:
        _print_json(result.to_json(), result.notes)
    elif manner.details:
        terminal.print_notes(result.notes, with_caveats=False)
        terminal.print_page(fleet_page(result.document))
        terminal.print_files(manner.folder, [listed])
    else:
        print_screen(fleet_screen(result.document), result.notes, manner.folder, listed)


def print_calibration(result: Calibration, paths: Sequence[Path], manner: Manner) -> None:
    """Print a calibration, whose first file has the rules."""
    names = [path.name for path in paths]
    advice = f"Pass the rules to any command: --rules {paths[0]}"
    if manner.as_json:
        _print_json(result.to_json(), result.notes)
    elif manner.details:
        terminal.print_notes(result.notes, with_caveats=False)
        terminal.print_page(calibration_page(result.document))
        terminal.print_files(manner.folder, names, advice)
    else:
        listed = f"{', '.join(names)}. {advice}"
        print_screen(calibration_screen(result.document), result.notes, manner.folder, listed)


def _print_json(text: str | bytes, notes: Sequence[Note]) -> None:
    terminal.print_notes(notes, with_caveats=True)
    click.echo(text, nl=False)
