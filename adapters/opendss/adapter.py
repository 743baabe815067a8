"""An OpenDSS circuit behind the adapter's interface."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from dss_switchopt.adapters.opendss import writer
from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.adapters.opendss.reading import Reading
from dss_switchopt.grid.tree import Tree
from dss_switchopt.models.adapter import Adapter, Changes, Resimulation
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary import devices


class _ChildFlow:
    """The power-flow protocol, answered by the child. One that has stopped is started again."""

    def __init__(self, engine: Engine, reading: Reading, rating: str) -> None:
        self.engine, self.reading, self.rating = engine, reading, rating
        self._base_case: FlowState = engine.call("base_case")

    def running(self) -> Engine:
        if not self.engine.is_running:
            self.engine = Engine(self.engine.timeout_seconds)
            self.engine.call("open_cleaned", self.reading.commands, {}, "km", self.rating)
        return self.engine

    def base_case(self) -> FlowState:
        return self._base_case

    def switched(self, switchings: Sequence[Switching]) -> list[FlowState]:
        return [self.running().call("switched", switching) for switching in switchings]

    def confirmed(self, switching: Switching) -> None:
        return None

    def distrust(self) -> None:
        pass


class OpenDSSAdapter(Adapter):
    """A circuit, with the child process that solves it."""

    def __init__(
        self, engine: Engine, reading: Reading, length_unit: str | None, rating: str
    ) -> None:
        self.network, self.inputs = reading.network, reading.files
        self._reading, self._length_unit = reading, length_unit
        self._flow = _ChildFlow(engine, reading, rating)

    def review(self, tree: Tree) -> None:
        # Raised only now, since for a meshed grid its units are beside the point.
        if self._reading.unit_error:
            raise InputError(self._reading.unit_error)

    def power_flow(self) -> _ChildFlow:
        return self._flow

    def close(self) -> None:
        self._flow.engine.close()

    def changed(self, changes: Changes) -> OpenDSSAdapter:
        commands = self._reading.commands + writer.device_commands(self._reading, changes)
        with Engine(self._flow.engine.timeout_seconds).closed_on_error() as engine:
            options = self._length_unit, self._flow.rating
            reading = engine.call("open_cleaned", commands, self._coordinates, *options)
            reading.files.extend(self._reading.files)
            return OpenDSSAdapter(engine, reading, *options)

    @cached_property
    def _coordinates(self) -> dict[str, tuple[float, float]]:
        buses = self._reading.network.buses
        return {
            name.lower(): (x, y)
            for name, (x, y) in zip(buses.name, buses.xy.tolist(), strict=True)
            if np.isfinite(x + y)
        }

    def files(self, changes: Changes) -> dict[str, str]:
        """Return master.dss, devices.dss, and the cleaned model that they build on."""
        commands = writer.device_commands(self._reading, changes)
        note = next(iter(self.write_back_notes(changes)), None)
        return writer.script_files(self._reading, commands, note)

    def write_back_notes(self, changes: Changes) -> list[str]:
        if (changes.added % devices.KINDS == devices.SWITCH).all():
            return []
        return [writer.PICKUP_NOTE if self._flow.base_case().converged else writer.UNSIZED_NOTE]

    def resimulate(self, changes: Changes) -> Resimulation:
        converged, change, tripped = self._flow.running().call("resimulate", self.files(changes))
        return Resimulation(converged, change, tripped)

    def step_command(self, action: str, branch: int, end: int | None) -> str:
        wiring = self._reading.wiring[branch]
        return "\n".join(wiring.closing) if end is None else wiring.operation(action, end)


def open_script(
    engine: Engine, path: Path, length_unit: str | None, rules: Rules
) -> OpenDSSAdapter:
    """Read a script in a running engine."""
    reading = engine.call("open_file", path.absolute(), length_unit, rules.limits.rating)
    return OpenDSSAdapter(engine, reading, length_unit, rules.limits.rating)
