"""The second step of a study: solve, verify the transfers, withdraw what fails, and repeat."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.restoration.restorer import Failure, Restorer
from dss_switchopt.restoration.screening import most_carried
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.solvers import methods
from dss_switchopt.solvers.problem import Problem, Solution
from dss_switchopt.studies.question import Question
from dss_switchopt.vocabulary import devices

_MOST_ROUNDS = 40
# Early rounds withdraw a transfer from one zone. Later ones shorten the tie's reach for all.
_GENTLE_ROUNDS = 6


@dataclass(frozen=True)
class Findings:
    """The plans that a search came across, with their verified values.

    Attributes:
        values: [plan, measure] over all the assessor's measures.
        solution: the last round's, which says what is proven.
        limits: the transfer limits of that round.
        first_optimum: the lowest value that the first round promised, before any withdrawal.
    """

    plans: list[Ints]
    values: Floats
    solution: Solution
    limits: TransferLimits | None
    first_optimum: float
    rounds: int


def search(question: Question) -> Findings:
    """Solve until every transfer that the best plans rely on has passed."""
    options, assessor, forced = question.options, question.assessor, question.forced
    limit = math.inf if options.time_limit is None else options.time_limit
    problem = Problem(
        question.tree,
        question.budget,
        exactly=options.exactly,
        ceiling=options.max_saidi,
        offset=question.tree.prices[forced % devices.KINDS].sum(axis=0),
        deadline=time.monotonic() + limit,
        seed=int(options.seed),
    )
    limits = assessor.restorer.limits() if assessor.uses_ties else None
    plans, first_optimum = [forced], math.inf
    values = [assessor.values(plans, question.removed)[0]]
    for rounds in range(1, _MOST_ROUNDS + 1):
        announce("Searching for the best sites")
        solution = methods.solve(problem, options, assessor.feeder)
        fresh = solution.plans
        if len(forced):
            fresh = [np.union1d(plan, forced) for plan in fresh]
        verified, failures = assessor.values(fresh, question.removed)
        plans += fresh
        values.append(verified)
        if not (failures and limits and solution.proven):
            break
        promised = problem.tree.evaluator.values(solution.plans) + problem.offset
        first_optimum = promised[-1, 0] if rounds == 1 else first_optimum
        if (verified[:, question.columns] <= promised + question.tolerance).all():
            break
        if rounds == _MOST_ROUNDS or time.monotonic() >= problem.deadline:
            cause = "rounds" if rounds == _MOST_ROUNDS else "time"
            solution = replace(solution, proven=False, stopped_by=cause)
            break
        _withdraw(assessor.restorer, limits, failures, gently=rounds <= _GENTLE_ROUNDS)
        problem = replace(problem, tree=replace(question.tree, reach=limits.reach()))
    return Findings(plans, np.vstack(values), solution, limits, first_optimum, rounds)


def _withdraw(
    restorer: Restorer, limits: TransferLimits, failures: list[Failure], gently: bool
) -> None:
    for case, _ in failures:
        *alongside, (device, end) = case.transfers
        limits.withdraw(end, device, case.zone or 0)
        if not gently:
            below = int((limits.ends[end].path > device).sum())
            inquiry = most_carried(
                restorer.cases, end, below, case._replace(transfers=tuple(alongside))
            )
            limits.shorten(end, restorer.cases.inquire([inquiry], "Narrowing")[0].carried)
