"""Runs the engine's fault study on a solved circuit."""

from itertools import combinations

import numpy as np

from dss_switchopt.adapters.opendss.engine.circuit import GENERATING_CLASSES, Circuit
from dss_switchopt.adapters.opendss.engine.controls import PROTECTIVE_CLASSES
from dss_switchopt.adapters.opendss.engine.voltage_bases import numbers_in
from dss_switchopt.adapters.opendss.faults.impedances import Blocks, Nodes, swept_impedances
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.grid.network import Network
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.protection.engine import FaultLevels

# None of these acts within the time of a fault.
SLOW_CONTROL_CLASSES = (
    *("RegControl", "CapControl", "SwtControl", "InvControl", "ExpControl"),
    *("StorageController", "GenDispatcher", "UPFCControl", "ESPVLControl"),
)
# An inverter holds its current near its rating.
_INVERTER_MULTIPLE = 1.2
_BUSES_CONFIRMED = 20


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


def standing_amps(circuit: Circuit, elements: list[str]) -> tuple[Floats, Floats]:
    """Return each element's residual current, and the charging currents of its phases together.

    The latter are about what a line feeds into a ground fault of an isolated system.
    """
    if not circuit.converged:
        return np.full(len(elements), np.nan), np.full(len(elements), np.nan)
    found = circuit.dss.PDElements
    currents = np.nan_to_num(np.asarray(found.AllCurrents()).view(complex))
    conductors = np.asarray(found.AllNumConductors())
    sizes = conductors * np.asarray(found.AllNumTerminals())
    starts = sizes.cumsum() - sizes
    other_end = (np.arange(len(currents)) + conductors.repeat(sizes)).clip(max=len(currents) - 1)
    row = {name.lower(): at for at, name in enumerate(found.AllNames())}
    rows = [row.get(element.lower(), -1) for element in elements]

    def over_phases(values: Blocks) -> Floats:
        sums = np.append(0, values.cumsum())
        amps = np.abs(sums[starts + np.asarray(found.AllNumPhases())] - sums[starts])
        return np.append(amps, np.nan)[rows]

    return over_phases(currents), over_phases(np.abs(currents + currents[other_end]))


def ratings(circuit: Circuit, network: Network) -> tuple[Floats, Floats]:
    """Return, by branch, the kVA of a transformer and the amps of a line."""
    units, lines = circuit.elements("transformer"), circuit.elements("line")
    kva = [numbers_in(text)[0] for text in units.texts("kvas")]
    found = []
    for names, values in ((units.names, kva), (lines.names, lines.numbers("normamps").tolist())):
        by_name = dict(zip(names, values, strict=True))
        found.append(np.array([by_name.get(name, np.nan) for name in network.branches.name]))
    return found[0], found[1]


def infeed_kva(circuit: Circuit) -> dict[str, float]:
    """Return, by bus, about the most that its generators feed into a fault."""
    found: dict[str, float] = {}
    for name in circuit.names(*GENERATING_CLASSES):
        multiple = _INVERTER_MULTIPLE
        if name.startswith("Generator."):
            multiple = 1 / max(float(circuit.value(name, "xdp")), 0.01)
        bus = circuit.value(name, "bus1").partition(".")[0].lower()
        found[bus] = found.get(bus, 0.0) + multiple * float(circuit.value(name, "kva"))
    return found


def fault_levels(circuit: Circuit, buses: list[str], ohms: Floats) -> FaultLevels:
    """Return the fault currents at some buses. The circuit is of no further use afterwards."""
    dss = circuit.dss
    enter_fault_mode(circuit, circuit.names(*PROTECTIVE_CLASSES, *SLOW_CONTROL_CLASSES))
    number: dict[str, int] = {}
    slots: dict[str, int] = {}
    places = []
    for name in dss.Circuit.YNodeOrder():
        bus, _, node = name.lower().rpartition(".")
        slots[bus] = slots.get(bus, -1) + 1
        places.append((number.setdefault(bus, len(number)), slots[bus], int(node)))
    of_bus, slot, node_number = np.array(places).T
    # The extra last row is for a bus that only disabled units have.
    volts = np.zeros((len(number) + 1, slot.max() + 1), complex)
    solved = np.asarray(dss.Circuit.YNodeVArray()).view(complex)
    volts[of_bus, slot] = np.where(node_number <= 3, solved, 0)
    rows = np.array([number.get(bus.lower(), -1) for bus in buses], np.int64)
    impedances = _impedances(circuit, list(number), Nodes(of_bus, slot), rows)
    return _levels(volts[rows], impedances, ohms)


def _impedances(circuit: Circuit, buses: list[str], nodes: Nodes, wanted: Ints) -> Blocks:
    """Return the swept impedances if the engine's own bear them out, and otherwise its own."""
    dss, width = circuit.dss, nodes.slot.max() + 1

    def own(bus: int) -> Blocks:
        block = np.eye(width, dtype=complex)
        if bus >= 0:
            dss.Circuit.SetActiveBus(buses[bus])
            dss.Bus.ZscRefresh()
            size = dss.Bus.NumNodes()
            block[:size, :size] = np.asarray(dss.Bus.ZscMatrix()).view(complex).reshape(size, -1).T
        return block

    swept = swept_impedances(dss.YMatrix.getYsparse(), nodes, wanted, own)
    sample = range(0, len(wanted), len(wanted) // _BUSES_CONFIRMED + 1)
    if swept is not None and all(
        np.allclose(swept[at], own(wanted.item(at)), 1e-4, 1e-6) for at in sample
    ):
        return swept
    return np.array([own(bus) for bus in wanted.tolist()]).reshape(-1, width, width)


def _levels(volts: Blocks, impedances: Blocks, ohms: Floats) -> FaultLevels:
    """Return the levels for open-circuit voltages by [bus, slot], which are 0 off the phases."""
    size = np.abs(volts)
    # A conductor that nothing feeds has no faults.
    is_live = size > 0.3 * size.max(axis=1, keepdims=True)
    volts = np.where(is_live, volts, np.nan)
    own = np.diagonal(impedances, axis1=1, axis2=2)
    between = [np.full(len(volts), np.nan)]
    with np.errstate(all="ignore"):
        for a, b in combinations(range(volts.shape[1]), 2):
            loop = own[:, a] + own[:, b] - impedances[:, a, b] - impedances[:, b, a]
            between.append(np.abs((volts[:, a] - volts[:, b]) / loop))
        bolted, weak = np.abs(volts / own), np.abs(volts / (own + ohms[:, None]))
    three = is_live.sum(axis=1) == 3
    faulted = is_live[three, :, None] & is_live[three, None, :]
    matrix = np.where(faulted, impedances[three], np.eye(volts.shape[1]))
    all_three = np.full(len(volts), np.nan)
    amps = np.linalg.solve(matrix, np.nan_to_num(volts[three])[:, :, None])
    all_three[three] = np.abs(amps).max(axis=(1, 2))
    return FaultLevels(
        strongest_phase=np.fmax.reduce([*between, all_three]),
        weakest_phase=np.fmin.reduce(between),
        strongest_ground=np.fmax.reduce(bolted, axis=1),
        weakest_ground=np.fmin.reduce(weak, axis=1),
    )
