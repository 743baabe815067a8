"""The files of a result, by name."""

from collections.abc import Iterable

from dss_switchopt.documents.calibration import CalibrationDocument
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.presentation.calibration_page import calibration_page
from dss_switchopt.presentation.maps.geography import (
    NEEDS_CRS,
    has_coordinates,
    longitudes_and_latitudes,
)
from dss_switchopt.presentation.maps.geojson import plan_geojson
from dss_switchopt.presentation.page import Page
from dss_switchopt.presentation.report.chart_data import chart_data
from dss_switchopt.presentation.report.rendering import report_html
from dss_switchopt.presentation.spreadsheets import csv_files, workbook
from dss_switchopt.results.folder import GEOJSON, REPORT, WORKBOOK, with_file_list

Files = dict[str, str | bytes]


def all_files(document: StudyDocument, outcome: Outcome, page: Page, crs: str | None) -> Files:
    """Return every file."""
    files: Files = {WORKBOOK: workbook(page), **data_files(document, outcome, page, crs)}
    charts, remark = chart_data(document, outcome), geojson_remark(outcome, files)
    report = report_html(page, document, files, charts, remark)
    return {REPORT: with_file_list(report, files), **files}


def calibration_report(document: CalibrationDocument, others: Iterable[str]) -> str:
    """Return the report of `calibrate`, which links to the other files."""
    return with_file_list(report_html(calibration_page(document), document, others), {}).decode()


def data_files(
    document: StudyDocument, outcome: Outcome, page: Page, crs: str | None
) -> dict[str, str]:
    """Return all but the report and the workbook."""
    degrees = longitudes_and_latitudes(outcome.feeder.tree.network, crs)
    files = {"result.json": document.to_json(), **csv_files(page)}
    if degrees is not None:
        files[GEOJSON] = plan_geojson(document, outcome, degrees)
    if outcome.changes:
        files |= outcome.model.adapter.files(outcome.changes)
    return files


def geojson_remark(outcome: Outcome, files: Files) -> str:
    """Say why a model with coordinates has no GeoJSON file, if it has none."""
    return (
        NEEDS_CRS if GEOJSON not in files and has_coordinates(outcome.feeder.tree.network) else ""
    )
