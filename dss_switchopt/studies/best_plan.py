"""The search of a study for one objective, without the checks that follow it."""

from dataclasses import replace
from typing import NamedTuple

from dss_switchopt.models.model import Model
from dss_switchopt.studies.assembly import as_plan
from dss_switchopt.studies.coordination import Coordinated, coordinated_search
from dss_switchopt.studies.proposed_ties import with_proposed_ties
from dss_switchopt.studies.question import Question, prepare
from dss_switchopt.studies.ranking import best_row, with_proof
from dss_switchopt.vocabulary.options import Options
from dss_switchopt.vocabulary.plan import Plan


class Best(NamedTuple):
    """A question, its search, and the best plan with its row, if any keeps the constraints."""

    question: Question
    coordinated: Coordinated
    row: int | None
    plan: Plan | None


def as_asked(model: Model, options: Options) -> Model:
    """Return the model with the ties that the options propose, and the sites that they leave."""
    return with_proposed_ties(model, options).narrowed(options.exclude, options.force)


def best_plan(model: Model, options: Options, with_cost: bool, wants_curve: bool = True) -> Best:
    """Search among the model's sites."""
    question = replace(prepare(model, options), wants_curve=wants_curve)
    coordinated = coordinated_search(model, question)
    found = coordinated.found
    if (row := best_row(question, found)) is None:
        return Best(question, coordinated, None, None)
    codes = found.plans[row], question.removed
    plan = as_plan(model, question.verifier, codes, found.values[row], with_cost)
    plan = with_proof(plan, found, found.values[row, question.columns[0]])
    return Best(question, coordinated, row, plan)
