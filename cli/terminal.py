"""Prints results for a person to read."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.results import (
    fleet_totals,
    protection_text,
    restoration_text,
    risk_text,
    text_tables,
    wording,
    work_text,
)
from dss_switchopt.results.folder import GEOJSON, REPORT
from dss_switchopt.results.geography import NEEDS_CRS, has_coordinates
from dss_switchopt.results.wording import Document, Table, number, plain

if TYPE_CHECKING:
    from dss_switchopt.results.result import Result

_MOST_ROWS = 30
_MOST_ZONE_ROWS = 300
_FRONT_ROWS = _BUDGET_ROWS = 15
_WIDEST = 100


def print_result(result: Result, folder: Path, paths: Sequence[Path]) -> None:
    """Print the recommendation, the figures behind it, and where the files are."""
    document = result.document()
    _print_model(document)
    click.echo()
    opening, *rest = wording.headline(document)
    print_text(opening, bold=True)
    for sentence in rest + protection_text.price(document):
        print_text(sentence)
    print_table("", wording.indices_table(document))
    print_table("Methods", text_tables.comparison(document))
    print_table("Devices", text_tables.placements(result.outcome.placements))
    if document["plan"] and (removed := document["plan"]["removed"]):
        rows = [[entry[key] for key in ("device", "element", "bus")] for entry in removed]
        print_table("Taken out", Table(["Device", "Element", "At bus"], rows))
    _print_work_order(document)
    if "risk" in document:
        _print_risk(document["risk"])
    if protection := document.get("protection"):
        is_audit = result.command == "check" or not result.plan
        print_table("Settings", text_tables.settings(document, with_existing=is_audit))
        if is_audit:
            print_table(
                "Margins", text_tables.with_numbers(protection_text.margins(protection), document)
            )
    if "budget_curve" in document:
        print_table("What the money buys", text_tables.budget_curve(document), _BUDGET_ROWS)
    else:
        print_table("What each further device buys", text_tables.curve(document))
    print_table("Pareto fronts", text_tables.fronts(document))
    for front in document["fronts"][-1:]:
        title = f"The front for {counted(front['devices'], 'device')}"
        table = text_tables.front_plans(document, front)
        stride = -(-len(table.rows) // _FRONT_ROWS)
        shown = sorted({*range(0, len(table.rows), stride), front["recommended"]})
        if stride > 1:
            title += f" ({len(shown)} of its {len(table.rows):,} plans)"
        print_table(title, table._replace(rows=[table.rows[place] for place in shown]))
    if job := document.get("maintenance", {}).get("work"):
        print_table(f"Work on {job['section']}", text_tables.work(document))
        print_text(f"Still without supply: {some(job['after']['loads'], 8) or 'nobody'}.", "  ")
    if result.command == "check":
        print_table("What each tie can take over", restoration_text.transfer_limits(document))
        print_list("Ties that never help", restoration_text.idle_notes(document))
        _print_restoration(document)
    print_list("Checks", text_tables.checks(document))
    print_list(
        "What matters most", [" ".join(pair) for pair in work_text.key_assumptions(document)]
    )
    print_list("Assumed", result.assumptions)
    names = [path.name for path in paths]
    print_files(folder, names)
    if GEOJSON not in names and has_coordinates(result.outcome.feeder.tree.network):
        print_text(NEEDS_CRS, "  ")


def _print_work_order(document: Document) -> None:
    print_table("Build order", work_text.steps(document))
    for note in work_text.step_notes(document):
        print_text(note, "  ")
    print_table("Where else each could stand", work_text.alternatives(document))
    for note in work_text.alternative_notes(document):
        print_text(note, "  ")


def _print_risk(part: Document) -> None:
    print_list("Good and bad years", risk_text.year_sentences(part))
    print_table("", risk_text.years_table(part))
    print_table("Customers by their interruptions in a year (CEMI)", risk_text.cemi_table(part))
    print_list("If the rates are off", risk_text.regret_sentences(part))
    print_table("How often the optimum has each device", risk_text.devices_table(part))
    if part["devices"]:
        print_text(risk_text.stretch_sentence(part), "  ")
    print_table("The samples' transfer limits", risk_text.limits_table(part))


def print_fleet(document: Document, folder: Path) -> None:
    """Print where a fleet's devices go."""
    size = fleet_totals.fleet_size(document)
    print_text(f"{size}: {wording.network_line(document['network'])}")
    click.echo()
    opening, *rest = fleet_totals.headline(document)
    print_text(opening, bold=True)
    for sentence in rest:
        print_text(sentence)
    print_table("", wording.indices_table(document))
    print_list("Checks", fleet_totals.checks(document))
    each = "and a folder a model, with its assumptions"
    print_files(folder, [REPORT, "result.json", "fleet.csv", each])
    table = fleet_totals.money_table(document)
    print_table("Where the money goes", table, len(table.rows))


def print_inspection(document: Document) -> None:
    """Print the document of `inspect`."""
    _print_model(document)
    rows = [
        [
            group["kind"],
            number(group["count"]),
            number(group["length_km"] or None, ",.2f"),
            number(group["faults_per_year"], ",.3f"),
            number(group["repair_hours"], ",.1f"),
        ]
        for group in document["elements"]
    ]
    print_table("", Table(["Elements", "Count", "km", "Faults/yr", "Repair h"], rows, range(1, 5)))
    rows = [[tie["element"], *tie["buses"], str(tie["live_phases"])] for tie in document["ties"]]
    print_table("", Table(["Tie", "From", "To", "Live phases"], rows, [3]))
    existing = [
        counted(count, kind) for kind, count in document["existing_devices"].items() if count
    ]
    facts = [
        f"Existing devices: {', '.join(existing)}.",
        f"Candidate sites: {document['candidate_sites']:,}.",
    ]
    if document["base_case_converged"]:
        facts.append("The base case converges.")
    print_list("Read", facts)
    print_list("Assumed", document["assumptions"])


def _print_model(document: Document) -> None:
    print_text(f"{document['model']}: {wording.network_line(document['network'])}")


def _print_restoration(document: Document) -> None:
    rows, numbers = restoration_text.telling_rows(document), wording.device_numbers(document)
    notable = {row["zone"] for row in rows if row["close"] or row["reason"]}
    if rows:
        click.secho("\nRestoration by fault zone", bold=True)
    for row in sorted(rows, key=lambda row: row["zone"] not in notable)[:_MOST_ZONE_ROWS]:
        title = f"{restoration_text.zone_name(row, numbers)}: {restoration_text.verdict(row)}"
        print_text(title, "  ", "      ", bold=not row["feasible"])
        figures = (
            f"{number(row['upstream_restored_kw'])} kW back upstream; {number(row['restored_kw'])} "
            f"kW and {number(row['restored_customers'])} customers by tie"
        )
        if row["min_voltage_pu"] is not None:
            figures += (
                f"; lowest {row['min_voltage_pu']:.3f} pu, highest loading "
                f"{number(row['max_loading_percent'])}%"
            )
        for line in (wording.steps_text(row, numbers), restoration_text.stages_text(row), figures):
            if line:
                print_text(line, "      ")
    if len(rows) > _MOST_ZONE_ROWS:
        click.echo(f"  ... and {len(rows) - _MOST_ZONE_ROWS:,} more in restoration.csv")


def print_text(text: str, first: str = "", later: str = "", bold: bool = False) -> None:
    """Print a paragraph. Names and paths are never broken."""
    width = min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST)
    wrapper = textwrap.TextWrapper(
        width, first, later or first, break_long_words=False, break_on_hyphens=False
    )
    click.secho(wrapper.fill(plain(text)), bold=bold or None)


def print_list(title: str, items: Sequence[str]) -> None:
    """Print sentences under a title."""
    if items:
        click.secho(f"\n{title}", bold=True)
    for item in items:
        print_text(item, "  - ", "    ")


def print_table(title: str, table: Table, most_rows: int = _MOST_ROWS) -> None:
    """Print a table, unless it is empty. A long one loses its middle."""
    if not table.rows:
        return
    rows, hidden = table.rows, len(table.rows) - most_rows
    shown = rows[: most_rows - 3] + rows[-3:] if hidden > 1 else rows
    cells = [[plain(cell) for cell in row] for row in (table.header, *shown)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if place in table.numeric else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]
    if hidden > 1:
        lines.insert(-3, f"... {hidden:,} more rows; the files have them all")
    click.secho(f"\n{plain(title)}\n" if title else "\n", bold=True, nl=False)
    click.secho(f"  {lines[0]}", dim=True)
    click.echo("\n".join(f"  {line}" for line in lines[1:]))


def print_files(folder: Path, names: Sequence[str]) -> None:
    """Print where the files are."""
    click.secho(f"\nFiles in {plain(str(folder))}", bold=True)
    print_text(", ".join(names), "  ")


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on stderr, in one line."""
    for warning in warnings:
        click.echo(f"{click.style('Warning:', fg='yellow')} {plain(warning)}", err=True)
