"""An OpenDSS circuit as a model."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

import numpy as np

from dss_switchopt.adapters.opendss import writer
from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.adapters.opendss.reading import Reading
from dss_switchopt.errors import InputError
from dss_switchopt.model import Model, Resimulation
from dss_switchopt.plan import Plan
from dss_switchopt.restoration.power_flow import FlowState, Switching
from dss_switchopt.rules import Rules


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

    def switched(self, switching: Switching) -> FlowState:
        state: FlowState = self.running().call("switched", switching)
        return state


class OpenDSSModel(Model):
    """A circuit, with the child process that solves it."""

    def __init__(
        self, engine: Engine, reading: Reading, rules: Rules, length_unit: str | None, name: str
    ) -> None:
        super().__init__(reading.network, rules, name, reading.files)
        # Raised only now, since for a meshed grid its units are beside the point.
        if reading.unit_error:
            raise InputError(reading.unit_error)
        self._reading, self._length_unit = reading, length_unit
        self._flow = _ChildFlow(engine, reading, rules.limits.rating)

    def power_flow(self) -> _ChildFlow:
        return self._flow

    def close(self) -> None:
        """Stop the engine's process. It starts again if the model is used again."""
        self._flow.engine.close()

    def with_plan(self, plan: Plan) -> OpenDSSModel:
        """Return a new model with the plan's devices. Use `save` to get its scripts."""
        commands = self._reading.commands + self._device_commands(plan)
        with Engine(self._flow.engine.timeout_seconds).closed_on_error() as engine:
            options = self._length_unit, self.rules.limits.rating
            reading = engine.call("open_cleaned", commands, self._coordinates, *options)
            reading.files.extend(self._reading.files)
            return OpenDSSModel(engine, reading, self.rules, self._length_unit, self.name)

    @cached_property
    def _coordinates(self) -> dict[str, tuple[float, float]]:
        buses = self._reading.network.buses
        return {
            name.lower(): (x, y)
            for name, (x, y) in zip(buses.name, buses.xy.tolist(), strict=True)
            if np.isfinite(x + y)
        }

    def _device_commands(self, plan: Plan) -> list[str]:
        codes = self.sites.changes(plan)
        return writer.device_commands(self._reading, self.feeder.tree, codes, self.peak_amps(plan))

    def files(self, plan: Plan) -> dict[str, str]:
        """Return master.dss, devices.dss, and the cleaned model that they build on."""
        note = next(iter(self.write_back_notes(plan)), None)
        return writer.script_files(self._reading, self._device_commands(plan), note)

    def write_back_notes(self, plan: Plan) -> list[str]:
        if all(placement.device == "switch" for placement in plan.placements):
            return []
        return [writer.PICKUP_NOTE if self._flow.base_case().converged else writer.UNSIZED_NOTE]

    def resimulate(self, plan: Plan) -> Resimulation:
        converged, change, tripped = self._flow.running().call("resimulate", self.files(plan))
        return Resimulation(converged, change, tripped, self._flow.base_case().converged)

    def step_command(self, action: str, branch: int, end: int | None) -> str:
        wiring = self._reading.wiring[branch]
        return "\n".join(wiring.closing) if end is None else wiring.operation(action, end)


def load_script(
    engine: Engine, path: Path, rules: Rules, length_unit: str | None, name: str
) -> OpenDSSModel:
    """Read a script in a running engine."""
    reading = engine.call("open_file", path.absolute(), length_unit, rules.limits.rating)
    return OpenDSSModel(engine, reading, rules, length_unit, name)
