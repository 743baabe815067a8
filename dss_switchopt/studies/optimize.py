"""`optimize`: the best plan for one objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dss_switchopt.documents.given_plan import Placements, PlanSource, given_plan, placements_of
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.documents.study import CurvePoint, YearlyCosts
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing.errors import choose
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.results.result import Result
from dss_switchopt.studies.as_made import as_made
from dss_switchopt.studies.assembly import as_result, assemble, shows_cost
from dss_switchopt.studies.best_plan import as_asked, best_plan
from dss_switchopt.studies.built import (
    BuiltSource,
    built_plans,
    excluded_before,
    then_best,
    with_built,
    with_plan_and_built,
)
from dss_switchopt.studies.coordination_cost import with_search
from dss_switchopt.studies.optimum import optimum_beside
from dss_switchopt.studies.proposed_ties import with_proposed_ties
from dss_switchopt.studies.question import Question
from dss_switchopt.studies.ranking import (
    best_by_count,
    budget_curve,
    count_curve,
    search_part,
    search_warnings,
)
from dss_switchopt.studies.refusals import infeasible
from dss_switchopt.studies.revision import Revising
from dss_switchopt.studies.search import SearchResult
from dss_switchopt.studies.tie_notes import tie_notes
from dss_switchopt.studies.verification import restartable, verify
from dss_switchopt.vocabulary.ceilings import Ceiling
from dss_switchopt.vocabulary.options import (
    AIMS,
    METHODS,
    OBJECTIVES,
    PRICE,
    Options,
    device_cap,
    device_kinds,
    listed,
)

_FLAGS = ("relocate", "exactly", "coordinate", "choose_ties")


def optimize(
    model: Model,
    devices: int | None = None,
    device: str | Sequence[str] | None = None,
    objective: str | None = None,
    restoration: str | None = None,
    *,
    ends: str | None = None,
    relocate: bool | None = None,
    exactly: bool = False,
    max_saidi: Ceiling | None = None,
    max_saifi: Ceiling | None = None,
    method: str = "exact",
    seed: int = 0,
    time_limit: float | None = None,
    coordinate: bool | None = None,
    budget: float | None = None,
    capital_budget: float | None = None,
    choose_ties: bool | None = None,
    new_ties_within: float | None = None,
    plan: PlanSource | None = None,
    pick: str | None = None,
    exclude: str | Sequence[str] = (),
    force: Placements = (),
    built: BuiltSource = None,
) -> Result:
    """Find the best places for new devices, and check the plan in the model's engine.

    Args:
        model: from `load`.
        devices: at most this many new devices. By default 10, or any number if prices decide.
        device: "recloser" (the default), "fuse", "switch" or "remote-switch"; several if
            prices decide.
        objective: "ens" (the default), "saidi", "saifi", "maifi", "maidi" or "cost"; or "price",
            for the cheapest plan that keeps the ceilings. Prices decide with those two, or a
            budget.
        restoration: "full" (switches and ties, the default), "upstream" (switches) or "none".
        ends: "both" ends of a section may take a device, or only its "start". By default both.
        relocate: take the existing devices of that kind out first.
        exactly: place exactly `devices`.
        max_saidi, max_saifi: a ceiling on SAIDI in hours, or on SAIFI; or a share of today's,
            such as "75%".
        method: "exact", "milp", "genetic", "greedy" or "exhaustive".
        seed: for the genetic algorithm.
        time_limit: seconds of search and power flows, after which the best plan so far is returned.
        coordinate: keep to protection practice, and give the new devices real settings.
        budget: the most that the new devices may cost a year.
        capital_budget: in place of that, the most that they may cost to buy.
        choose_ties: also choose which open points to automate, and which proposed ties to build.
        new_ties_within: also propose ties between buses that are this many metres apart at most.
        plan, pick: a plan to keep, as for `evaluate`. Only its devices at excluded sites move,
            unless a count, a kind or a budget is given. What is None is as that plan was made.
            `Result.optimum` has the best plan if none had to be kept.
        exclude: sites that take no device: "Line.x@bus", a line, a bus, or "No.3" of the plan.
        force: placements that the plan must have, such as "recloser:Line.x@bus".
        built: a plan, or a list of plans, whose devices stand already and cost nothing.

    Raises:
        InputError: an option is wrong, or the method cannot handle it.
        InfeasibleError: no plan meets the ceilings or `exactly`.
    """
    asked: dict[str, Any] = {
        "devices": devices,
        "device": device,
        "objective": objective,
        "restoration": restoration,
        "ends": ends,
        "relocate": relocate,
        "exactly": exactly,
        "max_saidi": max_saidi,
        "max_saifi": max_saifi,
        "method": method,
        "seed": seed,
        "time_limit": time_limit,
        "coordinate": coordinate,
        "budget": budget,
        "capital_budget": capital_budget,
        "choose_ties": choose_ties,
        "new_ties_within": new_ties_within,
        "exclude": listed(exclude),
        "force": list(map(str, placements_of(force))),
    }
    earlier = built_plans(require_model(model), built)
    if plan is not None or pick is not None:
        given = given_plan([] if plan is None else plan, model, pick)
        return _revised(model, asked, given, earlier)
    options = _options(**asked)
    return _after_built(model, options, earlier) if earlier else best_result(model, options)


def _options(
    objective: str | None,
    device: str | Sequence[str] | None,
    exclude: Sequence[str],
    force: Sequence[str],
    method: str,
    **others: Any,
) -> Options:
    """Return the options that the arguments of `optimize` stand for."""
    given = {key: value for key, value in others.items() if value is not None}
    given |= {key: bool(given[key]) for key in _FLAGS if key in given}
    objective = choose("--objective", "ens" if objective is None else objective, AIMS)
    funds = given.get("budget"), given.get("capital_budget")
    return Options(
        devices=device_cap(given.pop("devices", None), objective, *funds),
        device=device_kinds("recloser" if device is None else device),
        objectives=(objective,),
        method=choose("--method", method, METHODS),
        exclude=tuple(exclude),
        force=tuple(dict.fromkeys(force)),
        **given,
    )


@restartable
def _after_built(model: Model, options: Options, built: Sequence[GivenPlan]) -> Result:
    model, notes = with_built(model, built, then_best(options) if options.coordinate else None)
    return _result(as_asked(model, options), options, notes, built=built)


@restartable
def _revised(
    model: Model, asked: dict[str, Any], given: GivenPlan, built: Sequence[GivenPlan]
) -> Result:
    is_coordinated = given.plan.coordinate if asked["coordinate"] is None else asked["coordinate"]
    model, given = with_plan_and_built(model, given, built, bool(is_coordinated))
    # An earlier exclusion may name a tie that the model has only once it is proposed again.
    model = with_proposed_ties(model, _options(**as_made(model, given, asked)))
    options = _options(**as_made(model, given, asked))
    model = as_asked(model, options)
    return _result(model, options, given.notes, Revising(model, options, given.plan, asked))


@restartable
def best_result(model: Model, options: Options) -> Result:
    """Do the work of `optimize`."""
    return _result(as_asked(require_model(model), options), options, [])


def _result(
    model: Model,
    options: Options,
    notes: Sequence[Note],
    revising: Revising | None = None,
    built: Sequence[GivenPlan] = (),
) -> Result:
    with_cost = shows_cost(model, options.objectives, options.funds)
    searched = revising.model if revising else model
    question, coordinated, row, plan = best_plan(
        searched, revising.options if revising else options, with_cost
    )
    found = coordinated.found
    curve = count_curve(question, found)
    if plan and revising:
        plan = revising.numbered(plan)
        notes = [*notes, *revising.notes(plan)]
    if plan and built:
        notes = [*notes, *excluded_before(model, built, plan)]
    checked = verify(model, question.verifier, plan, found.limits)
    checked = with_search(searched, checked, question, coordinated)
    notes = [
        *notes,
        *search_warnings(searched, question, found),
        *tie_notes(searched, question, found),
    ]
    answer = assemble("run", options, checked, with_cost, notes)
    answer = replace(answer, curve=curve, search=search_part(question, found, row))
    if plan is None:
        raise infeasible(question, found, as_result(answer, checked.outcome))
    if with_cost:
        answer = replace(answer, payback=_payback(question, found, curve))
    if options.funds is not None or options.objectives == (PRICE,):
        answer = replace(answer, budget_curve=budget_curve(question, found))
    if revising:
        optimum = optimum_beside(revising.afresh, options, plan, with_cost)
        answer = replace(answer, revision=revising.part(question, plan), optimum=optimum)
    return as_result(answer, checked.outcome)


def _payback(question: Question, found: SearchResult, curve: list[CurvePoint]) -> list[YearlyCosts]:
    """Split the yearly cost of each count's best plan into its devices and its outages."""
    best, cost = best_by_count(question, found), OBJECTIVES.index("cost")
    rows = []
    for count in (point.devices for point in curve):
        if (row := best[count]) is not None:
            price = question.verifier.evaluator.prices_of(found.plans[row]).item(cost)
            outages = max(float(found.values[row, cost]) - price, 0.0)
            rows.append(
                YearlyCosts(devices=count, devices_per_year=price, outages_per_year=outages)
            )
    return rows
