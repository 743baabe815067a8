"""The "work_order" and "key_assumptions" parts of a result in words and tables."""

from collections.abc import Mapping
from typing import Any

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.results.wording import INDEX_LABELS, Document, Table, figure, label, number

Device = Mapping[str, Any]
_MOST_NOTES = 5
# A site that is nearer than this is probably on the same pole.
ANOTHER_POLE_KM = 0.02


def next_best(device: Device) -> Mapping[str, Any] | None:
    """Return the other site that costs least, at another bus: the one to use if a pole is not."""
    others = [site for site in device["alternatives"] if site["bus"] != device["bus"]]
    others = [site for site in others if abs(site["distance_km"]) >= ANOTHER_POLE_KM] or others
    return min(others, key=lambda s: (s["loss_share"], abs(s["distance_km"])), default=None)


def reach_km(device: Device) -> tuple[float, float]:
    """Return how far a device can move towards the source, and away from it."""
    distances = [0.0, *(site["distance_km"] for site in device["alternatives"])]
    return abs(min(distances)), max(distances)


def site_name(site: Mapping[str, Any]) -> str:
    """Return "element@bus", as --place takes it."""
    return f"{site['element']}@{site['bus']}"


def loss_text(site: Mapping[str, Any]) -> str:
    """Return what a move adds to the objective."""
    if 0 < site["loss_share"] < 0.00005:
        return "<0.01%"
    return f"{site['loss_share']:+.2%}" if site["loss_share"] else "none"


def worth_text(part: Mapping[str, Any], device: Device) -> str:
    """Return a device's worth, or that the others cannot do without it."""
    return "needed" if device["needed_because"] else figure(part["objective"], device["worth"])


def worth_title(part: Mapping[str, Any]) -> str:
    """Return the title of a column of worths."""
    unit = INDEX_LABELS[part["objective"]][1]
    return f"Worth ({unit})" if unit else "Worth"


def steps(document: Document) -> Table:
    """Return the devices in the order of building, with the indices after each."""
    part = document["work_order"]
    key = part["objective"]
    others = [k for k in ("ens_kwh", "saidi_hours", "saifi") if k != key != "share"]
    others = [k for k in others if document["base"][k] is not None]
    rows = [
        [
            str(step["step"]),
            str(step["number"]),
            worth_text(part, part["devices"][step["number"] - 1]),
            figure(key, step["value"]),
            *(figure(k, step["indices"] and step["indices"][k]) for k in others),
        ]
        for step in part["steps"]
    ]
    header = ["Step", "No.", worth_title(part), *map(label, [key, *others])]
    return Table(header, rows, range(len(header)))


def step_notes(document: Document) -> list[str]:
    """Return how to read the steps, how good their order is, and which have conditions."""
    part = document["work_order"]
    notes = []
    if part["steps"]:
        order = "The order is not proven to be the best."
        if part["order_optimal"]:
            order = "The order is optimal: no other has a lower objective, summed over its steps."
        notes.append(
            "Worth is the loss if that device alone is left out. The indices are those after "
            f"each step. {order}"
        )
        if document["plan"]["removed"]:
            notes.append("The steps begin once the old devices are taken out.")
    conditions = [
        f"No. {device['number']} cannot be left out. Without it: {device['needed_because']}"
        for device in part["devices"]
        if device["needed_because"]
    ] + [
        f"Put step {step['step']} into service with the next. By itself: {step['waits_because']}"
        for step in part["steps"]
        if step["waits_because"]
    ]
    if len(conditions) > _MOST_NOTES + 1:
        more = counted(len(conditions) - _MOST_NOTES, "more such condition")
        conditions[_MOST_NOTES:] = [f"work_order.csv has {more}."]
    return notes + conditions + ([part["note"]] if part["note"] else [])


def alternatives(document: Document) -> Table:
    """Return how far each device can move. The table is empty if none can."""
    devices, rows = document["work_order"]["devices"], []
    for device in devices:
        best, count = next_best(device), str(len(device["alternatives"]))
        rows.append(
            [
                str(device["number"]),
                *(number(1000 * km) for km in reach_km(device)),
                count if device["alternatives_complete"] else f"{count}+",
                *((site_name(best), loss_text(best)) if best else ("-", "-")),
            ]
        )
    header = ["No.", "Upstream m", "Downstream m", "Sites", "Best at another bus", "Loss"]
    return Table(header, rows if any(d["alternatives"] for d in devices) else [], [0, 1, 2, 3, 5])


def alternative_notes(document: Document) -> list[str]:
    """Return how to read the other sites."""
    devices = document["work_order"]["devices"]
    if not any(device["alternatives"] for device in devices):
        return []
    note = "Moving one device to any of its sites costs under 1%, if the others stay."
    if not all(device["alternatives_complete"] for device in devices):
        note += " A + marks a stretch with more sites that were not verified, and are not listed."
    return [note]


def key_assumptions(document: Document) -> list[tuple[str, str]]:
    """Return the three assumptions that matter most: each with its figure, and its effect."""
    return [
        (
            f"{row['name']}: {row['assumed']}.",
            f"A quarter lower, and the gain {'rises' if row['gain_change'] > 0 else 'falls'} by "
            f"{abs(row['gain_change']):.0%}."
            if round(row["gain_change"], 2)
            else "A quarter lower, and the gain stays the same.",
        )
        for row in document["key_assumptions"][:3]
    ]
