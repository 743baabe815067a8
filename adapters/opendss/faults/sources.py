"""Reads a circuit's sources, for the rules that give them a fault level or a breaker."""

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.shared.vsource import Vsource


def read_sources(circuit: Circuit, bus_names: list[str]) -> list[Vsource]:
    """Return the enabled sources."""
    return [
        Vsource(
            name,
            bus_names.index(circuit.value(name, "bus1").partition(".")[0].strip().lower()),
            float(circuit.value(name, "mvasc3")),
            int(circuit.value(name, "phases")),
        )
        for name in circuit.names("Vsource")
    ]
