"""Knows which files in an output folder an earlier run wrote.

A report ends with the fingerprints of the files that were written with it, and the document of a
fleet lists those of its models. Only a file that still has its fingerprint is ours to remove.
"""

import contextlib
import json
import os
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from pathlib import Path

from dss_switchopt.documents.fleet import FleetModel, stored_model
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.files.fingerprints import fingerprint, text_fingerprint
from dss_switchopt.plumbing.files.output import check_output, check_replaceable
from dss_switchopt.plumbing.files.sheet_writer import format_sheet
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.presentation.fleet_page import models_table

REPORT, WORKBOOK, GEOJSON = "report.html", "plan.xlsx", "plan.geojson"
_CALIBRATION_REPORT = "calibration-report.html"
_OPENING, _CLOSING = b"\n<!-- written with: ", b" -->\n"
_DAMAGED = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
# Beside a report that lists no files, these may be its written model. That cannot be proven.
_UNPROVEN = dict.fromkeys(
    ("master.dss", "model.dss", "devices.dss", "buscoords.csv", "network.json", "feeder.csv"), ""
)

# What a study or a fleet may write, whether or not an earlier report lists it.
STUDY_FILES = (
    *(REPORT, WORKBOOK, GEOJSON, "result.json", "placements.csv", "loads.csv", "restoration.csv"),
    *("work_order.csv", "settings.csv", "budget_curve.csv", "optimum.csv", *_UNPROVEN),
)
# People edit these where they lie, to give them back with --plan.
_PLAN_TABLES = ("placements.csv", WORKBOOK)
FLEET_FILES = (REPORT, "result.json", "fleet.csv")


def check_study_folder(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder that could not take the result, before the work is done."""
    check_output(folder, ["result.json", *_PLAN_TABLES], inputs)
    check_replaceable(folder, [*STUDY_FILES, *earlier_files(folder)], inputs)


def check_fleet_folder(
    folder: Path, models: Iterable[FleetModel], inputs: Collection[Path]
) -> None:
    """Do the same for a fleet of these models."""
    check_output(folder, FLEET_FILES, inputs)
    below = [f"{model.folder}/{name}" for model in models for name in STUDY_FILES]
    check_replaceable(folder, [*FLEET_FILES, *below, *earlier_files(folder)], inputs)


def with_file_list(report: bytes, others: Mapping[str, str | bytes]) -> bytes:
    """Return the report, ending with its own fingerprint and those of the other files."""
    listed = {name: text_fingerprint(text) for name, text in {REPORT: report, **others}.items()}
    return report + _ending(listed)


def calibration_report_name(folder: Path) -> str:
    """Return the name of a calibration's report in a folder. It never replaces that of a study."""
    # A calibration's report lists no other file, lest a study remove the rules with it.
    is_free = not os.path.lexists(folder / REPORT) or earlier_files(folder).keys() == {REPORT}
    return REPORT if is_free else _CALIBRATION_REPORT


def earlier_files(folder: Path) -> dict[str, str]:
    """Return, by name, the fingerprint that each file of the folder's result was written with."""
    found: dict[str, str] = {}
    for files_of in (_files_of_report, _files_of_fleet):
        with contextlib.suppress(*_DAMAGED):
            found |= files_of(folder)
    return found


def edited_plans(folder: Path) -> dict[str, bytes]:
    """Return the folder's tables of a plan that have been edited, each under a name that is free.

    A new result takes their own names, so they are written again with it.
    """
    earlier, copies = earlier_files(folder), {}
    for path in (folder / name for name in _PLAN_TABLES):
        if path.is_file() and earlier.get(path.name) not in (None, fingerprint(path)):
            endings = (f"-{number}" if number > 1 else "" for number in count(1))
            names = (f"{path.stem}-edited{ending}{path.suffix}" for ending in endings)
            copies[next(name for name in names if not (folder / name).exists())] = path.read_bytes()
    return copies


def kept_warnings(folder: Path, copies: Collection[str]) -> list[Note]:
    """Say where the edited tables are now."""
    text = f"Your edits of the last plan in {folder} are kept, as {' and '.join(copies)}."
    return [warning("edits-kept", text, copies)] if copies else []


def leftover_warnings(
    folder: Path, earlier: Iterable[str], current: Collection[str], inputs: Iterable[Path]
) -> list[Note]:
    """Name the files of an earlier result that had to stay beside the current one."""
    read = {path.resolve() for path in inputs}
    left = [
        name
        for name in earlier
        if name not in current
        and (folder / name).is_file()
        and (folder / name).resolve() not in read
    ]
    if not left:
        return []
    return [
        warning(
            "files-left",
            f"Not part of this result, but left in {folder} since they may hold your changes: "
            f"{some(left, 6)}. Move or delete them.",
            left,
        )
    ]


def _ending(listed: Mapping[str, str]) -> bytes:
    return _OPENING + json.dumps(listed).encode() + _CLOSING


def _files_of_report(folder: Path) -> dict[str, str]:
    whole = _content(folder / REPORT)
    report, opening, rest = whole.rpartition(_OPENING)
    if not opening:
        return _UNPROVEN
    listed: dict[str, str] = json.loads(rest.partition(_CLOSING)[0].decode())
    # No file can hold its own hash, so the listed one is that of the text above the list.
    if listed[REPORT] == text_fingerprint(report) and opening + rest == _ending(listed):
        listed[REPORT] = text_fingerprint(whole)
    return listed


def _files_of_fleet(folder: Path) -> dict[str, str]:
    if not (folder / "fleet.csv").exists():
        return {}
    document = json.loads(_content(folder / "result.json").decode())
    entries = list(map(stored_model, document["models"]))
    totals = format_sheet(models_table(entries, document["options"]).data())
    return {"fleet.csv": text_fingerprint(totals), **fleet_files(entries)}


def fleet_files(entries: Iterable[FleetModel]) -> dict[str, str]:
    """Return the fingerprints of these models' files, by their path in the fleet's folder."""
    return {
        f"{entry.folder}/{name}": known
        for entry in entries
        for name, known in (entry.written.files.items() if entry.written else ())
    }


def _content(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(path)
    return path.read_bytes()
