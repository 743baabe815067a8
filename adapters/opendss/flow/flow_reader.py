"""Reads a solution as the core wants it: voltages by load, and currents by branch."""

from functools import cache

import numpy as np

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.engine.conductors import node_numbers
from dss_switchopt.adapters.opendss.engine.voltage_bases import SQRT3
from dss_switchopt.adapters.opendss.read.ratings import AMPS_PROPERTY
from dss_switchopt.adapters.opendss.read.reader import CircuitReader
from dss_switchopt.adapters.opendss.shared.syntax import is_yes
from dss_switchopt.restoration.power_flow import FlowState


class FlowReader:
    """Reads the base case's circuit, or any that was built from the same commands."""

    def __init__(self, reader: CircuitReader, rating: str) -> None:
        self.rating, network, loads = rating, reader.network, reader.loads
        self._circuit, self._loads = reader.circuit, loads
        row_of = {handle: row for row, handle in enumerate(reader.circuit.elements("load").handles)}
        self._load_rows = [row_of[handle] for handle in loads.handles]
        conductors = loads.conductors
        places = [
            _phase_places(node_numbers(bus.partition(".")[2], phases, count))
            for bus, phases, count in zip(
                loads.texts("bus1"), loads.phases, conductors.tolist(), strict=True
            )
        ]
        starts = np.cumsum(conductors) - conductors
        self._phases = np.array(places, np.int64).reshape(-1, 3).T + starts
        self._base_volts = network.buses.kv[network.loads.bus] * (1000 / SQRT3)
        names = reader.circuit.dss.PDElements.AllNames()
        place = {name: at for at, name in enumerate(names)}
        self._branch_rows = np.array([place.get(n, -1) for n in network.branches.name], np.int64)
        rated: dict[str, float] = {}
        for elements, _ in reader.branches.groups:
            if elements.kind != "upfc":
                amps = elements.numbers(AMPS_PROPERTY[rating]).tolist()
                rated.update(zip(elements.names, amps, strict=True))
        self._rated_amps = np.array([rated.get(name, 0.0) for name in network.branches.name])
        self._rated_amps[self._rated_amps <= 0] = np.nan
        reader.circuit.command("Get SeasonRating")
        self._is_seasonal = is_yes(reader.circuit.dss.Text.Result())

    def unsolved(self) -> FlowState:
        """Return the state of a case that has no solution."""
        loads, branches = np.zeros(len(self._load_rows)), np.zeros(len(self._branch_rows))
        return FlowState(False, loads, loads, branches, branches)

    def state(self, circuit: Circuit, tripped: tuple[str, ...] = ()) -> FlowState:
        """Return the state of a solved circuit."""
        if circuit is not self._circuit:
            self._circuit, self._loads = circuit, circuit.elements("load").among(self._load_rows)
        voltages = self._loads.volts()[self._phases] / self._base_volts
        elements = circuit.dss.PDElements
        amps = np.append(elements.AllMaxCurrents(), np.nan)[self._branch_rows]
        loading = 100 * amps / self._rated_amps
        if self._is_seasonal:
            percent = elements.AllPctNorm() if self.rating == "normal" else elements.AllPctEmerg()
            loading = np.append(percent, np.nan)[self._branch_rows]
        loading[~np.isfinite(loading)] = np.nan
        return FlowState(True, voltages.min(axis=0), voltages.max(axis=0), loading, amps, tripped)


@cache
def _phase_places(nodes: tuple[int, ...]) -> tuple[int, ...]:
    """Return which of a load's conductors are on phases, repeated to make three."""
    places = [at for at, node in enumerate(nodes) if 1 <= node <= 3] or [0]
    return tuple((places * 3)[:3])
