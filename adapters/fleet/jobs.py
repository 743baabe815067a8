"""What a worker does with one model. Requests and answers are plain data."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.adapters.loading import model_kind, model_path, read_model
from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import SwitchOptError
from dss_switchopt.plumbing.files.fingerprints import fingerprint
from dss_switchopt.results.protection_part import summary_of
from dss_switchopt.rules import Rules
from dss_switchopt.solvers.exact.weighted import near_the_best
from dss_switchopt.studies.coordination import coordinated_search
from dss_switchopt.studies.optimize import best_result
from dss_switchopt.studies.question import Question, prepare
from dss_switchopt.studies.ranking import best_by_count, budget_curve
from dss_switchopt.studies.search import SearchResult, problem_of
from dss_switchopt.studies.verification import restartable
from dss_switchopt.vocabulary.options import Options

Answer = dict[str, Any]
# Starting OpenDSS takes longer than studying a small model, so each worker keeps its engine.
_KEPT = threading.local()


class Window(NamedTuple):
    """The plans whose objective, plus `rate` times their price, is within `slack` of the least."""

    rate: float
    slack: float


class Job(NamedTuple):
    """A model and the question about it. Paths are absolute."""

    model: str
    options: Options
    rules: Rules
    length_unit: str | None
    engine_timeout: float
    window: Window = Window(0.0, 0.0)


def find_curve(job: Job) -> Answer:
    """Return the model's best value for each count, and what it was worked out from."""
    return _on_model(job, _curve)


def find_window(job: Job) -> Answer:
    """Return the model's plans within the job's window."""
    return _on_model(job, partial(_window, job.window))


def write_back(job: Job) -> Answer:
    """Return the checked best plan for the job's count, and its files."""
    return _on_model(job, _plan)


def _on_model(job: Job, work: Callable[[Model, Options], Answer]) -> Answer:
    try:
        engine = _engine(job) if model_kind(model_path(job.model)) == "opendss" else None
        reading = job.rules, job.length_unit, None, job.engine_timeout
        return restartable(work)(read_model(job.model, *reading, engine=engine), job.options)
    except SwitchOptError as error:
        return {"error": str(error)}
    except Exception as error:  # Whatever one model does, the others go on.
        return {"error": f"The study failed with {type(error).__name__}: {error}"}


def _engine(job: Job) -> Engine:
    engine: Engine | None = getattr(_KEPT, "engine", None)
    if engine is None or not engine.is_running:
        _KEPT.engine = engine = Engine(job.engine_timeout)
    engine.timeout_seconds = job.engine_timeout
    return engine


def _curve(model: Model, options: Options) -> Answer:

    question = prepare(model, options)
    found, _, obstacles = coordinated_search(model, question)
    # A search that was repeated for want of settings proves its best plan alone.
    is_whole = not obstacles or options.devices is None
    rows = sorted({row for row in best_by_count(question, found).values() if row is not None})
    curve = sorted((len(found.plans[r]), found.values.item(r, question.columns[0])) for r in rows)
    return {
        "network": model.feeder.summary.to_dict(),
        "curve": [{"devices": count, "value": value} for count, value in curve],
        **({} if options.budget is None else _budget_parts(question, found)),
        "curve_proven": found.is_all_proven and is_whole,
        "inputs": {str(path): fingerprint(path) for path in model.inputs},
    }


def _budget_parts(question: Question, found: SearchResult) -> Answer:
    return {"budget_curve": budget_curve(question, found), "has_one_price": not question.budget}


def _window(window: Window, model: Model, options: Options) -> Answer:
    question = prepare(model, options)
    assert question.budget is not None
    problem = problem_of(question)
    solution = near_the_best(problem, question.budget, *window)
    plans = [np.union1d(plan, question.forced) for plan in solution.plans]
    promised = (problem.tree.evaluator.values(solution.plans) + problem.offset)[:, 0]
    verified = question.verifier.values(plans, question.removed)[0][:, question.columns[0]]
    prices = [question.budget.spent(plan) for plan in plans]
    return {
        "window": np.column_stack([prices, verified, promised]).tolist(),
        "window_proven": solution.proven and not question.verifier.restorer.out_of_time,
    }


def _plan(model: Model, options: Options) -> Answer:

    result = best_result(model, options)
    document = result.document()
    return {
        **{key: document[key] for key in ("base", "plan", "passed", "warnings")},
        **({"protection": summary_of(document["protection"])} if options.coordinate else {}),
        "texts": result.files(with_report=False),
    }
