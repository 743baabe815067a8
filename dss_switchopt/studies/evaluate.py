"""`evaluate` and `check`: a feeder as it stands, or with a given plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dss_switchopt.documents.given_plan import Placements, PlanSource, given_plan, placements_of
from dss_switchopt.documents.made_with import terms_of
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.documents.study import EvaluationOptions
from dss_switchopt.grid.codes import node_of
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, choose, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.results.result import Result
from dss_switchopt.studies.as_made import exclusions, objective_of
from dss_switchopt.studies.assembly import as_plan, as_result, assemble, shows_cost, with_numbers
from dss_switchopt.studies.built import (
    BuiltSource,
    built_plans,
    with_plan_and_built,
)
from dss_switchopt.studies.economics import targets
from dss_switchopt.studies.optimum import Comparison, beside_the_same_money
from dss_switchopt.studies.verification import restartable, verify
from dss_switchopt.vocabulary.ceilings import Ceiling, given_ceilings
from dss_switchopt.vocabulary.devices import PLACEABLE
from dss_switchopt.vocabulary.options import AIMS, OBJECTIVES, PRICE, RESTORATIONS, listed, words


class _Asked(NamedTuple):
    """The arguments that say what to do with a plan."""

    command: str
    ceilings: Mapping[str, Ceiling]
    objective: str | None = None
    exclude: Sequence[str] = ()
    comparison: Comparison | None = None


def evaluate(
    model: Model,
    plan: PlanSource | None = None,
    *,
    place: Placements = (),
    pick: str | None = None,
    restoration: str | None = None,
    coordinate: bool | None = None,
    max_saidi: Ceiling | None = None,
    max_saifi: Ceiling | None = None,
    built: BuiltSource = None,
    compare: bool = False,
    objective: str | None = None,
    device: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    force: Placements = (),
    time_limit: float | None = None,
) -> Result:
    """Return the indices of a model as it stands, and with a plan if one is given.

    A plan is written back and re-simulated, and its transfers are checked.

    Args:
        model: from `load`.
        plan: a `Result`, a `Plan`, a list of placements, a frame like `Result.placements`, or the
            path of a result.json, a placements.csv or a plan.xlsx, edited or not.
        place: more placements, such as "recloser:Line.x@bus".
        pick: a plan of the result's fronts: "5" is the recommended one for five devices,
            and "5:2" the second on that front.
        restoration: "full", "upstream" or "none". By default as the plan was made, or "full".
        coordinate: hold the plan to protection practice, and check its settings. By default, as
            the plan was made.
        max_saidi, max_saifi: targets, as for `optimize`. `Result.targets` says whether they are
            met. By default, those that the plan was made for.
        built: a plan, or a list of plans, whose devices stand already and cost nothing.
        compare: also find the best plan for the same money, as `Result.optimum`.
        objective: what the plan is judged in. With `compare`, by default as it was made.
        device: more kinds that the best plan may have, beside those of this one.
        exclude, force, time_limit: as for `optimize`, in the search for the best plan.
    """
    given = _given(model, plan, place, pick, restoration, coordinate, "evaluate")
    comparison = None
    if compare:
        if not given.plan.placements:
            raise InputError("--compare needs a plan with devices. Give it with --plan or --place.")
        objective = objective or objective_of(given)
        kinds = words("--device", device, PLACEABLE) if device else ()
        comparison = Comparison(kinds, listed(placements_of(force)), time_limit)
    elif device or force or time_limit is not None:
        raise InputError("--device, --force and --time-limit need --compare. Add it, or drop them.")
    if objective is not None:
        choose("--objective", objective, AIMS if compare else OBJECTIVES)
    ceilings = given_ceilings(max_saidi, max_saifi)
    asked = _Asked("evaluate", ceilings, objective, listed(exclude), comparison)
    return _evaluated(model, given, built_plans(model, built), asked)


def check(
    model: Model,
    plan: PlanSource | None = None,
    *,
    place: Placements = (),
    pick: str | None = None,
    restoration: str | None = None,
    coordinate: bool | None = None,
    built: BuiltSource = None,
) -> Result:
    """Solve the switching of every fault zone. The arguments are those of `evaluate`.

    `Result.passed` is false if a limit of the network rules out a transfer.
    """
    if restoration == "none":
        raise InputError("check has nothing to do under --restoration none. Use full or upstream.")
    given = _given(model, plan, place, pick, restoration, coordinate, "check")
    return _evaluated(model, given, built_plans(model, built), _Asked("check", {}))


def _given(
    model: Model,
    source: PlanSource | None,
    place: Placements,
    pick: str | None,
    restoration: str | None,
    coordinate: bool | None,
    command: str,
) -> GivenPlan:
    """Return the plan with the placed devices, on the terms that are asked for."""
    given = given_plan([] if source is None else source, require_model(model), pick)
    plan, made_for, placed = given.plan, given.plan.restoration, placements_of(place)
    if restoration is None:
        restoration = "full" if (command, made_for) == ("check", "none") else made_for
    plan = replace(
        plan,
        placements=plan.placements + placed,
        own_numbers=plan.own_numbers and plan.own_numbers + (0,) * len(placed),
        restoration=choose("--restoration", restoration, RESTORATIONS),
        coordinate=plan.coordinate if coordinate is None else bool(coordinate),
    )
    notes = list(given.notes)
    if restoration != made_for and given.has_terms:
        text = (
            f"The plan was made for --restoration {made_for}, and is evaluated under {restoration}."
        )
        notes.insert(0, warning("other-restoration", text))
    rows = [*given.rows, *["--place"] * len(placed)]
    return replace(
        given, plan=plan, notes=notes, rows=rows, is_given=source is not None or bool(placed)
    )


@restartable
def _evaluated(model: Model, given: GivenPlan, built: Sequence[GivenPlan], asked: _Asked) -> Result:
    model, given = with_plan_and_built(model, given, built, given.plan.coordinate)
    plan, ceilings, exclude = given.plan, asked.ceilings, exclusions(model, given, asked.exclude)
    unnarrowed, model = model, model.narrowed(exclude, ())
    added, removed = codes = model.sites.resolve(plan)
    notes = [*given.notes, *_at_excluded_sites(model, added)]
    verifier = model.verifiers.get(plan.regime)
    with_cost = given.is_priced or shows_cost(model, [asked.objective or ""])
    valued = None
    if given.is_given:
        valued = as_plan(model, verifier, codes, verifier.values([added], removed)[0][0], with_cost)
        valued = with_numbers(model, valued, model.sites.numbers(plan))
    checked = verify(model, verifier, valued, solve_all=asked.command == "check")
    made = given_ceilings(given.terms.get("max_saidi"), given.terms.get("max_saifi"))
    if asked.objective == PRICE:
        ceilings = {**made, **ceilings}
    options = EvaluationOptions(
        restoration=plan.restoration,
        coordinate=plan.coordinate,
        max_saidi=ceilings.get("saidi"),
        max_saifi=ceilings.get("saifi"),
        objective=asked.objective,
        exclude=exclude or None,
    )
    terms = {**given.terms, **({"objectives": [asked.objective]} if asked.objective else {})}
    answer = assemble(asked.command, options, checked, with_cost, notes)
    answer = replace(
        answer,
        targets=targets({**made, **ceilings}, answer.base, answer.after or answer.base),
        made_with=terms_of(terms, plan) or None,
    )
    if asked.comparison:
        optimum = beside_the_same_money(unnarrowed, answer, checked.outcome, asked.comparison)
        answer = replace(answer, optimum=optimum)
    return as_result(answer, checked.outcome)


def _at_excluded_sites(model: Model, added: Ints) -> Iterator[Note]:
    if barred := model.sites.placements(added[model.sites.excluded[node_of(added)]]):
        text = (
            f"These stand at excluded sites: {some(list(map(str, barred)))}. To move them, use "
            "`run --plan`."
        )
        yield warning("at-excluded-site", text, [placement.element for placement in barred])
