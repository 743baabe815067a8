"""`compare`: every method on the same question."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dss_switchopt.documents.study import MethodRun
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import InfeasibleError, InputError
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.results.result import Result
from dss_switchopt.studies.optimize import optimize
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.ranking import best_row
from dss_switchopt.studies.search import search
from dss_switchopt.vocabulary.options import METHODS, Options, words


def compare(
    model: Model,
    devices: int | None = None,
    device: str | Sequence[str] = "recloser",
    objective: str = "ens",
    restoration: str = "full",
    *,
    methods: str | Sequence[str] = METHODS,
    time_limit: float | None = 30.0,
    **options: Any,
) -> Result:
    """Run each of the `methods` for at most `time_limit` seconds. List value, gap and time.

    The result is that of the exact method, with the list in `Result.comparison`. The other
    arguments are those of `optimize`.
    """
    chosen = words("--methods", methods, METHODS)
    if options.get("plan") is not None:
        raise InputError("compare runs the methods afresh. For a plan, use evaluate --compare.")
    # This first run also compiles the kernels and fills the power-flow cache, for all alike.
    result = optimize(
        model, devices, device, objective, restoration, time_limit=time_limit, **options
    )
    plan, asked = result.plan, result.answer.options
    assert plan is not None
    assert isinstance(asked, Options)
    search_part = result.answer.search
    optimum = search_part.bound if search_part and plan.optimal else None
    runs = [_run(result.outcome.model, replace(asked, method=method), optimum) for method in chosen]
    answer = replace(result.answer, command="compare", comparison=runs)
    return Result(answer, result.outcome, result.appraisal)


def _run(model: Model, options: Options, optimum: float | None) -> MethodRun:
    run = MethodRun(
        method=options.method, value=None, gap=None, optimal=False, seconds=None, note=None
    )
    announce(f"Running --method {options.method}")
    started = time.perf_counter()
    try:
        question = prepare(model, options)
        found = search(question)
    except (InputError, InfeasibleError) as refusal:
        return replace(run, note=str(refusal))
    best = best_row(question, found)
    run = replace(run, seconds=time.perf_counter() - started)
    if best is None:
        return replace(run, note="It found no plan that meets the constraints.")
    value, cause = found.values.item(best, question.columns[0]), found.solution.stopped_by
    gap = None if optimum is None else round((value - optimum) / (optimum or 1.0), 12) + 0.0
    note = f"Stopped by the {cause} limit." if cause else None
    return replace(run, value=value, gap=gap, optimal=found.solution.proven, note=note)
