"""The large figures of a report's first page: what to buy, its price, gain and return."""

import re
from collections.abc import Sequence

from dss_switchopt.documents.fleet import FleetDocument, FleetPlan
from dss_switchopt.documents.money import Economics
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import SitedDevice, device_count, money_text
from dss_switchopt.presentation.page import Card
from dss_switchopt.presentation.topics import indices, money
from dss_switchopt.rules.schema import price_key
from dss_switchopt.vocabulary.plan import Plan


def cards(document: Answer | FleetDocument, price_per_year: float | None) -> list[Card]:
    """Return the cards of a plan. That of its price is left out if the price is not known."""
    if not (plan := document.plan) or not plan.placements:
        return []
    is_fleet = isinstance(document, FleetDocument)
    where = "Listed by model further on." if is_fleet else "The map shows where."
    price = [] if price_per_year is None else [_price(document, plan, price_per_year)]
    returns = [_return(document.economics)] if document.economics else []
    return [
        _buy(plan.placements, plan.removed, where),
        *price,
        _gain(document),
        *_target(document),
        *returns,
    ]


def _buy(placements: Sequence[SitedDevice], removed: Sequence[SitedDevice], where: str) -> Card:
    new = [entry for entry in placements if entry not in removed]
    detail = device_count(new)
    if removed:
        gone = [entry for entry in removed if entry not in placements]
        detail = f"{detail or 'None'} at new sites; {len(gone):,} taken out, which may be reused"
    elif len({entry.device for entry in new}) == 1:
        return Card("Buy", detail, where)
    return Card("Buy", counted(len(new), "device"), detail)


def _price(document: Answer | FleetDocument, plan: Plan | FleetPlan, price: float) -> Card:
    figures, unit, options = document.economics, money.currency(document), document.options
    figure, details = f"{money_text(price, unit)} a year", []
    if figures and figures.capital is not None:
        figure, details = (
            money_text(figures.capital, unit),
            [f"Capital. Over their life, with upkeep: {figure}."],
        )
    for name, budget in (("yearly", options.budget), ("capital", options.capital_budget)):
        if budget is not None:
            details.append(f"Of a {name} budget of {money_text(budget, unit)}.")
    given = document.rules.get("cost", {})
    lacks_a_price = any(price_key(one.device) not in given for one in plan.placements)
    if money.has_placeholder_prices(figures) if figures else lacks_a_price:
        details.append("At placeholder prices, not your own.")
    elif not unit:
        details.append("No currency was given.")
    return Card("Price", figure, " ".join(details))


def _return(figures: Economics) -> Card:
    unit, ratio = figures.currency, figures.benefit_cost_ratio
    # A line may end after a hyphen, which would make a loss look like a gain.
    benefit, worth = (
        re.sub("^-", "\N{MINUS SIGN}", money_text(value, unit))
        for value in (figures.yearly_benefit, figures.net_present_value)
    )
    details = [
        f"Benefit {benefit} a year.",
        f"Net present value {worth} {money.terms_text(figures)}.",
    ]
    if figures.capital is not None:
        details.append(f"Payback: {money.payback_text(figures)}.")
    if "per_kwh" in figures.placeholders:
        details.append("At a placeholder price for outages.")
    figure = "-" if ratio is None else f"{ratio:,.2f}"
    return Card("Benefit-cost ratio", figure, " ".join(details), is_wide=True)


def _target(document: Answer | FleetDocument) -> list[Card]:
    if not (targets := document.targets):
        return []
    verdict = "Met" if all(target.met for target in targets) else "NOT met"
    return [Card("Target", verdict, ", and ".join(map(money.ceiling_text, targets)) + ".")]


def _gain(document: Answer | FleetDocument) -> Card:
    index = indices.leading(document)
    before, after = (value or 0.0 for value in indices.before_and_after(document, index))
    share = abs(after / before - 1) if before else 0.0
    return Card(
        "Gain" if after <= before else "Change",
        f"{share:.1%} {'less' if after < before else 'more'}" if share else "none",
        f"{index.name}: from {index.text(before)} to {index.text(after)} {index.unit}".strip(),
    )
