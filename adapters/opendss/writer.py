"""Writes a plan as OpenDSS scripts."""

import math
import re
from collections.abc import Iterator
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.shared.circuit_data import REMOTE_SWITCH_PREFIX, Reading
from dss_switchopt.adapters.opendss.shared.commands import model_text
from dss_switchopt.adapters.opendss.shared.fault_calls import (
    fuse_properties,
    fuses_disabled,
    recloser_properties,
)
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.grid import network as net
from dss_switchopt.models.adapter import Changes
from dss_switchopt.protection.curves import DeviceSettings
from dss_switchopt.vocabulary import devices

PICKUP_NOTE = (
    "Pickups are sized from the highest solved current, transfers included: twice that for a "
    "recloser, 1.5 times for a fuse. They are starting values, not a coordination study."
)
UNSIZED_NOTE = (
    "Without a solved load current, pickups are set so high that nothing trips. They are "
    "placeholders, not a coordination study."
)
_PREFIXES = {
    devices.SWITCH: "SwtControl.switchopt_",
    devices.REMOTE_SWITCH: REMOTE_SWITCH_PREFIX,
    devices.FUSE: "Fuse.switchopt_",
    devices.RECLOSER: "Recloser.switchopt_",
}
_NEVER_AMPS = 1_000_000
_FUSE_LINKS_AMPS = (6, 10, 15, 25, 40, 65, 100, 140, 200)
_MASTER = """! The model with the devices that dss-switchopt placed.
Redirect model.dss
Redirect devices.dss
Solve
"""
# A spreadsheet runs a cell that starts so, and some split cells at semicolons or tabs.
_STARTS_A_FORMULA = re.compile(r"""(?:^|[,;\t])[\s"]*[=+@-]""")


class _Amps(NamedTuple):
    """The highest phase current, and the residual current as a multiple of it."""

    peak: float
    residual_share: float


def device_commands(reading: Reading, changes: Changes) -> list[str]:
    """Return the commands that take out the removed devices and add the new ones."""
    tree, added, removed = changes.feeder.tree, changes.added, changes.removed
    commands = []
    for node in (removed // devices.KINDS).tolist():
        for branch, end in tree.terminals(node):
            wiring = reading.wiring[branch]
            is_switch = tree.network.branches.kind[branch] == net.SWITCH
            controls = (
                wiring.controls[0] + wiring.controls[1] if is_switch else wiring.controls[end]
            )
            commands += [f"Disable {quoted(control)}" for control in controls]
            if is_switch:
                commands.append(f"Edit {quoted(wiring.element)} switch=no")
    for code in added.tolist():
        node, kind = divmod(code, devices.KINDS)
        names = _free_names(f"{_PREFIXES[kind]}{changes.numbers[node]}", reading.control_names)
        if changes.feeder.device[node] == devices.FUSE and kind == devices.RECLOSER:
            commands += fuses_disabled(reading, tree, node)
        for branch, end in tree.terminals(node):
            wiring = reading.wiring[branch]
            amps = _Amps(changes.peak_amps[branch, end], reading.residual_share[branch])
            place = quoted(wiring.element), wiring.terminals[end]
            settings = _settings(kind, *place, amps, changes.settings.get(node))
            commands.append(f"New {next(names)} {settings}")
            # Creating a device closes every conductor of its terminal.
            opens = wiring.operation("open", end) + " "
            commands += [text for text in wiring.reopening if text.startswith(opens)]
    return commands


def _free_names(numbered: str, taken: set[str]) -> Iterator[str]:
    """A second name serves a parallel line, or a model that has an earlier plan's devices."""
    names = chain([numbered], (f"{numbered}_{copy}" for copy in count(2)))
    return (name for name in names if name.lower() not in taken)


def _settings(
    kind: int, element: str, terminal: int, amps: _Amps, chosen: DeviceSettings | None
) -> str:
    if kind < devices.PROTECTIVE:
        # A state that comes before the element is lost.
        return f"switchedobj={element} switchedterm={terminal} normal=closed state=closed"
    place = f"monitoredobj={element} monitoredterm={terminal}"
    if chosen:
        worded = fuse_properties if kind == devices.FUSE else recloser_properties
        return f"{place} {worded(chosen)}"
    if kind == devices.FUSE:
        least = _NEVER_AMPS if math.isnan(amps.peak) else 1.5 * amps.peak
        rating = next((link for link in _FUSE_LINKS_AMPS if link >= least), math.ceil(least))
        return f"{place} ratedcurrent={rating}"
    pickup = _NEVER_AMPS if math.isnan(amps.peak) else max(math.ceil(amps.peak / 5), 2) * 10
    # This clears the residual current even of a single-phase load. Where one phase exports while
    # another draws, the residual is higher still.
    ground_pickup = math.ceil(0.6 * pickup * max(1.0, round(amps.residual_share, 2)))
    # The engine has built-in curves for phase faults only, and without one a pickup does nothing.
    return f"{place} phasetrip={pickup} groundtrip={ground_pickup} groundfast=a grounddelayed=d"


def plan_files(commands: list[str], note: str | None) -> dict[str, str]:
    """Return master.dss and devices.dss, by name."""
    header = ["! The devices that dss-switchopt placed.", *([f"! {note}"] if note else [])]
    return {"master.dss": _MASTER, "devices.dss": "\n".join([*header, *commands, ""])}


def model_files(reading: Reading) -> dict[str, str]:
    """Return the files that master.dss reads whatever the plan, by name."""
    rows, placing = _coordinates(reading.network.buses)
    files = {"model.dss": model_text(reading.commands) + placing}
    if rows:
        files["model.dss"] += "BusCoords buscoords.csv\n"
        files["buscoords.csv"] = rows
    return files


def _coordinates(buses: net.Buses) -> tuple[str, str]:
    """Return the rows of buscoords.csv, and commands for the names that are unsafe in a CSV."""
    placed = np.flatnonzero(np.isfinite(buses.xy).all(axis=1) & ~buses.virtual)
    rows, commands = [], []
    for bus, (x, y) in zip(placed.tolist(), buses.xy[placed].tolist(), strict=True):
        name = buses.name[bus]
        if _STARTS_A_FORMULA.search(name):
            commands.append(f"SetBusXY bus={quoted(name)} x={x!r} y={y!r}\n")
        else:
            rows.append(f"{quoted(name)}, {x!r}, {y!r}\n")
    return "".join(rows), "".join(commands)
