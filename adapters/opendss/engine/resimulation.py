"""Lets a fresh engine read the written files, and compares its solution with the base case."""

import contextlib
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.engine import forks
from dss_switchopt.adapters.opendss.engine.base_case import BaseCase
from dss_switchopt.adapters.opendss.engine.bulk import bus_values
from dss_switchopt.adapters.opendss.engine.circuit import Circuit, unreported
from dss_switchopt.adapters.opendss.engine.controls import Controls
from dss_switchopt.adapters.opendss.engine.voltage_bases import SQRT3
from dss_switchopt.adapters.opendss.shared.commands import model_text
from dss_switchopt.plumbing.arrays import Floats


class NodeVoltages(NamedTuple):
    """The voltage of every node, by name."""

    converged: bool
    tripped: tuple[str, ...]
    nodes: list[str]
    volts: Floats


class Resimulator:
    """Holds the base case's voltages.

    Args:
        looks_ahead: whether a copy of this process builds model.dss meanwhile, on another core.
    """

    def __init__(self, base: BaseCase, looks_ahead: bool) -> None:
        self.report = base.report
        self._ahead: forks.Copy | None = None
        self._was_asked = False
        if looks_ahead:
            self._model = model_text([command.text for command in base.commands])
            with contextlib.suppress(forks.CopyLostError):
                self._ahead = forks.Copy(self._finish_ahead, self._build_ahead)
        self._own = _solution(base.circuit, ())
        nodes = bus_values(base.circuit.dss, "NumNodes").astype(np.int64)
        volts = np.repeat(base.levels.kv, nodes) * (1000 / SQRT3)
        # The engine finds no base for a bus that only a converter or a UPFC feeds.
        self._base_volts = np.where(volts > 0, volts, np.fmax(self._own.volts, 1.0))

    def solve(self, files: dict[str, str]) -> NodeVoltages:
        """Return the solution of the written files."""
        if self._ahead and not self._was_asked and files["model.dss"].startswith(self._model):
            self.report("solving the written model")
            # It ends by itself once it has answered, and nobody need wait for that.
            self._was_asked = True
            with contextlib.suppress(forks.CopyLostError):
                self._ahead.send(files | {"model.dss": files["model.dss"][len(self._model) :]})
                solution: NodeVoltages = self._ahead.receive().answer
                return solution
        self.close()
        with contextlib.closing(Circuit(self.report)) as circuit:
            return _solved(circuit, files)

    def change_pu(self, written: NodeVoltages) -> float | None:
        """Return the most that any voltage has moved; None if either has no solution."""
        own, volts = self._own, written.volts
        if not own.converged or not written.converged:
            return None
        if written.nodes != own.nodes:
            by_name = dict(zip(written.nodes, volts.tolist(), strict=True))
            volts = np.array([by_name.get(node, 0.0) for node in own.nodes])
        return float((np.abs(volts - own.volts) / self._base_volts).max())

    def close(self) -> None:
        """End the copy that looks ahead."""
        if self._ahead:
            self._ahead.close()
            self._ahead = None

    def _build_ahead(self) -> None:
        self._fresh = Circuit(unreported)
        _redirect(self._fresh, {"model.dss": self._model})

    def _finish_ahead(self, files: dict[str, str]) -> forks.Done:
        return forks.Done(_solved(self._fresh, files))


def _redirect(circuit: Circuit, files: dict[str, str]) -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        scripts = [name for name in ("model.dss", "devices.dss") if name in files]
        circuit.command(*(f"Redirect {Path(folder).name}/{name}" for name in scripts))


def _solved(circuit: Circuit, files: dict[str, str]) -> NodeVoltages:
    _redirect(circuit, files)
    return _solution(circuit, Controls(circuit).trips())


def _solution(circuit: Circuit, tripped: tuple[str, ...]) -> NodeVoltages:
    nodes, volts = circuit.dss.Circuit.AllNodeNames(), circuit.dss.Circuit.AllBusVMag()
    return NodeVoltages(circuit.converged, tripped, nodes, np.asarray(volts))
