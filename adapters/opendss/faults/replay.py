"""Puts faults on a solved circuit, and lets its devices operate in order of time."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from dss_python_backend.enums import SparseSolverOptions

from dss_switchopt.adapters.opendss.engine.circuit import GENERATING_CLASSES, Circuit
from dss_switchopt.adapters.opendss.engine.controls import Controls
from dss_switchopt.adapters.opendss.faults.study import SLOW_CONTROL_CLASSES, enter_fault_mode
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.protection.engine import GROUND, PHASE_TO_PHASE

_BOLTED_OHMS, _NO_FAULT_OHMS = 1e-4, 1e12
_NODES_WORTH_FOLDING = 3000
# Far more than every device on a path needs to lock out.
_MOST_EVENTS = 400
# Twice the shots of any recloser. One that opens so often is being reset by the others.
_MOST_OPENINGS = 10
_OPEN, _CLOSE, _RESET = 1, 2, 3
# An element in lower case, and one of its terminals.
Place = tuple[str, int]
# Names the generators that lose their source when some terminals open.
CutOff = Callable[[list[Place]], list[str]]


class NamedFault(NamedTuple):
    """A `Fault` in the engine's names."""

    bus: str
    kind: str
    ohms: float
    ahead_of: tuple[Place, ...]
    drops_stale_trips: bool = False


class NamedClearing(NamedTuple):
    """A `Clearing` in the engine's names."""

    opened: list[Place]
    seconds: float | None
    operated: list[Place]
    unsettled: list[Place]


class Replayer:
    """Holds a circuit with every fault in place but harmless, since adding one is slow."""

    def __init__(
        self, circuit: Circuit, commands: list[str], faults: list[NamedFault], cut_off: CutOff
    ) -> None:
        """`commands` add the new devices to the solved circuit."""
        self.circuit, self.faults, self.cut_off = circuit, faults, cut_off
        self._tripped_units: list[str] = []
        self._is_solved = circuit.converged
        harmless = [
            f"New Fault.switchopt_replay_{number} {self._wiring(fault)} r={_NO_FAULT_OHMS}"
            for number, fault in enumerate(faults)
        ]
        # A device that trips on load is to do so in the replay, and not before.
        circuit.command(*commands, *harmless, "Set ControlMode=Off", "Solve")
        self._controls = controls = Controls(circuit)
        # A reset would close a tie, or a conductor that the model has open.
        idle = [device.name for device in controls.protective if controls.open_phases(device)]
        self.devices = [device for device in controls.protective if device.name not in idle]
        enter_fault_mode(circuit, idle + circuit.names(*SLOW_CONTROL_CLASSES))
        circuit.command("Set ControlMode=Event")
        if circuit.dss.Circuit.NumNodes() >= _NODES_WORTH_FOLDING:
            # Imported late, as scipy takes longer to load than a small model does to replay.
            from dss_switchopt.adapters.opendss.faults.equivalents import fold_passive_parts

            fold_passive_parts(circuit)
            # Otherwise each trip has the engine work out every load anew, the folded ones too.
            circuit.dss.YMatrix.SolverOptions(SparseSolverOptions.AlwaysResetYPrimInvalid)
        self._units = set(circuit.names(*GENERATING_CLASSES))

    def _wiring(self, fault: NamedFault) -> str:
        self.circuit.dss.Circuit.SetActiveBus(fault.bus)
        bus = self.circuit.dss.Bus
        volts = dict(zip(bus.Nodes(), bus.VMagAngle()[::2], strict=True))
        # A base case that diverged has no voltages, and then every phase counts.
        dead = 0.3 * max(volts.values()) if self._is_solved else -1.0
        live = [node for node in volts if node <= 3 and not volts[node] < dead]
        ends = [quoted(f"{fault.bus}.{node}") for node in sorted(live, key=volts.__getitem__)]
        if fault.kind == GROUND:
            return f"phases=1 bus1={ends[0]}"
        if fault.kind == PHASE_TO_PHASE:
            return f"phases=1 bus1={ends[0]} bus2={ends[1]}"
        return f"phases=3 bus1={quoted(fault.bus)}"

    def clear(self, number: int) -> NamedClearing:
        """Return the terminals that a fault leaves open, and when the first one opened."""
        circuit, fault = self.circuit, self.faults[number]
        edit = f"Edit Fault.switchopt_replay_{number} r="
        unseen = [d.name for d in self.devices if (d.element, d.terminal) in fault.ahead_of]
        circuit.command(*(f"Disable {quoted(name)}" for name in unseen))
        circuit.command(f"{edit}{max(fault.ohms, _BOLTED_OHMS)}")
        clearing = self._run_events(fault.drops_stale_trips)
        disabled = unseen + self._tripped_units
        circuit.command(f"{edit}{_NO_FAULT_OHMS}", *(f"Enable {quoted(name)}" for name in disabled))
        self._tripped_units = []
        circuit.dss.CtrlQueue.ClearQueue()
        circuit.command("Reset Controls")
        return clearing

    def _opened(self) -> list[Place]:
        return [(d.element, d.terminal) for d in self.devices if self._controls.open_phases(d)]

    def _trip_islanded_units(self, opened: list[Place]) -> None:
        """Do what a generator's own protection would. The engine's feeds a fault for ever."""
        running = self._units.difference(self._tripped_units)
        if running and (islanded := sorted(running.intersection(self.cut_off(opened)))):
            self.circuit.command(*(f"Disable {quoted(name)}" for name in islanded))
            self._tripped_units += islanded

    def _drop_stale_trips(self) -> None:
        """Cancel the trips and reclosings of each device that has since queued its reset."""
        queue = self.circuit.dss.CtrlQueue
        # After a heading, each row has a handle, hour, second, action, proxy and device.
        rows = [row.split(",", 5) for row in queue.Queue()[1:]]
        pending: dict[str, list[int]] = {}
        for handle, action, device in sorted((int(r[0]), int(r[3]), r[5]) for r in rows):
            pending.setdefault(device, [])
            if action in (_OPEN, _CLOSE):
                pending[device].append(handle)
            elif action == _RESET:
                for stale in pending.pop(device):
                    queue.Delete(stale)

    def _run_events(self, drops_stale_trips: bool) -> NamedClearing:
        dss, first_seconds = self.circuit.dss, None
        solution = dss.Solution
        solution.DblHour(0.0)
        solution.SolveDirect()
        opened: list[Place] = []
        openings: Counter[Place] = Counter()
        for _ in range(_MOST_EVENTS):
            solution.SampleControlDevices()
            if drops_stale_trips:
                self._drop_stale_trips()
            if not dss.CtrlQueue.QueueSize():
                return NamedClearing(opened, first_seconds, list(openings), [])
            solution.DoControlActions()
            if solution.SystemYChanged():
                if first_seconds is None:
                    first_seconds = 3600 * solution.Hour() + solution.Seconds()
                earlier, opened = opened, self._opened()
                openings.update(set(opened).difference(earlier))
                if max(openings.values(), default=0) > _MOST_OPENINGS:
                    break
                self._trip_islanded_units(opened)
                solution.SolveDirect()
        again = [place for place, count in openings.items() if count > 1]
        return NamedClearing([] if again else opened, first_seconds, list(openings), again)
