"""Asks the child about faults, and words the settings of new devices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.shared.circuit_data import Reading
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import some
from dss_switchopt.protection.curves import Catalogue, DeviceSettings, Shot
from dss_switchopt.protection.engine import (
    Clearing,
    ExistingDevice,
    Fault,
    FaultLevels,
    FaultStudy,
    Terminal,
)
from dss_switchopt.protection.site_levels import device_terminals

SETTINGS_NOTE = "New devices are graded on OpenDSS's own curves, and fuses are T links."
_ASSUMPTION = (
    "Fault currents are those of OpenDSS's fault study, with the loads, taps and generation of the "
    "base case. In the replay, a generator drops out once it is cut off from the source."
)
# The engine keeps the trips that devices above had queued, and carries one out if it falls due
# after a reclosing. Long dead times let those lapse, and let generators drop out.
_SEQUENCE = "shots=3 recloseintervals=[10 20]"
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


class CircuitSurvey(NamedTuple):
    """Parts of a `FaultStudy` in the engine's names, and the units that it leaves out."""

    residual_amps: Floats
    infeed_kva: dict[str, float]
    existing: dict[Place, ExistingDevice]
    catalogue: Catalogue
    left_out: list[str]


def fault_study(call: Call, reading: Reading, buses: Ints, ohms: Floats) -> FaultStudy:
    """Return the fault study of some buses."""
    network = reading.network
    names = [network.buses.name[bus] for bus in buses.tolist()]
    levels = np.full((len(FaultLevels._fields), len(network.buses.name)), np.nan)
    levels[:, buses] = call("about_faults", "levels", names, ohms)
    found: CircuitSurvey = call("about_faults", "survey", network.branches.name)
    terminals = _terminals(reading, {element for element, _ in found.existing})
    notes = [_ASSUMPTION]
    if found.left_out:
        notes.append(
            "The engine's fault study takes no store at rest or charging, and no two-phase "
            f"generator. So these feed no fault: {some(found.left_out)}."
        )
    return FaultStudy(
        levels=FaultLevels(*levels),
        residual_amps=found.residual_amps,
        infeed_kva=np.array([found.infeed_kva.get(bus.lower(), 0.0) for bus in network.buses.name]),
        existing={terminals[at]: one for at, one in found.existing.items() if at in terminals},
        catalogue=found.catalogue,
        assumptions=notes,
    )


def replay(
    call: Call, reading: Reading, commands: list[str], faults: list[Fault]
) -> list[Clearing]:
    """Return how the model with some more commands clears each fault."""
    named = [
        NamedFault(
            reading.network.buses.name[fault.bus],
            fault.kind,
            fault.ohms,
            tuple(_place(reading, terminal) for terminal in fault.ahead_of),
        )
        for fault in faults
    ]
    answers = call("about_faults", "replay", commands, named)
    terminals = _terminals(reading, {element for opened, _ in answers for element, _ in opened})
    return [
        Clearing(tuple(terminals[place] for place in opened if place in terminals), seconds)
        for opened, seconds in answers
    ]


def _place(reading: Reading, terminal: Terminal) -> Place:
    wiring = reading.wiring[terminal[0]]
    return wiring.element.lower(), wiring.terminals[terminal[1]]


def _terminals(reading: Reading, elements: set[str]) -> dict[Place, Terminal]:
    return {
        _place(reading, (branch, end)): (branch, end)
        for branch, name in enumerate(reading.network.branches.name)
        if name.lower() in elements
        for end in (0, 1)
    }


def fuses_disabled(reading: Reading, tree: Tree, node: int) -> list[str]:
    """Return the commands that take out the fuses which a recloser replaces."""
    return [
        f"Disable {quoted(name)}"
        for branch, end in device_terminals(tree, node)
        for name in reading.wiring[branch].controls[end]
        if name.lower().startswith("fuse.")
    ]


def fuse_properties(settings: DeviceSettings) -> str:
    """Return what makes a Fuse operate as it is set."""
    (link,) = settings.slow.phase
    return f"fusecurve={link.curve.name} ratedcurrent={link.amps:g}"


def recloser_properties(settings: DeviceSettings) -> str:
    """Return what makes a Recloser operate as it is set."""
    slow = settings.slow
    words = [f"phasetrip={slow.phase[0].amps:g}"]
    words += [f"groundtrip={ground.amps:g}" for ground in slow.ground]
    words += _curves(slow, "delayed")
    if settings.fast:
        words += _curves(settings.fast, "fast")
    return " ".join([*words, f"numfast={1 if settings.fast else 0}", _SEQUENCE])


def _curves(shot: Shot, speed: str) -> list[str]:
    return [
        f"{side}{speed}={element.curve.name} td{side[:2]}{speed}={element.dial:g}"
        for side, elements in zip(Shot._fields, shot, strict=True)
        for element in elements
    ]
