"""Searches again until the recommended plan has settings.

The solver knows how many devices may stand in series, but not whether their curves fit. So the
recommended plan is set. If that fails, the question is narrowed and the search repeated. There are
three ways to narrow it, and each is tried while a gap is left. Each failed plan also yields one
that works, by dropping the devices that cause it, and the last step fills such a plan up again.
The first search's value remains a bound.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid.codes import code_of, node_of, split_at_ties
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection.coordinator import Coordinator
from dss_switchopt.protection.fitness import SLOW
from dss_switchopt.protection.scheme import GRADING, REACH, Conflict, Scheme
from dss_switchopt.studies import coordination_cuts as cuts
from dss_switchopt.studies.question import Question
from dss_switchopt.studies.ranking import best_row
from dss_switchopt.studies.replaceable_fuses import split_on_fuses
from dss_switchopt.studies.search import SearchResult, search
from dss_switchopt.vocabulary import devices

# By round, the factor on a barred device's load within which its neighbours are barred too.
_SPREADS = (1.1, 1.3, 2.0, math.inf, math.inf)
# With so few sites a search takes no time, and the first rounds bar one site each.
_FEW_SITES, _SINGLE_SITES = 100, (1.0,) * 5
# The ways to narrow a question: fewer devices in series, a bar on the least useful party to a
# conflict, and a second device behind the one at its head.
_SHORTER_CHAINS, _BARS, _SMALLER_ZONES = range(3)
# A gap below this share is not worth another way.
_SMALL_GAP = 1e-3
_MOST_REFILLS = 4
# How many plans of other counts, or of a front, are set before only the known ones are kept.
_MOST_STAND_INS = 5
# Each takes a search.
_MOST_FUSES_TRIED = 6
# Returns the row of the plan that a study would recommend.
Recommend = Callable[[Question, SearchResult], int | None]


class Coordinated(NamedTuple):
    """A search result whose recommended plan has settings.

    Attributes:
        obstacles: why the plan of the first search has none. Empty if it has.
        first_plan: that plan, if it has none.
    """

    found: SearchResult
    rounds: int = 1
    obstacles: tuple[Conflict, ...] = ()
    first_plan: Ints | None = None


class _CheckedScheme(NamedTuple):
    """A plan's scheme, and those of its conflicts that another plan could avoid."""

    scheme: Scheme
    conflicts: list[Conflict]


def coordinated_search(
    model: Model, question: Question, recommend: Recommend = best_row
) -> Coordinated:
    """Do what `search` does, and under `coordinate` go on until the best plan has settings."""
    first = search(question)
    if not question.options.coordinate or model.coordinator is None:
        return Coordinated(first)
    return _Rounds(model.coordinator, question, recommend, first).run()


class _Rounds:
    def __init__(
        self,
        coordinator: Coordinator,
        question: Question,
        recommend: Recommend,
        first: SearchResult,
    ) -> None:
        self.coordinator, self.question, self.recommend = coordinator, question, recommend
        self.first = self.pool = first
        self.rounds, self.bound = 1, -math.inf
        self.forced = set(node_of(question.forced).tolist())
        # The codes of the devices that together broke a rule.
        self.clashes: set[frozenset[int]] = set()
        self.schemes: dict[bytes, _CheckedScheme] = {}

    def run(self) -> Coordinated:
        plan, self.bound = self._best_of(self.question, self.first)
        if plan is None or not (obstacles := self._checked(plan).conflicts):
            return Coordinated(self.first)
        question, start = self.question, plan
        parties = [party for conflict in obstacles for party in conflict.parties]
        if any(party.is_fuse and not party.is_new for party in parties):
            question, suited = self._split_on_fuses(plan)
            start = plan if suited is None else suited
        is_shortened = self._narrow(question, start, _SHORTER_CHAINS)
        for way in (_BARS, _SMALLER_ZONES) if is_shortened else (_SMALLER_ZONES,):
            if not self._is_close():
                self._narrow(question, start, way)
        if not self._is_close():
            self._refill(question, start)
        if self.question.options.ceilings and not self._is_close():
            self._replace_fuses({one.node for one in parties if one.is_fuse and not one.is_new})
        return Coordinated(self._bounded(self._settled()), self.rounds, tuple(obstacles), plan)

    def _is_close(self) -> bool:
        """Say whether a plan with settings is as good as the bound, or nearly."""
        found = self._settled()
        row = self.recommend(self.question, found)
        if row is None or len(self.question.options.objectives) > 1:
            return False
        return found.values.item(row, self.question.columns[0]) * (1 - _SMALL_GAP) <= self.bound

    def _narrow(self, question: Question, plan: Ints, way: int) -> bool:
        """Search ever narrower questions until a plan has settings.

        What the `way` does not suit is barred. Say whether it suited any conflict.
        """
        has_suited = False
        for spread in _SINGLE_SITES * (question.tree.site_count < _FEW_SITES) + _SPREADS:
            scheme, conflicts = self._checked(plan)
            if not conflicts:
                return has_suited
            self._add_repaired(plan)
            suited = [one for one in conflicts if _suits(way, question, one)]
            if way == _SMALLER_ZONES and not (suited or has_suited):
                return False
            if suited and way == _SHORTER_CHAINS:
                chains = [cuts.chain_of(question, one) for one in suited]
                question = cuts.with_shorter_chains(question, chains)
            elif suited:
                question = cuts.with_smaller_zones(question, scheme, suited, max(spread, 1.01))
            has_suited |= bool(suited)
            blamed = cuts.culprits(question, plan, [one for one in conflicts if one not in suited])
            question = cuts.without_sites(question, scheme, blamed, spread)
            found, _ = self._search(question)
            if found is None:
                return has_suited
            plan = found
        self._add_repaired(plan)
        return has_suited

    def _refill(self, question: Question, plan: Ints) -> None:
        """Keep what works of a plan, and search for the rest and for its ties."""
        for _ in range(_MOST_REFILLS):
            scheme, conflicts = self._checked(plan)
            if not conflicts:
                return
            blamed = cuts.culprits(self.question, plan, conflicts)
            question = cuts.without_sites(question, scheme, blamed, _SPREADS[1])
            on_tree, _ = split_at_ties(self._add_repaired(plan), len(self.coordinator.feeder.tree))
            rest = cuts.with_forced(question, on_tree)
            if rest is None or (found := self._search(rest)[0]) is None:
                return
            plan = found
        self._add_repaired(plan)

    def _replace_fuses(self, nodes: set[int]) -> None:
        """Search with a recloser in place of each existing fuse that is in the way.

        It may gain nothing itself, and yet be the only way to a target.
        """
        for node in sorted(nodes)[:_MOST_FUSES_TRIED]:
            if not self.question.tree.allowed[node] >> devices.RECLOSER & 1:
                continue
            replaced = self._with_recloser_at(node)
            if replaced and (plan := self._search(replaced)[0]) is not None:
                self._narrow(replaced, plan, _BARS)

    def _with_recloser_at(self, node: int) -> Question | None:
        return cuts.with_forced(self.question, np.array([code_of(node, devices.RECLOSER)]))

    def _best_of(self, question: Question, found: SearchResult) -> tuple[Ints | None, float]:
        """Return the recommended plan, and a value that no answer to the question goes below."""
        row, solution = self.recommend(question, found), found.solution
        value = math.inf if row is None else found.values.item(row, question.columns[0])
        if not solution.proven:
            value = -math.inf if solution.bound is None else solution.bound
        return None if row is None else found.plans[row], value

    def _search(self, question: Question) -> tuple[Ints | None, float]:
        """Search once more, keep the plans, and return what `_best_of` does."""
        if question.options.exactly and (question.count or 0) > question.tree.site_count:
            return None, math.inf
        if time.monotonic() >= question.deadline:
            self.pool = replace(self.pool, solution=replace(self.pool.solution, stopped_by="time"))
            return None, -math.inf
        found, self.rounds = search(replace(question, wants_curve=False)), self.rounds + 1
        # A forced recloser passes for an existing one, and could leave a path over its limit.
        if len(question.forced) == len(self.question.forced):
            self._add(found)
        else:
            verifier, removed = self.question.verifier, self.question.removed
            self._add(_only(found, lambda plan: not verifier.breaches(plan, removed)))
        return self._best_of(question, found)

    def _split_on_fuses(self, plan: Ints) -> tuple[Question, Ints | None]:
        """Return the question and the plan that suit the existing fuses, and raise the bound."""
        allowed, fuses = split_on_fuses(self.coordinator, self.question)
        if np.array_equal(allowed, self.question.tree.allowed):
            return self.question, plan
        narrowed = replace(self.question, tree=replace(self.question.tree, allowed=allowed))
        suited, bound = self._search(narrowed)
        if len(fuses) <= _MOST_FUSES_TRIED and len(self.question.options.objectives) == 1:
            for node in fuses:
                if replaced := self._with_recloser_at(node):
                    bound = min(bound, self._search(replaced)[1])
            self.bound = max(self.bound, bound)
        return narrowed, suited

    def _checked(self, plan: Ints) -> _CheckedScheme:
        if plan.tobytes() not in self.schemes:
            announce("Choosing settings")
            removed = self.question.removed
            loading = self.question.verifier.loading(plan, removed)
            scheme = self.coordinator.scheme(plan, removed, loading)
            avoidable = [
                found
                for found in scheme.conflicts
                if found.is_new and cuts.free_parties(self.question, found)
            ]
            for conflict in avoidable:
                parties = cuts.free_parties(self.question, conflict)
                self.clashes.add(frozenset(code_of(party.node, party.kind) for party in parties))
            self.schemes[plan.tobytes()] = _CheckedScheme(scheme, avoidable)
        return self.schemes[plan.tobytes()]

    def _add_repaired(self, plan: Ints) -> Ints:
        """Drop devices from a plan until it has settings. Keep what is left, and return it."""
        question, feeder = self.question, self.coordinator.feeder
        while conflicts := self._checked(plan).conflicts:
            dropped = set()
            for culprit in cuts.culprits(question, plan, conflicts):
                dropped.add(culprit.node)
                if feeder.device[culprit.node] == devices.FUSE:
                    # The fuse that it replaced is back, and limits what may stand behind it.
                    dropped.update(range(culprit.node, feeder.tree.end[culprit.node]))
            plan = plan[~np.isin(node_of(plan), list(dropped - self.forced))]
        values = question.verifier.values([plan], question.removed)[0]
        self._add(replace(self.pool, plans=[plan], values=values))
        return plan

    def _add(self, found: SearchResult) -> None:
        pool = self.pool
        stopped_by = pool.solution.stopped_by or found.solution.stopped_by
        self.pool = replace(
            pool,
            plans=pool.plans + found.plans,
            values=np.vstack([pool.values, found.values]),
            solution=replace(pool.solution, stopped_by=stopped_by),
        )

    def _settled(self) -> SearchResult:
        """Return the pool without the plans that have no settings, or are likely to have none."""
        for _ in range(_MOST_STAND_INS):
            found = _only(self.pool, self._may_work)
            row = self.recommend(self.question, found)
            if row is None or not self._checked(found.plans[row]).conflicts:
                return found
        self._checked(self.question.forced)
        return _only(
            self.pool, lambda plan: plan.tobytes() in self.schemes and self._may_work(plan)
        )

    def _may_work(self, plan: Ints) -> bool:
        if checked := self.schemes.get(plan.tobytes()):
            return not checked.conflicts
        codes = set(plan.tolist())
        return not any(parties <= codes for parties in self.clashes)

    def _bounded(self, found: SearchResult) -> SearchResult:
        """Return a result that claims no more than the bound proves."""
        question, row = self.question, self.recommend(self.question, found)
        value = math.inf if row is None else found.values[row, question.columns[0]]
        has_bound = len(question.options.objectives) == 1 and math.isfinite(self.bound)
        proven = bool(has_bound and value <= self.bound + question.tolerance[0])
        bound = self.bound if has_bound and not proven else None
        return replace(found, solution=replace(found.solution, proven=proven, bound=bound))


def _suits(way: int, question: Question, conflict: Conflict) -> bool:
    if way == _SHORTER_CHAINS:
        return bool(cuts.chain_of(question, conflict))
    top_is_free = conflict.parties[0] in cuts.free_parties(question, conflict)
    return way == _SMALLER_ZONES and top_is_free and conflict.cause in (REACH, SLOW, GRADING)


def _only(found: SearchResult, wanted: Callable[[Ints], bool]) -> SearchResult:
    rows = [row for row, plan in enumerate(found.plans) if wanted(plan)]
    return replace(found, plans=[found.plans[r] for r in rows], values=found.values[rows])
