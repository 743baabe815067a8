"""`risk`: how a plan fares in bad years, and whether it holds if the rates are off."""

import math
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.results import risk_text
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.result import Result
from dss_switchopt.results.saved import read_document
from dss_switchopt.studies.evaluate import Placements, PlanSource, evaluate
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.regret import Contest, regret_parts
from dss_switchopt.studies.rivals import rival_options
from dss_switchopt.studies.verification import restartable
from dss_switchopt.uncertainty.rates import RateSampler
from dss_switchopt.uncertainty.summary import years_part
from dss_switchopt.uncertainty.years import cemi_levels, simulate
from dss_switchopt.vocabulary.options import OBJECTIVES, whole_number
from dss_switchopt.vocabulary.plan import Plan


def risk(
    model: Model,
    plan: PlanSource | None = None,
    *,
    years: int = 10_000,
    samples: int = 200,
    seed: int = 0,
    max_saidi: float | None = None,
    spread: float | None = None,
    objective: str | None = None,
    time_limit: float | None = None,
    place: Placements = (),
    pick: str | None = None,
    restoration: str | None = None,
    coordinate: bool | None = None,
) -> Result:
    """Evaluate a plan, simulate years with it and without, and solve again with other rates.

    The findings are under "risk" in the result document. An option that is None is as the plan was
    made, where its source says so.

    Args:
        model: from `dss_switchopt.adapters.load`.
        plan, place, pick, restoration, coordinate: as for `evaluate`.
        years: how many years to simulate; 0 for none.
        samples: how many sets of rates to solve for; 0 for none.
        seed: the same seed gives the same result.
        max_saidi: give the chance of a year with more hours of SAIDI than this.
        spread: the standard deviation of the rates, as a share. It replaces any calibration's.
        objective: what the regret is measured in.
        time_limit: seconds after which no more samples are solved.

    Raises:
        InputError: there is no plan, or an option is wrong.
    """
    require_model(model)
    if isinstance(plan, str | os.PathLike):
        plan = read_document(plan)
    made = _options_of(plan)
    options = {
        "years": whole_number("--years", years, caps.MAX_YEARS),
        "samples": whole_number("--samples", samples, caps.MAX_SAMPLES),
        "seed": whole_number("--seed", seed, 2**63),
        "max_saidi": _figure(
            "--max-saidi", made.get("max_saidi") if max_saidi is None else max_saidi
        ),
        "spread": _figure("--spread", spread),
        "time_limit": _figure("--time-limit", time_limit),
    }
    if (options["spread"] or 0) > caps.MAX_SPREAD:
        raise InputError(f"--spread is {spread:g}. Give a share, such as 0.5 for 50%.")
    if objective is not None:
        choose("--objective", objective, OBJECTIVES)
    if plan is None and not place:
        raise InputError(
            "risk needs a plan. Give the result.json of `run` with --plan, or --place."
        )
    if not model.feeder.summary.customers:
        raise InputError("The model has no customers. Give them in the model or a [[load]] rule.")
    given = {
        "plan": plan,
        "place": place,
        "pick": pick,
        "restoration": restoration or made.get("restoration", "full"),
        "coordinate": coordinate,
    }
    return _assess(model, given, made, objective, options)


def _options_of(source: PlanSource | None) -> Mapping[str, Any]:
    """Return the options that a plan was made with, as far as they are known."""
    if isinstance(source, Result):
        return source.options
    if isinstance(source, Plan):
        return {"restoration": source.restoration}
    options = source.get("options") if isinstance(source, Mapping) else None
    return options if isinstance(options, Mapping) else {}


def _figure(option: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{option} is {value!r}. Give a finite number, 0 or more.")
    return float(value)


@restartable
def _assess(
    model: Model,
    given: dict[str, Any],
    made: Mapping[str, Any],
    objective: str | None,
    options: dict[str, Any],
) -> Result:
    result = evaluate(model, **given)
    outcome = result.outcome
    is_whole = not given["place"] and given["pick"] is None
    rivals, notes = rival_options(outcome, made, objective, is_whole)
    # Each has its own stream, so that more years leave the samples as they were.
    of_years, of_rates = np.random.default_rng(options["seed"]).spawn(2)
    part: dict[str, Any] = {
        "years": _years(outcome, options, of_years),
        "regret": None,
        "devices": [],
    }
    if options["samples"]:
        question = prepare(model, rivals)
        if options["time_limit"] is not None:
            question = replace(question, deadline=time.monotonic() + options["time_limit"])
        sampler = RateSampler(model.feeder, options["spread"])
        part |= regret_parts(Contest(outcome, question), sampler, options["samples"], of_rates)
        result.assumptions += notes
    asked = rivals.to_dict()
    kept = {key: asked[key] for key in ("devices", "device", "ends", "relocate", "exactly")}
    if is_whole and made.get("budget") is not None:
        kept["budget"] = asked["budget"]
    result.command = "risk"
    result.options |= {**kept, "objectives": asked["objectives"], **options}
    result.parts["risk"] = part
    result.assumptions += risk_text.assumptions(part, result.options)
    result.warnings += risk_text.warnings(part, result.options)
    return result


def _years(
    outcome: Outcome, options: dict[str, Any], draw: np.random.Generator
) -> dict[str, Any] | None:
    count, ceiling = options["years"], options["max_saidi"]
    if not count:
        return None
    plans = [outcome.before.zones, outcome.assessed.zones]
    levels = cemi_levels(plans)
    before, after = simulate(outcome.feeder, outcome.verifier.regime, plans, levels, count, draw)
    return {
        "count": count,
        "doubt_in_rates": outcome.feeder.rules.calibration.rate_spread,
        "max_saidi": ceiling,
        "before": years_part(before, levels, ceiling),
        "after": years_part(after, levels, ceiling),
    }
