"""A feeder under one kind of restoration: the verified value of any plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.reliability import terms as term
from dss_switchopt.reliability.evaluator import NO_DEVICES, Evaluator, Zones
from dss_switchopt.reliability.zones import ABOVE, NO_REACH, NODE
from dss_switchopt.restoration.power_flow import PowerFlow
from dss_switchopt.restoration.restorer import Failure, Restorer, Transfer
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import OBJECTIVES
from dss_switchopt.vocabulary.plan import Indices, indices_of


@dataclass(frozen=True)
class Assessment:
    """A plan's zones, with only the transfers that passed.

    Attributes:
        with_ties: by zone, whether a transfer would shorten any of its outages.
        transfers: by the node at the top of a zone.
    """

    zones: Zones
    with_ties: Flags
    transfers: dict[int, tuple[Transfer, ...]]
    failures: list[Failure]


class Assessor:
    """Evaluates plans for faults, or for `planned` work."""

    def __init__(
        self, feeder: Feeder, restorer: Restorer, restoration: str, planned: bool = False
    ) -> None:
        self.feeder, self.restorer, self.restoration = feeder, restorer, restoration
        self.measures = term.WORK_MEASURES if planned else OBJECTIVES
        self.terms = (term.work_terms if planned else term.fault_terms)(feeder, restoration)
        self.relieved: Flags = np.asarray(self.terms[:, :, term.RELIEF].any(axis=1))
        self.uses_ties = restoration == "full" and bool(feeder.tree.ties)
        self.is_verified = self.uses_ties and restorer.power_flow is not None
        self.evaluator = Evaluator(
            feeder.tree.end,
            term.sum_subtrees(feeder.tree.parent, self.terms),
            restorer.limits().reach() if self.uses_ties else np.full(len(feeder.tree), NO_REACH),
            feeder.existing,
            term.device_prices(feeder, self.measures),
        )

    @cached_property
    def base_values(self) -> Floats:
        """The measures of the feeder as it stands."""
        values: Floats = self.values([NO_DEVICES])[0][0]
        return values

    def values(
        self, plans: Sequence[Ints], removed: Ints = NO_DEVICES
    ) -> tuple[Floats, list[Failure]]:
        """Return [plan, measure], crediting only transfers that pass, and those that failed."""
        evaluator = self.evaluator.without(removed)
        values, failures = evaluator.values(plans), []
        for row, plan in enumerate(plans if self.is_verified else ()):
            announce(f"Verifying transfers by power flow, plan {row + 1} of {len(plans)}")
            assessed = self.assess(plan, removed)
            if assessed.failures:
                values[row] += evaluator.zones(plan).relief() - assessed.zones.relief()
                failures += assessed.failures
        return values.clip(0), failures

    def assess(self, plan: Ints, removed: Ints = NO_DEVICES) -> Assessment:
        """Return a plan's zones and their verified transfers."""
        zones = self.evaluator.without(removed).zones(plan)
        if not self.uses_ties:
            return Assessment(zones, np.zeros(len(zones.table), bool), {}, [])
        with_ties = self.zones_holding(zones, self.relieved)
        passed, failures = self.restorer.verify(zones, with_ties)
        pairs = [(zone, move.device) for zone, moves in passed.items() for move in moves]
        rows = np.searchsorted(zones.table[:, NODE], np.array(pairs, np.int64).reshape(-1, 2))
        return Assessment(zones._replace(transfers=rows), with_ties, passed, failures)

    def zones_holding(self, zones: Zones, marked: Flags) -> Flags:
        """Flag the zones that hold a marked node."""
        tops, above = zones.table[:, NODE], zones.table[:, ABOVE]
        before = np.concatenate([[0], marked.cumsum()])
        below = before[self.feeder.tree.end[tops]] - before[tops]
        holding: Flags = below > np.bincount(above + 1, below, len(tops) + 1)[1:]
        return holding

    def indices(self, values: Floats, with_cost: bool) -> Indices:
        """Turn the six objectives into the reported indices."""
        return indices_of(values.tolist(), self.feeder.summary["customers"], with_cost)

    def devices_in_series(self, zones: Zones) -> int:
        """Return the most protective devices on one path, assumed transformer fuses aside."""
        depth = [0] * (len(zones.table) + 1)
        assumed = self.feeder.assumed_fuse[zones.table[:, NODE]].tolist()
        for zone, (_, kind, above, _) in enumerate(zones.table.tolist()):
            depth[zone] = depth[above] + (kind >= devices.PROTECTIVE and not assumed[zone])
        return max(depth)

    def peak_amps(self, plan: Ints, removed: Ints) -> Floats:
        """Return, as [branch, end], the most current in the base case and the plan's transfers."""
        network, engine = self.feeder.tree.network, self.restorer.power_flow
        amps = np.full(len(network.branches.name), np.nan)
        if engine and engine.base_case().converged:
            amps = engine.base_case().amps
            for zone, transfers in self.assess(plan, removed).transfers.items():
                amps = np.fmax(amps, self.restorer.amps(zone, transfers))
        near, far = network.buses.kv[network.branches.bus].T
        return np.column_stack([amps, amps * np.nan_to_num(near / far, nan=1.0)])


class Assessors:
    """The assessors of one feeder. They share its power flows."""

    def __init__(self, feeder: Feeder, power_flow: PowerFlow | None) -> None:
        self.feeder, self.restorer = feeder, Restorer(feeder, power_flow)
        self._made: dict[tuple[str, bool], Assessor] = {}

    def get(self, restoration: str, planned: bool = False) -> Assessor:
        """Return the assessor of faults, or of `planned` work, under a kind of restoration."""
        key = (restoration, planned)
        if key not in self._made:
            self._made[key] = Assessor(self.feeder, self.restorer, restoration, planned)
        return self._made[key]
