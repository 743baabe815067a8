"""Solves a question again under other rates, and holds a plan against each optimum.

The plan is valued with its own verified transfers. A sample's optimum is not verified: it may use
any transfer that the screen allows and that has not been seen to fail. So it is never worse than
the verified optimum, and the regret errs on the high side.
"""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.reliability.terms import fault_terms
from dss_switchopt.restoration import lessons
from dss_switchopt.restoration.sequences import limit_rows
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.solvers import methods
from dss_switchopt.studies.question import Question
from dss_switchopt.studies.search import problem_of
from dss_switchopt.uncertainty.agreement import STRETCH_SHARE, on_same_stretch
from dss_switchopt.uncertainty.rates import RateSampler
from dss_switchopt.uncertainty.summary import statistics
from dss_switchopt.vocabulary.devices import KINDS

_MOST_ROUNDS = 8
_ROUNDING = 1e-9


class Trial(NamedTuple):
    """The optimum under one set of rates, and by what share the plan is worse."""

    best: Ints
    regret: float
    proven: bool


class Contest:
    """A plan against the best answer to a question."""

    def __init__(self, outcome: Outcome, question: Question) -> None:
        self.outcome, self.question, self.assessor = outcome, question, question.assessor
        self.problem = replace(problem_of(question), wants_curve=False)
        self.limits, self.column = self.assessor.limits, question.columns[0]
        zones = outcome.assessed.zones
        self._exposed = zones.exposure(self.column)[zones.of_nodes(outcome.feeder.tree.end), 1:]
        self._price = float(
            self.assessor.evaluator.prices[outcome.added % KINDS, self.column].sum()
        )

    def trial(self, feeder: Feeder) -> Trial:
        """Solve for a feeder that differs in its faults."""
        question, tree = self.question, self.problem.tree
        own = fault_terms(feeder, self.assessor.regime, tree.behaviour)[:, self.column, 1:]
        terms = tree.terms.copy()
        terms[:, 0, 1:] = own
        problem = replace(self.problem, tree=replace(tree, terms=terms))
        solution = methods.solve(problem, question.options, feeder)
        plans = solution.plans
        if question.options.exactly:
            plans = [plan for plan in plans if len(plan) == question.count]
        values = (problem.tree.evaluator.values(plans) + problem.offset)[:, 0]
        value = float((own * self._exposed).sum()) + self._price
        least = float(values.min(initial=np.inf))
        if value <= least + _ROUNDING * value + question.tolerance[0]:
            # Where several plans are equally good, the given one is as much the optimum as any.
            return Trial(self.outcome.added, 0.0, solution.proven)
        best = np.union1d(plans[int(values.argmin())], question.forced)
        is_free = least <= question.tolerance[0]
        return Trial(best, 1.0 if is_free else value / least - 1, solution.proven)

    def settle_limits(self) -> Trial:
        """Bar the transfers that fail in the optimum at the given rates. Return that trial."""
        for _ in range(_MOST_ROUNDS):
            trial = self.trial(self.outcome.feeder)
            if not (trial.regret and self.limits and self.assessor.is_verified):
                return trial
            failures = self.assessor.values([trial.best], self.question.removed)[1]
            alone = [failure for failure in failures if len(failure.case.transfers) == 1]
            if not (alone := lessons.still_allowed(self.limits, alone)):
                return trial
            bars = lessons.proven_bars(self.assessor.restorer, alone)
            self.limits = self.limits.with_bars(bar for (bar,) in bars)
            tree = replace(self.problem.tree, reach=self.limits.reach())
            self.problem = replace(self.problem, tree=tree)
        return self.trial(self.outcome.feeder)


def regret_parts(
    contest: Contest, sampler: RateSampler, samples: int, draw: np.random.Generator
) -> dict[str, Any]:
    """Return "regret", "devices", "rates" and "transfer_limits" of the "risk" part."""
    announce("Searching at the given rates")
    nominal, trials = contest.settle_limits(), []
    for done in range(samples):
        announce("Solving with other rates", done, samples)
        trial = contest.trial(sampler.sample(draw))
        is_late = time.monotonic() >= contest.problem.deadline
        if trial.proven or not is_late:
            trials.append(trial)
        if is_late:
            break
    return {
        "regret": _regret(contest, nominal, trials) if trials else None,
        "devices": _devices(contest.outcome, trials) if trials else [],
        "stretch_share": STRETCH_SHARE,
        "rates": sampler.to_dict(),
        "transfer_limits": _limits(contest),
    }


def _regret(contest: Contest, nominal: Trial, trials: list[Trial]) -> dict[str, Any]:
    regrets, options = np.array([trial.regret for trial in trials]), contest.question.options
    return {
        **statistics(regrets),
        "max": float(regrets.max()),
        "at_given_rates": nominal.regret if nominal.proven else None,
        "share_optimal": float((regrets == 0).mean()),
        "samples": len(trials),
        "unproven": sum(not trial.proven for trial in trials),
        "objective": options.objectives[0],
        "rivals": {key: options.to_dict()[key] for key in ("devices", "device", "budget")},
        "values": regrets.round(6).tolist(),
    }


def _devices(outcome: Outcome, trials: list[Trial]) -> list[dict[str, Any]]:
    plan = outcome.added
    there = np.mean([np.isin(plan, trial.best) for trial in trials], axis=0)
    nearby = np.mean(
        [on_same_stretch(outcome.feeder, plan, trial.best) for trial in trials], axis=0
    )
    return [
        {**placement._asdict(), "same_site": there.item(row), "same_stretch": nearby.item(row)}
        for row, placement in enumerate(outcome.model.sites.placements(plan))
    ]


def _limits(contest: Contest) -> dict[str, Any]:
    assessor = contest.assessor
    if contest.limits is None:
        return {"basis": "none", "ties": []}
    basis = "screened" if assessor.is_verified else "capacity"
    return {"basis": basis, "ties": limit_rows(assessor.restorer, contest.limits)}
