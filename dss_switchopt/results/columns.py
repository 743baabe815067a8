"""The parts of a result as columns of text and numbers, for CSV files and the workbook."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dss_switchopt.reliability.terms import yearly_prices
from dss_switchopt.results import restoration_text, wording, work_text
from dss_switchopt.results.protection_part import settings_columns
from dss_switchopt.results.wording import Document
from dss_switchopt.vocabulary.devices import KINDS

if TYPE_CHECKING:
    from dss_switchopt.results.outcome import Columns, Outcome

Row = Mapping[str, Any]
RESTORATION_TEXTS = ("zone", "cleared_by", "open", "close", "feasible", "limit", "reason")
RESTORATION_NUMBERS = (
    "interrupted_kw",
    "upstream_restored_kw",
    "attempted_kw",
    "restored_kw",
    "restored_customers",
    "min_voltage_pu",
    "max_loading_percent",
)


def _picked(rows: Sequence[Row], keys: Iterable[str], texts: Iterable[str]) -> Columns:
    """Return some keys of the rows as columns. Those that are not `texts` are numbers."""
    return {
        key: [row.get(key) or "" for row in rows]
        if key in texts
        else np.array([row.get(key) for row in rows], float)
        for key in keys
    }


def work_order(document: Document, outcome: Outcome) -> Columns:
    """Return a row a new device: its site, worth, step and stretch."""
    part, placed = document["work_order"], outcome.placements
    steps = {step["number"]: step for step in part["steps"]}
    rows = [_work_row(device, steps.get(device["number"], {})) for device in part["devices"]]
    worth, price = f"worth_{part['objective']}", {}
    after = [f"{key}_after_step" for key in _shown_indices(document)]
    if document["base"]["cost_per_year"] is not None:
        price = {"price_per_year": yearly_prices(outcome.feeder)[outcome.added % KINDS]}
    texts = ("best_other_site", "stretch_from", "stretch_to", "stretch_complete", "condition")
    moves = (*texts[:1], "its_loss_share", "upstream_km", "downstream_km", *texts[1:])
    return {
        **{key: placed[key] for key in ("number", "device", "element", "bus", "change")},
        **price,
        worth: np.array([row["worth"] for row in rows], float),
        **_picked(rows, ["step", *after, *moves], texts),
        **{key: placed[key] for key in ("downstream_kw", "downstream_customers", "x", "y")},
    }


def _shown_indices(document: Document) -> list[str]:
    keys = ("ens_kwh", "saidi_hours", "saifi", "maifi", "maidi_hours", "cost_per_year")
    after = document["plan"]["indices"] if document["plan"] else {}
    if document["work_order"]["objective"] == "share":
        return ["share"]
    return [key for key in keys if document["base"][key] or after.get(key)]


def _work_row(device: Row, step: Row) -> Row:
    best, sites = work_text.next_best(device), device["alternatives"]
    upstream_km, downstream_km = work_text.reach_km(device)
    in_line = sorted([*sites, {**device, "distance_km": 0.0}], key=lambda s: s["distance_km"])
    conditions = {
        "Cannot be left out:": device["needed_because"],
        "Put into service with the next step:": step.get("waits_because"),
    }
    indices = step.get("indices") or {"share": step.get("value")}
    return {
        **device,
        **{f"{key}_after_step": value for key, value in indices.items()},
        "best_other_site": best and work_text.site_name(best),
        "its_loss_share": best and best["loss_share"],
        "upstream_km": upstream_km,
        "downstream_km": downstream_km,
        "stretch_from": work_text.site_name(in_line[0]),
        "stretch_to": work_text.site_name(in_line[-1]),
        "stretch_complete": "yes" if device["alternatives_complete"] else "no",
        "condition": " ".join(f"{opening} {why}" for opening, why in conditions.items() if why),
    }


def alternatives(document: Document) -> Columns:
    """Return a row for each other site of each device."""
    part = document["work_order"]
    rows = [
        {**device, **site, part["objective"]: site["value"]}
        for device in part["devices"]
        for site in device["alternatives"]
    ]
    texts = ("device", "element", "bus")
    return _picked(rows, ["number", *texts, "distance_km", part["objective"], "loss_share"], texts)


def budget_curve(document: Document) -> Columns:
    """Return the best value that was found for each sum of money."""
    key = wording.objective_keys(document)[0]
    rows = [{**point, key: point["value"]} for point in document["budget_curve"]]
    return _picked(rows, ["device_cost_per_year", "devices", key], ())


def settings(document: Document) -> Columns:
    """Return settings.csv, with the number of each new device."""
    part, numbers = document["protection"], wording.device_numbers(document)
    new = [numbers.get(work_text.site_name(row)) for row in part["devices"]]
    every = np.array(new + [None] * len(part["existing_devices"]), float)
    return {**settings_columns(part), "number": every}


def restoration(document: Document) -> Columns:
    """Return a row a fault zone, and one for each refused transfer."""
    rows, numbers = document["restoration"], wording.device_numbers(document)

    def text(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "; ".join(value) if isinstance(value, list) else str(value or "")

    return {
        **{key: [text(row[key]) for row in rows] for key in RESTORATION_TEXTS},
        **{
            key: np.array([row[key] for row in rows], float).round(6) for key in RESTORATION_NUMBERS
        },
        "steps": [wording.steps_text(row) for row in rows],
        "stages": [restoration_text.stages_text(row) for row in rows],
        "zone_number": np.array([numbers.get(row["zone"]) for row in rows], float),
    }


def switching(document: Document, sequences: Iterable[Row]) -> Columns:
    """Return a row an operation. A refused transfer is one row, which says not to make it."""
    numbers = wording.device_numbers(document)
    rows: list[dict[str, Any]] = []
    for row in sequences:
        zone = {"fault_zone": restoration_text.zone_name(row, numbers)}
        if row["close"] and not row["feasible"]:
            refused = {"action": "do NOT close", "element": ", ".join(row["close"])}
            rows.append(zone | refused | {"verdict": restoration_text.verdict(row)})
            continue
        for order, step in enumerate(row["steps"], 1):
            place = {"step": order, "number": numbers.get(work_text.site_name(step))}
            rows.append({**zone, **step, **place})
        rows[-1]["kw_back"] = row["upstream_restored_kw"] + row["restored_kw"]
        rows[-1]["verdict"] = restoration_text.verdict(row)
    when = ["after_minutes", "by"] if any("by" in row for row in rows) else []
    keys = ["fault_zone", "step", *when, "action", "element", "bus", "number", "purpose"]
    texts = ("fault_zone", "by", "action", "element", "bus", "purpose", "verdict")
    return _picked(rows, [*keys, "kw_back", "verdict"], texts)
