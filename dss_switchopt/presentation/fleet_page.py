"""What is shown of a fleet: where the money goes, and each model's devices and files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dss_switchopt.documents.fleet import FleetDocument, FleetModel
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import warnings_of
from dss_switchopt.presentation.formats import WHOLE, change, dateline, device_count, index_of
from dss_switchopt.presentation.page import Bullets, Links, Page, Section, Surface
from dss_switchopt.presentation.tables import (
    FORMATTED,
    Column,
    Table,
    file_numbers,
    file_texts,
    index_column,
)
from dss_switchopt.presentation.topics import devices, money, protection, summary, ties
from dss_switchopt.presentation.topics.first_page import fleet_brief
from dss_switchopt.vocabulary.options import OBJECTIVES, PRICE


def fleet_page(document: FleetDocument) -> Page:
    """Return all that is shown of a fleet."""
    entries, shares = _by_share(document), shares_table(document)
    checks = model_checks(document) + protection.checks(document.protection)
    # In the report the total leads, as the end of a long table folds away.
    folding = shares.only([len(entries), *range(len(entries))], first_rows=25)
    rules = summary.rules_table(document.options.to_dict(), document.rules)
    lead = (
        "For a model's map and workbook, run evaluate on it with --plan and the result.json in "
        "its folder."
    )
    sections = [
        money.economics_section(document),
        Section("Checks", [Bullets(checks)], Surface.TERMINAL),
        Section("Where the money goes", [shares], Surface.TERMINAL),
        Section("Where the money goes", [folding], Surface.REPORT),
        Section("The models", list(map(_model, entries)), Surface.REPORT, lead),
        Section("Options and rules", [rules], Surface.REPORT, fold="closed"),
        Section(
            "fleet.csv", [models_table(document.models, document.options.to_dict())], Surface.CSV
        ),
    ]
    headline = _headline(document)
    return Page(
        counted(sum(not entry.error for entry in entries), "model"),
        summary.network_line(document.network),
        headline,
        document.notes,
        summary.indices_table(document.base, document.plan.indices, money.currency(document)),
        sections,
        checks,
        fleet_brief(document, headline),
        dateline(money.currency(document)),
    )


def _by_share(document: FleetDocument) -> list[FleetModel]:
    return sorted(
        document.models, key=lambda one: (-(_spent(one) or 0), bool(one.error), -(one.devices or 0))
    )


def models_table(entries: Sequence[FleetModel], options: Mapping[str, Any]) -> Table:
    """Return a row a model, for fleet.csv. `options` are as the document stores them."""
    plans = [entry.written for entry in entries]
    indices = []
    for index in map(index_of, OBJECTIVES):
        indices += [
            file_numbers(f"base_{index.key}", [one and index.of(one.base) for one in plans]),
            file_numbers(index.key, [one and index.of(one.plan.indices) for one in plans]),
        ]
    spent = []
    is_shared = any(options.get(key) is not None for key in ("budget", "capital_budget"))
    if is_shared or PRICE in options["objectives"]:
        spent.append(file_numbers("device_cost_per_year", list(map(_spent, entries))))
    capital = [one and one.economics and one.economics.capital for one in plans]
    if any(one is not None for one in capital):
        spent.append(file_numbers("capital", capital))
    return Table(
        file_texts("model", [entry.model for entry in entries]),
        file_texts("folder", [entry.folder for entry in entries]),
        file_numbers("devices", [entry.devices for entry in entries]),
        *indices,
        file_texts("error", [entry.error for entry in entries]),
        *spent,
    )


def _spent(entry: FleetModel) -> float | None:
    return entry.written and entry.written.plan.device_cost_per_year


def _name(entry: FleetModel) -> str:
    """Return a model's name as it was given, or for a full path that of its folder."""
    return entry.folder if Path(entry.model).is_absolute() else entry.model


def _headline(document: FleetDocument) -> list[str]:
    plan, equipped = document.plan, sum(bool(entry.devices) for entry in document.models)
    better = "cheaper" if document.options.objectives == (PRICE,) else "better"
    within = "" if plan.gap is None else f", but no other is over {plan.gap:.2%} {better}"
    written = [entry.written for entry in document.models if entry.written]
    subject = "plan" if document.targets else "share of the budget"
    proof = "Proven optimal for these models, under each one's assumptions and transfer limits."
    return [
        f"Install {device_count(plan.placements) or 'nothing'} in {counted(equipped, 'model')}.",
        *ties.sentences([tie for one in written for tie in one.ties or ()]),
        *(summary.effects(document) if document.targets else ()),
        *money.target_sentences(document, "the fleet's "),
        *money.spending(document),
        proof if plan.optimal else f"This {subject} is not proven optimal{within}.",
        *protection.not_graded(document.protection),
    ]


def model_checks(document: FleetDocument) -> list[str]:
    """Say how many models passed, and which did not."""
    solved = sum(not entry.error for entry in document.models)
    failed = [one.model for one in document.models if one.written and not one.written.passed]
    notes = [f"{solved - len(failed):,} of {counted(solved, 'model')} passed their own checks."]
    if failed:
        notes.append(f"A check FAILED in {some(failed, 6)}.")
    if left_out := len(document.models) - solved:
        notes.append(f"Left out, as they could not be studied: {counted(left_out, 'model')}.")
    return notes


def shares_table(document: FleetDocument) -> Table:
    """Return a row a model, and then the total."""
    entries = _by_share(document)
    index, plans = money.gains(document)[0], [one.written for one in entries]
    rows = [*plans, document]
    before = [row and index.of(row.base) for row in rows]
    after = [row and index.of(row.plan.indices) for row in rows]
    shares = [_spent(entry) or entry.devices or 0 for entry in entries]
    warnings = [one and len(warnings_of(one.notes)) for one in plans]
    unit, prices = money.currency(document), [r and r.plan.device_cost_per_year for r in rows]
    spent = [Column("Spent", prices, WHOLE, unit=f"{unit}/yr")]
    if document.economics and document.economics.capital is not None:
        capital = [row and row.economics and row.economics.capital for row in rows]
        spent.append(Column("Capital", capital, WHOLE, unit=unit))
    anchors = [*(f"model-{entry.folder}" for entry in entries), ""]
    return Table(
        Column("Model", [*map(_name, entries), "Total"], widget="link", anchors=anchors),
        Column("Share", [*(one / (max(shares) or 1) for one in shares), 0], ".1%", widget="bar"),
        Column("Devices", [row and len(row.plan.placements) for row in rows], "d"),
        *([] if document.plan.device_cost_per_year is None else spent),
        index_column(index, before),
        Column("After", after, index.text),
        Column("Change", list(map(change, before, after)), FORMATTED),
        Column("Warnings", [*warnings, sum(filter(None, warnings))], "d"),
        Column("Status", [*map(_status, entries), ""]),
        first_rows=len(rows),
    )


def _status(entry: FleetModel) -> str:
    if not entry.written:
        return "failed"
    remarks = [] if entry.written.passed else ["check failed"]
    remarks += [] if entry.optimal else ["not proven"]
    return ", ".join([*remarks, "unchanged" if entry.skipped else "solved"])


def _model(entry: FleetModel) -> Section:
    anchor = f"model-{entry.folder}"
    if not (entry.solved and entry.written):
        return Section(f"{_name(entry)}: left out", [entry.error or ""], anchor=anchor)
    placements = entry.written.plan.placements
    return Section(
        f"{_name(entry)}: {device_count(placements) or 'no new device'}",
        [
            Table(*devices.site_columns(placements, range(1, len(placements) + 1))),
            ties.ties_table(entry.written.ties or ()),
            Links(list(entry.written.files), entry.folder),
            Section("Warnings", [Bullets(warnings_of(entry.written.notes))], style="warnings"),
        ],
        lead=summary.network_line(entry.solved.network),
        anchor=anchor,
    )
