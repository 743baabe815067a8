"""Writes a plan into a copy of a pandapower net."""

import math
from typing import Any

import numpy as np
import pandapower

from dss_switchopt.adapters.pandapower.faults.equipment import (
    add_fuse,
    add_link,
    make_measurable,
    standard_amps,
)
from dss_switchopt.adapters.pandapower.faults.relays import add_relay
from dss_switchopt.adapters.pandapower.net.copies import scratch
from dss_switchopt.adapters.pandapower.net.quiet import quietly
from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.adapters.pandapower.read import switch_kinds
from dss_switchopt.adapters.pandapower.read.reader import SWITCHED_AS, NetReader
from dss_switchopt.grid.codes import kind_of, node_and_kind, node_of
from dss_switchopt.models.adapter import Changes
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.notes import Note, assumption
from dss_switchopt.vocabulary import devices

_RELAY_NOTE = assumption(
    "relay-is-phase-element",
    "A recloser's OCRelay is its phase element. pandapower has no ground element, fast shot or "
    "dead times, so those are in the relay's attribute `elements`, and in settings.csv.",
)
_STAND_IN_NOTE = assumption(
    "fuse-object-for-recloser",
    "An OCRelay cannot follow a curve of the catalogue, so a Fuse object with that curve trips "
    "each such recloser.",
)
_FUSE_NOTE = assumption(
    "pickups-from-load",
    "A fuse is the smallest standard one for 1.5 times the highest solved current, transfers "
    "included, or the largest scaled up. These are starting values, not a coordination study.",
)
# For the current in a net whose power flow does not converge.
_LOW_POWER_FACTOR = 0.8
# The column of `net.switch` that marks where a plan has changed what the rules declare.
PLANNED_COLUMN = "switchopt_planned"
_NUMBER_COLUMN = "switchopt_number"


def net_with_devices(reader: NetReader, changes: Changes) -> Any:
    """Return a net without the removed devices and with the added ones. It shares objects."""
    feeder, amps = changes.feeder, changes.peak_amps
    grid, tree = scratch(reader.grid), feeder.tree
    numbers: dict[int, int] = {}
    over_rules = changes.over_rules
    marked = [index for at, end in over_rules for index in reader.wiring[at].switches[end]]
    with quietly():
        for node in node_of(changes.removed).tolist():
            for branch, end in tree.terminals(node):
                _take_out(grid, reader.wiring[branch].switches[end], marked)
        for node, kind in map(node_and_kind, changes.added.tolist()):
            switch_type, tripped_by = switch_kinds.SWITCH_TYPE_AND_OBJECT[kind]
            for branch, end in feeder.terminals(node):
                index = switch_at(grid, reader, branch, end)
                grid.switch.loc[index, "type"] = switch_type
                numbers[index] = changes.numbers[node]
                marked += [index] if (branch, end) in over_rules else []
                kv, chosen = (
                    tree.network.buses.kv[feeder.site_bus[node]],
                    changes.settings.get(node),
                )
                replaces_fuse = devices.replaces_fuse(kind) or node >= len(tree)
                if replaces_fuse and feeder.present[node] == devices.FUSE:
                    drop_objects(grid, reader.wiring[branch].switches[end])
                if chosen and tripped_by == "Fuse":
                    add_link(grid, index, kv, chosen)
                elif chosen:
                    make_measurable(grid, index, kv, chosen.slow.phase[0].amps)
                    add_relay(grid, index, chosen)
                elif tripped_by == "Fuse":
                    guess = feeder.kw_below[node] / (math.sqrt(3) * kv * _LOW_POWER_FACTOR)
                    current = guess if math.isnan(amps[branch, end]) else amps[branch, end]
                    add_fuse(grid, index, kv, standard_amps(kv, 1.5 * current))
    if marked:
        grid.switch[PLANNED_COLUMN] = grid.switch.get(PLANNED_COLUMN)
        grid.switch.loc[marked, PLANNED_COLUMN] = "yes"
    if numbers:
        # An earlier plan's numbers stay if this one's carry on from them.
        earlier = NetTable(grid, "switch").numbers(_NUMBER_COLUMN, math.nan)
        earlier = np.where(earlier < min(numbers.values()), earlier, math.nan)
        grid.switch[_NUMBER_COLUMN] = list(map(numbers.get, grid.switch.index, earlier.tolist()))
    return grid


def notes(changes: Changes) -> list[Note]:
    """Return what to know of the new fuses and relays."""
    objects = set(map(switch_kinds.object_of, kind_of(changes.added).tolist()))
    if changes.settings:
        relays = [one for one in changes.settings.values() if one.dead_seconds is not None]
        is_listed = any(relay.slow.phase[0].curve.is_listed for relay in relays)
        return [_RELAY_NOTE] * bool(relays) + [_STAND_IN_NOTE] * is_listed
    return [_FUSE_NOTE] if "Fuse" in objects else []


def drop_objects(grid: Any, switches: list[int]) -> None:
    """Take the fuses and relays off some switches."""
    if "protection" in grid:
        acts_on = [getattr(device, "switch_index", None) for device in grid.protection.object]
        grid.protection = grid.protection[[index not in switches for index in acts_on]]


def _take_out(grid: Any, switches: list[int], marked: list[int]) -> None:
    drop_objects(grid, switches)
    for index in switches:
        if grid.switch.at[index, "et"] == "b" or index in marked:
            grid.switch.loc[index, "type"] = switch_kinds.PLAIN_LINK
        else:
            grid.switch = grid.switch.drop(index)
            grid.res_switch = grid.res_switch.drop(index, errors="ignore")


def switch_at(grid: Any, reader: NetReader, branch: int, end: int) -> int:
    """Return the switch to upgrade, or a new one."""
    table, row, switches, _ = reader.wiring[branch]
    for index in switches[end]:
        if index in grid.switch.index:
            return index
    if table not in SWITCHED_AS:
        raise InputError(f"pandapower has no switches on {table}.{row}. Choose a line beside it.")
    bus = reader.bus_index[reader.network.branches.bus[branch, end]]
    # Above the user's highest index, so that a new switch never takes a removed one's name.
    index = int(max([-1, *reader.grid.switch.index, *grid.switch.index])) + 1
    name = f"switchopt {table}.{row}"
    pandapower.create_switch(grid, bus, row, SWITCHED_AS[table], name=name, index=index)
    return index


def blown_fuses(written: Any, original: Any) -> tuple[str, ...]:
    """Return the switches of a solved net whose new fuses pandapower would melt."""
    earlier = {id(device) for device in original.get("protection", {}).get("object", ())}
    return tuple(
        f"switch.{fuse.switch_index}"
        for fuse in written.get("protection", {}).get("object", ())
        if id(fuse) not in earlier and fuse.protection_function(written, "pp")["trip_melt"]
    )
