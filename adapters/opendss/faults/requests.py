"""The child's answers about faults. Each is worked out on a circuit of its own."""

import contextlib
import math
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from itertools import product

import numpy as np

from dss_switchopt.adapters.opendss.engine.circuit import BESIDE, Circuit
from dss_switchopt.adapters.opendss.faults import study
from dss_switchopt.adapters.opendss.faults.device_settings import SettingsReader
from dss_switchopt.adapters.opendss.faults.neutrals import NeutralReader
from dss_switchopt.adapters.opendss.faults.replay import NamedClearing, NamedFault, Place, Replayer
from dss_switchopt.adapters.opendss.faults.sources import read_sources
from dss_switchopt.adapters.opendss.flow.cases import CircuitFlow
from dss_switchopt.adapters.opendss.shared.vsource import Vsource
from dss_switchopt.grid.network import AT_SOURCE
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import assumption
from dss_switchopt.protection.engine import (
    Clearing,
    Fault,
    FaultLevels,
    FaultStudy,
    Neutrals,
    Relay,
    Terminal,
)
from dss_switchopt.restoration.power_flow import Switching

# Each part has the whole time limit.
_BUSES_A_PART = 20_000
_METHOD_NOTE = assumption(
    "fault-study-method",
    "Fault currents are those of OpenDSS's fault study, with the loads, taps and generation of the "
    "base case. In fault simulation, a generator drops out once cut off from the source.",
)


class FaultRequests:
    """Turns the core's buses and terminals into the engine's names, and the answers back."""

    def __init__(self, flow: CircuitFlow, on_progress: Callable[[], None]) -> None:
        """`on_progress` is called as each step is done, which renews the time limit."""
        self.flow, self.on_progress = flow, on_progress
        self._source = {(one.name.lower(), 1): (AT_SOURCE, one.bus) for one in self.sources()}

    def sources(self) -> list[Vsource]:
        """Return the circuit's sources."""
        return read_sources(self.flow.circuit, self.flow.network.buses.name)

    def _place(self, terminal: Terminal) -> Place:
        wiring = self.flow.wiring[terminal[0]]
        return wiring.element.lower(), wiring.terminals[terminal[1]]

    def _terminals(self, places: Iterable[Place]) -> dict[Place, Terminal]:
        """Return the core's terminal for those of some places that have one."""
        names, elements = {name for name, _ in places}, self.flow.wiring.elements
        branches = [at for at, name in enumerate(elements) if name.lower() in names]
        return {self._place(one): one for one in product(branches, (0, 1))} | self._source

    def fault_study(self, buses: Ints, ohms: Floats, commands: list[str]) -> FaultStudy:
        """Return the fault study of some buses, after commands that set the sources."""
        every_bus = self.flow.network.buses.name
        names = [every_bus[bus] for bus in buses.tolist()]
        levels, found = np.full((len(FaultLevels._fields), len(every_bus)), np.nan), None
        for start in range(0, max(len(buses), 1), _BUSES_A_PART):
            part = slice(start, start + _BUSES_A_PART)
            with self._circuit() as circuit:
                # Read first, as the fault mode disables the devices.
                found = found or self._with_devices(circuit, levels)
                if commands:
                    circuit.command(*commands, "Set ControlMode=Off", "Solve")
                if not start:
                    neutrals = NeutralReader(circuit, self.flow.network.buses).neutrals()
                    found = found._replace(neutrals=neutrals)
                levels[:, buses[part]] = study.fault_levels(circuit, names[part], ohms[part])
            self.on_progress()
        assert found is not None
        return found._replace(levels=FaultLevels(*levels))

    def _with_devices(self, circuit: Circuit, levels: Floats) -> FaultStudy:
        network, reader, notes = self.flow.network, SettingsReader(circuit), [_METHOD_NOTE]
        residual_amps, charging_amps = study.standing_amps(circuit, network.branches.name)
        kva = study.infeed_kva(circuit)
        existing: dict[Terminal, list[Relay]] = {}
        relays = list(reader.existing())
        terminal = self._terminals(place for relay in relays for place in relay[2:])
        for name, settings, opens, measures in relays:
            if opens in terminal:
                relay = Relay(name, settings, terminal.get(measures))
                existing.setdefault(terminal[opens], []).append(relay)
        if left_out := study.unfit_units(circuit):
            text = (
                "The engine's fault study takes no store at rest or charging, and no two-phase "
                f"generator. So these feed no fault: {some(left_out)}."
            )
            notes.append(assumption("units-feed-no-fault", text, left_out))
        rated_kva, rated_amps = study.ratings(circuit, network)
        return FaultStudy(
            levels=FaultLevels(*levels),
            residual_amps=residual_amps,
            infeed_kva=np.array([kva.get(bus.lower(), 0.0) for bus in network.buses.name]),
            charging_amps=charging_amps,
            neutrals=Neutrals([], []),
            existing=existing,
            rated_kva=rated_kva,
            rated_amps=rated_amps,
            catalogue=reader.catalogue(),
            assumptions=notes,
        )

    def replay(self, commands: list[str], faults: list[Fault]) -> list[Clearing]:
        """Return how the model with the commands of devices.dss clears each fault."""
        flow, buses = self.flow, self.flow.network.buses.name
        named = [
            NamedFault(
                buses[f.bus],
                f.kind,
                f.ohms,
                tuple(map(self._place, f.ahead_of)),
                f.drops_stale_trips,
            )
            for f in faults
        ]
        branch_of = {name.lower(): at for at, name in enumerate(flow.wiring.elements)}

        def cut_off(opened: list[Place]) -> list[str]:
            if self._source.keys() <= set(opened):
                return flow.generators
            terminals = tuple((branch_of[name], 0) for name, _ in opened if name in branch_of)
            return [flow.generators[at] for at in flow.islands.generators(Switching(terminals))]

        def replayed(part: list[NamedFault]) -> list[NamedClearing]:
            if not part:
                return []
            clearings = []
            with self._circuit() as circuit:
                replayer = Replayer(circuit, commands, part, cut_off)
                for number in range(len(part)):
                    clearings.append(replayer.clear(number))
                    self.on_progress()
            return clearings

        # Always two halves, as a fault leaves a faint trace in the next one's times.
        half = math.ceil(len(named) / 2)
        later = BESIDE.submit(replayed, named[half:])
        try:
            return self._clearings(replayed(named[:half]) + later.result())
        finally:
            wait([later])

    def _clearings(self, named: list[NamedClearing]) -> list[Clearing]:
        terminal = self._terminals(at for one in named for at in one.opened + one.operated)

        def terminals(places: list[Place]) -> tuple[Terminal, ...]:
            return tuple(terminal[at] for at in places if at in terminal)

        return [
            Clearing(terminals(opened), seconds, terminals(operated), terminals(unsettled))
            for opened, seconds, operated, unsettled in named
        ]

    def _circuit(self) -> contextlib.closing[Circuit]:
        circuit = self.flow.base.rebuilt()
        self.flow.base.report("working on faults")
        return contextlib.closing(circuit)
