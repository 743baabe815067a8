"""Decides which transfers count: first tie by tie, then zone by zone with the real switching."""

from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.reliability.zones import NODE
from dss_switchopt.restoration.power_flow import PowerFlow, Switching, Verdict, judge
from dss_switchopt.restoration.ties import TieEnd, TransferLimits, tie_ends


class Transfer(NamedTuple):
    """Open the device at a node, and feed all below it from a tie end."""

    device: int
    end: int


class Failure(NamedTuple):
    """A transfer that failed in a zone's switching, on top of those that had passed."""

    zone: int
    transfer: Transfer
    alongside: tuple[Transfer, ...]
    verdict: Verdict


class Screened(NamedTuple):
    """How many sites of its path a tie end carries, and what stops it from carrying more."""

    carried: int
    stop: Verdict | None
    by_phases: bool = False


class Restorer:
    """The transfers of one model. What it credits depends on the plan alone."""

    def __init__(self, feeder: Feeder, power_flow: PowerFlow | None) -> None:
        self.feeder, self.tree, self.power_flow = feeder, feeder.tree, power_flow
        self.can_solve = power_flow is None or power_flow.base_case().converged
        self._verdicts: dict[Switching, Verdict] = {}
        self._amps: dict[Switching, Floats] = {}

    @cached_property
    def ends(self) -> list[TieEnd]:
        """The tie ends, in the order of their nodes."""
        return sorted(tie_ends(self.tree), key=lambda end: end.path[0])

    @cached_property
    def _end_nodes(self) -> list[int]:
        return [int(end.path[0]) for end in self.ends]

    @cached_property
    def screened(self) -> list[Screened]:
        """For each end, how far up it can feed with the rest of the network intact."""
        found = []
        for number in range(len(self.ends)):
            if self.power_flow:
                announce(f"Screening ties by power flow, end {number + 1} of {len(self.ends)}")
            found.append(self._screen(number))
        return found

    def limits(self) -> TransferLimits:
        """Return a fresh copy of the screened limits."""
        return TransferLimits(len(self.tree), self.ends, [end.carried for end in self.screened])

    def _screen(self, number: int) -> Screened:
        tree, end = self.tree, self.ends[number]
        name, sites = tree.tie_name(end.tie), end.path[:-1]
        phases = end.tie.phases[end.side]
        if not phases:
            return Screened(0, Verdict(False, name, f"{name} connects no live phases"), True)
        if not self.can_solve:
            return Screened(0, Verdict(False, None, "the base case does not converge"))
        found = Screened(len(sites), None)
        fed_buses = tree.bus[sites + tree.is_start[sites]]
        lacking = (tree.bus_phases[fed_buses] & ~phases) > 0
        # A line that hangs open has the phases of its own conductors.
        lacking &= fed_buses != end.tie.buses[1 - end.side]
        if lacking.any():
            bus = tree.network.buses.name[fed_buses[lacking.argmax()]]
            reason = f"{name} does not connect all the phases of bus {bus}"
            found = Screened(int(lacking.argmax()), Verdict(False, name, reason), True)
        capacities = tree.network.branches.figures.get("capacity_kw")
        capacity_kw = np.nan if capacities is None else capacities[list(end.tie.branches)].sum()
        too_much = self.feeder.kw_below[sites[: found.carried]] > capacity_kw + 1e-6
        if too_much.any():
            reason = f"{name} can carry {capacity_kw:,g} kW"
            found = Screened(int(too_much.argmax()), Verdict(False, name, reason))
        carried, stop = self.bisect(number, found.carried) if self.power_flow else (0, None)
        return Screened(carried, stop) if stop else found

    def bisect(
        self, end: int, most: int, zone: int | None = None, alongside: tuple[Transfer, ...] = ()
    ) -> tuple[int, Verdict | None]:
        """Return how many of its lowest sites an end carries, and the verdict on the next."""
        sites = self.ends[end].path[:most]
        kw = self.feeder.kw_below[sites]
        # Sites with the same load below them pass or fail alike. The top one speaks for all.
        steps = np.flatnonzero(np.diff(kw, append=np.inf) > 1e-9)
        low, high, stop = int(kw[:1].sum() <= 1e-9), len(steps), None
        trial = high - 1
        while low < high:
            verdict = self.verdict(zone, (*alongside, Transfer(int(sites[steps[trial]]), end)))
            if verdict.passed:
                low = trial + 1
            else:
                high, stop = trial, verdict
            trial = (low + high) // 2
        return (int(steps[low - 1]) + 1 if low and len(steps) else 0), stop

    def switching(self, zone: int | None, transfers: tuple[Transfer, ...]) -> Switching:
        """Return the terminals that isolate a zone and make the transfers."""
        nodes = [transfer.device for transfer in transfers] + ([] if zone is None else [zone])
        return Switching(
            tuple(sorted(terminal for node in nodes for terminal in self.tree.terminals(node))),
            tuple(sorted(b for _, end in transfers for b in self.ends[end].tie.branches)),
        )

    def verdict(self, zone: int | None, transfers: tuple[Transfer, ...]) -> Verdict:
        """Solve and judge a zone's switching. Without an engine it passes."""
        if self.power_flow is None or not self.can_solve:
            return Verdict(True)
        switching = self.switching(zone, transfers)
        if switching not in self._verdicts:
            state = self.power_flow.switched(switching)
            restored = np.zeros(len(self.tree.load_node), bool)
            for transfer in transfers:
                restored |= self.loads_below(transfer.device)
            supplied = restored | ~self.loads_below(zone)
            base, limits = self.power_flow.base_case(), self.feeder.rules.limits
            verdict = judge(self.tree.network, limits, base, state, supplied, restored)
            self._verdicts[switching] = verdict
            if verdict.passed and zone is not None:
                self._amps[switching] = state.amps
        return self._verdicts[switching]

    def amps(self, zone: int, transfers: tuple[Transfer, ...]) -> Floats | float:
        """Return the branch currents of a switching that has passed."""
        return self._amps.get(self.switching(zone, transfers), 0.0)

    def loads_below(self, node: int | None) -> Flags:
        """Flag the network's loads at and below a node."""
        if node is None:
            return np.zeros(len(self.tree.load_node), bool)
        below: Flags = (self.tree.load_node >= node) & (self.tree.load_node < self.tree.end[node])
        return below

    def ends_below(self, node: int) -> range:
        """Return the numbers of the tie ends at and below a node."""
        nodes = self._end_nodes
        return range(bisect_left(nodes, node), bisect_left(nodes, self.tree.end.item(node)))

    def carriers(self, zone: int, device: int) -> list[int]:
        """Return the ends screened to carry a device for a zone, the strongest first."""
        able = [
            (self.ends[end].path[carried - 1], end)
            for end in self.ends_below(device)
            if (carried := self.screened[end].carried)
            and self.ends[end].path[carried - 1] <= device
            and self.ends[end].path[-1] <= zone
        ]
        return [end for _, end in sorted(able)]

    def verify(
        self, zones: Zones, active: Flags
    ) -> tuple[dict[int, tuple[Transfer, ...]], list[Failure]]:
        """Return the transfers that pass, by the top of each active zone, and those that fail."""
        tops = zones.table[:, NODE]
        wanted: dict[int, list[int]] = {}
        for zone, device in tops[zones.transfers[active[zones.transfers[:, 0]]]].tolist():
            if self.has_load(device):
                wanted.setdefault(zone, []).append(device)
        passed, failures = {}, []
        for zone, devices in wanted.items():
            together = tuple(Transfer(device, self.carriers(zone, device)[0]) for device in devices)
            if not self.verdict(zone, together).passed:
                together, failed = self._one_by_one(zone, devices, tops)
                failures += failed
            passed[zone] = together
        return passed, failures

    def has_load(self, node: int) -> bool:
        """Say whether anyone is supplied at or below a node."""
        return bool(self.feeder.kw_below[node] > 1e-9 or self.feeder.customers_below[node] > 1e-9)

    def _one_by_one(
        self, zone: int, devices: list[int], tops: Ints
    ) -> tuple[tuple[Transfer, ...], list[Failure]]:
        """Add transfers from the largest down. For one that fails, try the devices below it."""
        accepted: tuple[Transfer, ...] = ()
        failures, waiting = [], list(devices)
        while waiting:
            waiting.sort(key=lambda node: (round(self.feeder.kw_below.item(node), 6), -node))
            device = waiting.pop()
            for end in self.carriers(zone, device):
                transfer = Transfer(device, end)
                verdict = self.verdict(zone, (*accepted, transfer))
                if verdict.passed:
                    accepted += (transfer,)
                    break
                failures.append(Failure(zone, transfer, accepted, verdict))
            else:
                covered_to = device + 1
                for deeper in tops[(tops > device) & (tops < self.tree.end[device])].tolist():
                    if deeper >= covered_to and self.carriers(zone, deeper):
                        covered_to = self.tree.end[deeper]
                        waiting += [deeper] * self.has_load(deeper)
        return accepted, failures
