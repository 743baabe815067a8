"""`pareto`: all non-dominated plans."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dss_switchopt.documents.given_plan import Placements, placements_of
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.results.result import Result
from dss_switchopt.studies.assembly import as_plan, as_result, assemble, shows_cost
from dss_switchopt.studies.best_plan import as_asked
from dss_switchopt.studies.built import BuiltSource, built_plans, then_best, with_built
from dss_switchopt.studies.coordination import coordinated_search
from dss_switchopt.studies.coordination_cost import with_search
from dss_switchopt.studies.question import Question, prepare
from dss_switchopt.studies.ranking import fronts_by_count, search_part, search_warnings
from dss_switchopt.studies.refusals import infeasible
from dss_switchopt.studies.search import SearchResult
from dss_switchopt.studies.tie_notes import tie_notes
from dss_switchopt.studies.verification import restartable, verify
from dss_switchopt.vocabulary.ceilings import Ceiling
from dss_switchopt.vocabulary.options import (
    AIMS,
    DEFAULT_DEVICES,
    Options,
    device_kinds,
    listed,
    words,
)
from dss_switchopt.vocabulary.plan import Front, Plan


def pareto(
    model: Model,
    devices: int | None = None,
    device: str | Sequence[str] = "recloser",
    objectives: str | Sequence[str] = ("ens", "saidi"),
    restoration: str = "full",
    *,
    ends: str = "both",
    relocate: bool = False,
    exactly: bool = False,
    time_limit: float | None = None,
    coordinate: bool = False,
    budget: float | None = None,
    capital_budget: float | None = None,
    max_saidi: Ceiling | None = None,
    max_saifi: Ceiling | None = None,
    choose_ties: bool = False,
    new_ties_within: float | None = None,
    exclude: str | Sequence[str] = (),
    force: Placements = (),
    built: BuiltSource = None,
) -> Result:
    """Find, for every count up to `devices`, the complete front of two or more objectives.

    The result's plan is the recommended compromise of the last front. Ceilings cut off the
    fronts. The other arguments are those of `optimize`, but the ties cannot be chosen.
    """
    if choose_ties or new_ties_within is not None:
        option = "--choose-ties" if new_ties_within is None else "--new-ties-within"
        raise InputError(
            f"pareto cannot handle {option}. Use `run {option}`, with a ceiling on the other "
            "index, or fix the ties first with --force."
        )
    names = words("--objectives", objectives, AIMS)
    if len(names) < 2:
        raise InputError("--objectives needs two or more, as in ens,saidi. For one, use `run`.")
    count = DEFAULT_DEVICES if devices is None else devices
    options = Options(
        devices=count,
        device=device_kinds(device),
        objectives=names,
        restoration=restoration,
        ends=ends,
        relocate=bool(relocate),
        exactly=bool(exactly),
        time_limit=time_limit,
        coordinate=bool(coordinate),
        budget=budget,
        capital_budget=capital_budget,
        max_saidi=max_saidi,
        max_saifi=max_saifi,
        exclude=listed(exclude),
        force=listed(placements_of(force)),
    )
    return _fronts_result(model, options, built_plans(require_model(model), built))


@restartable
def _fronts_result(model: Model, options: Options, built: Sequence[GivenPlan]) -> Result:
    model, notes = with_built(model, built, then_best(options) if options.coordinate else None)
    model = as_asked(model, options)
    question = prepare(model, options)
    coordinated = coordinated_search(model, question, _recommended_row)
    found = coordinated.found
    with_cost, proven = (
        shows_cost(model, options.objectives, options.funds),
        found.is_all_proven,
    )

    def plan_in(row: int) -> Plan:
        codes = found.plans[row], question.removed
        plan = as_plan(model, question.verifier, codes, found.values[row], with_cost)
        return replace(plan, optimal=proven, gap=0.0 if proven else None)

    fronts = []
    for size, rows in fronts_by_count(question, found).items():
        if len(rows) and (size or not question.count):
            recommended = _recommended(question, found, rows)
            fronts.append(Front(size, [plan_in(row) for row in rows], recommended, proven))
    chosen = None if options.ceilings else plan_in(0)
    if fronts:
        chosen = fronts[-1].plans[fronts[-1].recommended]
    checked = verify(model, question.verifier, chosen, found.limits)
    checked = with_search(model, checked, question, coordinated)
    notes += [*search_warnings(model, question, found), *tie_notes(model, question, found)]
    answer = assemble("pareto", options, checked, with_cost, notes)
    answer = replace(answer, search=search_part(question, found, None), fronts=fronts)
    if chosen is None:
        raise infeasible(question, found, as_result(answer, checked.outcome))
    return as_result(answer, checked.outcome)


def _recommended_row(question: Question, found: SearchResult) -> int | None:
    fronts = [rows for rows in fronts_by_count(question, found).values() if len(rows)]
    if not fronts:
        return None
    return fronts[-1].item(_recommended(question, found, fronts[-1]))


def _recommended(question: Question, found: SearchResult, rows: Ints) -> int:
    objectives = question.columns[: len(question.options.objectives)]
    return compromise(found.values[rows][:, objectives])


def compromise(values: Floats) -> int:
    """Return the row whose worst objective exceeds that objective's best by the least share."""
    best = values.min(axis=0)
    scale = np.where(best > 0, best, values.max(axis=0))
    regret = ((values - best) / np.where(scale > 0, scale, 1.0)).round(12)
    return int(np.lexsort((regret.sum(axis=1), regret.max(axis=1)))[0])
