"""What else could be had: by count, by money, on a front, and by other methods."""

from collections.abc import Sequence
from itertools import pairwise

from dss_switchopt.documents.study import Answer, YearlyCosts
from dss_switchopt.presentation.formats import WHOLE, Index, change, index_of, number
from dss_switchopt.presentation.tables import FORMATTED, Column, Table, index_column
from dss_switchopt.presentation.topics import money
from dss_switchopt.vocabulary.plan import Front, Plan


def objectives(answer: Answer) -> list[Index]:
    """Return the indices that the study minimised; ENS if it minimised none."""
    return [index_of(name, money.currency(answer)) for name in answer.options.objectives]


def curve_table(answer: Answer) -> Table:
    """Return what each further device buys. The list ends where the last gain does."""
    index, points = objectives(answer)[0], list(answer.curve)
    while len(points) > 2 and points[-1].value == points[-2].value:
        points.pop()
    if len(points) < 2:
        return Table()
    values, costs = [point.value for point in points], {c.devices: c for c in answer.payback or ()}
    gains = [None if a is None or b is None else a - b for a, b in pairwise(values)]
    paid = (_step(costs.get(a.devices), costs.get(b.devices)) for a, b in pairwise(points))
    saves, ratios = zip(("", ""), *paid, strict=True)
    returns = [
        Column("Outages saved", saves, FORMATTED, unit=f"{money.currency(answer)}/yr"),
        Column("Benefit-cost ratio", ratios, FORMATTED),
    ]
    return Table(
        Column("Devices", [point.devices for point in points], "d"),
        index_column(index, values),
        Column("Extra benefit", ["", *gains], index.text),
        Column("In all", ["", *(change(values[0], value) for value in values[1:])], FORMATTED),
        *(returns if costs else []),
    )


def _step(before: YearlyCosts | None, after: YearlyCosts | None) -> tuple[str, str]:
    """Return the outage cost that a step saves, and that over what it adds to the yearly price."""
    if not before or not after:
        return "-", "-"
    saved = before.outages_per_year - after.outages_per_year
    price = after.devices_per_year - before.devices_per_year
    return number(saved), f"{saved / price:,.2f}" if price > 0 else "-"


def budget_table(answer: Answer) -> Table:
    """Return the best value that was found for each sum of money."""
    if (points := answer.budget_curve) is None:
        return Table()
    index, unit = money.gains(answer)[0], money.currency(answer)
    spent = [point.device_cost_per_year for point in points]
    capital = Column("Capital", [point.capital for point in points], WHOLE, "capital", unit)
    return Table(
        *([] if answer.options.capital_budget is None else [capital]),
        Column("Spent", spent, WHOLE, "device_cost_per_year", f"{unit}/yr"),
        Column("Devices", [point.devices for point in points], "d", "devices"),
        index_column(index, [point.value for point in points], index.key),
        Column("Change", [change(index.of(answer.base), p.value) for p in points], FORMATTED),
        first_rows=15,
    )


def _values(answer: Answer, plans: Sequence[Plan]) -> list[Column]:
    return [index_column(one, [one.of_plan(p) for p in plans]) for one in objectives(answer)]


def fronts_table(answer: Answer) -> Table:
    """Return each count's front in one row."""
    fronts = answer.fronts
    sizes = [f"{len(one.plans):,}{'' if one.complete else ' (incomplete)'}" for one in fronts]
    return Table(
        Column("Devices", [front.devices for front in fronts], "d"),
        Column("Plans", sizes, FORMATTED),
        Column("Recommended", [f"{f.devices}:{f.recommended + 1}" for f in fronts], FORMATTED),
        *_values(answer, [front.plans[front.recommended] for front in fronts]),
    )


def front_table(answer: Answer, front: Front) -> Table:
    """Return the plans of one front, by the name that --pick takes."""
    places = range(len(front.plans))
    return Table(
        Column("Pick", [f"{front.devices}:{place + 1}" for place in places]),
        *_values(answer, front.plans),
        Column("", ["recommended" if place == front.recommended else "" for place in places]),
    )


def comparison_table(answer: Answer) -> Table:
    """Return the methods side by side."""
    runs = answer.comparison or ()
    return Table(
        Column("Method", [run.method for run in runs]),
        index_column(objectives(answer)[0], [run.value for run in runs]),
        Column("Gap", [run.gap for run in runs], ".3%"),
        Column("Seconds", [run.seconds for run in runs], ",.3f"),
        Column("Note", ["proven optimal" if r.optimal else r.note or "not proven" for r in runs]),
    )
