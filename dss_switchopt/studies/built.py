"""`--built`: the devices of earlier plans, put into the model before it is studied."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dss_switchopt.documents.given_plan import PlanSource, given_plan
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.grid.codes import node_of
from dss_switchopt.models.fitting import still_to_build, without
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import InfeasibleError, InputError, counted, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.studies.as_made import exclusions
from dss_switchopt.studies.best_plan import as_asked, best_plan
from dss_switchopt.studies.built_settings import set_otherwise
from dss_switchopt.studies.question import budget_of
from dss_switchopt.vocabulary.ceilings import given_ceilings, value_of
from dss_switchopt.vocabulary.devices import KIND_BY_NAME, PLACEABLE, clears_faults
from dss_switchopt.vocabulary.options import PRICE, Options, listed
from dss_switchopt.vocabulary.plan import Built, Placement, Plan

BuiltSource = PlanSource | Sequence[PlanSource] | None
# Returns the devices that will follow some built ones, in the model that has neither.
Following = Callable[[Model, Plan], Plan]


def built_plans(model: Model, source: BuiltSource) -> list[GivenPlan]:
    """Read what `built` names: one plan, or a list of them."""
    sources: list[Any] = [] if source is None else [source]
    if isinstance(source, list | tuple) and not any(map(_is_placement, source)):
        sources = list(source)
    return [given_plan(one, model, only_built=True) for one in sources]


def _is_placement(entry: object) -> bool:
    is_text = isinstance(entry, str) and entry.partition(":")[0].strip().lower() in PLACEABLE
    return is_text or isinstance(entry, Placement)


def with_built(
    model: Model, built: Sequence[GivenPlan], following: Following | None
) -> tuple[Model, list[Note]]:
    """Return the model with the built devices, and what was doubtful in reading them.

    The devices of a coordinated result are set as that plan sets them. Any other source may be a
    mere part of a plan, so in a study that coordinates, its devices are graded together with those
    `following` them. Alone they would be set as fast as can be, and leave no room downstream.
    """
    notes: list[Note] = []
    unset: list[Plan] = []
    for given in built:
        model, given = model.fit(given)
        notes += (note for note in given.notes if note.code != "other-rules")
        if given.plan.coordinate and not given.is_table:
            model = _and_built(model, Built(_as_built(model, [given.plan])))
            notes += set_otherwise(model, given) if following else ()
        else:
            unset.append(given.plan)
    if unset:
        plan = _as_built(model, unset)
        if following is None or model.coordinator is None:
            return _and_built(model, Built(plan)), notes
        plan = replace(plan, coordinate=True)
        beside = following(model, still_to_build(model.sites, plan))
        model = _and_built(model, Built(plan, _bare(beside)))
        if graded := [one for one in plan.placements if clears_faults(KIND_BY_NAME[one.device])]:
            text = (
                "The settings of the built devices are not known, so they were chosen together "
                "with the new ones. Check that the field has those in settings.csv, or declare "
                "the devices with their real settings in [[existing]] rules."
            )
            notes.append(warning("built-settings", text, [one.element for one in graded]))
    return model, notes


def _and_built(model: Model, stage: Built) -> Model:
    return model.with_built((*model.built, stage))


def _as_built(model: Model, plans: Sequence[Plan]) -> Plan:
    """Return some plans as one, in the model's own names, and each device once."""
    sites = model.sites
    added, removed = (
        np.unique(np.concatenate([sites.codes(getattr(plan, part)) for plan in plans]))
        for part in ("placements", "removed")
    )
    known = {site: number for plan in plans for site, number in sites.numbers(plan).items()}
    built = replace(
        _bare(plans[-1]),
        placements=sites.placements(added),
        removed=sites.placements(removed),
        new_ties=tuple(dict.fromkeys(tie for plan in plans for tie in plan.new_ties)),
        own_numbers=model.numbers(added, known),
    )
    sites.resolve(still_to_build(sites, built))
    return built


def _bare(plan: Plan) -> Plan:
    """Return a plan's devices and terms, without what a study found of it."""
    return Plan(plan.placements, new_ties=plan.new_ties, **plan.regime._asdict())


def with_plan_and_built(
    model: Model, given: GivenPlan, built: Sequence[GivenPlan], coordinate: bool
) -> tuple[Model, GivenPlan]:
    """Return the model with the built devices, and what is left of a plan, with all notes."""

    def rest(model: Model, standing: Plan) -> Plan:
        return without(
            model.sites, model.fit(given)[1].plan, model.sites.codes(standing.placements)
        )

    before, whole = model.fit(given)
    model = model.with_built(given.plan.built)
    model, notes = with_built(model, built, rest if coordinate else None)
    model, left = model.fit(given) if built else (before, whole)
    if len(left.plan.placements) < len(whole.plan.placements):
        left = replace(left, terms=_terms_left(before, whole, left.plan))
    return model, replace(left, notes=[*notes, *left.notes, *_missing(model, left)])


def _terms_left(model: Model, whole: GivenPlan, left: Plan) -> dict[str, Any]:
    """A plan that is partly built has spent some of its budget, and keeps the same targets."""
    terms, prices = dict(whole.terms), model.feeder.prices
    done = np.setdiff1d(
        model.sites.codes(whole.plan.placements), model.sites.codes(left.placements)
    )
    for key, spent in (
        ("budget", prices.yearly_of(done)),
        ("capital_budget", prices.capital_of(done)),
    ):
        if key in terms:
            terms[key] = max(terms[key] - (spent or 0.0), 0.0)
    verifier = model.verifiers.get(whole.plan.regime)
    for name, ceiling in given_ceilings(terms.get("max_saidi"), terms.get("max_saifi")).items():
        today = verifier.base_values.item(verifier.measures.index(name))
        terms[f"max_{name}"] = value_of(ceiling, today)
    return terms


def then_best(options: Options) -> Following:
    """Return what follows them if a plan is searched for: the best that can be graded with them."""
    if len(options.objectives) > 1:
        # Any plan of a front will do. Without a budget, only the cost can weigh several kinds.
        is_mixed = len(options.device) > 1 and options.funds is None
        first = next(name for name in options.objectives if name != PRICE)
        options = replace(options, objectives=("cost" if is_mixed else first,))
    return partial(_best_beside, options)


def _best_beside(options: Options, model: Model, built: Plan) -> Plan:
    """The built devices are forced, and their count and price are added to what is allowed."""
    announce("Grading the built devices")
    added, removed = model.sites.resolve(built)
    verifier = model.verifiers.get(options.regime)
    today = dict(
        zip(verifier.measures, verifier.values([added], removed)[0][0].tolist(), strict=False)
    )
    ceilings = {name: value_of(given, today[name]) for name, given in options.ceilings.items()}
    options = replace(
        options,
        devices=None if options.devices is None else options.devices + len(added),
        max_saidi=ceilings.get("saidi"),
        max_saifi=ceilings.get("saifi"),
        relocate=bool(len(removed)),
    )
    if options.funds is not None:
        options = options.with_funds(options.funds + budget_of(model, options).spent(added))
    # The study proper says so, in its own terms, if the question has no answer.
    with contextlib.suppress(InputError, InfeasibleError):
        model = as_asked(model, options)
        added = model.sites.codes(built.placements)
        held = model.with_sites(model.sites.keeping(added, removed))
        if plan := best_plan(held, options, False, wants_curve=False).plan:
            return without(model.sites, plan, added)
    return Plan()


def _missing(model: Model, given: GivenPlan) -> Iterator[Note]:
    """Yield a note if a table was made with more built devices than the study has."""
    had, has = given.terms.get("built", 0), sum(len(one.plan.placements) for one in model.built)
    if given.is_table and had > has:
        yield warning(
            "built-missing",
            f"The plan was made with {counted(had, 'built device')}, and this study has {has}. "
            "Give the others with --built, unless the model has them by now.",
        )


def excluded_before(model: Model, built: Sequence[GivenPlan], plan: Plan) -> Iterator[Note]:
    """Yield a note if a new plan uses a site that one of the built plans had to avoid."""
    sites = node_of(model.sites.codes(plan.placements))
    texts = listed(text for given in built for text in exclusions(model, given, ()))
    if used := [text for text in texts if model.sites.named(text, [])[sites].any()]:
        text = (
            f"The plan has a device where the built one had to avoid it: {some(used)}. If that "
            f"still holds, add --exclude {used[0]}."
        )
        yield warning("excluded-before", text, used)
