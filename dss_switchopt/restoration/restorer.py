"""Decides which transfers count: first tie by tie, then zone by zone with the real switching."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.reliability.zones import NODE, PROTECTOR
from dss_switchopt.restoration.cases import OUT_OF_TIME, Case, Cases, Inquiry, Transfer
from dss_switchopt.restoration.judging import Verdict
from dss_switchopt.restoration.screening import Screened, screen
from dss_switchopt.restoration.ties import TransferLimits


class Failure(NamedTuple):
    """A case whose last transfer failed, on top of the others, which had passed."""

    case: Case
    verdict: Verdict


class Verified(NamedTuple):
    """What passed of a plan's transfers, by the top of each zone, and what failed."""

    passed: dict[int, Case]
    failures: list[Failure]


class Restorer:
    """The transfers of one model. Given the time, what it credits depends on the plan alone.

    Attributes:
        out_of_time: whether a deadline has kept any case from being solved.
    """

    def __init__(self, cases: Cases, deadlines: tuple[float, float] = (math.inf, math.inf)) -> None:
        """`deadlines` are the `time.monotonic()` for the screen, and for all other cases."""
        self.cases, self.feeder, self.tree, self.ends = cases, cases.feeder, cases.tree, cases.ends
        self.deadline = deadlines[1]
        self._end_nodes = [int(end.path[0]) for end in self.ends]
        self._screen_deadline, self.out_of_time = deadlines[0], False

    @cached_property
    def screened(self) -> list[Screened]:
        """For each tie end, how far up it can feed with the rest of the network intact."""
        inquiries = [screen(self.cases, number) for number in range(len(self.ends))]
        screened = self.cases.inquire(inquiries, "Screening tie ends", self._screen_deadline)
        self.out_of_time |= any(end.stop is OUT_OF_TIME for end in screened)
        return screened

    def limits(self) -> TransferLimits:
        """Return a fresh copy of the screened limits."""
        return TransferLimits(len(self.tree), self.ends, [end.carried for end in self.screened])

    def verdicts(self, cases: Sequence[Case]) -> list[Verdict]:
        """Solve and judge some cases."""

        def ask(case: Case) -> Inquiry[Verdict]:
            return (yield case)

        verdicts = self.cases.inquire(list(map(ask, cases)), "Solving switching", self.deadline)
        self.out_of_time |= OUT_OF_TIME in verdicts
        return verdicts

    def loads_below(self, node: int) -> Flags:
        """Flag the network's loads at and below a node."""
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

    def has_load(self, node: int) -> bool:
        """Say whether anyone is supplied at or below a node."""
        return bool(self.feeder.kw_below[node] > 1e-9 or self.feeder.customers_below[node] > 1e-9)

    def verify(self, plans: Sequence[tuple[Zones, Flags]]) -> list[Verified]:
        """Verify the flagged zones of each plan. Under a deadline, the first plans come first."""
        inquiries, owners = [], []
        for number, (zones, active) in enumerate(plans):
            tops = zones.table[:, NODE]
            wanted: dict[int, list[int]] = {}
            for zone, device in zones.transfers[active[zones.transfers[:, 0]]].tolist():
                if self.has_load(tops.item(device)):
                    wanted.setdefault(zone, []).append(tops.item(device))
            for zone, devices in wanted.items():
                isolated = Case((), tops.item(zone), tops.item(zones.table[zone, PROTECTOR]))
                inquiries.append(self._verify_zone(isolated, devices, tops))
                owners.append((number, tops.item(zone)))
        verified = [Verified({}, []) for _ in plans]
        answers = self.cases.inquire(inquiries, "Verifying fault zones", self.deadline)
        for (number, zone), (case, failures) in zip(owners, answers, strict=True):
            verified[number].passed[zone] = case
            verified[number].failures.extend(failures)
            self.out_of_time |= any(failure.verdict is OUT_OF_TIME for failure in failures)
        return verified

    def _verify_zone(
        self, isolated: Case, devices: list[int], tops: Ints
    ) -> Inquiry[tuple[Case, list[Failure]]]:
        """Try all transfers together. Failing that, add them from the largest down."""
        zone = isolated.zone or 0
        together = tuple(Transfer(device, self.carriers(zone, device)[0]) for device in devices)
        if (yield isolated._replace(transfers=together)).passed:
            return isolated._replace(transfers=together), []
        accepted, failures, waiting = isolated, [], list(devices)
        while waiting:
            waiting.sort(key=lambda node: (round(self.feeder.kw_below.item(node), 6), -node))
            device = waiting.pop()
            for end in self.carriers(zone, device):
                case = accepted._replace(transfers=(*accepted.transfers, Transfer(device, end)))
                if (verdict := (yield case)).passed:
                    accepted = case
                    break
                failures.append(Failure(case, verdict))
            else:
                waiting += self._next_below(zone, device, tops)
        return accepted, failures

    def _next_below(self, zone: int, device: int, tops: Ints) -> list[int]:
        """Return the topmost devices below one that a tie may take over in its place."""
        found, covered_to = [], device + 1
        for deeper in tops[(tops > device) & (tops < self.tree.end[device])].tolist():
            if deeper >= covered_to and self.carriers(zone, deeper):
                covered_to = self.tree.end[deeper]
                if self.has_load(deeper):
                    found.append(deeper)
        return found
