"""The parts of a result as tables of text, for the terminal and the report alike."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import pairwise, zip_longest
from typing import TYPE_CHECKING, Any

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.results import protection_text
from dss_switchopt.results.wording import (
    Document,
    Table,
    change,
    device_numbers,
    figure,
    label,
    number,
    objective_keys,
)
from dss_switchopt.results.work_text import site_name

if TYPE_CHECKING:
    from dss_switchopt.results.outcome import Columns


def from_columns(columns: Columns, styles: Mapping[str, tuple[str, str]]) -> Table:
    """Return some columns as a table. `styles` gives each one's title and number format."""
    cells = [[format(cell, style) for cell in columns[key]] for key, (_, style) in styles.items()]
    return Table(
        [title for title, _ in styles.values()],
        [list(row) for row in zip(*cells, strict=True)],
        [place for place, (_, style) in enumerate(styles.values()) if style],
    )


def placements(columns: Columns) -> Table:
    """Return the new devices."""
    return from_columns(
        columns,
        {
            "number": ("No.", "d"),
            "device": ("Device", ""),
            "element": ("Element", ""),
            "bus": ("At bus", ""),
            "change": ("Change", ""),
            "downstream_kw": ("kW behind", ",.0f"),
            "downstream_customers": ("Customers behind", ",.0f"),
        },
    )


def curve(document: Document) -> Table:
    """Return what each further device buys. The list ends where the last gain does."""
    key, points = objective_keys(document)[0], list(document["curve"])
    while len(points) > 2 and points[-1]["value"] == points[-2]["value"]:
        points.pop()
    if len(points) < 2:
        return Table([], [])
    costs = {row["devices"]: row for row in document.get("payback", ())}
    first = points[0]["value"]
    rows = [[str(points[0]["devices"]), figure(key, first), "", "", *(["", ""] if costs else [])]]
    for before, point in pairwise(points):
        known = before["value"] is not None and point["value"] is not None
        gain = figure(key, before["value"] - point["value"] if known else None)
        total = change(first, point["value"])
        paid = _payback(costs.get(before["devices"]), costs.get(point["devices"])) if costs else []
        rows.append([str(point["devices"]), figure(key, point["value"]), gain, total, *paid])
    header = [
        "Devices",
        label(key),
        "Gain",
        "In all",
        *(["Saves (/yr)", "Payback"] if costs else []),
    ]
    return Table(header, rows, range(len(header)))


def _payback(before: Mapping[str, float] | None, after: Mapping[str, float] | None) -> list[str]:
    """Return the outage cost that a step saves, and how soon that covers its yearly price."""
    if not before or not after:
        return ["-", "-"]
    saved = before["outages_per_year"] - after["outages_per_year"]
    price = after["devices_per_year"] - before["devices_per_year"]
    pays = saved > 0 and price <= saved
    return [number(saved), f"{max(12 * price / saved, 0):.1f} months" if pays else "never"]


def fronts(document: Document) -> Table:
    """Return each count's front in one row."""
    keys = objective_keys(document)
    rows = []
    for front in document["fronts"]:
        indices = front["plans"][front["recommended"]]["indices"]
        size = f"{len(front['plans']):,}" + ("" if front["complete"] else " (incomplete)")
        pick = f"{front['devices']}:{front['recommended'] + 1}"
        rows.append([str(front["devices"]), size, pick, *(figure(k, indices[k]) for k in keys)])
    header = ["Devices", "Plans", "Recommended", *map(label, keys)]
    return Table(header, rows, range(len(header)))


def front_plans(document: Document, front: Mapping[str, Any]) -> Table:
    """Return the plans of one front, by the name that --pick takes."""
    keys = objective_keys(document)
    rows = [
        [
            f"{front['devices']}:{place + 1}",
            *(figure(key, plan["indices"][key]) for key in keys),
            "recommended" if place == front["recommended"] else "",
        ]
        for place, plan in enumerate(front["plans"])
    ]
    return Table(["Pick", *map(label, keys), ""], rows, range(1, len(keys) + 1))


def budget_curve(document: Document) -> Table:
    """Return what each further sum of money buys."""
    key, points = objective_keys(document)[0], document.get("budget_curve", [])
    rows = [
        [
            number(point["device_cost_per_year"]),
            str(point["devices"]),
            figure(key, point["value"]),
            change(document["base"][key], point["value"]),
        ]
        for point in points
    ]
    header = ["Spent (/yr)", "Devices", label(key), "Change"]
    return Table(header, rows if len(rows) > 1 else [], range(4))


def settings(document: Document, with_existing: bool) -> Table:
    """Return the settings, with the number of each new device."""
    part, numbers = document["protection"], device_numbers(document)
    header, rows, numeric = protection_text.settings(part, with_existing)
    new = [str(numbers[site_name(row)]) for row in part["devices"]]
    numbered = [[first, *row] for first, row in zip_longest(new, rows, fillvalue="")]
    return Table(["No.", *header], numbered, [0, *(column + 1 for column in numeric)])


def with_numbers(table: Table, document: Document) -> Table:
    """Return a table of protective devices in which each new one has its number too."""
    numbers = device_numbers(document)
    named = {
        row["name"]: f"{row['name']} (No. {numbers[site_name(row)]})"
        for row in document["protection"]["devices"]
    }
    return table._replace(rows=[[named.get(cell, cell) for cell in row] for row in table.rows])


def rules(document: Document) -> Table:
    """Return the options and the rules, a row a table."""
    rows = [
        [f"[{table}]", _assignments(entry)]
        for table, content in {"options": document["options"], **document["rules"]}.items()
        for entry in (content if isinstance(content, list) else [content])
    ]
    return Table(["Table", "Values"], rows)


def _assignments(entry: object) -> str:
    if not isinstance(entry, dict):
        return str(entry)
    given = {key: value for key, value in entry.items() if value is not None}
    return ", ".join(f"{key} = {json.dumps(given[key], ensure_ascii=False)}" for key in given)


def comparison(document: Document) -> Table:
    """Return the methods side by side."""
    key = objective_keys(document)[0]
    rows = [
        [
            row["method"],
            figure(key, row["value"]),
            number(row["gap"], ".3%"),
            number(row["seconds"], ",.3f"),
            "proven optimal" if row["optimal"] else row["note"] or "not proven",
        ]
        for row in document.get("comparison", ())
    ]
    return Table(["Method", label(key), "Gap", "Seconds", "Note"], rows, [1, 2, 3])


def work(document: Document) -> Table:
    """Return the switching for planned work on the chosen section."""
    job = document.get("maintenance", {}).get("work")
    rows = [
        [
            when.title(),
            ", ".join(job[when]["open"]),
            ", ".join(job[when]["close"]) or "-",
            number(job[when]["customers"]),
            number(job[when]["kw"]),
        ]
        for when in (("before", "after") if job else ())
    ]
    return Table(["", "Open", "Close", "Customers off", "kW off"], rows, [3, 4])


def checks(document: Document) -> list[str]:
    """Return the outcome of the re-simulation and the restoration check in sentences."""
    notes, run = [], document["resimulation"]
    if run and run["tripped"]:
        notes.append(f"Re-simulation FAILED: {', '.join(run['tripped'][:5])} tripped.")
    elif run and run["max_voltage_change_pu"] is not None:
        most = run["max_voltage_change_pu"]
        voltages = f"voltages change by at most {most:.2g} pu" if most else "no voltage changes"
        notes.append(f"The written model solves, nothing trips, and {voltages}.")
    elif run:
        notes.append("The written model could not be compared: a power flow has no live solution.")
    rows = document["restoration"]
    if transfers := [row for row in rows if row["close"]]:
        passed = sum(row["feasible"] for row in transfers)
        how = "by power flow" if any(row["min_voltage_pu"] for row in rows) else "within capacity"
        refused = len(transfers) - passed
        helped = f"Ties restore supply in {counted(passed, 'fault zone')}, checked {how}"
        notes.append(
            (helped if passed else "No tie restores supply")
            + (f". Refused, and not credited: {counted(refused, 'transfer')}." if refused else ".")
        )
    notes += protection_text.checks(document)
    series = document["devices_in_series"]
    now = f", against {series['before']} now" if document["plan"] else ""
    notes.append(f"At most {counted(series['after'], 'protective device')} in series{now}.")
    if strained := sum(not row["feasible"] and not row["close"] for row in rows):
        notes.append(
            f"Restoring upstream breaks a limit in {counted(strained, 'fault zone')}. The indices "
            "count on it all the same."
        )
    if not document["passed"]:
        cause = "the written model does not solve like the original"
        if any(
            note.startswith("The base case") and "no tie" in note for note in document["warnings"]
        ):
            cause = "the model itself gives no live solution to check against"
        elif document["practice_breaches"] and document["options"].get("coordinate"):
            cause = "the plan breaks protection practice"
        elif not document.get("protection", {}).get("passed", True):
            cause = "the protection does not coordinate"
        elif document["command"] == "check" and any(not row["feasible"] for row in rows):
            cause = "a voltage or a rating rules out some switching"
        notes.append(f"The check FAILED: {cause}.")
    return notes
