"""Puts into a copy of a net what the rules declare."""

from typing import Any

import pandapower

from dss_switchopt.adapters.pandapower import writer
from dss_switchopt.adapters.pandapower.faults.equipment import equip
from dss_switchopt.adapters.pandapower.net.copies import scratch
from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.adapters.pandapower.read import switch_kinds
from dss_switchopt.adapters.pandapower.read.reader import SWITCHED_AS, NetReader
from dss_switchopt.grid import network as net
from dss_switchopt.grid.declared import AT_SOURCE, DeclaredDevice
from dss_switchopt.vocabulary import devices


def named_switches(reader: NetReader) -> list[net.NamedSwitch]:
    """Return the switches on lines and transformers. One between two buses is a branch itself."""
    table = NetTable(reader.grid, "switch")
    return [
        net.NamedSwitch(name, alias, *reader.terminals[index])
        for index, name, alias in zip(table.index, table.names, table.aliases, strict=True)
        if reader.wiring[reader.terminals[index].branch].table != "switch"
    ]


def net_with_declared(reader: NetReader, declared: list[DeclaredDevice]) -> Any:
    """Return a net with the devices on their branches. It shares objects."""
    grid, network = scratch(reader.grid), reader.network
    for device in declared:
        branch, end, kind, settings, _ = device
        if branch == AT_SOURCE or (kind == network.branches.device[branch, end] and not settings):
            continue
        wiring = reader.wiring[branch]
        writer.drop_objects(grid, wiring.switches[end])
        grid.switch.loc[wiring.switches[end], "type"] = switch_kinds.PLAIN_LINK
        if kind == devices.NONE or not (settings or wiring.table in (*SWITCHED_AS, "switch")):
            continue
        index = writer.switch_at(grid, reader, branch, end)
        equip(grid, index, device, network.buses.kv[network.branches.bus[branch, end]])
    return grid


def net_with_neighbours(reader: NetReader, network: net.Network) -> Any:
    """Return a net with an external grid behind each tie to the outside. It shares objects."""
    grid, buses = scratch(reader.grid), set()
    for branch, (end, _) in network.outside.items():
        buses.add(reader.bus_index[network.branches.bus[branch, end]])
        if not reader.network.branches.is_open[branch].any():
            grid.switch.loc[writer.switch_at(grid, reader, branch, end), "closed"] = False
    for bus in sorted(buses):
        pandapower.create_ext_grid(grid, bus)
    return grid
