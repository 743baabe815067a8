"""What a crew and a storekeeper need: each device's place and size, and the bill of materials."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dss_switchopt.documents.protection import SetDevice
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.documents.work_order import ValuedDevice
from dss_switchopt.grid.codes import node_and_kind
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.tie_prices import line_prices
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import WHOLE, site_name, with_unit
from dss_switchopt.presentation.tables import Column, Table
from dss_switchopt.presentation.topics import devices, money, protection, revision
from dss_switchopt.vocabulary.devices import NAMES

_MOST_OTHER_SITES = 3
_AT_TIES = ("new tie", "open point")


class _Item(NamedTuple):
    """What makes two things the same line of a bill of materials."""

    name: str
    phases: str = ""
    kv: float | None = None
    size: str = ""
    work: str = ""


class _Purchase(NamedTuple):
    """So many of an item, and their prices together. NaN is no figure."""

    item: _Item
    units: float = 1
    capital: float = math.nan
    yearly: float = math.nan
    length_km: float = math.nan


class _Job(NamedTuple):
    """One device of the plan. `code` and `change` are as an `Outcome` has them."""

    device: ValuedDevice
    code: int
    change: str
    phases: str
    kv: float | None
    replaces: str
    settings: SetDevice | None

    @property
    def node(self) -> int:
        return node_and_kind(self.code)[0]


def _jobs(document: StudyDocument, outcome: Outcome) -> Iterator[_Job]:
    feeder, part = outcome.feeder, document.protection
    settings = {site_name(row): row for row in (part.devices if part else ())}
    rows = document.work_order.devices, outcome.added.tolist(), outcome.site_changes
    for device, code, change in zip(*rows, strict=True):
        node = node_and_kind(code)[0]
        kv = feeder.tree.network.buses.kv.item(feeder.site_bus[node])
        yield _Job(
            *(device, code, change, _phases(feeder, node)),
            None if math.isnan(kv) else float(f"{kv:.4g}"),
            NAMES[feeder.present[node]].replace("-", " "),
            settings.get(site_name(device)),
        )


def _phases(feeder: Feeder, node: int) -> str:
    """Return "AC" for phases 1 and 3 at a site. A table has no phases."""
    tree, branch = feeder.tree, feeder.site_branch.item(node)
    if not tree.network.engine:
        return ""
    branches, bits = tree.network.branches, 0
    for one, _ in tree.parallels.get(branch, [(branch, 0)]):
        bits |= branches.phases.item(one, int(branches.bus[one, 1] == feeder.site_bus[node]))
    return "".join(letter for bit, letter in enumerate("ABC") if bits >> bit & 1)


def crew_lead(document: StudyDocument) -> list[str]:
    """Return how to read the crew's sheet, and how to change it."""
    lead = [
        "Each device stands on its element, at the end by its bus. Other sites lose under 1% each.",
        "You can change, add or delete rows here, and read the workbook back with --plan. Only "
        "No., Device, Element and Bus are read.",
    ]
    if not document.work_order.devices:
        lead[0] = "There are no new devices."
    elif not document.protection:
        lead[0] += " Settings are chosen only with --coordinate."
    if gone := _taken_out(document):
        lead.insert(1, f"The sheet Materials lists {counted(len(gone), 'device')} to take out.")
    return lead


def crew_table(document: StudyDocument, outcome: Outcome) -> Table:
    """Return a row a device. --plan reads the first four columns back, by these headings."""
    jobs, origin = list(_jobs(document, outcome)), revision.origin_columns(document, document.plan)
    xy = outcome.feeder.tree.network.buses.xy[outcome.feeder.site_bus[[job.node for job in jobs]]]
    points = ["" if np.isnan(x + y) else f"x {x:.10g}\ny {y:.10g}" for x, y in xy.tolist()]
    return Table(
        Column("No.", [job.device.number for job in jobs], "d"),
        Column("Device", [job.device.device for job in jobs]),
        Column("Element", [job.device.element for job in jobs]),
        Column("Bus", [job.device.bus for job in jobs]),
        *([Column("Location", points)] if any(points) else []),
        Column("Phases", [job.phases or "-" for job in jobs]),
        Column("Size or settings", [_size_or_settings(job, outcome.feeder) for job in jobs]),
        Column("Work", [_work_in_full(job, document) for job in jobs]),
        Column("Other sites", [_other_sites(job.device) for job in jobs]),
        *(column._replace(title=column.key, widget="hidden") for column in origin),
    )


def _size_or_settings(job: _Job, feeder: Feeder) -> str:
    if job.settings and (lines := protection.setting_lines(job.settings)):
        return "\n".join(lines)
    facts = [] if job.kv is None else [f"{job.kv:g} kV"]
    if job.change not in _AT_TIES:
        facts.append(f"{feeder.kw_below[job.node]:,.0f} kW downstream")
    return "\n".join(facts) or "-"


def _work(job: _Job) -> str:
    if job.change == "kept":
        return "stays as it is"
    return f"in place of a {job.replaces}" if job.replaces else "new"


def _work_in_full(job: _Job, document: StudyDocument) -> str:
    parts = [_work(job)]
    for tie in (tie for tie in document.ties or () if tie.number == job.device.number):
        parts.append("normally open")
        if tie.is_new:
            length = f" of {tie.length_km:,.3f} km" if tie.length_km else ""
            parts.append(f"with a new line{length} from {tie.from_bus} to {tie.to_bus}")
        parts += [f"also make {name} remote" for name in tie.also_remote]
    return ", ".join(parts)


def _other_sites(device: ValuedDevice) -> str:
    """Return the best few, led by the one to use if a pole is not."""
    sites = sorted(
        device.alternatives,
        key=lambda site: (site is not device.next_best, site.loss_share, abs(site.distance_km)),
    )
    lines = [site_name(site) for site in sites[:_MOST_OTHER_SITES]]
    if more := len(sites) - len(lines):
        lines.append(f"and {more:,} more")
    return "\n".join(lines) or "-"


def _taken_out(document: StudyDocument) -> list[_Purchase]:
    plan = document.plan
    gone = [one for one in plan.removed if one not in plan.placements] if plan else []
    return [_Purchase(_Item(one.device, work=f"take out at {site_name(one)}")) for one in gone]


def _rating(job: _Job, feeder: Feeder) -> str:
    if not job.settings:
        return ""
    if job.settings.link:
        return f"{protection.link_text(job.settings)} link"
    rules = feeder.rules.protection
    return f"{rules.max_recloser_amps:,g} A, breaks {rules.max_recloser_fault_amps / 1000:g} kA"


def _purchases(job: _Job, document: StudyDocument, feeder: Feeder) -> Iterator[_Purchase]:
    """Yield a device, and what comes with one at a tie. The site's price covers them all."""
    count = counted(len(job.phases), "phase") if job.phases else ""
    item = _Item(job.device.device, count, job.kv, _rating(job, feeder), _work(job))
    cell = feeder.prices.cells(np.array([job.code]))
    capital, yearly = feeder.prices.capital[cell].item(), feeder.prices.yearly[cell].item()
    tie = next((tie for tie in document.ties or () if tie.number == job.device.number), None)
    if not tie:
        yield _Purchase(item, 1, capital, yearly)
        return
    lines, at = line_prices(feeder.tree, feeder.rules), job.node - feeder.tie_sites.first
    of_line = lines.capital.item(at), lines.yearly.item(at)
    yield _Purchase(
        item, feeder.tie_sites.units(job.node), capital - of_line[0], yearly - of_line[1]
    )
    if tie.is_new:
        route = f"new, from {tie.from_bus} to {tie.to_bus}"
        line = _Item(
            "tie line", count, job.kv, work=route + ", unpriced" * (not lines.is_by_rule[at])
        )
        yield _Purchase(line, 1, *of_line, tie.length_km or math.nan)
    if tie.also_remote:
        drive = _Item("motor drive", count, job.kv, work="on a switch, in the price of its tie")
        yield _Purchase(drive, len(tie.also_remote))


def materials_table(document: StudyDocument, outcome: Outcome) -> Table:
    """Return a row for each kind of thing to buy, then what to take out, and then the total."""
    alike: dict[_Item, list[_Purchase]] = {}
    for job in _jobs(document, outcome):
        for purchase in _purchases(job, document, outcome.feeder):
            alike.setdefault(purchase.item, []).append(purchase)
    rows = [_together(item, alike[item]) for item in sorted(alike, key=_in_order)] + _taken_out(
        document
    )
    if not rows:
        return Table()
    unit, priced = money.currency(document), []
    if (figures := document.economics) and alike:
        capital = math.nan if figures.capital is None else figures.capital
        rows.append(_Purchase(_Item("Total"), math.nan, capital, figures.yearly_price))
        priced = [
            Column(with_unit("Capital", unit), [row.capital for row in rows], WHOLE),
            Column(with_unit("Yearly price", unit), [row.yearly for row in rows], WHOLE),
        ]
    return Table(
        Column("Item", [row.item.name for row in rows]),
        Column("Count", [row.units for row in rows], WHOLE),
        Column("Phases", [row.item.phases for row in rows]),
        Column("kV", [row.item.kv for row in rows], ",.1f"),
        Column("Size or rating", [row.item.size for row in rows]),
        Column("Length (km)", [row.length_km for row in rows], ",.3f"),
        Column("Work", [row.item.work for row in rows]),
        *priced,
    ).filled()


def _in_order(item: _Item) -> tuple[str, int, str]:
    """Of two sizes, the shorter text is the smaller: 65T comes before 100T."""
    return item.name, len(item.size), str(item)


def _together(item: _Item, purchases: Sequence[_Purchase]) -> _Purchase:
    return _Purchase(item, *map(sum, zip(*(one[1:] for one in purchases), strict=True)))


def materials_lead(document: StudyDocument) -> list[str]:
    """Return what the prices are."""
    if not document.economics:
        return ["The study has no prices."]
    lead = (
        "Prices are for the whole count. A yearly price is the capital over its life, and upkeep."
    )
    is_guess = money.has_placeholder_prices(document.economics)
    return [f"{lead} Some are placeholders." if is_guess else lead]


def build_order_table(document: StudyDocument, outcome: Outcome) -> Table:
    """Return the figures of the work order, in the order of building."""
    whole = devices.work_order_table(document, outcome)
    elsewhere = {
        *devices.SITE[1:],
        *devices.STRETCH,
        "change",
        "x",
        "y",
        "also_remote",
    }
    table = Table(*(column for column in whole.columns if column.key not in elsewhere))
    steps = [device.step or 0 for device in document.work_order.devices]
    rows = sorted(range(len(steps)), key=steps.__getitem__)
    return table.ordered("step", "number").only(rows).filled()


def stretch_table(document: StudyDocument, outcome: Outcome) -> Table:
    """Return how far each device can move."""
    return Table(*devices.work_order_table(document, outcome).pick("number", *devices.STRETCH))
