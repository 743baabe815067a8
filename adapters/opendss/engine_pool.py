"""The power-flow protocol, answered by child processes."""

import math
import threading
import time
from collections.abc import Sequence

from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.adapters.opendss.shared.circuit_data import CircuitData
from dss_switchopt.plumbing.children import usable_cores
from dss_switchopt.restoration.power_flow import FlowState, Switching

# Another engine takes about this long to start, so a study that is over sooner starts none.
_SECONDS_ALONE = 1.0
# Each holds the whole model.
_MOST_ENGINES = 8
# Quick cases are handed back together, since each hand-over costs about a millisecond.
_SECONDS_A_TURN = 0.05


class EnginePool:
    """The engine that opened a circuit. One that has stopped is started again.

    An engine that cannot fork uses one core, so further engines share a long study's cases.
    """

    def __init__(self, engine: Engine, rating: str) -> None:
        self.engine, self.rating = engine, rating
        self.data: CircuitData
        self._base_case: FlowState
        self.data, self._base_case, self._forks = engine.call("read", rating)
        engine.begin("stand_by")
        self._others: list[Engine] = []
        self._solving_seconds = 0.0
        self._lock = threading.Lock()

    def running(self) -> Engine:
        """Return the first engine."""
        if not self.engine.is_running:
            (self.engine,) = self._started(1)
        return self.engine

    def close(self) -> None:
        """Stop them all."""
        for engine in (self.engine, *self._others):
            engine.close()
        self._others = []

    def base_case(self) -> FlowState:
        return self._base_case

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        states = self._solved(switchings, math.inf)
        return [states[switching] for switching in switchings]

    def switched_first(self, switchings: Sequence[Switching]) -> dict[Switching, FlowState]:
        return self._solved(switchings, _SECONDS_A_TURN)

    def _solved(
        self, switchings: Sequence[Switching], seconds: float
    ) -> dict[Switching, FlowState]:
        started, cores = time.monotonic(), usable_cores()
        with self._lock:
            try:
                engines = self._sharing(min(cores, len(switchings)))
                for turn, engine in enumerate(engines):
                    share = list(switchings[turn :: len(engines)])
                    engine.begin("switched", share, cores, seconds)
                shares = [engine.finish() for engine in engines]
            except BaseException:
                self.close()
                raise
        self._solving_seconds += time.monotonic() - started
        return {switching: state for share in shares for switching, state in share.items()}

    def confirmed(self, switching: Switching) -> None:
        return None

    def distrust(self) -> None:
        pass

    def _sharing(self, wanted: int) -> list[Engine]:
        """Return the engines that are to share a batch."""
        self._others = [engine for engine in self._others if engine.is_running]
        if not self._forks and self._solving_seconds >= _SECONDS_ALONE:
            self._others += self._started(min(wanted, _MOST_ENGINES) - 1 - len(self._others))
        return [self.running(), *self._others]

    def _started(self, count: int) -> list[Engine]:
        engines = [self.engine.another() for _ in range(count)]
        for engine in engines:
            engine.begin("open_cleaned", self.data.commands, {}, "km")
        for engine in engines:
            engine.call("read", self.rating)
        return engines
