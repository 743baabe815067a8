"""The loop of solving, verifying and withdrawing that every optimising study runs."""

import math
import time
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from dss_switchopt import devices
from dss_switchopt.arrays import Floats, Ints
from dss_switchopt.errors import InfeasibleError, InputError, counted
from dss_switchopt.model import Model
from dss_switchopt.options import Options
from dss_switchopt.progress import announce
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.reliability.terms import WEIGHT
from dss_switchopt.restoration.restorer import Failure
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.solvers import exact
from dss_switchopt.solvers.problem import TOLERANCE, Problem, SiteTree, Solution, non_dominated
from dss_switchopt.study import Study

_MOST_ROUNDS = 40
# Early rounds withdraw a transfer from one zone. Later ones shorten the tie's reach for all.
_GENTLE_ROUNDS = 6


@dataclass(frozen=True)
class Findings:
    """The plans that a search came across, with their verified values.

    Attributes:
        values: [plan, measure] over all the study's measures.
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


class Search:
    """A search for the best plans of a study."""

    def __init__(self, model: Model, study: Study, options: Options) -> None:
        self.model, self.study, self.options = model, study, options
        names = options.objectives + ("saidi",) * (options.max_saidi is not None)
        self.columns = [study.measures.index(name) for name in names]
        if not study.feeder.summary["customers"] and set(names) - {"ens", "cost", "share"}:
            raise InputError(
                "The model has no customers, so SAIDI and its kin are undefined. "
                "Give customers in the model or in a [[load]] rule."
            )
        sites = model.sites
        self.forced = sites.forced
        self.removed = sites.movable(options.kinds) if options.relocate else NO_DEVICES
        if len(self.forced):
            sites.check(self.forced, self.removed)
        self.budget = None if options.devices is None else int(options.devices) - len(self.forced)
        if self.budget is not None and self.budget < 0:
            raise InputError(
                f"The rules force {counted(len(self.forced), 'device')}, which is more than "
                f"-n {options.devices}. Raise -n, or force fewer."
            )
        self.tree = self._site_tree()
        self.tolerance = 10 * TOLERANCE * self.tree.scale
        if options.exactly and (self.budget or 0) > self.tree.site_count:
            raise InfeasibleError(
                f"Exactly {options.devices} devices cannot be placed: there are only "
                f"{counted(self.tree.site_count, 'candidate site')}. Lower -n, or drop --exactly."
            )

    def _site_tree(self) -> SiteTree:
        study, options = self.study, self.options
        key = (study, tuple(self.columns), options.kinds, options.ends, options.relocate)
        tree: SiteTree | None = self.model.prepared.get(key)
        if tree is None:
            evaluator, shape = study.evaluator.without(self.removed), study.feeder.tree
            present = np.concatenate([evaluator.existing, self.forced])
            fixed = np.zeros(len(shape), np.int64)
            np.maximum.at(fixed, present // devices.KINDS, present % devices.KINDS)
            terms = np.ascontiguousarray(study.terms[:, self.columns])
            terms[:, :, WEIGHT] = evaluator.below[:, self.columns, WEIGHT]
            allowed = self.model.sites.allowed(options.kinds, options.ends, fixed)
            allowed[self.forced // devices.KINDS] = 0
            prices = np.ascontiguousarray(evaluator.prices[:, self.columns])
            nodes = np.arange(len(shape))
            tree = SiteTree(
                nodes, shape.parent, shape.end, terms, fixed, evaluator.reach, allowed, prices
            )
            # Only the latest is kept: on a large feeder each takes much memory.
            self.model.prepared.clear()
            self.model.prepared[key] = tree
        return tree

    def run(self) -> Findings:
        """Solve until every transfer that the best plans rely on has passed."""
        options, study = self.options, self.study
        limit = math.inf if options.time_limit is None else options.time_limit
        problem = Problem(
            self.tree,
            self.budget,
            options.exactly,
            options.max_saidi,
            self.tree.prices[self.forced % devices.KINDS].sum(axis=0),
            time.monotonic() + limit,
            int(options.seed),
        )
        limits = study.restorer.limits() if study.uses_ties else None
        plans, first_optimum = [self.forced], math.inf
        values = [study.values(plans, self.removed)[0]]
        for rounds in range(1, _MOST_ROUNDS + 1):
            announce("Searching for the best sites")
            solution = self._solve(problem)
            fresh = solution.plans
            if len(self.forced):
                fresh = [np.union1d(plan, self.forced) for plan in fresh]
            verified, failures = study.values(fresh, self.removed)
            plans += fresh
            values.append(verified)
            if not (failures and limits and solution.proven):
                break
            promised = problem.tree.evaluator.values(solution.plans) + problem.offset
            first_optimum = promised[-1, 0] if rounds == 1 else first_optimum
            if (verified[:, self.columns] <= promised + self.tolerance).all():
                break
            if rounds == _MOST_ROUNDS or time.monotonic() >= problem.deadline:
                cause = "rounds" if rounds == _MOST_ROUNDS else "time"
                solution = replace(solution, proven=False, stopped_by=cause)
                break
            self._withdraw(limits, failures, gently=rounds <= _GENTLE_ROUNDS)
            problem = replace(problem, tree=replace(self.tree, reach=limits.reach()))
        return Findings(plans, np.vstack(values), solution, limits, first_optimum, rounds)

    def _solve(self, problem: Problem) -> Solution:
        method = self.options.method
        if method == "exact":
            return exact.solve(problem)
        if method == "centrality":
            from dss_switchopt.solvers import centrality

            existing = problem.tree.evaluator.existing
            sites = problem.tree.allowed > 0
            return centrality.solve(self.study.feeder, existing, sites, problem.budget or 0)
        self._refuse_unsupported()
        solution: Solution = import_module(f"dss_switchopt.solvers.{method}").solve(problem)
        return solution

    def _refuse_unsupported(self) -> None:
        options, method = self.options, self.options.method
        option, remedy = None, "Use --method exact."
        if options.max_saidi is not None and method in ("milp", "greedy"):
            option = "--max-saidi"
        elif len(options.device) > 1 and method in ("milp", "genetic"):
            option = "several --device kinds"
        elif method == "milp" and not exact.uses_envelopes(self.tree):
            option = f"--restoration {options.restoration} on this feeder"
            remedy = "Use --restoration none, or --method exact."
        if option:
            raise InputError(f"--method {method} cannot handle {option}. {remedy}")

    def _withdraw(self, limits: TransferLimits, failures: list[Failure], gently: bool) -> None:
        for zone, (device, end), alongside, _ in failures:
            limits.withdraw(end, device, zone)
            if not gently:
                below = int((limits.ends[end].path > device).sum())
                limits.shorten(end, self.study.restorer.bisect(end, below, zone, alongside)[0])

    def counts(self, findings: Findings) -> range:
        """Return the counts that the search answers."""
        most = self.options.devices
        return range(
            len(self.forced), (max(map(len, findings.plans)) if most is None else most) + 1
        )

    def best_by_count(self, findings: Findings) -> dict[int, int | None]:
        """Return, for each count, the row of the best plan that keeps the constraints."""
        ceiling, tolerance = self.options.max_saidi, self.tolerance.tolist()
        by_size: dict[int, list[tuple[float, int]]] = {}
        for row, value in enumerate(findings.values[:, self.columns].tolist()):
            if ceiling is None or value[1] <= ceiling + tolerance[1]:
                by_size.setdefault(len(findings.plans[row]), []).append((value[0], row))
        best: dict[int, int | None] = {}
        leader, lowest = None, math.inf
        for count in self.counts(findings):
            if self.options.exactly:
                leader, lowest = None, math.inf
            for value, row in by_size.get(count, ()):
                if value < lowest - tolerance[0]:
                    leader, lowest = row, value
            best[count] = leader
        return best

    def fronts_by_count(self, findings: Findings) -> dict[int, Ints]:
        """Return, for each count, the rows of its front in the order of the first objective."""
        values = findings.values[:, self.columns]
        sizes = np.array([len(plan) for plan in findings.plans])
        fronts, front = {}, np.empty(0, np.int64)
        for count in self.counts(findings):
            rows = np.flatnonzero(sizes == count)
            rows = rows if self.options.exactly else np.concatenate([front, rows])
            front = rows[non_dominated(values[rows], self.tolerance)]
            fronts[count] = front[np.lexsort(values[front].T[::-1])]
        return fronts

    def warnings(self, findings: Findings) -> list[str]:
        """Return what qualifies the answer."""
        options, notes = self.options, []
        if cause := findings.solution.stopped_by:
            what = "verification did not settle" if cause == "rounds" else f"{cause} limit was hit"
            outcome = (
                "fronts are incomplete" if len(options.objectives) > 1 else "plan is not proven"
            )
            notes.append(f"The {what}: the {outcome}. This is the best that was found.")
        if not self.tree.site_count and self.budget != 0:
            notes.append(
                f"No site can take a new {' or '.join(options.device)}: each candidate has such "
                "a device already, or there is none. See [candidates] and --relocate."
            )
        elif options.restoration == "none" and "switch" in options.device:
            notes.append("--restoration none ignores manual switches, so none can help.")
        for name, column in zip(options.objectives, self.columns, strict=False):
            if name in ("maifi", "maidi") and not self.study.base_values[column]:
                notes.append(f"{name.upper()} is 0: the rules give no temporary faults.")
        return notes
