"""Writes a plan as OpenDSS scripts."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from dss_switchopt.adapters.opendss.reading import Reading
from dss_switchopt.adapters.opendss.syntax import quoted
from dss_switchopt.grid import network as net
from dss_switchopt.models.adapter import Changes
from dss_switchopt.vocabulary import devices

PICKUP_NOTE = (
    "Pickups are sized from the highest solved current, transfers included: twice that for a "
    "recloser, 1.5 times for a fuse. They are starting values, not a coordination study."
)
UNSIZED_NOTE = (
    "Without a solved load current, pickups are set so high that nothing trips. They are "
    "placeholders, not a coordination study."
)
_NEVER_AMPS = 1e6
_FUSE_LINKS_AMPS = (6, 10, 15, 25, 40, 65, 100, 140, 200)
_MASTER = """! The model with the devices that dss-switchopt placed.
Redirect model.dss
Redirect devices.dss
Solve
"""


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
            commands += [f"Edit {quoted(wiring.element)} switch=no"] * int(is_switch)
    names = {kind: _free_names(kind, reading.control_names) for kind in range(1, devices.BREAKER)}
    for code in added.tolist():
        node, kind = divmod(code, devices.KINDS)
        for branch, end in tree.terminals(node):
            wiring = reading.wiring[branch]
            settings = _settings(
                kind, quoted(wiring.element), wiring.terminals[end], changes.peak_amps[branch, end]
            )
            commands.append(f"New {next(names[kind])} {settings}")
            # Creating a device closes every conductor of its terminal.
            opens = wiring.operation("open", end) + " "
            commands += [text for text in wiring.reopening if text.startswith(opens)]
    return commands


def _free_names(kind: int, taken: set[str]) -> Iterator[str]:
    prefix = {devices.SWITCH: "SwtControl", devices.FUSE: "Fuse", devices.RECLOSER: "Recloser"}
    names = (f"{prefix[kind]}.switchopt_{number}" for number in count(1))
    return (name for name in names if name.lower() not in taken)


def _settings(kind: int, element: str, terminal: int, amps: float) -> str:
    if kind == devices.SWITCH:
        # A state that comes before the element is lost.
        return f"switchedobj={element} switchedterm={terminal} normal=closed state=closed"
    place = f"monitoredobj={element} monitoredterm={terminal}"
    if kind == devices.FUSE:
        least = _NEVER_AMPS if math.isnan(amps) else 1.5 * amps
        rating = next((link for link in _FUSE_LINKS_AMPS if link >= least), math.ceil(least))
        return f"{place} ratedcurrent={rating}"
    pickup = round(_NEVER_AMPS) if math.isnan(amps) else max(math.ceil(amps / 5), 2) * 10
    # Above half the phase pickup, it clears the residual current even of a single-phase load.
    return f"{place} phasetrip={pickup} groundtrip={math.ceil(0.6 * pickup)}"


def script_files(reading: Reading, commands: list[str], note: str | None) -> dict[str, str]:
    """Return master.dss and the files that it reads, by name."""
    buses = reading.network.buses
    placed = np.flatnonzero(np.isfinite(buses.xy).all(axis=1) & ~buses.virtual).tolist()
    xy = buses.xy.tolist()
    coordinates = "".join(f"{quoted(buses.name[b])}, {xy[b][0]!r}, {xy[b][1]!r}\n" for b in placed)
    model = [
        "! The studied model in one file, with only the commands that build its circuit.",
        *["Clear"] * (reading.commands[0] != "Clear"),
        *reading.commands,
        *["BusCoords buscoords.csv"] * bool(placed),
    ]
    header = ["! The devices that dss-switchopt placed.", *([f"! {note}"] if note else [])]
    return {
        "master.dss": _MASTER,
        "devices.dss": "\n".join([*header, *commands, ""]),
        "model.dss": "\n".join([*model, ""]),
        **({"buscoords.csv": coordinates} if placed else {}),
    }
