"""The curve of benefit against money, or without prices against the count of devices."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from dss_switchopt.documents.fleet import FleetDocument
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import COST, ENS, JOB_SHARE, Index, money_text, with_unit
from dss_switchopt.presentation.page import Plot, Point
from dss_switchopt.presentation.topics import indices, money


class _Choice(NamedTuple):
    """A plan, and its `value` in the index that is shown. Only a total cost includes its price."""

    devices: int
    yearly_price: float
    capital: float | None
    value: float


def study_curve(document: StudyDocument, outcome: Outcome) -> Plot | None:
    """Return the best plans for smaller sums, or else this plan as it is built step by step."""
    index, plan = indices.leading(document), document.plan
    if not (plan and plan.placements):
        return None
    choices, caption = (
        _searched(document) if index == money.gains(document)[0] else [],
        "Each point is the best plan found at that outlay.",
    )
    if len(choices) < 3 and (steps := list(_steps(document, outcome, index))):
        choices, caption = steps, "Each point adds the next step of the build order."
    return _plot(document, choices, caption)


def _searched(document: StudyDocument) -> list[_Choice]:
    """Return the search's own curve, unless a target has left gaps in it."""
    if document.budget_curve:
        return [
            _Choice(one.devices, one.device_cost_per_year, one.capital, one.value)
            for one in document.budget_curve
        ]
    prices = {one.devices: one.devices_per_year for one in document.payback or ()}
    choices = [
        _Choice(one.devices, prices.get(one.devices, 0.0), None, one.value)
        for one in document.curve
        if one.value is not None and (one.devices in prices or not document.economics)
    ]
    return choices if len(choices) == len(document.curve) else []


def _steps(document: StudyDocument, outcome: Outcome, index: Index) -> Iterator[_Choice]:
    prices, steps = outcome.feeder.prices, document.work_order.steps
    place = {number: at for at, number in enumerate(outcome.numbers)}
    cells = prices.cells(outcome.added[[place[step.number] for step in steps]])
    yearly, capital = (each[cells].cumsum().tolist() for each in (prices.yearly, prices.capital))
    # Devices that share a step have the value after the last of them.
    for at in {step.step: at for at, step in enumerate(steps)}.values():
        value = steps[at].value if index == JOB_SHARE else index.of(steps[at].indices)
        if value is not None:
            yield _Choice(at + 1, yearly[at], capital[at], value)


def fleet_curve(document: FleetDocument) -> Plot | None:
    """Return the models' plans added up, those with the best return first."""
    index, parts = indices.leading(document), []
    for entry in document.models:
        if not (entry.solved and (own := entry.written) and own.plan.placements):
            continue
        # The customers' indices are means, and the others are sums.
        is_sum = index.key in (ENS.key, COST.key)
        weight = 1.0 if is_sum else entry.solved.network.customers / document.network.customers
        change = weight * ((index.of(own.plan.indices) or 0.0) - (index.of(own.base) or 0.0))
        capital = own.economics and own.economics.capital
        price = own.plan.device_cost_per_year or 0.0
        parts.append(_Choice(len(own.plan.placements), price, capital, change))
    if not parts:
        return None

    def outlay_for_benefit(part: _Choice) -> float:
        benefit = _benefit(index, 0.0, part)
        return _outlay(document, part) / benefit if benefit > 0 else math.inf

    start = _Choice(0, 0.0, 0.0, index.of(document.base) or 0.0)
    sums = accumulate(sorted(parts, key=outlay_for_benefit), _together, initial=start)
    return _plot(document, list(sums), "Each point adds one model's plan, the best return first.")


def _together(one: _Choice, other: _Choice) -> _Choice:
    return _Choice._make((a or 0) + (b or 0) for a, b in zip(one, other, strict=True))


def _outlay(document: money.Study, choice: _Choice) -> float:
    if document.options.capital_budget is not None:
        return choice.capital or 0.0
    return choice.yearly_price if document.economics else choice.devices


def _benefit(index: Index, today: float, choice: _Choice) -> float:
    return today - choice.value + (choice.yearly_price if index.key == COST.key else 0.0)


def _plot(document: money.Study, choices: Iterable[_Choice], caption: str) -> Plot | None:
    index, unit, figures = indices.leading(document), money.currency(document), document.economics
    today, after = indices.before_and_after(document, index)
    if today is None or after is None or not document.plan:
        return None

    def point(choice: _Choice) -> Point:
        outlay, benefit = _outlay(document, choice), _benefit(index, today, choice)
        price = f" for {money_text(outlay, unit)}" if figures else ""
        hint = f"{counted(choice.devices, 'device')}{price}: {index.text(benefit)} {index.unit}"
        return Point(outlay, benefit, hint)

    price, capital = (figures.yearly_price, figures.capital) if figures else (0.0, None)
    chosen = point(_Choice(len(document.plan.placements), price, capital, after))
    targets = {target.index: today - target.ceiling for target in document.targets or ()}
    return Plot(
        _from_nothing([*map(point, choices)], chosen),
        chosen,
        across=_outlay_label(document),
        up=with_unit("Outage cost avoided", index.unit)
        if index.key == COST.key
        else with_unit(f"Fall in {index.spoken_name}", index.unit),
        caption=caption,
        target=targets.get(index.key),
        is_share=index == JOB_SHARE,
    )


def _from_nothing(points: Sequence[Point], chosen: Point) -> list[Point]:
    """Return the points from no outlay on, each only once."""
    distinct = list({(one.x, one.y): one for one in points or [chosen]}.values())
    return distinct if distinct[0].x == 0 else [Point(0, 0, "As it stands"), *distinct]


def _outlay_label(document: money.Study) -> str:
    if not document.economics:
        return "New devices"
    name = "Yearly price" if document.options.capital_budget is None else "Capital"
    guess = ", at placeholder prices" if money.has_placeholder_prices(document.economics) else ""
    return with_unit(name, money.currency(document)) + guess
