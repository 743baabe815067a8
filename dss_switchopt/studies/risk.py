"""`risk`: how a plan fares in bad years, and whether it holds if the rates are off."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from numbers import Real

import numpy as np

from dss_switchopt.documents.given_plan import Placements, PlanSource, given_plan
from dss_switchopt.documents.risk import RiskOptions, RiskPart, SimulatedYears
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.results.result import Result
from dss_switchopt.studies.assembly import as_result
from dss_switchopt.studies.built import BuiltSource
from dss_switchopt.studies.evaluate import evaluate
from dss_switchopt.studies.proposed_ties import with_proposed_ties
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.regret import RegretSolver, regret_part
from dss_switchopt.studies.risk_notes import risk_notes
from dss_switchopt.studies.rival_question import rival_options
from dss_switchopt.studies.verification import restartable
from dss_switchopt.uncertainty.rates import RateSampler
from dss_switchopt.uncertainty.summary import years_part
from dss_switchopt.uncertainty.years import cemi_levels, simulate
from dss_switchopt.vocabulary.ceilings import Ceiling
from dss_switchopt.vocabulary.options import OBJECTIVES, Options, whole_number


def risk(
    model: Model,
    plan: PlanSource | None = None,
    *,
    years: int = 10_000,
    samples: int = 200,
    seed: int = 0,
    max_saidi: Ceiling | None = None,
    max_saifi: Ceiling | None = None,
    spread: float | None = None,
    objective: str | None = None,
    time_limit: float | None = None,
    place: Placements = (),
    pick: str | None = None,
    restoration: str | None = None,
    coordinate: bool | None = None,
    choose_ties: bool = False,
    new_ties_within: float | None = None,
    built: BuiltSource = None,
) -> Result:
    """Evaluate a plan, simulate years with it and without, and solve again with other rates.

    The findings are under "risk" in the result document. An option that is None is as the plan was
    made, where its source says so.

    Args:
        model: from `load`.
        plan, place, pick, restoration, coordinate, built: as for `evaluate`.
        years: how many years to simulate; 0 for none.
        samples: how many sets of rates to solve for; 0 for none.
        seed: the same seed gives the same result.
        max_saidi, max_saifi: give the chance of a year above this value, or above a share of
            today's such as "75%".
        spread: the standard deviation of the rates, as a share. It replaces any calibration's.
        objective: what the regret is measured in.
        time_limit: seconds after which no more samples are solved.
        choose_ties, new_ties_within: let the samples' optima choose ties too, as for `optimize`.
            They do so anyway if the plan has a device at a tie, or was made with these options.

    Raises:
        InputError: there is no plan, or an option is wrong.
    """
    require_model(model)
    given = None if plan is None else given_plan(plan, model, pick)
    made = given.options if given else {}
    years = whole_number("--years", years, caps.MAX_YEARS)
    samples = whole_number("--samples", samples, caps.MAX_SAMPLES)
    seed = whole_number("--seed", seed, 2**63)
    spread, time_limit = _figure("--spread", spread), _figure("--time-limit", time_limit)
    if (spread or 0) > caps.MAX_SPREAD:
        raise InputError(f"--spread is {spread:g}. Give a share, such as 0.5 for 50%.")
    if objective is not None:
        choose("--objective", objective, OBJECTIVES)
    if plan is None and not place:
        raise InputError(
            "risk needs a plan. Give the result.json of `run` with --plan, or --place."
        )
    if not model.feeder.summary.customers:
        raise InputError("The model has no customers. Give them in the model or a [[load]] rule.")

    def study(model: Model) -> Result:
        result = evaluate(
            model,
            given,
            place=place,
            pick=None if given else pick,
            built=built,
            restoration=restoration,
            coordinate=coordinate,
            max_saidi=max_saidi,
            max_saifi=max_saifi,
        )
        ceilings = {target.index: target.ceiling for target in result.targets}
        is_whole = not (place or built is not None or (given and given.is_table)) and pick is None
        rivals, notes = rival_options(result.outcome, made, objective, is_whole)
        if choose_ties:
            rivals = replace(rivals, choose_ties=True)
        if new_ties_within is not None:
            rivals = replace(rivals, new_ties_within=new_ties_within)
        if samples and (with_more := with_proposed_ties(model, rivals)) is not model:
            return restartable(study)(with_more)
        options = RiskOptions(
            restoration=rivals.restoration,
            coordinate=rivals.coordinate,
            devices=rivals.devices,
            device=rivals.device,
            ends=rivals.ends,
            relocate=rivals.relocate,
            exactly=rivals.exactly,
            budget=rivals.budget if is_whole and made.get("budget") is not None else None,
            capital_budget=rivals.capital_budget if is_whole else None,
            choose_ties=rivals.choose_ties or None,
            new_ties_within=rivals.new_ties_within,
            objectives=rivals.objectives,
            years=years,
            samples=samples,
            seed=seed,
            max_saidi=ceilings.get("saidi_hours"),
            max_saifi=ceilings.get("saifi"),
            spread=spread,
            time_limit=time_limit,
        )
        part = _risk_part(result.outcome, rivals, options)
        notes = [*result.notes, *(notes if samples else ()), *risk_notes(part, options)]
        answer = replace(result.answer, command="risk", options=options, risk=part, notes=notes)
        return as_result(answer, result.outcome, result.answer.options.objectives)

    return restartable(study)(model)


def _figure(option: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{option} is {value!r}. Give a finite number, 0 or more.")
    return float(value)


def _risk_part(outcome: Outcome, rivals: Options, options: RiskOptions) -> RiskPart:
    # Each has its own stream, so that more years leave the samples as they were.
    of_years, of_rates = np.random.default_rng(options.seed).spawn(2)
    years = _years(outcome, options, of_years)
    if not options.samples:
        return RiskPart(years=years, regret=None)
    question = prepare(outcome.model, rivals)
    if options.time_limit is not None:
        question = replace(question, deadline=time.monotonic() + options.time_limit)
    solver, sampler = RegretSolver(outcome, question), RateSampler(outcome.feeder, options.spread)
    return replace(regret_part(solver, sampler, options.samples, of_rates), years=years)


def _years(
    outcome: Outcome, options: RiskOptions, draw: np.random.Generator
) -> SimulatedYears | None:
    count, ceilings = options.years, (options.max_saidi, options.max_saifi)
    if not count:
        return None
    plans = [outcome.before.zones, outcome.assessed.zones]
    levels = cemi_levels(plans)
    verifier, with_cost = outcome.verifier, outcome.feeder.rates.has_prices
    before, after = simulate(
        outcome.feeder, verifier.regime, verifier.pairs, plans, levels, count, draw
    )
    return SimulatedYears(
        count=count,
        doubt_in_rates=outcome.feeder.rules.calibration.rate_spread,
        max_saidi=options.max_saidi,
        max_saifi=options.max_saifi,
        before=years_part(before, levels, with_cost, *ceilings),
        after=years_part(after, levels, with_cost, *ceilings),
    )
