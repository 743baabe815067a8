"""The detail behind a plan's indices. Each part is worked out when it is first asked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss_switchopt.documents.restoration import TieEndLimit, ZoneRestoration
from dss_switchopt.documents.study import DevicesInSeries
from dss_switchopt.grid.codes import node_and_kind, node_of, split_at_ties
from dss_switchopt.models.adapter import Changes
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.reliability.evaluator import NO_DEVICES, Zones
from dss_switchopt.reliability.practice import breaches
from dss_switchopt.reliability.reach import REMOTE_TIE
from dss_switchopt.reliability.terms import COST, HOURS, fault_coefficients
from dss_switchopt.reliability.zones import NODE
from dss_switchopt.restoration.sequences import Sequences, limit_rows
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.restoration.verifier import PlanVerifier, VerifiedPlan
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.plan import Plan


class LoadOutages(NamedTuple):
    """By load, its yearly hours without supply, its interruptions, and what they cost it."""

    hours: Floats
    sustained: Floats
    momentary: Floats
    cost: Floats


class Outcome:
    """A plan on a model, or the model as it stands.

    Attributes:
        added: the codes of its new devices, which are those `on_tree` and then those `at_ties`.
        numbers: the number of each of them.
    """

    def __init__(
        self,
        model: Model,
        verifier: PlanVerifier,
        plan: Plan | None,
        limits: TransferLimits | None,
        solve_all: bool,
    ) -> None:
        self.model, self.verifier, self.feeder = model, verifier, verifier.feeder
        self.plan = plan
        self.added, self.removed = model.sites.resolve(plan or Plan())
        self.on_tree, self.at_ties = split_at_ties(self.added, len(self.feeder.tree))
        self.numbers = plan.numbers if plan else ()
        self._limits, self._solve_all = limits, solve_all

    @cached_property
    def changes(self) -> Changes | None:
        """The plan as the adapter writes it."""
        return self.model.changes(self.plan, self.verifier) if self.plan else None

    @cached_property
    def scheme(self) -> Scheme | None:
        """The protective devices with their settings, under `coordinate` and with an engine."""
        model, verifier = self.model, self.verifier
        if not (verifier.regime.coordinate and model.coordinator):
            return None
        loading = verifier.loading(self.added, self.removed)
        return model.coordinator.scheme(self.added, self.removed, loading)

    @cached_property
    def assessed(self) -> VerifiedPlan:
        """The zones and transfers with the plan."""
        return self.verifier.assess(self.added, self.removed)

    @cached_property
    def before(self) -> VerifiedPlan:
        """The zones and transfers of the model as it stands."""
        return self.verifier.assess(NO_DEVICES)

    @cached_property
    def zone_of_nodes(self) -> Ints:
        """By node, its zone with the plan."""
        return self.assessed.zones.of_nodes(self.feeder.tree.end)

    @cached_property
    def zone_before_of_nodes(self) -> Ints:
        """By node, its zone in the model as it stands."""
        return self.before.zones.of_nodes(self.feeder.tree.end)

    @cached_property
    def breaches(self) -> list[str]:
        """The rules of protection practice that the plan breaks, with or without `coordinate`."""
        practice = self.verifier.regime._replace(coordinate=True)
        zones = self.verifier.without(self.removed).zones(self.added)
        return breaches(self.feeder, zones, self.added, practice)

    @cached_property
    def _sequences(self) -> Sequences:
        return Sequences(self.verifier, self.assessed, self.model.step_command)

    @cached_property
    def restoration(self) -> list[ZoneRestoration]:
        """The switching of each fault zone."""
        if self.verifier.restoration == "none":
            return []
        assessed, faults = self.assessed, self.feeder.faults
        fails = np.zeros(len(self.feeder.tree), bool)
        fails[faults.node[faults.per_year > 0]] = True
        listed = self.verifier.zones_holding(assessed.zones, fails)
        listed |= assessed.with_ties[REMOTE_TIE]
        listed &= ~self.feeder.assumed_fuse[assessed.zones.table[:, NODE]]
        return self._sequences.rows(listed, self._solve_all)

    @property
    def overstrained(self) -> bool:
        """Whether a limit of the network, other than its phases, rules out some switching."""
        return bool(self.restoration) and self._sequences.overstrained

    @cached_property
    def transfer_limits(self) -> list[TieEndLimit]:
        """What each tie end was allowed to carry."""
        limits = self._limits or self.verifier.limits
        return limit_rows(self.verifier.restorer, limits.with_ties(self.added)) if limits else []

    @cached_property
    def devices_in_series(self) -> DevicesInSeries:
        """The most protective devices on one path, before and after."""
        before = self.verifier.evaluator.zones(NO_DEVICES)
        return DevicesInSeries(
            before=self.verifier.devices_in_series(before),
            after=self.verifier.devices_in_series(self.assessed.zones),
        )

    @property
    def site_changes(self) -> list[str]:
        """By new device: whether it is "new", "kept", "replaced", an "upgrade", or at a tie."""
        nodes, kinds = node_and_kind(self.on_tree)
        present, moved = self.feeder.device[nodes], np.isin(nodes, node_of(self.removed))
        conditions = [present == devices.NONE, present == kinds, moved]
        on_tree = map(str, np.select(conditions, ["new", "kept", "replaced"], "upgrade"))
        ties = self.feeder.tie_sites.ties_of(self.at_ties)
        return [*on_tree, *("new tie" if tie.is_proposed else "open point" for tie, _ in ties)]

    @cached_property
    def load_outages(self) -> tuple[LoadOutages, LoadOutages]:
        """What each load suffers, before the plan and after."""
        return (
            self._load_outages(self.before.zones, self.zone_before_of_nodes),
            self._load_outages(self.assessed.zones, self.zone_of_nodes),
        )

    def _load_outages(self, zones: Zones, zone_of_nodes: Ints) -> LoadOutages:
        suffered = zones.suffered()[zone_of_nodes[self.feeder.customers.node]].T
        cost = np.zeros(suffered.shape[1])
        for pair in self.verifier.evaluator.pairs_of(COST):
            cost += suffered[pair] * self.verifier.pairs[pair].weight
        return LoadOutages(suffered[0], suffered[2], suffered[3], cost)

    @cached_property
    def fault_ens_kwh(self) -> Floats:
        """By fault, the energy that it costs a year with the plan in place."""
        zones, zone = self.assessed.zones, self.zone_of_nodes[self.feeder.faults.node]
        by_term = fault_coefficients(self.feeder, self.verifier.regime, HOURS)
        exposed, ens_kwh = zones.exposure(0), np.zeros(len(zone))
        for column, term in enumerate(zones.behaviour.terms[1:], 1):
            ens_kwh += by_term[term] * exposed[zone, column]
        return ens_kwh
