"""`compare`: every method on the same question."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import InfeasibleError, InputError
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.results.result import Result
from dss_switchopt.studies.optimize import optimize
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.ranking import best_plan
from dss_switchopt.studies.search import search
from dss_switchopt.vocabulary.options import (
    INDEX_OF_OBJECTIVE,
    METHODS,
    Options,
    device_kinds,
    words,
)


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
    """Run each method for at most `time_limit` seconds, and list value, gap and time.

    The result is that of the exact method, with the list in `Result.comparison`. The other
    arguments are those of `optimize`.
    """
    chosen = words("--methods", methods, METHODS)
    # This first run also compiles the kernels and fills the power-flow cache, for all alike.
    result = optimize(
        model, devices, device, objective, restoration, time_limit=time_limit, **options
    )
    assert result.plan is not None
    optimum = getattr(result.plan.indices, INDEX_OF_OBJECTIVE[objective])
    asked = replace(Options(**result.options), device=device_kinds(device), objectives=(objective,))
    rows = [_trial(model, replace(asked, method=method)) for method in chosen]
    for row in rows:
        if result.plan.optimal and row["value"] is not None:
            row["gap"] = round((row["value"] - optimum) / (optimum or 1.0), 12) + 0.0
    result.command = "compare"
    result.parts["comparison"] = rows
    return result


def _trial(model: Model, options: Options) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(("method", "value", "gap", "optimal", "seconds", "note"))
    row.update(method=options.method, optimal=False)
    announce(f"Running --method {options.method}")
    started = time.perf_counter()
    try:
        question = prepare(model, options)
        found = search(question)
    except (InputError, InfeasibleError) as refusal:
        return {**row, "note": str(refusal)}
    best, _ = best_plan(question, found)
    row["seconds"] = time.perf_counter() - started
    if best is None:
        return {**row, "note": "It found no plan that meets the constraints."}
    cause = found.solution.stopped_by
    return {
        **row,
        "value": float(found.values[best, question.columns[0]]),
        "optimal": found.solution.proven,
        "note": f"Stopped by the {cause} limit." if cause else None,
    }
