"""Solves switching cases in batches, and remembers their verdicts."""

import heapq
import math
import time
from collections.abc import Generator, Iterable, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.children import usable_cores
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.restoration.limit_checks import LimitChecker, Verdict
from dss_switchopt.restoration.power_flow import FlowState, PowerFlow, Switching
from dss_switchopt.restoration.ties import TieEnd, tie_ends

OUT_OF_TIME = Verdict(False, None, "it was not verified within the time limit")
# A batch lasts about this long, so that the clock and the progress bar are looked at.
_BATCH_SECONDS, _LARGEST_BATCH = 0.5, 64
# A verdict with less margin than this could turn on rounding, and is confirmed at once.
_HAIRLINE = 1e-3
_CONFIRMED_A_STUDY = 2
_SAME_MARGIN = 1e-2
_MANY_BUSES = 2000


class Transfer(NamedTuple):
    """Open the device at a node, and feed all below it from a tie end."""

    device: int
    end: int


class Case(NamedTuple):
    """Transfers with a fault zone isolated, or with the rest of the network intact.

    Attributes:
        zone: the node at the top of the zone.
        tripped: the node of the device that cleared the fault.
    """

    transfers: tuple[Transfer, ...]
    zone: int | None = None
    tripped: int | None = None


class ShortcutFailedError(Exception):
    """A plain power flow contradicts a shortcut, which is now off. The study must start again."""


Answer = TypeVar("Answer")
# Asks for one verdict after another, and ends with an answer. Many can run in step.
Inquiry = Generator[Case, Verdict, Answer]


class Cases:
    """The power flows of one model. Without an engine, every case passes.

    Attributes:
        base: the checker of the model as it stands, if there is an engine.
        are_slow: whether the model is so large that cases which only inform are left out. This
            goes by size and not by the clock, so that a result is the same on any machine.
    """

    def __init__(self, feeder: Feeder, power_flow: PowerFlow | None) -> None:
        self.feeder, self.tree, self.power_flow = feeder, feeder.tree, power_flow
        self.limits = feeder.rules.limits
        state = power_flow.base_case() if power_flow else None
        self.base = LimitChecker(self.tree, self.limits, state) if state else None
        self.are_slow = bool(power_flow) and len(self.tree.network.buses.name) > _MANY_BUSES
        self.generator_nodes: Ints = self.tree.bus_node[self.tree.network.generators]
        self._solved: dict[Switching, tuple[Case, Verdict]] = {}
        self._amps: dict[Switching, Floats] = {}
        self._confirmed: set[Switching] = set()
        self._switchings: dict[Case, Switching] = {}
        self._batch_size = 4 * usable_cores()

    @cached_property
    def ends(self) -> list[TieEnd]:
        """The tie ends, in the order of their nodes."""
        return sorted(tie_ends(self.tree), key=lambda end: end.path[0])

    def switching(self, case: Case) -> Switching:
        """Return the terminals and generators that a case operates."""
        if case not in self._switchings:
            self._switchings[case] = self._operated(case)
        return self._switchings[case]

    def _operated(self, case: Case) -> Switching:
        nodes = [transfer.device for transfer in case.transfers]
        if case.zone is not None:
            nodes.append(case.zone)
        off: Iterable[int] = ()
        if self.limits.generation == "off":
            off = range(len(self.generator_nodes))
        elif self.limits.generation == "restored-off":
            interrupted = nodes if case.tripped is None else [case.tripped]
            off = np.flatnonzero(self._below(interrupted, self.generator_nodes)).tolist()
        ties = [self.ends[transfer.end].tie for transfer in case.transfers]
        return Switching(
            tuple(sorted(terminal for node in nodes for terminal in self.tree.terminals(node))),
            tuple(sorted({branch for tie in ties for branch in tie.branches})),
            tuple(off),
        )

    def known(self, case: Case) -> Verdict | None:
        """Return a case's verdict, if that needs no further power flow."""
        if self.base is None:
            return Verdict(True)
        if not self.base.is_live:
            cause = "has no live load" if self.base.state.converged else "does not converge"
            return Verdict(False, None, f"the base case {cause}")
        solved = self._solved.get(self.switching(case))
        return solved[1] if solved else None

    def amps(self, case: Case) -> Floats | float:
        """Return the branch currents of a case that has passed."""
        return self._amps.get(self.switching(case), 0.0)

    def inquire(
        self, inquiries: Sequence[Inquiry[Answer]], activity: str, deadline: float = math.inf
    ) -> list[Answer]:
        """Run inquiries in step, and return their answers. A deadline favours the earlier ones."""
        answers: dict[int, Answer] = {}
        # The inquiries that wait for each switching, in the order in which it was first asked for.
        waiting: dict[Switching, list[tuple[int, Case]]] = {}

        def advance(number: int, verdict: Verdict | None) -> None:
            try:
                inquiry = inquiries[number]
                case = next(inquiry) if verdict is None else inquiry.send(verdict)
                while verdict := self.known(case):
                    case = inquiry.send(verdict)
                waiting.setdefault(self.switching(case), []).append((number, case))
            except StopIteration as ended:
                answers[number] = ended.value

        for number in range(len(inquiries)):
            advance(number, None)
        while waiting:
            announce(activity, len(answers), len(inquiries))
            if deadline == math.inf:
                # Taking turns keeps a long inquiry from starting last, and so from ending alone.
                batch = list(islice(waiting, self._batch_size))
            else:
                size = self._hurried_size(deadline)
                batch = heapq.nsmallest(size, waiting, key=lambda asked: waiting[asked][0][0])
            if time.monotonic() < deadline:
                batch = self._solve_some({asked: waiting[asked][0][1] for asked in batch})
            for number, case in chain.from_iterable([waiting.pop(asked) for asked in batch]):
                advance(number, self.known(case) or OUT_OF_TIME)
        return [answers[number] for number in range(len(inquiries))]

    def _hurried_size(self, deadline: float) -> int:
        """Return the size of a batch that does not run far past a deadline."""
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            return _LARGEST_BATCH
        return self._batch_size if seconds_left > 4 * _BATCH_SECONDS else usable_cores()

    def _solve_some(self, due: dict[Switching, Case]) -> list[Switching]:
        """Solve at least one case, and return those that now have a verdict."""
        assert self.power_flow is not None
        if known := [switching for switching in due if switching in self._solved]:
            return known
        started = time.monotonic()
        states = self.power_flow.switched_first(list(due))
        if len(due) == self._batch_size and time.monotonic() - started < _BATCH_SECONDS / 2:
            self._batch_size = min(2 * self._batch_size, _LARGEST_BATCH)
        for switching, state in states.items():
            case = due[switching]
            verdict = self._judged(case, state)
            self._solved[switching] = case, verdict
            if verdict.passed:
                self._amps[switching] = state.amps
            if abs(verdict.margin) < _HAIRLINE:
                self._confirm(switching)
        return list(states)

    @cached_property
    def _checker(self) -> LimitChecker:
        """The checker of transfers. With all generation off, so is that of its base case."""
        assert self.power_flow is not None
        assert self.base is not None
        intact = self.switching(Case(()))
        if intact.generators_off:
            (state,) = self.power_flow.switched([intact])
            checker = LimitChecker(self.tree, self.limits, state)
            if checker.is_live and not state.tripped:
                return checker
        return self.base

    def _judged(self, case: Case, state: FlowState) -> Verdict:
        tree, checker, switching = self.tree, self._checker, self.switching(case)
        restored = self._below([transfer.device for transfer in case.transfers], checker.node)
        # An assumed breaker at a source has no terminal to open, so its zone stays live.
        isolated = [case.zone] if case.zone and tree.terminals(case.zone) else []
        supplied = restored | ~self._below(isolated, checker.node)
        operated = [*(branch for branch, _ in switching.open), *switching.close]
        buses = tree.network.branches.bus[operated].ravel().tolist()
        if self.limits.generation == "restored-off":
            buses += [tree.network.generators[at] for at in switching.generators_off]
        changed = tree.supply.feeding(np.array(buses, np.int64)) | (tree.supply.branch_node < 0)
        changed[operated] = True
        return checker.verdict(state, supplied, restored, changed)

    def _below(self, tops: list[int], nodes: Ints) -> Flags:
        below = np.zeros(len(nodes), bool)
        for top in tops:
            below |= (nodes >= top) & (nodes < self.tree.end[top])
        return below

    def confirm_closest(self) -> None:
        """Solve the closest verdicts so far by the engine's plain route, if it has a quick one."""
        margins = {switching: abs(found.margin) for switching, (_, found) in self._solved.items()}
        for switching in sorted(margins, key=margins.__getitem__)[:_CONFIRMED_A_STUDY]:
            self._confirm(switching)

    def _confirm(self, switching: Switching) -> None:
        assert self.power_flow is not None
        if switching in self._confirmed:
            return
        self._confirmed.add(switching)
        if (state := self.power_flow.confirmed(switching)) is None:
            return
        case, quick = self._solved[switching]
        plain = self._judged(case, state)
        if not math.isclose(plain.margin, quick.margin, abs_tol=_SAME_MARGIN):
            self.power_flow.distrust()
            self._solved.clear()
            self._amps.clear()
            raise ShortcutFailedError
        if plain.passed != quick.passed:
            self._solved[switching] = case, plain
