"""A pandapower net behind the adapter's interface."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

from dss_switchopt.adapters.pandapower import writer
from dss_switchopt.adapters.pandapower.faults.study import fault_study, replay
from dss_switchopt.adapters.pandapower.flow import base_case
from dss_switchopt.adapters.pandapower.net.copies import tidy
from dss_switchopt.adapters.pandapower.net.quiet import quietly
from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.adapters.pandapower.new_lines import with_lines
from dss_switchopt.adapters.pandapower.power_flow import NetFlow
from dss_switchopt.adapters.pandapower.read.reader import NetReader
from dss_switchopt.adapters.pandapower.supplying import (
    named_switches,
    net_with_declared,
    net_with_neighbours,
)
from dss_switchopt.documents.resimulation import Resimulation
from dss_switchopt.grid.declared import NOTHING, Declared, DeclaredDevice
from dss_switchopt.grid.network import Network
from dss_switchopt.models.adapter import Adapter, Changes
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.protection.engine import Clearing, Fault, FaultStudy, Terminal


class PandapowerAdapter(Adapter):
    """A copy of a net, so that neither side sees what the other does later."""

    def __init__(self, net: Any, file: Path | None = None) -> None:
        """A net that was just read from a `file` is nobody else's, and is not copied."""
        with quietly():
            grid = net if file else copy.deepcopy(net)
            tidy(grid)
        self._reader = NetReader(grid)
        self.network = replace(
            self._reader.network,
            switches=named_switches(self._reader),
            buses_off=set(np.flatnonzero(~self._reader.bus_on).tolist()),
            engine=f"pandapower {pandapower.__version__}",
        )
        self.inputs = [file.absolute()] if file else []
        # Only a power flow shows which of these can be used.
        if base_case.saved_options(grid) or base_case.controllers_in_service(grid):
            self.network.assumptions.extend(self._base.assumptions())
            self.network.warnings.extend(self._base.warnings())

    @cached_property
    def _base(self) -> base_case.BaseCase:
        return base_case.BaseCase(self._reader.grid)

    @cached_property
    def _flow(self) -> NetFlow:
        return NetFlow(self._reader, self._base)

    def power_flow(self) -> NetFlow:
        return self._flow

    def planned_terminals(self) -> set[Terminal]:
        table = NetTable(self._reader.grid, "switch")
        marks = zip(table.index, table.texts(writer.PLANNED_COLUMN), strict=True)
        return {self._reader.terminals[index] for index, mark in marks if mark}

    def source_buses(self) -> dict[str, int]:
        table = NetTable(self._reader.grid, "ext_grid")
        buses, is_on = table.rows_in("bus", self._reader.bus).tolist(), table.flags("in_service")
        return {
            name: bus
            for names in (table.aliases, table.names)
            for name, bus, on in zip(names, buses, is_on, strict=True)
            if name and on and bus in self.network.sources
        }

    def with_devices(self, devices: list[DeclaredDevice]) -> PandapowerAdapter:
        if not devices:
            return self
        with quietly():
            return self._of(net_with_declared(self._reader, devices))

    def for_transfers(self, network: Network) -> tuple[PandapowerAdapter, list[int]]:
        with quietly():
            reader = with_lines(self._reader, network, network.new_lines)
            adapter = self._of(net_with_neighbours(reader, network))
        rows = [adapter._reader.wiring.index(reader.wiring[new]) for new in network.new_lines]
        return adapter, rows

    def _written(self, changes: Changes) -> Any:
        """Return a net with the lines that a plan builds, and its devices. It shares objects."""
        with quietly():
            reader = with_lines(self._reader, changes.feeder.tree.network, changes.new_lines)
        return writer.net_with_devices(reader, changes)

    def _of(self, grid: Any) -> PandapowerAdapter:
        adapter = PandapowerAdapter(grid)
        adapter.inputs = self.inputs
        return adapter

    def changed(self, changes: Changes) -> Any:
        """Return a new net."""
        with quietly():
            return copy.deepcopy(self._written(changes))

    def with_changes(self, changes: Changes) -> PandapowerAdapter:
        return self._of(self._written(changes))

    def files(self, changes: Changes) -> dict[str, str]:
        """Return network.json."""
        with quietly():
            grid = self._written(changes)
            return {"network.json": pandapower.to_json(grid)}

    def fault_study(self, buses: Ints, ohms: Floats, declared: Declared = NOTHING) -> FaultStudy:
        return fault_study(self._reader, buses, ohms, declared)

    def replay(self, changes: Changes, faults: list[Fault]) -> list[Clearing]:
        written = self._written(changes)
        return replay(self._reader, written, faults, changes.feeder.declared)

    def write_back_notes(self, changes: Changes) -> list[Note]:
        return writer.notes(changes)

    def resimulate(self, changes: Changes) -> Resimulation:
        """Solve the written net as the study does, and also with all the user's saved options."""
        written, base = self._written(changes), self._base
        run = self._compare(written, base.settings, None if base.trouble else base.grid)
        own = base.settings._replace(options=base_case.saved_options(self._reader.grid))
        if run.passed and own.options.keys() != base.settings.options.keys():
            original = own.applied(self._reader.grid)
            # Options under which the user's own net fails say nothing about the new devices.
            if not base_case.solve(original) and self._has_live_load(original):
                as_saved = self._compare(written, own, original)
                return run if as_saved.passed else as_saved
        return run

    def _compare(
        self, written: Any, settings: base_case.RunppSettings, original: Any
    ) -> Resimulation:
        solved = settings.applied(written)
        if base_case.solve(solved):
            return Resimulation(False, None)
        if original is None or not self._has_live_load(original):
            return Resimulation(True, None)
        change = (solved.res_bus.vm_pu.fillna(0) - original.res_bus.vm_pu.fillna(0)).abs().max()
        with quietly():
            return Resimulation(True, float(change), writer.blown_fuses(solved, original))

    def _has_live_load(self, solved: Any) -> bool:
        load_buses = np.array(self._reader.bus_index)[self.network.loads.bus]
        return bool((solved.res_bus.vm_pu.loc[load_buses] > 0).any())
