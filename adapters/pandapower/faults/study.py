"""Fault currents from `calc_sc`, and faults put to the net's protection objects."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower.shortcircuit import calc_sc

from dss_switchopt.adapters.pandapower.faults import neutrals, relays, sources
from dss_switchopt.adapters.pandapower.faults.equipment import make_measurable
from dss_switchopt.adapters.pandapower.faults.fault_data import with_fault_data
from dss_switchopt.adapters.pandapower.net.copies import scratch
from dss_switchopt.adapters.pandapower.net.quiet import quietly
from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.adapters.pandapower.read.reader import SWITCHED_AS, NetReader
from dss_switchopt.grid.declared import Declared
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.notes import Note, assumption
from dss_switchopt.protection import engine
from dss_switchopt.protection.engine import Clearing, Fault, FaultStudy, Relay, Terminal

_METHOD_NOTE = assumption(
    "fault-study-method",
    "Fault currents are those of calc_sc: its maximum case, with generation, for the strongest "
    "faults, and its minimum case for the weakest.",
)
_BREAKER_NOTE = assumption(
    "source-breaker-not-written",
    "An ext_grid takes no switch, so its breaker is graded and simulated, but not written.",
)
_FAULT_NAMES = {engine.THREE_PHASE: "3ph", engine.PHASE_TO_PHASE: "2ph", engine.GROUND: "1ph"}
# Beyond this, inverting the whole admittance matrix takes too much memory.
_MOST_BUSES_INVERTED = 1000
# The load for which the model's own devices between two buses are given their impedance.
_USUAL_AMPS = 400.0


def fault_study(reader: NetReader, buses: Ints, ohms: Floats, declared: Declared) -> FaultStudy:
    """Return the fault study of some buses."""
    network, index = reader.network, np.array(reader.bus_index)
    levels = np.full((len(engine.FaultLevels._fields), len(network.buses.name)), np.nan)
    with quietly():
        grid, notes, breakers = _for_faults(reader.grid, reader, declared)
        earths = neutrals.read_neutrals(grid, reader)

        def amps(at: Ints, kind: str, is_weak: bool, fault_ohms: float = 0.0) -> Floats:
            _solve(grid, index[at].tolist(), Fault(0, kind, fault_ohms, is_weak))
            found: Floats = 1000 * grid.res_bus_sc.ikss_ka.reindex(index[at]).to_numpy(float)
            return np.where(found > 0, found, np.nan)

        levels[0, buses] = amps(buses, engine.THREE_PHASE, False)
        levels[1, buses] = amps(buses, engine.PHASE_TO_PHASE, True)
        try:
            levels[2, buses] = amps(buses, engine.GROUND, False)
            for value in np.unique(ohms).tolist():
                alike = buses[ohms == value]
                levels[3, alike] = amps(alike, engine.GROUND, True, value)
        except InputError as error:
            levels[2:] = np.nan
            notes.append(assumption("no-ground-faults", f"Ground faults are left out. {error}"))
        existing: dict[Terminal, list[Relay]] = {}
        for terminal, device in _devices(reader, grid, breakers):
            name = f"{type(device).__name__} on switch.{device.switch_index}"
            if device.switch_index in breakers:
                name = f"{type(device).__name__} at source {network.buses.name[terminal[1]]}"
            there = existing.setdefault(terminal, [])
            if any(relay.name == name for relay in there):
                name += f" ({len(there) + 1})"
            there.append(Relay(name, relays.settings_of(grid, device), terminal))
    return FaultStudy(
        levels=engine.FaultLevels(*levels),
        # The power flow is balanced.
        residual_amps=np.zeros(len(network.branches.name)),
        infeed_kva=_infeed_kva(grid, reader),
        charging_amps=neutrals.charging_amps(grid, reader),
        neutrals=earths,
        existing=existing,
        rated_kva=1000 * _ratings(reader, trafo="sn_mva", trafo3w="sn_hv_mva"),
        rated_amps=1000 * _ratings(reader, line="max_i_ka"),
        catalogue=relays.catalogue(),
        assumptions=[_METHOD_NOTE, *notes],
    )


def replay(
    reader: NetReader, written: Any, faults: list[Fault], declared: Declared
) -> list[Clearing]:
    """Return which of a written net's devices operate first in each fault."""
    with quietly():
        grid, _, breakers = _for_faults(written, reader, declared)
        # Asking a device changes its state, and these may be the user's.
        devices = [
            (terminal, copy.copy(device))
            for terminal, device in _devices(reader, grid, breakers)
            if relays.settings_of(grid, device)
        ]
        grounds = [(terminal, relays.ground_relay(device)) for terminal, device in devices]
        for _, device in devices:
            kv = grid.bus.at[grid.switch.at[device.switch_index, "bus"], "vn_kv"]
            make_measurable(grid, device.switch_index, kv, _USUAL_AMPS)
        clearings = []
        for fault in faults:
            _solve(grid, [reader.bus_index[fault.bus]], fault, branch_results=True)
            # A fuse would melt on a current that is unknown, as that of an open switch is.
            grid.res_switch_sc["ikss_ka"] = grid.res_switch_sc.ikss_ka.fillna(0.0)
            times = [
                (float(device.protection_function(grid, "sc")["trip_melt_time_s"]), terminal)
                for terminal, device in devices + (grounds if fault.kind == engine.GROUND else [])
                if device is not None and terminal not in fault.ahead_of
            ]
            first = min((seconds for seconds, _ in times), default=math.inf)
            opened = tuple(terminal for seconds, terminal in times if seconds == first)
            is_cleared = first < math.inf
            clearings.append(Clearing(opened, first, opened) if is_cleared else Clearing((), None))
    return clearings


def _for_faults(
    net: Any, reader: NetReader, declared: Declared
) -> tuple[Any, list[Note], dict[int, Terminal]]:
    """Return a copy for `calc_sc`, what was assumed, and the switches of the sources' breakers."""
    grid = scratch(net)
    sources.set_levels(grid, reader, declared.sources)
    grid, notes = with_fault_data(grid)
    sources.set_earthing(grid, reader, declared.sources)
    notes += sources.earth_windings(grid, reader, declared.sources)
    breakers = sources.add_breakers(grid, reader, declared)
    return grid, notes + [_BREAKER_NOTE] * bool(breakers), breakers


def _solve(grid: Any, buses: list[int], fault: Fault, branch_results: bool = False) -> None:
    try:
        calc_sc(
            grid,
            bus=buses,
            fault=_FAULT_NAMES[fault.kind],
            case="min" if fault.is_weak else "max",
            r_fault_ohm=fault.ohms,
            branch_results=branch_results,
            inverse_y=len(grid.bus) <= _MOST_BUSES_INVERTED,
        )
    except Exception as error:
        raise InputError(
            f"calc_sc cannot work out a {fault.kind} fault: {str(error)[:200]} "
            f"({type(error).__name__}). Correct the net's short-circuit data."
        ) from None


def _devices(
    reader: NetReader, grid: Any, breakers: dict[int, Terminal]
) -> Iterator[tuple[Terminal, Any]]:
    """Yield the protection objects in service on closed switches, each with its place."""
    if "protection" not in grid:
        return
    places = {}
    for branch, wiring in enumerate(reader.wiring):
        for end, bus in enumerate(reader.network.branches.bus[branch].tolist()):
            if bus < len(reader.bus_index):
                key = SWITCHED_AS.get(wiring.table, wiring.table), wiring.row, reader.bus_index[bus]
                places[key] = branch, end
    for device in grid.protection.object[grid.protection.in_service.astype(bool)]:
        index = getattr(device, "switch_index", None)
        if index not in grid.switch.index or not getattr(device, "in_service", True):
            continue
        switch = grid.switch.loc[index]
        on = ("switch", index) if switch.et == "b" else (switch.et, switch.element)
        if switch.closed and (place := breakers.get(switch.name) or places.get((*on, switch.bus))):
            yield place, device


def _ratings(reader: NetReader, **columns: str) -> Floats:
    """Return, by branch, a column of each of some tables, for all its units in parallel."""
    by_row: dict[tuple[str, int], float] = {}
    for name, column in columns.items():
        table = NetTable(reader.grid, name)
        values = table.numbers(column) * np.nan_to_num(table.numbers("parallel"), nan=1.0)
        if name == "line":
            values *= np.nan_to_num(table.numbers("df"), nan=1.0)
        by_row |= {(name, row): value for row, value in zip(table.index, values, strict=True)}
    return np.array([by_row.get((one.table, one.row), np.nan) for one in reader.wiring])


def _infeed_kva(grid: Any, reader: NetReader) -> Floats:
    row = {index: at for at, index in enumerate(reader.bus_index)}
    kva = np.zeros(len(reader.network.buses.name))
    for table, multiple in ((grid.sgen, grid.sgen.k), (grid.gen, 1 / grid.gen.xdss_pu)):
        mva = (table.sn_mva * multiple)[table.in_service]
        np.add.at(kva, table.bus[mva.index].map(row).to_numpy(int), 1000 * mva.to_numpy(float))
    return kva
