"""Assembles the report."""

import json
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from dss_switchopt.reliability.terms import plan_price_per_year
from dss_switchopt.results.folder import GEOJSON
from dss_switchopt.results.geography import NEEDS_CRS, has_coordinates
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report import plan_sections
from dss_switchopt.results.report.chart_data import chart_data
from dss_switchopt.results.report.details import details
from dss_switchopt.results.report.first_page import first_page, heading, model_title
from dss_switchopt.results.report.markup import asset, links, text, whole_page
from dss_switchopt.results.report.risk_section import risk_data, risk_sections
from dss_switchopt.results.wording import Document
from dss_switchopt.vocabulary.plan import Front

_SCRIPTS = (
    "charts.js",
    "map_traces.js",
    "map_tags.js",
    "map.js",
    "report.js",
    "time_current.js",
    "risk.js",
)


def report_html(
    document: Document, outcome: Outcome, fronts: list[Front], files: Sequence[str]
) -> bytes:
    """Return the whole page. `files` are those that are written beside it."""
    title = model_title(document["model"])
    price_per_year = plan_price_per_year(outcome.feeder, outcome.added)
    charts = chart_data(document, outcome, fronts) | risk_data(document)
    data = json.dumps(charts, separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")
    parts = [
        heading(title, document),
        first_page(document, price_per_year),
        risk_sections(document),
        plan_sections.feeder(document),
        plan_sections.devices(document, outcome),
        details(document, outcome),
        _footer(document, outcome, files),
        f'<script type="application/json" id="data">{data}</script>',
    ]
    return whole_page(title, "\n".join(parts), [_plotly_source(), *map(asset, _SCRIPTS)])


def _footer(document: Document, outcome: Outcome, files: Sequence[str]) -> str:
    needs_crs = GEOJSON not in files and has_coordinates(outcome.feeder.tree.network)
    return (
        f"<footer><p>Made by dss-switchopt {document['version']}, command "
        f"<code>{document['command']}</code>, from {text(document['model'])}.</p>"
        f"<p>Beside this report: {links(files)}. {NEEDS_CRS if needs_crs else ''}</p></footer>"
    )


def _plotly_source() -> bytes:
    """Read plotly.js out of the plotly package, without the wait for importing that."""
    package = find_spec("plotly")
    assert package is not None
    return (Path(package.origin or "").parent / "package_data/plotly.min.js").read_bytes()
