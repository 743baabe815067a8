"""Runs the engine's fault study on a solved circuit."""

from itertools import combinations
from typing import Any

import numpy as np

from dss_switchopt.adapters.opendss.circuit import Circuit
from dss_switchopt.adapters.opendss.syntax import quoted
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.protection.engine import FaultLevels

PROTECTIVE_CLASSES = ("Relay", "Recloser", "Fuse")
# None of these acts within the time of a fault.
SLOW_CONTROL_CLASSES = (
    *("RegControl", "CapControl", "SwtControl", "InvControl", "ExpControl"),
    *("StorageController", "GenDispatcher", "UPFCControl", "ESPVLControl"),
)
# An inverter holds its current near its rating.
_INVERTER_MULTIPLE = 1.2


def unfit_units(circuit: Circuit) -> list[str]:
    """Return the units that the fault mode crashes on, or refuses."""
    stores = [n for n in circuit.names("Storage") if circuit.value(n, "state") != "Discharging"]
    return stores + [n for n in circuit.names("Generator") if circuit.value(n, "phases") == "2"]


def enter_fault_mode(circuit: Circuit, idle: list[str]) -> None:
    """Disable some controls, and have generators feed faults as they do in a fault study.

    A change of mode resets every enabled control, which would move switches and capacitors.
    """
    unfit, dss = unfit_units(circuit), circuit.dss
    circuit.command(*(f"Disable {quoted(name)}" for name in idle + unfit))
    if unfit or not circuit.converged:
        dss.YMatrix.SolutionInitialized(False)
        circuit.command("Set ControlMode=Off", "Solve")
    if not circuit.converged:
        # The engine refuses the mode without a solution, and the linear one always exists.
        dss.Solution.SolveDirect()
    circuit.command("Set Mode=FaultStudy")
    dss.Solution.SolveDirect()


def residual_amps(circuit: Circuit, elements: list[str]) -> Floats:
    """Return the sum of the phase currents at each element's first terminal."""
    if not circuit.converged:
        return np.full(len(elements), np.nan)
    found = circuit.dss.PDElements
    currents = np.asarray(found.AllCurrents()).view(complex)
    sizes = np.multiply(found.AllNumConductors(), found.AllNumTerminals())
    sums, starts = np.append(0, np.nan_to_num(currents).cumsum()), sizes.cumsum() - sizes
    amps = np.abs(sums[starts + np.asarray(found.AllNumPhases())] - sums[starts])
    by_name = dict(zip(map(str.lower, found.AllNames()), amps.tolist(), strict=True))
    return np.array([by_name.get(element.lower(), np.nan) for element in elements])


def infeed_kva(circuit: Circuit) -> dict[str, float]:
    """Return, by bus, about the most that its generators feed into a fault."""
    found: dict[str, float] = {}
    for kind in ("Generator", "PVSystem", "Storage"):
        for name in circuit.names(kind):
            multiple = _INVERTER_MULTIPLE
            if kind == "Generator":
                multiple = 1 / max(float(circuit.value(name, "xdp")), 0.01)
            bus = circuit.value(name, "bus1").partition(".")[0].lower()
            found[bus] = found.get(bus, 0.0) + multiple * float(circuit.value(name, "kva"))
    return found


def fault_levels(circuit: Circuit, buses: list[str], ohms: Floats) -> FaultLevels:
    """Return the fault currents at some buses. The circuit is of no further use afterwards.

    Solving in this mode would work out every bus, and most are at low voltage. So the engine is
    asked for the short-circuit impedances of these alone.
    """
    dss = circuit.dss
    controls = (*PROTECTIVE_CLASSES, *SLOW_CONTROL_CLASSES)
    enter_fault_mode(circuit, [name for kind in controls for name in circuit.names(kind)])
    volts = np.asarray(dss.Circuit.AllBusVolts()).view(complex).tolist()
    nodes: dict[str, list[tuple[bool, complex]]] = {}
    for name, open_volts in zip(dss.Circuit.AllNodeNames(), volts, strict=True):
        bus, _, node = name.lower().rpartition(".")
        nodes.setdefault(bus, []).append((node in ("1", "2", "3"), open_volts))
    levels = np.full((len(buses), len(FaultLevels._fields)), np.nan)
    for row, bus in enumerate(buses):
        own = nodes.get(bus.lower(), [])
        # A conductor that nothing feeds has no faults.
        live = 0.3 * max((abs(volts) for _, volts in own), default=0.0)
        phases = [at for at, (is_phase, volts) in enumerate(own) if is_phase and abs(volts) > live]
        if phases:
            dss.Circuit.SetActiveBus(bus)
            dss.Bus.ZscRefresh()
            matrix = np.asarray(dss.Bus.ZscMatrix()).view(complex).reshape(len(own), -1)
            impedances = matrix[phases][:, phases]
            levels[row] = _at_bus([own[at][1] for at in phases], impedances, ohms.item(row))
    return FaultLevels(*levels.T)


def _at_bus(volts: list[complex], impedances: Any, ohms: float) -> tuple[float, ...]:
    z, phases = impedances.tolist(), range(len(volts))
    between = [
        abs((volts[a] - volts[b]) / (z[a][a] + z[b][b] - z[a][b] - z[b][a]))
        for a, b in combinations(phases, 2)
    ]
    all_three = np.abs(np.linalg.solve(impedances, volts)).tolist() if len(volts) == 3 else []
    return (
        max(between + all_three, default=np.nan),
        min(between, default=np.nan),
        max(abs(volts[a] / z[a][a]) for a in phases),
        min(abs(volts[a] / (z[a][a] + ohms)) for a in phases),
    )
