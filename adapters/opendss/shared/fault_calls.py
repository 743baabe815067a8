"""The parent's questions about faults, and the child's answers, in the engine's names."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.shared.circuit_data import CircuitData
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import assumption
from dss_switchopt.protection.curves import Catalogue
from dss_switchopt.protection.engine import (
    Clearing,
    ExistingDevice,
    Fault,
    FaultLevels,
    FaultStudy,
    Terminal,
)

# The preferred sizes of T links.
T_LINKS_AMPS = (6, 10, 15, 25, 40, 65, 100, 140, 200)
# A pickup this high is there to keep a device from tripping.
NEVER_AMPS = 1_000_000
_METHOD_NOTE = assumption(
    "fault-study-method",
    "Fault currents are those of OpenDSS's fault study, with the loads, taps and generation of the "
    "base case. In the replay, a generator drops out once it is cut off from the source.",
)

# Has the child's `Service` do something.
Call = Callable[..., Any]
# An element in lower case, and one of its terminals.
Place = tuple[str, int]


class NamedFault(NamedTuple):
    """A `Fault` in the engine's names."""

    bus: str
    kind: str
    ohms: float
    ahead_of: tuple[Place, ...]


class ProtectionData(NamedTuple):
    """Parts of a `FaultStudy` in the engine's names, and the units that it leaves out."""

    residual_amps: Floats
    infeed_kva: dict[str, float]
    existing: dict[Place, ExistingDevice]
    catalogue: Catalogue
    left_out: list[str]


def fault_study(call: Call, data: CircuitData, buses: Ints, ohms: Floats) -> FaultStudy:
    """Return the fault study of some buses."""
    network = data.network
    names = [network.buses.name[bus] for bus in buses.tolist()]
    levels = np.full((len(FaultLevels._fields), len(network.buses.name)), np.nan)
    levels[:, buses] = call("about_faults", "levels", names, ohms)
    found: ProtectionData = call("about_faults", "protection_data", network.branches.name)
    terminals = _terminals(data, {element for element, _ in found.existing})
    notes = [_METHOD_NOTE]
    if found.left_out:
        text = (
            "The engine's fault study takes no store at rest or charging, and no two-phase "
            f"generator. So these feed no fault: {some(found.left_out)}."
        )
        notes.append(assumption("units-feed-no-fault", text, found.left_out))
    return FaultStudy(
        levels=FaultLevels(*levels),
        residual_amps=found.residual_amps,
        infeed_kva=np.array([found.infeed_kva.get(bus.lower(), 0.0) for bus in network.buses.name]),
        existing={terminals[at]: one for at, one in found.existing.items() if at in terminals},
        catalogue=found.catalogue,
        assumptions=notes,
    )


def replay(
    call: Call, data: CircuitData, commands: list[str], faults: list[Fault]
) -> list[Clearing]:
    """Return how the model with some more commands clears each fault."""
    named = [
        NamedFault(
            data.network.buses.name[fault.bus],
            fault.kind,
            fault.ohms,
            tuple(_place(data, terminal) for terminal in fault.ahead_of),
        )
        for fault in faults
    ]
    answers = call("about_faults", "replay", commands, named)
    terminals = _terminals(data, {element for opened, _ in answers for element, _ in opened})
    return [
        Clearing(tuple(terminals[place] for place in opened if place in terminals), seconds)
        for opened, seconds in answers
    ]


def _place(data: CircuitData, terminal: Terminal) -> Place:
    wiring = data.wiring[terminal[0]]
    return wiring.element.lower(), wiring.terminals[terminal[1]]


def _terminals(data: CircuitData, elements: set[str]) -> dict[Place, Terminal]:
    return {
        _place(data, (branch, end)): (branch, end)
        for branch, name in enumerate(data.network.branches.name)
        if name.lower() in elements
        for end in (0, 1)
    }
