"""A plan's devices: their sites, their worth, their order, and where else each could stand."""

from collections.abc import Sequence

import numpy as np

from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.documents.work_order import BuildStep, KeyAssumption, OtherSite, ValuedDevice
from dss_switchopt.grid.codes import node_of
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation import formats
from dss_switchopt.presentation.formats import WHOLE, Index, SitedDevice, index_of, site_name
from dss_switchopt.presentation.tables import (
    FORMATTED,
    Column,
    Table,
    file_numbers,
    file_texts,
    index_column,
    number_column,
)
from dss_switchopt.presentation.topics import money
from dss_switchopt.vocabulary.options import OBJECTIVES

_MOST_NOTES = 5
SITE = ("number", "device", "element", "bus")
STRETCH = (
    *("best_other_site", "its_loss_share", "upstream_km", "downstream_km"),
    *("stretch_from", "stretch_to", "stretch_complete"),
)


def site_columns(devices: Sequence[SitedDevice], numbers: Sequence[int] | None) -> list[Column]:
    """Return the columns with which every list of devices begins."""
    return [
        *([] if numbers is None else [number_column(np.array(numbers, np.int64))]),
        Column("Device", [one.device for one in devices], key="device"),
        Column("Element", [one.element for one in devices], key="element"),
        Column("At bus", [one.bus for one in devices], key="bus"),
    ]


def devices_table(outcome: Outcome) -> Table:
    """Return the new devices, and the load downstream of each."""
    feeder, nodes = outcome.feeder, node_of(outcome.added)
    x, y = feeder.tree.network.buses.xy[feeder.site_bus[nodes]].T
    placements = outcome.model.sites.placements(outcome.added)
    numbers, device, element, bus = site_columns(placements, outcome.numbers)
    # Nothing is downstream of an open point.
    kw, customers = (
        [*below[node_of(outcome.on_tree)].round(6).tolist(), *[None] * len(outcome.at_ties)]
        for below in (feeder.kw_below, feeder.customers_below)
    )
    return Table(
        *(element, bus, device),
        Column("Change", outcome.site_changes, key="change"),
        Column("kW downstream", kw, WHOLE, "downstream_kw"),
        Column("Customers", customers, WHOLE, "downstream_customers"),
        *(file_numbers("x", x), file_numbers("y", y), numbers),
        *_second_switches(outcome),
        *(_price_columns(outcome) if feeder.prices.has_own else ()),
    )


def _second_switches(outcome: Outcome) -> list[Column]:
    """Return the switches that are motorised with each tie, if any is."""
    motorised, tree = outcome.verifier.motorised(outcome.added), outcome.feeder.tree
    cells = [
        " and ".join(tree.site_name(node) for node in motorised if motorised[node] == site)
        for site in (node_of(outcome.added).tolist() if motorised else ())
    ]
    return [Column("Also made remote", cells, key="also_remote")] if motorised else []


def _price_columns(outcome: Outcome) -> list[Column]:
    """Return each device's yearly price, and its capital if the rules give any."""
    prices, unit = outcome.feeder.prices, outcome.feeder.rules.cost.currency.strip()
    cells = prices.cells(outcome.added)
    yearly = Column("Price", prices.yearly[cells], WHOLE, "price_per_year", f"{unit}/yr")
    if np.isnan(prices.capital).all():
        return [yearly]
    capital = [None if np.isnan(one) else one for one in prices.capital[cells].tolist()]
    return [yearly, Column("Capital", capital, WHOLE, "capital", unit)]


def work_order_table(document: StudyDocument, outcome: Outcome) -> Table:
    """Return a row a new device, for files: its site, worth, step and stretch."""
    part, placed = document.work_order, devices_table(outcome)
    devices, by_number = part.devices, {step.number: step for step in part.steps}
    steps = [by_number.get(device.number) for device in devices]
    best = [device.next_best for device in devices]
    prices = _price_columns(outcome)
    return Table(
        *placed.pick(*SITE, "change"),
        *(
            []
            if document.base.cost_per_year is None
            else [one._replace(title=None) for one in prices]
        ),
        file_numbers(f"worth_{part.objective}", [device.worth for device in devices]),
        file_numbers("step", [device.step for device in devices]),
        *(
            file_numbers(f"{index.key}_after_step", [_after(step, index) for step in steps])
            for index in _telling_indices(document)
        ),
        file_texts("best_other_site", [site and site_name(site) for site in best]),
        file_numbers("its_loss_share", [site and site.loss_share for site in best]),
        file_numbers("upstream_km", [device.upstream_km for device in devices]),
        file_numbers("downstream_km", [device.downstream_km for device in devices]),
        file_texts("stretch_from", [_stretch(device)[0] for device in devices]),
        file_texts("stretch_to", [_stretch(device)[-1] for device in devices]),
        file_texts(
            "stretch_complete", ["yes" if d.alternatives_complete else "no" for d in devices]
        ),
        file_texts("condition", list(map(_condition, devices, steps))),
        *placed.pick("downstream_kw", "downstream_customers", "x", "y"),
        *_second_switches(outcome),
    )


def _telling_indices(document: StudyDocument) -> list[Index]:
    if document.maintenance:
        return [formats.JOB_SHARE]
    return [
        one for one in map(index_of, OBJECTIVES) if one.of(document.base) or one.of(document.after)
    ]


def _after(step: BuildStep | None, index: Index) -> float | None:
    return step and (step.value if index is formats.JOB_SHARE else index.of(step.indices))


def _stretch(device: ValuedDevice) -> list[str]:
    """Return its own site and its others, from the source's side down."""
    sites = [(site.distance_km, site_name(site)) for site in device.alternatives]
    return [name for _, name in sorted([*sites, (0.0, site_name(device))], key=lambda s: s[0])]


def _condition(device: ValuedDevice, step: BuildStep | None) -> str:
    conditions = {
        "Cannot be left out:": device.needed_because,
        "Put into service with the next step:": step and step.waits_because,
    }
    return " ".join(f"{opening} {why}" for opening, why in conditions.items() if why)


def steps_table(document: StudyDocument) -> Table:
    """Return the devices in the order of building, with the indices after each."""
    part = document.work_order
    objective = index_of(part.objective, money.currency(document))
    others = [] if document.maintenance else [formats.ENS, formats.SAIDI, formats.SAIFI]
    others = [one for one in others if one != objective and one.of(document.base) is not None]
    by_number = {device.number: device for device in part.devices}
    devices = [by_number[step.number] for step in part.steps]
    return Table(
        Column("Step", [step.step for step in part.steps], "d"),
        number_column([step.number for step in part.steps]),
        Column(
            "Marginal benefit",
            [_worth(objective, d) for d in devices],
            FORMATTED,
            unit=objective.unit,
        ),
        index_column(objective, [step.value for step in part.steps]),
        *(index_column(one, [one.of(step.indices) for step in part.steps]) for one in others),
    )


def _worth(objective: Index, device: ValuedDevice) -> str:
    return "needed" if device.needed_because else objective.text(device.worth)


def step_notes(document: StudyDocument) -> list[str]:
    """Return how to read the steps, how good their order is, and which have conditions."""
    part, notes = document.work_order, []
    if part.steps:
        order = "The order is not proven to be the best."
        if part.order_optimal:
            order = "The order is optimal: no other has a lower objective, summed over its steps."
        notes.append(
            "A device's marginal benefit is the loss if it alone is left out. The indices are "
            f"those after each step. {order}"
        )
        if part.steps[-1].step < len(part.steps):
            notes.append(
                "A tie and the device that opens for it share a step where the first of them "
                "gains nothing alone."
            )
        if document.plan and document.plan.removed:
            notes.append("The steps begin once the old devices are taken out.")
    conditions = [
        f"No. {device.number} cannot be left out. Without it: {device.needed_because}"
        for device in part.devices
        if device.needed_because
    ] + [
        f"Put step {step.step} into service with the next. By itself: {step.waits_because}"
        for step in part.steps
        if step.waits_because
    ]
    if len(conditions) > _MOST_NOTES + 1:
        more = counted(len(conditions) - _MOST_NOTES, "more such condition")
        conditions[_MOST_NOTES:] = [f"work_order.csv has {more}."]
    return notes + conditions + ([part.note] if part.note else [])


def stretches_table(devices: Sequence[ValuedDevice]) -> Table:
    """Return how far each device can move. The table is empty if none can."""
    devices = devices if any(device.alternatives for device in devices) else []
    best = [device.next_best for device in devices]
    counts = [f"{len(d.alternatives)}{'' if d.alternatives_complete else '+'}" for d in devices]
    return Table(
        number_column([device.number for device in devices]),
        Column("Upstream m", [1000 * device.upstream_km for device in devices], WHOLE),
        Column("Downstream m", [1000 * device.downstream_km for device in devices], WHOLE),
        Column("Sites", counts, FORMATTED),
        Column("Best at another bus", [site_name(site) if site else "-" for site in best]),
        Column("Loss", [site and loss_text(site) for site in best], FORMATTED),
    )


def stretch_notes(devices: Sequence[ValuedDevice]) -> list[str]:
    """Return how to read the other sites."""
    note = "Moving one device to any of its sites loses under 1%, if the others stay."
    if not all(device.alternatives_complete for device in devices):
        note += " A + marks a stretch with more sites that were not verified, and are not listed."
    return [note] if any(device.alternatives for device in devices) else []


def other_sites_table(document: StudyDocument) -> Table:
    """Return a row for each other site of each device."""
    devices = [device for device in document.work_order.devices for _ in device.alternatives]
    sites = [site for device in document.work_order.devices for site in device.alternatives]
    return Table(
        number_column([device.number for device in devices]),
        file_texts("other_site", list(map(site_name, sites))),
        file_numbers("distance_km", [site.distance_km for site in sites]),
        file_numbers(document.work_order.objective, [site.value for site in sites]),
        file_numbers("loss_share", [site.loss_share for site in sites]),
    )


def loss_text(site: OtherSite) -> str:
    """Return what a move adds to the objective."""
    if 0 < site.loss_share < 0.00005:
        return "<0.01%"
    return f"{site.loss_share:+.2%}" if site.loss_share else "none"


def caption(objective: Index, device: ValuedDevice) -> str:
    """Return what to say of a device once it is chosen on the map."""
    facts = [f"Built in step {device.step}."] if device.step else []
    if device.worth is not None:
        name = formats.with_unit("Marginal benefit", objective.unit)
        facts.append(f"{name}: {_worth(objective, device)}.")
    if device.alternatives:
        facts.append(
            f"Its other sites reach {1000 * device.upstream_km:,.0f} m upstream and "
            f"{1000 * device.downstream_km:,.0f} m downstream."
        )
    return " ".join(facts)


def assumption_and_effect(row: KeyAssumption) -> tuple[str, str]:
    """Return an assumed figure, and how the plan's gain rests on it."""
    effect = f"{'rises' if row.gain_change > 0 else 'falls'} by {abs(row.gain_change):.0%}"
    effect = effect if round(row.gain_change, 2) else "hardly changes"
    index = index_of(row.index)
    gain = "net benefit" if index.key == formats.COST.key else f"gain in {index.spoken_name}"
    return f"{row.name}: {row.assumed}.", f"A quarter lower, and the {gain} {effect}."
