"""Turns whatever a user may hand in as a plan into one."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from dss_switchopt.documents.plan_table import plan_of_frame, read_plan_table
from dss_switchopt.documents.saved import GivenPlan, is_document, plan_of, read_document
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary.plan import Placement, Plan


@runtime_checkable
class StudyResult(Protocol):
    """A `Result`, which this layer may not import."""

    answer: Answer


@runtime_checkable
class Frame(Protocol):
    """A pandas frame. pandas itself is slow to import."""

    columns: Any


Placements = str | Placement | Iterable[str | Placement]
PlanSource = (
    Plan
    | StudyResult
    | Frame
    | Mapping[str, Any]
    | str
    | os.PathLike[str]
    | list[str]
    | list[Placement]
    | GivenPlan
)


def given_plan(
    source: PlanSource, rules: Rules, pick: str | None = None, only_built: bool = False
) -> GivenPlan:
    """Return the plan of a result, a file, a frame or a list, with the terms that it was made on.

    Args:
        rules: those that it now meets.
        pick: a plan of a result's fronts.
        only_built: if a table has a column "built", take the rows that it marks.
    """
    if isinstance(source, str | os.PathLike) and is_document(Path(source)):
        source = read_document(source)
    elif isinstance(source, StudyResult):
        source = source.answer.to_dict()
    if isinstance(source, Mapping):
        return plan_of(source, rules, pick)
    if pick is not None:
        raise InputError("--pick needs the result of `pareto`. Give it with --plan.")
    if isinstance(source, GivenPlan):
        return source
    if isinstance(source, Plan):
        return _of_plan(source)
    if isinstance(source, str | os.PathLike):
        return read_plan_table(Path(source), only_built)
    if isinstance(source, Frame):
        return plan_of_frame(source, only_built)
    if not isinstance(source, Iterable):
        raise InputError(
            f"A {type(source).__name__} is no plan. Give a result, a plan, a frame, a file or a "
            "list of placements."
        )
    return GivenPlan(Plan(placements_of(source)))


def _of_plan(plan: Plan) -> GivenPlan:
    given = GivenPlan(plan, has_terms=plan.indices is not None)
    return replace(given, is_priced=bool(plan.indices and plan.indices.cost_per_year is not None))


def placements_of(given: Placements) -> tuple[Placement, ...]:
    """Return one placement, or some, each as it is or read from its text."""
    listed = [given] if isinstance(given, str | Placement) else given
    return tuple(
        entry if isinstance(entry, Placement) else Placement.parse(str(entry)) for entry in listed
    )
