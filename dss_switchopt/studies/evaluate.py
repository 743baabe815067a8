"""`evaluate` and `check`: a feeder as it stands, or with a given plan."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.results.result import Result
from dss_switchopt.results.saved import differences, plan_of, read_document
from dss_switchopt.studies.assembly import as_plan, assemble, shows_cost
from dss_switchopt.studies.verification import restartable, verify
from dss_switchopt.vocabulary.options import RESTORATIONS
from dss_switchopt.vocabulary.plan import Placement, Plan

Placements = str | Placement | Iterable[str | Placement]
PlanSource = (
    Plan | Result | Mapping[str, Any] | str | os.PathLike[str] | list[str] | list[Placement]
)


def evaluate(
    model: Model,
    plan: PlanSource | None = None,
    *,
    place: Placements = (),
    pick: str | None = None,
    restoration: str = "full",
    coordinate: bool | None = None,
) -> Result:
    """Return the indices of a model as it stands, and with a plan if one is given.

    A plan is written back and re-simulated, and its transfers are checked.

    Args:
        model: from `dss_switchopt.adapters.load`.
        plan: a `Plan`, a `Result`, a result document or its path, or a list of placements.
        place: more placements, such as "recloser:Line.x@bus".
        pick: a plan of the result's fronts: "5" is the recommended one for five devices,
            and "5:2" the second on that front.
        restoration: "full", "upstream" or "none".
        coordinate: hold the plan to protection practice, and check its settings. By default, as
            the plan was made.
    """
    return _assess(model, "evaluate", plan, place, pick, restoration, coordinate)


def check(
    model: Model,
    plan: PlanSource | None = None,
    *,
    place: Placements = (),
    pick: str | None = None,
    restoration: str = "full",
    coordinate: bool | None = None,
) -> Result:
    """Solve the switching of every fault zone. The arguments are those of `evaluate`.

    `Result.passed` is false if a limit of the network rules out a transfer.
    """
    if restoration == "none":
        raise InputError("check has nothing to do under --restoration none. Use full or upstream.")
    return _assess(model, "check", plan, place, pick, restoration, coordinate)


@restartable
def _assess(
    model: Model,
    command: str,
    source: PlanSource | None,
    place: Placements,
    pick: str | None,
    restoration: str,
    coordinate: bool | None,
) -> Result:
    require_model(model)
    choose("--restoration", restoration, RESTORATIONS)
    plan, notes, priced = None, [], False
    if isinstance(source, str | os.PathLike):
        source = read_document(source)
    elif isinstance(source, Result):
        source = source.brief()
    if isinstance(source, Mapping):
        plan = plan_of(source, pick)
        notes = differences(source, model.rules, restoration)
        asked = source.get("options", {})
        priced = "cost" in asked.get("objectives", ()) or asked.get("budget") is not None
    elif pick is not None:
        raise InputError("--pick needs the result of `pareto`. Give it with --plan.")
    elif isinstance(source, Plan):
        plan, priced = source, bool(source.indices and source.indices.cost_per_year is not None)
    elif source is not None:
        plan = Plan(_placements(source))
    if extra := _placements(place):
        plan = replace(plan or Plan(), placements=(plan.placements if plan else ()) + extra)
    terms = replace(plan or Plan(), restoration=restoration)
    if coordinate is not None:
        terms = replace(terms, coordinate=bool(coordinate))
    added, removed = codes = model.sites.resolve(terms)
    verifier, with_cost = model.verifiers.get(terms.regime), priced or shows_cost(model, ())
    if plan:
        plan = as_plan(model, verifier, codes, verifier.values([added], removed)[0][0], with_cost)
    outcome = verify(model, verifier, plan, solve_all=command == "check")
    options = {"restoration": restoration, "coordinate": terms.coordinate}
    return assemble(command, options, outcome, with_cost, {}, notes)


def _placements(given: Placements) -> tuple[Placement, ...]:
    listed = [given] if isinstance(given, str | Placement) else given
    return tuple(
        entry if isinstance(entry, Placement) else Placement.parse(str(entry)) for entry in listed
    )
