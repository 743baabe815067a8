"""The little of a result that the terminal shows by default."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.documents.calibration import CalibrationDocument
from dss_switchopt.documents.fleet import FleetDocument
from dss_switchopt.documents.network import NetworkSize
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.presentation import calibration_page, fleet_page
from dss_switchopt.presentation.formats import device_numbers, money_text
from dss_switchopt.presentation.tables import FORMATTED, Column, Table
from dss_switchopt.presentation.topics import (
    basis,
    choices,
    devices,
    indices,
    money,
    outages,
    protection,
    restoration,
    revision,
    risk,
    summary,
    verdict,
)

_LONGEST_NAME = 30
# What an answer may rest on that the user did not give, by the code of its note.
_DEFAULTS = {
    "default-rate": "fault rates",
    "default-repair": "repair times",
    "default-customers": "customer counts",
    "placeholder-prices": "prices",
}


class Screen(NamedTuple):
    """Where room is short, the `asides` go first, and then the last rows of the tables.

    Attributes:
        figures: the main indices, of which the first are those that were asked about.
        tables: the devices, and what else the command is for. Their last rows and columns matter
            least.
    """

    title: str
    answer: Sequence[str]
    notes: Sequence[Note]
    figures: Table
    tables: Sequence[Table]
    closing: Sequence[str]
    asides: Sequence[str] = ()


def study_screen(document: StudyDocument, outcome: Outcome) -> Screen:
    """Return the answer, the devices, the main indices and money, and how the checks went."""
    cost = document.protection and document.protection.cost
    return Screen(
        _title(_name(document.model), document.network),
        summary.headline(document) + risk.findings(document.risk, money.currency(document)),
        document.notes,
        _figures(document),
        [table for table in (_devices(document, outcome), *_own_tables(document)) if table],
        [*_money(document), *verdict.sentences(document), *_defaults(document)],
        (protection.price(document) if cost and cost.share else [])
        + protection.suggested(document),
    )


def fleet_screen(document: FleetDocument) -> Screen:
    """Do the same for a fleet, with a row a model."""
    page = fleet_page.fleet_page(document)
    return Screen(
        _title(page.subject, document.network),
        page.headline,
        document.notes,
        indices.main_table(document),
        [fleet_page.shares_table(document)],
        [*_money(document), " ".join(fleet_page.model_checks(document))],
    )


def calibration_screen(document: CalibrationDocument) -> Screen:
    """Return the fit, the rates, and how much the figures can tell."""
    page = calibration_page.calibration_page(document)
    return Screen(
        _title(_name(document.model), document.network),
        page.headline,
        document.notes,
        calibration_page.classes_table(document.calibration.classes),
        [page.figures],
        calibration_page.limits(document)[:2],
    )


def _name(model: str) -> str:
    """A long path is cut down to the file and its folder."""
    return model if len(model) <= _LONGEST_NAME else str(Path(*Path(model).parts[-2:]))


def _title(subject: str, network: NetworkSize) -> str:
    sizes = (
        (network.line_km, f"{network.line_km:,.1f} km"),
        (network.customers, f"{network.customers:,.0f} customers"),
        (network.load_kw, f"{network.load_kw:,.0f} kW"),
        (network.ties, counted(network.ties, "tie")),
    )
    return f"{subject}: {', '.join(text for size, text in sizes if size)}"


def _figures(document: StudyDocument) -> Table:
    table = indices.main_table(document)
    if not (best := document.optimum) or best.loss_share == 0:
        return table
    cells = [one.text(one.of(best.plan.indices)) for one in indices.main_indices(document)]
    return Table(*table.columns, Column(revision.rival_name(document), cells, FORMATTED))


def _devices(document: StudyDocument, outcome: Outcome) -> Table:
    listed, valued = devices.devices_table(outcome), document.work_order.devices
    steps = Column("Build step", [device.step for device in valued], "d")
    table = Table(
        *listed.pick(*devices.SITE),
        *([steps] if len(valued) > 1 and document.work_order.steps else []),
        *(
            one._replace(title="Customers downstream")
            for one in listed.pick("downstream_customers")
        ),
    )
    keys = [(device.step or 0, device.number) for device in valued]
    return table.only(sorted(range(len(table)), key=keys.__getitem__))


def _own_tables(document: StudyDocument) -> list[Table]:
    """Return what a command has beside a plan."""
    tables = [choices.comparison_table(document)]
    if document.optimum and document.optimum.loss_share != 0 and not document.revision:
        tables.append(revision.optimum_table(document, "Optimum"))
    tables += [choices.front_table(document, front) for front in document.fronts[-1:]]
    if document.maintenance and (work := document.maintenance.work):
        tables.append(outages.planned_work_table(work))
    if document.command == "check":
        numbers = device_numbers(document.plan)
        tables.append(restoration.refusals_table(document.restoration, numbers))
    return tables


def _money(document: money.Study) -> list[str]:
    figures = document.economics
    if not (figures and document.plan and document.plan.placements):
        return []
    price, benefit = (
        money_text(one, figures.currency) for one in (figures.yearly_price, figures.yearly_benefit)
    )
    text = f"Money: {price} a year for the devices, and {benefit} less in outages"
    if figures.benefit_cost_ratio is not None:
        text += f" (ratio {figures.benefit_cost_ratio:,.2f})"
    if figures.capital is not None:
        capital = money_text(figures.capital, figures.currency)
        text += f". Capital {capital}, payback {money.payback_text(figures)}"
    return [f"{text}."]


def _defaults(document: StudyDocument) -> list[str]:
    codes = {note.code for note in document.notes}
    codes = {
        *basis.stand_in_codes(indices.leading(document), codes),
        *codes & {"placeholder-prices"},
    }
    used = [words for code, words in _DEFAULTS.items() if code in codes]
    return [f"Defaults fill gaps in: {', '.join(used)}."] if used else []
