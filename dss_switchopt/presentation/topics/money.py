"""What a plan costs and returns, and whether it meets its targets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dss_switchopt.documents.fleet import FleetDocument
from dss_switchopt.documents.money import Economics, Target
from dss_switchopt.documents.study import Answer
from dss_switchopt.presentation.formats import Index, index_of, money_text, number
from dss_switchopt.presentation.page import Section, Surface
from dss_switchopt.presentation.tables import FORMATTED, Column, Table
from dss_switchopt.vocabulary.options import PRICE

Study = Answer | FleetDocument
PAYBACK = "Payback"


def currency(document: Study) -> str:
    """Return the user's name for their money, or nothing."""
    cost: Mapping[str, Any] = document.rules.get("cost", {})
    return str(cost.get("currency", "")).strip()


def gains(document: Study) -> list[Index]:
    """Return the indices in which a plan's gain shows. The cheapest plan's are its targets'."""
    names = [name for name in document.options.objectives if name != PRICE]
    names = names or [target.index for target in document.targets or ()]
    return [index_of(name, currency(document)) for name in names]


def objective_text(answer: Answer, value: float) -> str:
    """Format a value of the first objective. A sum of money comes with its unit."""
    if (name := answer.options.objectives[0]) in ("cost", PRICE):
        return f"{money_text(value, currency(answer))} a year"
    return index_of(name).text(value)


def target_sentences(document: Study, whose: str = "") -> list[str]:
    """Say what each target is, and whether it is met."""
    return [_target(document, target, whose) for target in document.targets or ()]


def ceiling_text(target: Target) -> str:
    """Return "SAIDI at most 1.500 h/yr"."""
    index = index_of(target.index)
    limit = f"{index.text(target.ceiling)} {index.spoken_unit}"
    if target.share is not None:
        limit = f"{100 * target.share:g}% of today's, or {limit}"
    return f"{index.name} at most {limit}"


def _target(document: Study, target: Target, whose: str) -> str:
    index, plan = index_of(target.index), document.plan
    verdict = "met" if target.met else "NOT met"
    if not (plan and (plan.placements or plan.removed)):
        verdict += " as it stands"
    elif index.key not in [one.key for one in gains(document)]:
        verdict += f", at {index.text(index.of(plan.indices))}"
    return f"The target, {whose}{ceiling_text(target)}, is {verdict}."


def spending(document: Study) -> list[str]:
    """Say what the devices cost, if the question is about that, and how much of a budget it is."""
    options, figures = document.options, document.economics
    if figures is None:
        return []
    unit = figures.currency
    yearly = f"{money_text(figures.yearly_price, unit)} a year"
    capital = f"{money_text(figures.capital, unit)} to buy"
    if options.budget is not None:
        return [f"The devices cost {yearly}, of a budget of {money_text(options.budget, unit)}."]
    if options.capital_budget is not None:
        budget = money_text(options.capital_budget, unit)
        return [f"The devices cost {capital}, of a capital budget of {budget}."]
    if PRICE not in options.objectives:
        return []
    sums = (
        yearly if figures.capital is None else f"{capital}, or {yearly} over their life with upkeep"
    )
    by_default = ", at placeholder prices" if has_placeholder_prices(figures) else ""
    return [f"The devices cost {sums}{by_default}."]


def has_placeholder_prices(figures: Economics) -> bool:
    """Say whether the rules leave the price of some device to the defaults."""
    return any(key != "per_kwh" for key in figures.placeholders)


def terms_text(figures: Economics) -> str:
    """Return "over 20 years at 7%"."""
    return f"over {figures.horizon_years:g} years at {100 * figures.discount_rate:g}%"


def payback_text(figures: Economics) -> str:
    """Return how soon the benefit, less upkeep, has repaid the capital."""
    years = figures.payback_years
    return "never" if years is None else f"{years:,.{1 if years >= 1 else 2}f} years"


class MoneyFigure(NamedTuple):
    name: str
    value: float | None
    text: str


def economics_figures(document: Study) -> list[MoneyFigure]:
    """Return what a plan costs and returns. What needs a capital price is left out without one."""
    figures = document.economics
    if not (figures and document.plan and document.plan.placements):
        return []

    def amount(name: str, value: float) -> MoneyFigure:
        return MoneyFigure(name, value, money_text(value, figures.currency))

    ratio = figures.benefit_cost_ratio
    rows = [
        amount("Yearly price of the devices", figures.yearly_price),
        amount("Yearly benefit, in outages avoided", figures.yearly_benefit),
        MoneyFigure("Benefit-cost ratio", ratio, number(ratio, ",.2f")),
        amount(f"Net present value, {terms_text(figures)}", figures.net_present_value),
    ]
    if figures.capital is None:
        return rows
    payback = MoneyFigure(PAYBACK, figures.payback_years, payback_text(figures))
    return [amount("Capital", figures.capital), *rows, payback]


def economics_rows(document: Study) -> list[tuple[str, str]]:
    """Return each of those figures as text, beside its name."""
    return [(figure.name, figure.text) for figure in economics_figures(document)]


def placeholder_sentences(figures: Economics | None) -> Sequence[str]:
    """Say which defaults the figures rest on."""
    keys = figures.placeholders if figures else ()
    return [f"These rest on placeholders. Set {', '.join(keys)} under [cost]."] if keys else []


def economics_section(document: Study) -> Section:
    """Return the economics for the terminal. The report has them as cards."""
    if not (rows := economics_rows(document)):
        return Section("", ())
    names, figures = zip(*rows, strict=True)
    table = Table(Column("Figure", names), Column("Value", figures, FORMATTED))
    return Section(
        "Economics", [table, *placeholder_sentences(document.economics)], Surface.TERMINAL
    )
