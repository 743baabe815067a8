"""Assembles the report."""

import json
from html import escape
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from dss_switchopt.plumbing.errors import some
from dss_switchopt.results import protection_text, text_tables, wording
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report.chart_data import chart_data
from dss_switchopt.results.wording import Document, Table, html_list, html_table, plain
from dss_switchopt.vocabulary.plan import Front

_WORST = 10
_OPEN_ROWS = 15
_MOST_ROWS = 1000
# Even if a name did get into a script, the page could neither load nor send anything.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_FRONT_CONTROLS = """<p class="controls">
<label>Devices <select id="front-count"></select></label>
<label>Across <select id="front-x"></select></label>
<label>Up <select id="front-y"></select></label>
</p><div id="front" class="chart"></div><div id="chosen"></div>"""
_TIME_CURRENT = """<p class="controls"><label>Path to <select id="path"></select></label></p>
<div class="pair"><div id="phase-faults" class="tall"></div>
<div id="ground-faults" class="tall"></div></div>"""


def report_html(document: Document, outcome: Outcome, fronts: list[Front]) -> str:
    """Return the whole page."""
    here = Path(__file__).parent
    name = _text(document["model"])
    data = json.dumps(chart_data(document, outcome, fronts), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>{name}: reliability study</title>
<style>{(here / "report.css").read_text("utf-8")}</style></head><body>
<header><p class="eyebrow">Reliability study of <b>{name}</b></p>
<p class="muted">{wording.network_line(document["network"])}</p></header>
{_summary(document)}{_map(outcome, document)}{_protection(document)}
{_curve(document)}{_work(document)}
{_section("Methods side by side", _table(text_tables.comparison(document)))}
{_worst(outcome)}{_restoration(document)}{_terms(document)}
<footer>Made by dss-switchopt {document["version"]}, command <code>{document["command"]}</code>.
The plan and its indices are also in result.json and the CSV files.</footer>
<script type="application/json" id="data">{data}</script>
<script>{_plotly_source()}</script>
<script>{(here / "report.js").read_text("utf-8")}</script>
<script>{(here / "time_current.js").read_text("utf-8")}</script></body></html>
"""


def _plotly_source() -> str:
    """Read plotly.js out of the plotly package, without the wait for importing that."""
    package = find_spec("plotly")
    assert package is not None
    return (Path(package.origin or "").parent / "package_data/plotly.min.js").read_text("utf-8")


def _text(text: str) -> str:
    return escape(plain(text))


def _section(title: str, body: str, lead: str = "") -> str:
    lead = f'<p class="muted">{_text(lead)}</p>' if lead else ""
    return f"<section><h2>{_text(title)}</h2>{lead}{body}</section>" if body else ""


def _table(table: Table) -> str:
    """Return a table. The rows of a long one fold away, and those of a huge one stay out."""
    if len(table.rows) <= _OPEN_ROWS + 5:
        return f'<div class="scroll">{html_table(table)}</div>' if table.rows else ""
    first, rest = table.rows[:_OPEN_ROWS], table.rows[_OPEN_ROWS:_MOST_ROWS]
    beyond = len(table.rows) - _MOST_ROWS
    more = f"{len(rest):,} more rows" + f"; the last {beyond:,} are in the files" * (beyond > 0)
    return (
        f"{_table(table._replace(rows=first))}<details><summary>{more}</summary>"
        f'<div class="scroll">{html_table(table._replace(rows=rest))}</div></details>'
    )


def _summary(document: Document) -> str:
    opening, *rest = wording.headline(document)
    warnings = ""
    if document["warnings"]:
        warnings = f'<div class="warnings"><h3>Warnings</h3>{html_list(document["warnings"])}</div>'
    checks = html_list(text_tables.checks(document))
    return (
        f'<section class="summary"><h1>{_text(opening)}</h1>'
        f'<p class="lead">{_text(" ".join(rest + protection_text.price(document)))}</p>'
        f'<div class="pair"><div>{_table(wording.indices_table(document))}</div>'
        f'<div class="{"checks" if document["passed"] else "warnings"}"><h3>Checks</h3>{checks}'
        f"</div></div>{warnings}</section>"
    )


def _map(outcome: Outcome, document: Document) -> str:
    lead = (
        "Each colour is a protection zone: a fault in it trips the device at its head. "
        "Drag to zoom, double-click to go back, and point at anything for its name."
    )
    chart = '<div><p id="map-title"></p><div id="map"></div></div>'
    if document["fronts"]:
        chart = f'<div class="with-front">{chart}<div>{_FRONT_CONTROLS}</div></div>'
        lead += " No plan betters a point of the Pareto front: choose one to see it on the map."
    removed = document["plan"]["removed"] if document["plan"] else []
    names = [f"{entry['device']} on {entry['element']}" for entry in removed]
    taken_out = f"<p>Taken out: {_text(some(names, 40))}.</p>" if names else ""
    devices = _table(text_tables.placements(outcome.placements)) + taken_out
    return (
        _section("The feeder", chart, lead)
        + _section("The recommended devices" if "search" in document else "The devices", devices)
        + _section("The recommended plan for each count", _table(text_tables.fronts(document)))
    )


def _protection(document: Document) -> str:
    part = document.get("protection")
    if not part or not (part["devices"] or part["existing_devices"]):
        return ""
    tables = {
        "Settings": protection_text.settings(part, with_existing=True),
        "Margins": protection_text.margins(part),
        "Faults replayed on the written model": protection_text.trials(part),
    }
    body = "".join(
        f'<h3>{title}</h3><div class="compact">{_table(table)}</div>'
        for title, table in tables.items()
        if table.rows
    )
    if not part["devices"] and all(row["status"] != "existing" for row in part["existing_devices"]):
        return _section("Protection", body)
    lead = (
        "Each curve ends at the strongest fault that its device sees, and the band marks the "
        "faults behind the last device. A dashed curve is a fast first operation, and a dotted one "
        "a fuse's total clearing. The margins also allow for the load on the upper device."
    )
    return _section("Protection", _TIME_CURRENT + body, lead)


def _curve(document: Document) -> str:
    table = text_tables.curve(document)
    lead = "Each count has its own best plan, which need not contain the one before."
    if "payback" in document:
        lead += " Payback is how soon a step's saving in outage cost covers its price for a year."
    body = f'<div class="pair"><div id="curve" class="chart"></div><div>{_table(table)}</div></div>'
    return _section("What each further device buys", body if table.rows else "", lead)


def _work(document: Document) -> str:
    job = document.get("maintenance", {}).get("work")
    if not job:
        return ""
    lost = _text(some(job["after"]["loads"], 40) or "nobody")
    body = f"{_table(text_tables.work(document))}<p>Still without supply: {lost}.</p>"
    return _section(f"Work on {job['section']}", body)


def _worst(outcome: Outcome) -> str:
    sections = text_tables.from_columns(
        outcome.worst_sections(_WORST),
        {
            "element": ("Element", ""),
            "faults_per_year": ("Faults/yr", ",.3f"),
            "repair_hours": ("Repair h", ",.1f"),
            "ens_kwh": ("kWh/yr", ",.0f"),
        },
    )
    loads = outcome.loads
    worst = np.argsort(-np.asarray(loads["outage_hours_per_year"]), kind="stable")[:_WORST]
    styles = {
        "load": ("Load", ""),
        "customers": ("Customers", ",.0f"),
        "interruptions_per_year": ("Outages/yr", ",.2f"),
        "outage_hours_per_year": ("h/yr", ",.2f"),
        **({"base_outage_hours_per_year": ("h/yr before", ",.2f")} if outcome.plan else {}),
    }
    customers = text_tables.from_columns(
        {k: [loads[k][at] for at in worst] for k in styles}, styles
    )
    return _section(
        "Where the outage remains" if outcome.plan else "Where the outage is",
        f'<div class="pair"><div><h3>Sections that cause the most</h3>{_table(sections)}</div>'
        f"<div><h3>Worst-served customers</h3>{_table(customers)}</div></div>",
    )


def _restoration(document: Document) -> str:
    limits = _table(text_tables.transfer_limits(document))
    zones = _table(text_tables.restoration(document))
    return _section(
        "Restoration",
        (f"<h3>What each tie can take over</h3>{limits}" if limits else "")
        + (f'<h3>Switching by fault zone</h3><div class="dense">{zones}</div>' if zones else ""),
        "A fault zone is named by the device at its head. Its first row is the switching that "
        "is credited, and any further rows are transfers that were refused.",
    )


def _terms(document: Document) -> str:
    rows = [
        [f"[{table}]", _settings(entry)]
        for table, content in {"options": document["options"], **document["rules"]}.items()
        for entry in (content if isinstance(content, list) else [content])
    ]
    return _section(
        "Assumptions",
        html_list(document["assumptions"])
        + f"<h3>Options and rules</h3>{html_table(Table(['Table', 'Values'], rows))}",
    )


def _settings(entry: object) -> str:
    if not isinstance(entry, dict):
        return str(entry)
    given = {key: value for key, value in entry.items() if value is not None}
    return ", ".join(f"{key} = {json.dumps(given[key], ensure_ascii=False)}" for key in given)
