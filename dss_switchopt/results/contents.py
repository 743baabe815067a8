"""The files of a result, by name."""

import json

from dss_switchopt.plumbing.files.sheet_writer import format_sheet
from dss_switchopt.results import columns
from dss_switchopt.results.folder import GEOJSON, REPORT, WORKBOOK, with_file_list
from dss_switchopt.results.geography import longitudes_and_latitudes
from dss_switchopt.results.geojson import plan_geojson
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report.page import report_html
from dss_switchopt.results.wording import Document
from dss_switchopt.results.workbook import plan_workbook
from dss_switchopt.vocabulary.plan import Front


def all_files(
    document: Document, outcome: Outcome, fronts: list[Front], crs: str | None
) -> dict[str, str | bytes]:
    """Return every file. The report is in bytes, since as text its megabytes are slow to handle."""
    texts = data_files(document, outcome, crs)
    files: dict[str, str | bytes] = {WORKBOOK: plan_workbook(document, outcome), **texts}
    report = report_html(document, outcome, fronts, list(files))
    return {REPORT: with_file_list(report, files), **files}


def data_files(document: Document, outcome: Outcome, crs: str | None) -> dict[str, str]:
    """Return all but the report and the workbook."""
    degrees = longitudes_and_latitudes(outcome.feeder.tree.network, crs)
    sheets = {
        "placements.csv": outcome.placements,
        "loads.csv": outcome.loads,
        "restoration.csv": columns.restoration(document),
    }
    if len(outcome.added):
        sheets["work_order.csv"] = columns.work_order(document, outcome)
    if "budget_curve" in document:
        sheets["budget_curve.csv"] = columns.budget_curve(document)
    if outcome.protection and outcome.protection["checked"]:
        sheets["settings.csv"] = columns.settings(document)
    files = {"result.json": document_text(document)}
    files |= {name: format_sheet(sheet) for name, sheet in sheets.items()}
    if degrees is not None:
        files[GEOJSON] = plan_geojson(document, outcome, degrees)
    if outcome.changes:
        files |= outcome.model.adapter.files(outcome.changes)
    return files


def document_text(document: Document) -> str:
    """Return result.json."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"
