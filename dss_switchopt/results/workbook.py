"""plan.xlsx: the plan for those who work in spreadsheets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dss_switchopt.plumbing.files.workbook_writer import Worksheet, format_workbook
from dss_switchopt.results import columns, restoration_text, text_tables, wording, work_text
from dss_switchopt.results.wording import Document, plain

if TYPE_CHECKING:
    from dss_switchopt.results.outcome import Columns, Outcome

# A sheet could hold a million rows, but writing them would take longer than the study.
_MOST_LOADS, _WORST_LOADS, _MOST_ZONES = 5000, 1000, 2000
_TITLES = {
    "number": "No.",
    "ens": "ENS",
    "kwh": "kWh",
    "kw": "kW",
    "amps": "A",
    **{name: name.upper() for name in ("saidi", "saifi", "maifi", "maidi")},
}


def plan_workbook(document: Document, outcome: Outcome) -> bytes:
    """Return the workbook."""
    devices = columns.work_order(document, outcome)
    sheets = [
        _sheet("Devices", devices, empty="There are no new devices."),
        _settings(document),
        _switching(document),
        _loads(outcome),
        _sheet("Assumptions", _terms(document)),
        _sheet("Other sites", columns.alternatives(document), empty="No other site was found."),
    ]
    if "budget_curve" in document:
        sheets.append(_sheet("Budget", columns.budget_curve(document)))
    return format_workbook(sheets)


def _sheet(name: str, content: Columns, note: str = "", empty: str = "") -> Worksheet:
    if not any(map(len, content.values())):
        return Worksheet(name, {}, empty)
    titled: Columns = {
        _title(key): cells if isinstance(cells, np.ndarray) else list(map(plain, cells))
        for key, cells in content.items()
    }
    return Worksheet(name, titled, plain(note))


def _title(key: str) -> str:
    first, *rest = key.split("_")
    return " ".join([_TITLES.get(first, first.title()), *(_TITLES.get(w, w) for w in rest)])


def _settings(document: Document) -> Worksheet:
    part = document.get("protection")
    if not part:
        return _sheet("Settings", {}, empty="Settings are chosen only with --coordinate.")
    if not part["checked"]:
        return _sheet("Settings", {}, empty="A table has no currents, and so no settings.")
    listed = columns.settings(document)
    content = {"number": listed.pop("number"), **listed}
    return _sheet("Settings", content, empty="There are no protective devices.")


def _switching(document: Document) -> Worksheet:
    rows = restoration_text.telling_rows(document)
    rows = [row for row in rows if not restoration_text.restores_nothing(row)]
    note = ""
    if len(rows) > _MOST_ZONES:
        note = f"These are the first {_MOST_ZONES:,} sequences. restoration.csv has them all."
    listed = columns.switching(document, rows[:_MOST_ZONES])
    return _sheet("Switching", listed, note, "No switching brings anyone back before the repair.")


def _loads(outcome: Outcome) -> Worksheet:
    count = len(outcome.loads["load"])
    if count <= _MOST_LOADS:
        return _sheet("Loads", outcome.loads, empty="There are no loads.")
    note = (
        f"These are the {_WORST_LOADS:,} worst served of {count:,} loads. loads.csv has them all."
    )
    return _sheet("Loads", outcome.worst_loads(_WORST_LOADS), note)


def _terms(document: Document) -> Columns:
    topics = {
        "Model": [f"{document['model']}: {wording.network_line(document['network'])}"],
        "Result": wording.headline(document),
        "Matters most": [" ".join(pair) for pair in work_text.key_assumptions(document)],
        "Assumed": document["assumptions"],
        "Warning": document["warnings"],
        "Checked": text_tables.checks(document) + restoration_text.idle_notes(document),
        "Switching": list(filter(None, [restoration_text.unswitched_note(document)])),
        "Work order": work_text.step_notes(document) + work_text.alternative_notes(document),
        "Option or rule": [" ".join(row) for row in text_tables.rules(document).rows],
    }
    return {
        "topic": [topic for topic, texts in topics.items() for _ in texts],
        "text": [text for texts in topics.values() for text in texts],
    }
