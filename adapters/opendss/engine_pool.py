"""The power-flow protocol, answered by child processes."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.adapters.opendss.shared.circuit_data import CircuitData
from dss_switchopt.plumbing.children import usable_cores
from dss_switchopt.restoration.power_flow import FlowState, Switching

# Another engine takes about this long to start, so a study that is over sooner starts none.
_SECONDS_ALONE = 1.0
# Each holds the whole model.
_MOST_ENGINES = 8
# Quick cases are handed over together, since each hand-over costs about a millisecond.
_SECONDS_A_TURN = 0.05
States = dict[Switching, FlowState]


class _Turn(NamedTuple):
    """What a busy engine is at: some cases, or none while it builds the circuit."""

    cases: Sequence[Switching]
    answer: Future[States]


class EnginePool:
    """The engine that opened a circuit. One that has stopped is started again.

    An engine uses one core, so further engines share a long study's cases.
    """

    def __init__(self, engine: Engine, rating: str, meanwhile: Callable[[], None]) -> None:
        self.engine, self.rating = engine, rating
        self.data: CircuitData
        self._base_case: FlowState
        engine.follow("read", rating)
        meanwhile()
        self.data, self._base_case = engine.finish()
        engine.begin("stand_by")
        self._others: list[Engine] = []
        # A thread waits for each busy engine.
        self._threads = ThreadPoolExecutor(_MOST_ENGINES)
        self._turns: dict[Engine, _Turn] = {}
        # Each is kept until it is asked for, as a case may end after it was last wanted.
        self._answers: States = {}
        self._solving_seconds, self._seconds_a_case = 0.0, _SECONDS_A_TURN
        self._lock = threading.Lock()

    def running(self) -> Engine:
        """Return the first engine."""
        if not self.engine.is_running:
            self.engine = self.engine.another()
            self._build(self.engine)
        return self.engine

    def close(self) -> None:
        """Stop them all."""
        for engine in (self.engine, *self._others):
            engine.close()
        self._others, self._turns = [], {}

    def base_case(self) -> FlowState:
        return self._base_case

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        states = self._solved(switchings, all)
        return [states[switching] for switching in switchings]

    def switched_first(self, switchings: Sequence[Switching]) -> States:
        return self._solved(switchings, any)

    def confirmed(self, switching: Switching) -> None:
        return None

    def distrust(self) -> None:
        pass

    def _solved(
        self, switchings: Sequence[Switching], enough: Callable[[Iterable[bool]], bool]
    ) -> States:
        """Keep the engines busy until any, or all, of some cases are solved."""
        with self._lock:
            try:
                while switchings and not enough(one in self._answers for one in switchings):
                    self._hand_out(switchings)
                    self._collect()
            except BaseException:
                self.close()
                raise
            return {one: self._answers.pop(one) for one in switchings if one in self._answers}

    def _hand_out(self, switchings: Sequence[Switching]) -> None:
        under_way = {one for turn in self._turns.values() for one in turn.cases}
        due = [one for one in switchings if one not in under_way and one not in self._answers]
        engines = [self.running(), *(engine for engine in self._others if engine.is_running)]
        size = max(1, min(int(_SECONDS_A_TURN / self._seconds_a_case), len(due) // len(engines)))
        for engine in engines:
            if due and engine not in self._turns:
                cases, due = due[:size], due[size:]
                self._turns[engine] = _Turn(cases, self._threads.submit(self._solve, engine, cases))
        if self._solving_seconds >= _SECONDS_ALONE:
            for _ in range(min(len(due), min(usable_cores(), _MOST_ENGINES) - len(engines))):
                self._others.append(engine := self.engine.another())
                self._turns[engine] = _Turn((), self._threads.submit(self._build, engine))

    def _collect(self) -> None:
        started = time.monotonic()
        # A short wait, because Windows does not interrupt a long one for Ctrl-C.
        wait([turn.answer for turn in self._turns.values()], 0.1, FIRST_COMPLETED)
        self._solving_seconds += time.monotonic() - started
        for engine, turn in list(self._turns.items()):
            if turn.answer.done():
                del self._turns[engine]
                self._answers |= turn.answer.result()

    def _solve(self, engine: Engine, cases: Sequence[Switching]) -> States:
        started = time.perf_counter()
        states: States = engine.call("switched", cases)
        self._seconds_a_case = (time.perf_counter() - started) / len(cases)
        return states

    def _build(self, engine: Engine) -> States:
        engine.call("open_cleaned", self.data.commands, {}, "km")
        engine.call("read", self.rating)
        return {}
