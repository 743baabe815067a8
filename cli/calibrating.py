"""Carries out `calibrate`, and prints what it found."""

from pathlib import Path
from typing import Any

import click

import dss_switchopt
from dss_switchopt.adapters.loading import read_model
from dss_switchopt.cli import terminal
from dss_switchopt.cli.running import default_folder
from dss_switchopt.cli.status_line import StatusLine
from dss_switchopt.results import calibration_text as text
from dss_switchopt.results.wording import Document, network_line

_READING = ("source", "rules", "length_unit", "nodes", "engine_timeout")
_MOST_ROWS = 15


def run_calibration(output: Path | None, as_json: bool, **given: Any) -> None:
    """Calibrate, write the rules and print the outcome."""
    with StatusLine(), read_model(**{key: given.pop(key) for key in _READING}) as model:
        folder = output or default_folder("calibrate", model.inputs)
        result = dss_switchopt.calibrate(model, **given)
    paths = result.save(folder)
    terminal.print_warnings(result.warnings)
    if as_json:
        click.echo(result.to_json(), nl=False)
        return
    _print(result.to_dict())
    terminal.print_files(folder, [path.name for path in paths])
    terminal.print_text(f"Pass the rules to any command: --rules {paths[0]}", "  ")


def _print(document: Document) -> None:
    terminal.print_text(f"{document['model']}: {network_line(document['network'])}")
    click.echo()
    terminal.print_text(text.headline(document), bold=True)
    terminal.print_table("", text.comparison(document))
    terminal.print_table("Calibrated rates", text.classes(document))
    terminal.print_table("Zones, worst first", text.zones(document), _MOST_ROWS)
    if document["calibration"]["history"]:
        terminal.print_list("The record", text.record_sentences(document))
        terminal.print_table("", text.record(document))
        terminal.print_table("Main causes", text.causes(document))
        terminal.print_table("Rows that match nothing", text.unmatched(document), _MOST_ROWS)
    terminal.print_list("How much this can tell", text.limits(document))
    terminal.print_list("Assumed", document["assumptions"])
