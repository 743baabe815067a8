"""Carries out a command: read, study, write, print.

Whatever needs numpy is imported late, so that an engine's process can start first.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import dss_switchopt
from dss_switchopt.adapters.loading import read_model
from dss_switchopt.cli.arguments import DEFAULT_OUTPUT
from dss_switchopt.cli.loading_ahead import load_ahead
from dss_switchopt.cli.status_line import StatusLine
from dss_switchopt.plumbing.errors import InfeasibleError, InputError
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.progress import announce

if TYPE_CHECKING:
    from dss_switchopt.results.result import Result

_READING = ("source", "rules", "length_unit", "dialect", "nodes", "engine_timeout")


def run_study(
    name: str, output: Path | None, as_json: bool, details: bool, crs: str | None, **given: Any
) -> int:
    """Call the library's function of that name with the options. Return the exit status."""
    refusal = None
    with StatusLine():
        model = read_model(**{key: given.pop(key) for key in _READING}, meanwhile=load_ahead)
        from dss_switchopt.presentation.maps.geography import longitudes_and_latitudes
        from dss_switchopt.results import folder as output_folder
        from dss_switchopt.results.files import all_files

        with model:
            inputs = [*model.inputs, *filter(None, [given.get("plan"), *given.get("built", ())])]
            folder = output or default_folder(click.get_current_context().info_name or "", inputs)
            output_folder.check_study_folder(folder, inputs)
            if crs is not None:
                # A wrong system is refused before the study, and not after it.
                longitudes_and_latitudes(model.feeder.tree.network, crs)
            try:
                result: Result = getattr(dss_switchopt, name)(model, **given)
            except InfeasibleError as error:
                if error.result is None:
                    raise
                result, refusal = error.result, error
            announce("Writing the results")
            files = all_files(result.document, result.outcome, result.page, crs)
        edited = output_folder.edited_plans(folder)
        earlier = _replace_result(folder, files | edited, inputs)
    notes = output_folder.kept_warnings(folder, edited)
    notes += output_folder.leftover_warnings(folder, earlier, files, inputs)
    from dss_switchopt.cli.printing import Manner, print_study

    print_study(result, files, notes, Manner(folder, as_json, details), refusal)
    if refusal:
        raise refusal
    return 0 if result.passed else 1


def run_fleet(output: Path | None, as_json: bool, details: bool, **given: Any) -> int:
    """Study a fleet, write its files and print the outcome. Return the exit status."""
    from dss_switchopt.cli.printing import Manner, print_fleet

    folder = output or DEFAULT_OUTPUT
    with StatusLine():
        result = dss_switchopt.fleet(output=folder, **given)
    print_fleet(result, Manner(folder, as_json, details))
    return 0 if result.passed else 1


def run_inspection(as_json: bool, **given: Any) -> None:
    """Print what was read."""
    with StatusLine(), read_model(**given) as model:
        from dss_switchopt.cli import terminal
        from dss_switchopt.presentation.inspection_page import inspection_page
        from dss_switchopt.studies.inspection import inspection

        document = inspection(model)
    listed = set() if as_json else {gap.code for gap in document.gaps}
    terminal.print_notes((note for note in document.notes if note.code not in listed), True)
    if as_json:
        click.echo(document.to_json(), nl=False)
    else:
        terminal.print_page(inspection_page(document))


def run_calibration(output: Path | None, as_json: bool, details: bool, **given: Any) -> None:
    """Calibrate, write the rules and print the outcome."""
    with StatusLine(), read_model(**{key: given.pop(key) for key in _READING}) as model:
        from dss_switchopt.cli.printing import Manner, print_calibration
        from dss_switchopt.results.calibration_result import check_calibration_folder

        folder = output or default_folder("calibrate", model.inputs)
        check_calibration_folder(folder, model.inputs)
        result = dss_switchopt.calibrate(model, **given)
    print_calibration(result, result.save(folder), Manner(folder, as_json, details))


def run_init(path: Path, source: str | None, **reading: Any) -> None:
    """Write a commented rules file, with the gaps of a model if one is given."""
    from dss_switchopt.gaps.finding import find_gaps
    from dss_switchopt.gaps.rules_file import rules_with_gaps
    from dss_switchopt.rules.rules import template

    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Give another name: dss-switchopt init FILE.")
    text, found = template(), ""
    if source is not None:
        with StatusLine(), read_model(source, rules=None, nodes=None, **reading) as model:
            gaps = find_gaps(model.feeder)
        text = rules_with_gaps(Path(source).name, gaps)
        listed = ", ".join(dict.fromkeys(gap.note.code for gap in gaps))
        found = f" It opens with what the model lacks: {listed}." if gaps else ""
    write_files(path.parent, {path.name: text})
    click.echo(f"Wrote {path}.{found}\nPut your own figures in it, and pass it with --rules.")


def default_folder(command: str, inputs: Iterable[Path]) -> Path:
    """Return the default output folder, or one inside it if an input is an earlier result."""
    taken, folder = {path.resolve().parent for path in inputs}, DEFAULT_OUTPUT
    while folder.resolve() in taken:
        folder /= command
    return folder


def _replace_result(
    folder: Path, files: Mapping[str, str | bytes], inputs: list[Path]
) -> list[str]:
    """Write the files. Return the names of the result that the folder held."""
    from dss_switchopt.results.folder import earlier_files

    names: list[str] = []

    def noted(held: Path) -> dict[str, str]:
        names.extend(found := earlier_files(held))
        return found

    write_files(folder, files, inputs, noted)
    return names
