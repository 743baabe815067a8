"""A fleet's result document, and the table of where its money goes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.files.sheet_writer import format_sheet
from dss_switchopt.results import protection_text, wording
from dss_switchopt.results.wording import Document, Table
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE
from dss_switchopt.vocabulary.plan import indices_of

_TOTALS = ("ens_kwh", "cost_per_year")


def weight(entry: Document, key: str) -> float:
    """Return what makes an index add up between models: customers, unless it is a total."""
    return 1.0 if key in _TOTALS else float(entry["network"]["customers"])


def fleet_document(
    header: Mapping[str, Any], entries: Sequence[Document], bound: float | None
) -> dict[str, Any]:
    """Return the document. Its totals are over the models that did not fail.

    `bound` is, under a budget, a weighted total of the objective that no choice goes below.
    """
    solved = [entry for entry in entries if "error" not in entry]
    network = {key: sum(entry["network"][key] for entry in solved) for key in solved[0]["network"]}
    gap = 0.0 if all(entry["optimal"] for entry in solved) else None
    if header["options"]["budget"] is not None:
        gap = _gap(solved, wording.objective_keys(header)[0], bound)
    prices = [entry["plan"].get("device_cost_per_year") for entry in solved]

    def total(each: list[Mapping[str, float | None]]) -> dict[str, float | None]:
        values = []
        for key in INDEX_OF_OBJECTIVE.values():
            weights = np.array([weight(entry, key) for entry in solved])
            shares = weights / (1 if key in _TOTALS else network["customers"] or 1)
            values.append(float(shares @ [indices[key] or 0.0 for indices in each]))
        with_cost = all(indices["cost_per_year"] is not None for indices in each)
        return indices_of(values, network["customers"], with_cost).to_dict()

    def listed(key: str) -> list[dict[str, str]]:
        return [{"model": e["model"], **device} for e in solved for device in e["plan"][key]]

    return {
        **header,
        "network": network,
        "base": total([entry["base"] for entry in solved]),
        "plan": {
            "placements": listed("placements"),
            "removed": listed("removed"),
            "indices": total([entry["plan"]["indices"] for entry in solved]),
            "device_cost_per_year": None if None in prices else sum(prices),
            "optimal": gap == 0,
            "gap": gap,
        },
        **({"protection": _protection(solved)} if "protection" in solved[0] else {}),
        "models": entries,
        "passed": len(solved) == len(entries) and all(entry["passed"] for entry in solved),
        "warnings": [
            f"{entry['model']} was left out: {entry['error']}"
            for entry in entries
            if "error" in entry
        ],
    }


def _gap(solved: Sequence[Document], key: str, bound: float | None) -> float | None:
    total: float = sum(entry["plan"]["indices"][key] * weight(entry, key) for entry in solved)
    if bound is None:
        return None
    return 0.0 if total <= bound * (1 + 1e-9) else float(1 - bound / total)


def _protection(solved: Sequence[Document]) -> dict[str, Any]:
    parts = [(entry["model"], entry["protection"]) for entry in solved]
    return {
        "passed": all(part["passed"] for _, part in parts),
        "checked": any(part["checked"] for _, part in parts),
        **{
            key: [{"model": model, **row} for model, part in parts for row in part[key]]
            for key in ("devices", "pairs")
        },
        "replay": {
            key: sum(part["replay"][key] for _, part in parts)
            for key in ("faults", "cleared_correctly")
        },
    }


def _status(entry: Document) -> str:
    if "error" in entry:
        return "failed"
    remarks = [] if entry["passed"] else ["check failed"]
    if not entry["optimal"]:
        remarks.append("not proven")
    return ", ".join([*remarks, "unchanged" if entry["skipped"] else "solved"])


def spent(entry: Document) -> float | None:
    """Return what the devices of a model, or of the whole fleet, cost a year, if it has prices."""
    price: float | None = None if "error" in entry else entry["plan"].get("device_cost_per_year")
    return price


def by_spending(document: Document) -> list[Document]:
    """Return the models, from the one that gets the most money, or devices, down."""
    return sorted(document["models"], key=lambda e: (-(spent(e) or 0), -e.get("devices", -1)))


def fleet_size(document: Document) -> str:
    """Return how many models were studied, in words."""
    return counted(sum("error" not in entry for entry in document["models"]), "model")


def headline(document: Document) -> list[str]:
    """Return the recommendation, then how sure it is."""
    plan, budget = document["plan"], document["options"].get("budget")
    equipped = counted(sum(entry.get("devices", 0) > 0 for entry in document["models"]), "model")
    sentences = [f"Install {wording.device_count(plan['placements']) or 'nothing'} in {equipped}."]
    if budget is not None:
        sentences.append(
            f"The devices cost {spent(document) or 0:,.0f} a year, of a budget of {budget:,.0f}."
        )
    if plan["optimal"]:
        proof = "Proven optimal for these models, under each one's assumptions and transfer limits."
        return [*sentences, proof]
    within = "" if plan["gap"] is None else f", but no other is over {plan['gap']:.2%} better"
    return [*sentences, f"This share of the budget is not proven optimal{within}."]


def checks(document: Document) -> list[str]:
    """Return how the models' own checks came out."""
    solved = [entry for entry in document["models"] if "error" not in entry]
    failed = [entry["model"] for entry in solved if not entry["passed"]]
    notes = [f"{len(solved) - len(failed):,} of {fleet_size(document)} passed their own checks."]
    if failed:
        notes.append(f"A check FAILED in {some(failed, 6)}.")
    if left_out := len(document["models"]) - len(solved):
        notes.append(f"Left out, as they could not be studied: {counted(left_out, 'model')}.")
    return notes + protection_text.checks(document)


def money_table(document: Document) -> Table:
    """Return the models in the order of `by_spending`, and then the total."""
    key, has_prices = wording.objective_keys(document)[0], spent(document) is not None
    figures = ["Devices", *(["Spent (/yr)"] if has_prices else []), wording.label(key), "After"]
    header = ["Model", *figures, "Change", "Warnings", "Status"]

    def row(name: str, entry: Mapping[str, Any], status: str) -> list[str]:
        if "error" in entry:
            return [name, *["-"] * (len(header) - 2), status]
        before, after = entry["base"][key], entry["plan"]["indices"][key]
        return [
            name,
            str(len(entry["plan"]["placements"])),
            *([wording.number(spent(entry))] if has_prices else []),
            wording.figure(key, before),
            wording.figure(key, after),
            wording.change(before, after),
            str(len(entry["warnings"])),
            status,
        ]

    entries = by_spending(document)
    rows = [row(entry["model"], entry, _status(entry)) for entry in entries]
    notes = [note for entry in entries for note in entry.get("warnings", ())]
    rows.append(row("Total", {**document, "warnings": notes}, ""))
    return Table(header, rows, range(1, len(header) - 1))


def fleet_sheet(document: Document) -> str:
    """Return fleet.csv."""
    entries = document["models"]
    columns: dict[str, Any] = {
        "model": [entry["model"] for entry in entries],
        "folder": [entry["folder"] for entry in entries],
        "devices": np.array([entry.get("devices") for entry in entries], float),
    }
    for key in INDEX_OF_OBJECTIVE.values():
        pairs = [
            (None, None) if "error" in e else (e["base"][key], e["plan"]["indices"][key])
            for e in entries
        ]
        columns[f"base_{key}"], columns[key] = np.array(pairs, float).T
    columns["error"] = [entry.get("error", "") for entry in entries]
    if document["options"].get("budget") is not None:
        columns["device_cost_per_year"] = np.array(list(map(spent, entries)), float)
    return format_sheet(columns)
