"""A feeder under one kind of restoration: the verified value of any plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dss_switchopt.grid.codes import node_and_kind
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.tree import marked_below
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.reliability import terms as term
from dss_switchopt.reliability.behaviour import REMOTE
from dss_switchopt.reliability.evaluator import NO_DEVICES, Evaluator, Zones
from dss_switchopt.reliability.fast_trips import NO_SAVING, FastTrips
from dss_switchopt.reliability.practice import breaches
from dss_switchopt.reliability.reach import ANY_TIE, NO_TIE, REMOTE_TIE, Reach
from dss_switchopt.reliability.zones import ABOVE, NODE
from dss_switchopt.restoration.cases import Case, Cases
from dss_switchopt.restoration.flow_under_limits import as_modelled
from dss_switchopt.restoration.loading import Loading
from dss_switchopt.restoration.restorer import Demand, Failure, Restorer, remote_head
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import OBJECTIVES, Regime
from dss_switchopt.vocabulary.plan import Indices, indices_of


@dataclass(frozen=True)
class VerifiedPlan:
    """A plan's zones, with only the transfers that passed.

    Attributes:
        with_ties: [tie class, zone]: whether a transfer around it would shorten any outage.
        passed, passed_remotely: by the node at the top of a zone, its switching through any
            ties, and that by remote control alone.
        limits: those of the ties that the plan can use, if ties count.
    """

    zones: Zones
    with_ties: Flags
    passed: dict[int, Case]
    passed_remotely: dict[int, Case]
    failures: list[Failure]
    limits: TransferLimits | None = None

    @property
    def cases(self) -> list[Case]:
        """The switching of every stage that is credited."""
        return [*self.passed_remotely.values(), *self.passed.values()]


class PlanVerifier:
    """Evaluates plans for faults, or for `planned` work."""

    def __init__(
        self,
        restorer: Restorer,
        regime: Regime,
        planned: bool = False,
        fast_trips: Callable[[Ints], FastTrips] | None = None,
    ) -> None:
        """`fast_trips` says what those do, once some existing devices are taken out."""
        self._fast_trips = fast_trips
        self._without: dict[bytes, tuple[Floats, Evaluator]] = {}
        feeder, saving = self._with_fast_trips(restorer.feeder, NO_DEVICES)
        self.feeder, self.restorer, self.regime = feeder, restorer, regime
        self.restoration = regime.restoration
        self.measures = term.WORK_MEASURES if planned else term.MEASURES
        self.pairs = [] if planned else term.fault_pairs(feeder)
        if planned:
            behaviour, self.terms = term.work_behaviour(feeder), term.work_terms(feeder)
        else:
            behaviour = term.fault_behaviour(feeder, regime, saving)
            self.terms = term.fault_terms(feeder, regime, behaviour, self.pairs)
        self.uses_ties = self.restoration == "full" and bool(feeder.tree.ties)
        self.is_verified = self.uses_ties and restorer.cases.power_flow is not None
        self.limits = restorer.limits(regime.automation) if self.uses_ties else None
        self.evaluator = Evaluator(
            feeder.tree.end,
            term.sum_subtrees(feeder.tree.parent, self.terms),
            self.limits.reach() if self.limits else Reach.none(len(feeder.tree)),
            feeder.existing,
            np.array([pair.measure for pair in self.pairs] or range(len(self.measures))),
            feeder.prices.tariff,
            term.device_prices(feeder, self.measures),
            behaviour,
            saving,
            self.limits.reach_with if self.limits else None,
            feeder.tie_sites.motorised if regime.automation else None,
        )

    def _with_fast_trips(self, feeder: Feeder, removed: Ints) -> tuple[Feeder, Floats]:
        if self._fast_trips is None:
            return feeder, NO_SAVING
        saving, blinker = self._fast_trips(removed)
        faults = feeder.faults._replace(blinker=blinker[feeder.faults.node])
        is_same = np.array_equal(faults.blinker, feeder.faults.blinker)
        return feeder if is_same else replace(feeder, faults=faults), saving

    def with_blinkers(self, feeder: Feeder, removed: Ints) -> Feeder:
        """Return a feeder whose faults meet the fast trips of all but the `removed` devices."""
        return self._with_fast_trips(feeder, removed)[0]

    def without(self, removed: Ints) -> Evaluator:
        """Return the evaluator with some existing devices taken out."""
        return self.terms_without(removed)[1]

    def terms_without(self, removed: Ints) -> tuple[Floats, Evaluator]:
        """Return that with its terms, which change if a device takes its fast trip with it."""
        if not len(removed):
            return self.terms, self.evaluator
        if (key := removed.tobytes()) not in self._without:
            feeder, saving = self._with_fast_trips(self.feeder, removed)
            terms, evaluator = self.terms, self.evaluator
            if feeder is not self.feeder:
                terms = term.fault_terms(feeder, self.regime, evaluator.behaviour, self.pairs)
                evaluator = replace(evaluator, below=term.sum_subtrees(feeder.tree.parent, terms))
            existing = np.setdiff1d(evaluator.existing, removed)
            self._without[key] = terms, replace(evaluator, existing=existing, saving=saving)
        return self._without[key]

    @cached_property
    def base_values(self) -> Floats:
        """The measures of the feeder as it stands."""
        values: Floats = self.values([NO_DEVICES])[0][0]
        return values

    def values(
        self, plans: Sequence[Ints], removed: Ints = NO_DEVICES
    ) -> tuple[Floats, list[Failure]]:
        """Return [plan, measure], crediting only transfers that pass, and those that failed."""
        evaluator = self.without(removed)
        values, failures = evaluator.values(plans), []
        # A search lists its largest plan last, and under a deadline that one matters most.
        rows = range(len(plans) - 1, -1, -1) if self.is_verified else range(0)
        verified = self._assess([plans[row] for row in rows], removed)
        for row, assessed in zip(rows, verified, strict=True):
            if assessed.failures:
                lost = evaluator.zones(plans[row]).relief() - assessed.zones.relief()
                values[row] += evaluator.by_measure(lost)
                failures += assessed.failures
        return values.clip(0), failures

    def assess(self, plan: Ints, removed: Ints = NO_DEVICES) -> VerifiedPlan:
        """Return a plan's zones and their verified transfers."""
        if not self.uses_ties:
            zones = self.without(removed).zones(plan)
            return VerifiedPlan(zones, np.zeros((2, len(zones.table)), bool), {}, {}, [])
        return self._assess([plan], removed)[0]

    def _assess(self, plans: Sequence[Ints], removed: Ints) -> list[VerifiedPlan]:
        if self.limits is None:
            return []
        evaluator, asked, assessed = self.without(removed), [], []
        every_limits = [self.limits.with_ties(plan) for plan in plans]
        for zones, limits in zip(map(evaluator.zones, plans), every_limits, strict=True):
            asked.append(Demand(zones, self._relievable(zones), limits.classes))
        for (zones, with_ties, _), (passed, failures), limits in zip(
            asked, self.restorer.verify(asked), every_limits, strict=True
        ):
            credited = [
                (zone, transfer.device, tie_class)
                for tie_class, cases in enumerate(passed)
                for zone, case in cases.items()
                for transfer in case.transfers
            ]
            rows = np.array(credited, np.int64).reshape(-1, 3)
            rows[:, :2] = np.searchsorted(zones.table[:, NODE], rows[:, :2])
            zones = zones._replace(transfers=rows)
            assessed.append(
                VerifiedPlan(
                    zones, with_ties, passed[ANY_TIE], passed[REMOTE_TIE], failures, limits
                )
            )
        return assessed

    @cached_property
    def _has_term(self) -> Flags:
        return np.asarray(self.terms.any(axis=1))

    def _relievable(self, zones: Zones) -> Flags:
        """Flag, as [tie class, zone], where a transfer would shorten some outage."""
        flags, behaviour = np.zeros((2, len(zones.table)), bool), zones.behaviour
        for column, tie_class in enumerate(behaviour.tie_class.tolist()):
            if tie_class == NO_TIE or (tie_class == REMOTE_TIE and not self.regime.automation):
                continue
            holding = np.flatnonzero(self.zones_holding(zones, self._has_term[:, column]))
            if behaviour.terms[column] == REMOTE:
                holding = np.array(
                    [remote_head(zones, zone) for zone in holding.tolist()], np.int64
                )
            flags[tie_class, holding] = behaviour.availability > 0
        return flags

    def zones_holding(self, zones: Zones, marked: Flags) -> Flags:
        """Flag the zones that hold a marked node."""
        tops, above = zones.table[:, NODE], zones.table[:, ABOVE]
        below = marked_below(self.feeder.tree.end, marked)[tops]
        return below > np.bincount(above + 1, below, len(tops) + 1)[1:]

    def motorised(self, plan: Ints) -> dict[int, int]:
        """Return, by the node of each switch that is made remote with a tie, the site of that."""
        ties, (nodes, kinds) = self.feeder.tie_sites, node_and_kind(plan)
        sites = nodes[nodes >= ties.first].tolist() if self.regime.automation else []
        taken = set(nodes[kinds != devices.SWITCH].tolist())
        return {
            node: site
            for site in sites
            for node in ties.closed_switches[site - ties.first]
            if node not in taken
        }

    def breaches(self, plan: Ints, removed: Ints) -> list[str]:
        """Return, in words, the rules of protection practice that a plan breaks."""
        return breaches(self.feeder, self.without(removed).zones(plan), plan, self.regime)

    def indices(self, values: Floats, with_cost: bool) -> Indices:
        """Turn a plan's measures into the reported indices."""
        objectives = values[: len(OBJECTIVES)].tolist()
        return indices_of(objectives, self.feeder.summary.customers, with_cost)

    def devices_in_series(self, zones: Zones) -> int:
        """Return the most protective devices on one path, assumed transformer fuses aside."""
        depth = [0] * (len(zones.table) + 1)
        assumed = self.feeder.assumed_fuse[zones.table[:, NODE]].tolist()
        for zone, (_, kind, above, *_) in enumerate(zones.table.tolist()):
            depth[zone] = depth[above] + (devices.clears_faults(kind) and not assumed[zone])
        return max(depth)

    def loading(self, plan: Ints, removed: Ints) -> Loading:
        """Return what the plan's devices must carry."""
        transfers = dict.fromkeys(case.transfers for case in self.assess(plan, removed).cases)
        return Loading(self.peak_amps(plan, removed), tuple(transfers), self.restorer.ends)

    def peak_amps(self, plan: Ints, removed: Ints) -> Floats:
        """Return, as [branch, end], the most current in the base case and the plan's transfers."""
        network, engine = self.feeder.tree.network, as_modelled(self.restorer.cases.power_flow)
        amps = np.full(len(network.branches.name), np.nan)
        if engine and engine.base_case().converged:
            amps = engine.base_case().amps
            for case in self.assess(plan, removed).cases:
                amps = np.fmax(amps, self.restorer.amps(case))
        near, far = network.buses.kv[network.branches.bus].T
        return np.column_stack([amps, amps * np.nan_to_num(near / far, nan=1.0)])


class PlanVerifiers:
    """The verifiers of one feeder. They share its power flows."""

    def __init__(self, cases: Cases, fast_trips: Callable[[Ints], FastTrips]) -> None:
        self.cases, self._fast_trips = cases, fast_trips
        self._made: dict[tuple[Regime, bool], PlanVerifier] = {}

    def get(self, regime: Regime, planned: bool = False) -> PlanVerifier:
        """Return the verifier of faults, or of `planned` work."""
        key = (self._in_force(regime, planned), planned)
        if key not in self._made:
            self._made[key] = self._new(Restorer(self.cases), *key)
        return self._made[key]

    def hurried(
        self, regime: Regime, planned: bool, deadlines: tuple[float, float]
    ) -> PlanVerifier:
        """Return a verifier for one study, whose power flows end at a `Restorer`'s deadlines."""
        restorer = Restorer(self.cases, deadlines)
        return self._new(restorer, self._in_force(regime, planned), planned)

    def forget(self) -> None:
        """Drop all that rests on the verdicts so far."""
        self._made.clear()

    def _new(self, restorer: Restorer, regime: Regime, planned: bool) -> PlanVerifier:
        fast_trips = self._fast_trips if regime.coordinate and not planned else None
        return PlanVerifier(restorer, regime, planned, fast_trips)

    def _in_force(self, regime: Regime, planned: bool) -> Regime:
        is_on = regime.automation or self.cases.feeder.remote.is_on
        return regime._replace(automation=is_on and not planned)
