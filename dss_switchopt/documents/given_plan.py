"""Turns whatever a user may hand in as a plan into one."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from dss_switchopt.documents.fleet import FleetDocument
from dss_switchopt.documents.fleet_share import share_of_document, share_of_frame
from dss_switchopt.documents.plan_table import plan_of_frame, read_plan_table
from dss_switchopt.documents.revision import Optimum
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
class FleetStudy(Protocol):
    """A `FleetResult`, likewise."""

    optimal: bool
    document: FleetDocument


class Subject(Protocol):
    """The `Model` that a plan is given for."""

    name: str
    rules: Rules


@runtime_checkable
class Frame(Protocol):
    """A pandas frame. pandas itself is slow to import."""

    columns: Any


Placements = str | Placement | Iterable[str | Placement] | Plan | StudyResult | Frame
PlanSource = (
    Plan
    | StudyResult
    | FleetStudy
    | Optimum
    | Frame
    | Mapping[str, Any]
    | str
    | os.PathLike[str]
    | list[str]
    | list[Placement]
    | GivenPlan
)


def given_plan(
    source: PlanSource, model: Subject, pick: str | None = None, only_built: bool = False
) -> GivenPlan:
    """Return the plan of a result, a file, a frame or a list, with the terms that it was made on.

    Args:
        model: that which it now meets. Of a fleet's plan, only this model's part counts.
        pick: a plan of a result's fronts.
        only_built: if a table has a column "built", take the rows that it marks.
    """
    if isinstance(source, str | os.PathLike) and is_document(Path(source)):
        source = read_document(source)
    elif isinstance(source, StudyResult):
        source = source.answer.to_dict()
    elif isinstance(source, FleetStudy):
        source = source.document.to_dict()
    elif isinstance(source, Optimum):
        source = source.plan
    if isinstance(source, Mapping):
        own = share_of_document(source, model.name) if "models" in source else source
        return plan_of(own, model.rules, pick)
    if pick is not None:
        raise InputError("--pick needs the result of `pareto`. Give it with --plan.")
    if isinstance(source, GivenPlan):
        return source
    if isinstance(source, Plan):
        return _of_plan(source)
    if isinstance(source, str | os.PathLike):
        return read_plan_table(Path(source), only_built)
    if isinstance(source, Frame):
        return plan_of_frame(share_of_frame(source, model.name), only_built)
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
    """Return one placement, or some, or those of a plan. Text is read."""
    if isinstance(given, StudyResult):
        given = given.answer.plan or ()
    elif isinstance(given, Frame):
        given = plan_of_frame(given).plan
    if isinstance(given, Plan):
        return given.placements
    listed = [given] if isinstance(given, str | Placement) else given
    return tuple(
        entry if isinstance(entry, Placement) else Placement.parse(str(entry)) for entry in listed
    )
