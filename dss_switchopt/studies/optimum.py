"""Sets a plan beside the best one: for the same money, or for its question asked afresh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dss_switchopt.documents.revision import Optimum
from dss_switchopt.documents.study import Answer
from dss_switchopt.models.model import Model
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.studies.best_plan import as_asked, best_plan
from dss_switchopt.studies.rival_question import rival_options
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE, PRICE, Options, device_kinds
from dss_switchopt.vocabulary.plan import Plan

_PRICE_KEY = "device_cost_per_year"
_ROUNDING = 1e-9


def value_in(options: Options, plan: Plan) -> float:
    """Return the objective of a plan that has its indices and its price."""
    name = options.objectives[0]
    return float(getattr(plan, _PRICE_KEY) if name == PRICE else getattr(plan.indices, _key(name)))


def _key(objective: str) -> str:
    return INDEX_OF_OBJECTIVE.get(objective, _PRICE_KEY)


def optimum_beside(model: Model, options: Options, plan: Plan, with_cost: bool) -> Optimum | None:
    """Search among the model's sites, and set the best plan beside the given one."""
    announce("Searching for the best plan to compare with")
    question, _, _, best = best_plan(model, options, with_cost, wants_curve=False)
    if best is None:
        return None
    value, own = value_in(options, best), value_in(options, plan)
    share = own / value - 1 if value else None
    if abs(own - value) <= _ROUNDING * value:
        share = 0.0
    return Optimum(
        objective=_key(options.objectives[0]),
        plan=best,
        value=value,
        own_value=own,
        loss_share=share,
        practice_breaches=Outcome(model, question.verifier, best, None, False).breaches,
    )


class Comparison(NamedTuple):
    """What `--compare` may change: more kinds of device, forced ones, and the time to search."""

    device: Sequence[str]
    force: Sequence[str]
    time_limit: float | None


def beside_the_same_money(
    model: Model, answer: Answer, outcome: Outcome, asked: Comparison
) -> Optimum | None:
    """Return the best plan that costs no more than a given one, and keeps the targets it meets.

    For the objective `price` the money is the answer, and the targets hold in any case.
    """
    made, prices = answer.made_with or {}, outcome.feeder.prices
    is_cheapest, price = answer.options.objectives == (PRICE,), prices.yearly_of(outcome.added)
    capital = None if made.get("capital_budget") is None else prices.capital_of(outcome.added)
    ceilings = {one.index: one.ceiling for one in answer.targets or () if one.met or is_cheapest}
    # Under the objective cost, any mix of kinds is a valid question to start from.
    rivals = rival_options(outcome, made, "cost", is_whole=False)[0]
    options = replace(
        rivals,
        objectives=tuple(answer.options.objectives),
        device=device_kinds([*rivals.device, *asked.device]),
        devices=None if price or is_cheapest else len(outcome.added),
        budget=None if is_cheapest or capital is not None else price,
        capital_budget=None if is_cheapest else capital,
        max_saidi=ceilings.get("saidi_hours"),
        max_saifi=ceilings.get("saifi"),
        exclude=tuple(getattr(answer.options, "exclude", None) or ()),
        force=tuple(asked.force),
        time_limit=asked.time_limit,
    )
    model = as_asked(model, options)
    sites = model.sites.keeping(NO_DEVICES, outcome.removed)
    plan = replace(answer.plan or Plan(), device_cost_per_year=price)
    return optimum_beside(model.with_sites(sites), options, plan, True)
