"""The large figures of a report's first page: what to buy, what that costs, and what it gains."""

from collections.abc import Sequence

from dss_switchopt.documents.fleet import FleetDocument, FleetPlan
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import ENS, SitedDevice, device_count, index_of
from dss_switchopt.presentation.page import Card
from dss_switchopt.vocabulary.plan import Plan


def cards(document: Answer | FleetDocument, price_per_year: float | None) -> list[Card]:
    """Return the cards of a plan. That of its cost is left out if the price is not known."""
    if not (plan := document.plan) or not plan.placements:
        return []
    is_fleet = isinstance(document, FleetDocument)
    where = "In the models below" if is_fleet else "Numbered on the map below"
    cost = [] if price_per_year is None else [_cost(document, plan, price_per_year)]
    return [_buy(plan.placements, plan.removed, where), *cost, _gain(document, plan)]


def _buy(placements: Sequence[SitedDevice], removed: Sequence[SitedDevice], where: str) -> Card:
    new = [entry for entry in placements if entry not in removed]
    detail = device_count(new)
    if removed:
        gone = [entry for entry in removed if entry not in placements]
        detail = f"{detail or 'None'} at new sites; {len(gone):,} taken out, which may be reused"
    elif len({entry.device for entry in new}) == 1:
        return Card("Buy", detail, where)
    return Card("Buy", counted(len(new), "device"), detail)


def _cost(document: Answer | FleetDocument, plan: Plan | FleetPlan, price: float) -> Card:
    details, given = [], document.rules.get("cost", {})
    if (budget := document.options.budget) is not None:
        details.append(f"Of a budget of {budget:,.0f}.")
    if any(f"{one.device.replace('-', '_')}_per_year" not in given for one in plan.placements):
        details.append("At placeholder prices: give your own under [cost] in the rules.")
    elif "per_kwh" in given and plan.indices:
        saved = (document.base.cost_per_year or 0) - (plan.indices.cost_per_year or 0) + price
        details.append(f"It saves {saved:,.0f} a year in outage costs.")
    return Card("Cost", f"{price:,.0f} a year", " ".join(details))


def _gain(document: Answer | FleetDocument, plan: Plan | FleetPlan) -> Card:
    index = index_of(document.options.objectives[0])
    work = document.maintenance if isinstance(document, Answer) else None
    both = (work.before, work.after) if work else (document.base, plan.indices)
    if index.of(both[0]) is None:
        index = ENS
    before, after = (index.of(indices) or 0.0 for indices in both)
    share = abs(after / before - 1) if before else 0.0
    return Card(
        "Gain",
        f"{share:.1%} {'less' if after < before else 'more'}" if share else "none",
        f"{index.name}: from {index.text(before)} to {index.text(after)} {index.unit}".strip(),
    )
