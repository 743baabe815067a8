"""Values variants of a plan as `evaluate` would, and counts the work that this takes."""

import copy
import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid.codes import kind_of, node_of, split_at_ties
from dss_switchopt.grid.tree import marked_below
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.reliability.practice import breaches
from dss_switchopt.reliability.reach import NO_TIE, REMOTE_TIE
from dss_switchopt.reliability.zones import NODE
from dss_switchopt.restoration.cases import OUT_OF_TIME, Case
from dss_switchopt.restoration.restorer import Demand, Restorer, Verified
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.solvers.abridged import Abridged
from dss_switchopt.studies.work_order.setting_checks import SettingChecks
from dss_switchopt.vocabulary import devices

_UNVERIFIED = "Not verified within the time limit."
# What one optional task may take: so many power flows (fewer for a large model), plans whose
# transfers are looked up, or reclosers set. It is counted, and not timed, so that every machine
# gives the same answer.
_FLOWS_TIMES_BUSES, _FEWEST_FLOWS, _MOST_FLOWS = 50_000, 5, 200
_MOST_PLANS, _MOST_RECLOSERS, _RECLOSERS_A_FUSE = 400, 120, 0.1


class Trial(NamedTuple):
    """A variant's verified measures, or else in `objection` why none are stated."""

    values: Floats | None
    objection: str | None = None

    @property
    def is_verified(self) -> bool:
        """Whether there was time for its power flows."""
        return self.objection != _UNVERIFIED


class _Recorder(Restorer):
    """A restorer with another's screen and a deadline of its own. It notes the cases it needs."""

    def __init__(self, restorer: Restorer, seconds: float) -> None:
        super().__init__(restorer.cases, (math.inf, time.monotonic() + seconds))
        self.screened = restorer.screened
        self.needed: set[Case] = set()
        self._known: dict[tuple[bytes, ...], Verified] = {}

    def verify(self, plans: Sequence[Demand]) -> list[Verified]:
        keys = [self._key(plan) for plan in plans]
        due = {key: plan for key, plan in zip(keys, plans, strict=True) if key not in self._known}
        for key, verified in zip(due, super().verify(list(due.values())), strict=True):
            self._known[key] = verified
            passed, failures = verified
            cases = [case for by_zone in passed for case in by_zone.values()]
            cases += [failure.case for failure in failures]
            self.needed.update(case._replace(tripped=None) for case in cases)
        return [self._known[key] for key in keys]

    def _key(self, demand: Demand) -> tuple[bytes, ...]:
        """Return all that a plan's switching depends on. Upgrading a switch seldom changes it."""
        zones, active, classes = demand
        kinds_matter = active[REMOTE_TIE].any() or self.cases.limits.generation == "restored-off"
        table = zones.table if kinds_matter else zones.table[:, NODE]
        return table.tobytes(), zones.transfers.tobytes(), active.tobytes(), repr(classes).encode()


class Trials:
    """The variants of one plan. Each takes out what the plan takes out.

    Attributes:
        columns: the measures that count, the objective first.
        holds_to_rules: whether a variant that breaks protection practice is objected to.
    """

    def __init__(self, outcome: Outcome, objectives: Sequence[str], seconds: float) -> None:
        self.model, self.feeder, self.removed = outcome.model, outcome.feeder, outcome.removed
        self.verifier = verifier = _own_verifier(outcome, "share" in objectives, seconds)
        self.columns = [verifier.measures.index(name) for name in objectives]
        self.evaluator = evaluator = verifier.without(self.removed)
        self._on_tree, self._at_ties = outcome.on_tree, outcome.at_ties
        reach = evaluator.with_ties(self._at_ties).reach
        self._transferable = reach.transferable() & verifier.is_verified
        self._always_transfers = bool(self._transferable[node_of(evaluator.existing)].any())
        self.holds_to_rules = True
        coordinator = self.model.coordinator if verifier.regime.coordinate else None
        self._settings = SettingChecks(coordinator, self.removed) if coordinator else None
        self._plan = outcome.added
        self._known: dict[bytes, Trial] = {}
        self._other_work = 0.0

    @property
    def spent(self) -> float:
        """The work so far, where 1 is the allowance of one optional task."""
        restorer = self.verifier.restorer
        flows = len(restorer.needed) if isinstance(restorer, _Recorder) else 0
        most = _FLOWS_TIMES_BUSES / self.feeder.summary.buses
        return float(self._other_work + flows / min(max(most, _FEWEST_FLOWS), _MOST_FLOWS))

    def is_free(self, plan: Ints) -> bool:
        """Say whether a trial takes neither a power flow nor a choice of settings."""
        return self._settings is None and not self._may_transfer(plan)

    def _may_transfer(self, plan: Ints) -> bool:
        nodes = node_of(split_at_ties(plan, len(self._transferable))[0])
        return self._always_transfers or bool(self._transferable[nodes].any())

    @property
    def hopes_are_bounds(self) -> bool:
        """Whether a transfer that fails can only make the objective worse."""
        relieved = np.flatnonzero(self.evaluator.behaviour.tie_class != NO_TIE)
        if not self._transferable.any():
            return True
        pairs = self.evaluator.pairs_of(self.columns[0])
        return all((self.verifier.terms[:, pair, relieved] >= 0).all() for pair in pairs)

    def hoped(self, plans: Sequence[Ints]) -> Floats:
        """Return each plan's objective if all its screened transfers passed."""
        return self._hopes.values(plans)[:, 0]

    def hoped_subsets(self, chosen: Flags) -> Floats:
        """Return the same for the parts of the plan that the rows of `chosen` flag."""
        codes = np.broadcast_to(self._plan, chosen.shape)[chosen]
        starts = np.append(0, chosen.sum(axis=1).cumsum())
        return self._hopes_of_parts.packed_values(codes, starts)[:, 0]

    @cached_property
    def _hopes(self) -> Abridged:
        return self._abridged(self.columns[:1], self.model.sites.candidates)

    @cached_property
    def _hopes_of_parts(self) -> Abridged:
        return self._abridged(self.columns[:1], np.zeros(len(self.feeder.tree), bool))

    @cached_property
    def _all_measures(self) -> Abridged:
        return self._abridged(list(range(len(self.verifier.measures))), self.model.sites.candidates)

    def _abridged(self, columns: list[int], sites: Flags) -> Abridged:
        """A device may be tried at these sites, at the plan's, and on the way to any of them."""
        sites = sites & ~self.feeder.assumed_fuse
        sites[node_of(self._on_tree)] = True
        on_the_way = marked_below(self.feeder.tree.end, sites) > 0
        return Abridged(self.verifier, columns, self.removed, on_the_way, self._at_ties)

    def run(self, plans: Sequence[Ints]) -> list[Trial]:
        """Verify some plans, and hold them to the study's rules."""
        due = {key: plan for plan in plans if (key := plan.tobytes()) not in self._known}
        for (key, plan), values in zip(due.items(), self._values(list(due.values())), strict=True):
            objection = _UNVERIFIED if values is None else self._objection(plan)
            self._known[key] = Trial(None, objection) if objection else Trial(values)
        return [self._known[plan.tobytes()] for plan in plans]

    def waive_rules(self) -> None:
        """Stop objecting, as for the parts of a plan that itself breaks the rules."""
        self.holds_to_rules = False
        self._known.clear()

    def _values(self, plans: list[Ints]) -> Sequence[Floats | None]:
        if not any(map(self._may_transfer, plans)):
            return list(self._all_measures.values(plans).clip(0)) if plans else []
        self._other_work += len(plans) / _MOST_PLANS
        values, failures = self.verifier.values(plans, self.removed)
        if not any(failure.verdict is OUT_OF_TIME for failure in failures):
            return list(values)
        return [None] if len(plans) == 1 else [self._values([plan])[0] for plan in plans]

    def _objection(self, plan: Ints) -> str | None:
        verifier, regime = self.verifier, self.verifier.regime
        if not self.holds_to_rules or not (regime.coordinate or regime.automation):
            return None
        if broken := breaches(self.feeder, self.evaluator.zones(plan), plan, regime):
            return f"{broken[0][0].upper()}{broken[0][1:]}."
        if self._settings is None or not len(plan):
            return None
        counts = np.bincount(kind_of(plan), minlength=devices.KIND_COUNT)
        reclosers = counts[devices.RECLOSER] + _RECLOSERS_A_FUSE * counts[devices.FUSE]
        self._other_work += max(reclosers, 1) / _MOST_RECLOSERS
        return self._settings.objection(plan, verifier.loading(plan, self.removed))


def _own_verifier(outcome: Outcome, planned: bool, seconds: float) -> PlanVerifier:
    """Return a verifier like the study's, whose power flows end after some seconds."""
    verifier = copy.copy(outcome.verifier)
    if verifier.is_verified:
        verifier.restorer = _Recorder(verifier.restorer, seconds)
    if planned:
        return PlanVerifier(verifier.restorer, verifier.regime._replace(automation=False), planned)
    return verifier
