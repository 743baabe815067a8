"""The child process that holds the engine. It answers pickled requests on its standard input."""

import gc
from collections.abc import Sequence
from pathlib import Path

import opendssdirect

from dss_switchopt.adapters.opendss.engine.base_case import BaseCase
from dss_switchopt.adapters.opendss.engine.resimulation import Resimulator
from dss_switchopt.adapters.opendss.flow.cases import CircuitFlow
from dss_switchopt.adapters.opendss.read.conductor_words import conductor_words
from dss_switchopt.adapters.opendss.read.reader import CircuitReader
from dss_switchopt.adapters.opendss.script.flatten import flatten, flatten_commands
from dss_switchopt.adapters.opendss.shared.circuit_data import CircuitData
from dss_switchopt.adapters.opendss.shared.commands import Script
from dss_switchopt.grid.network import Network, NewLine
from dss_switchopt.plumbing.children import Parent, usable_cores
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching

# A smaller model is built too quickly for a head start to matter.
_COMMANDS_FOR_A_HEAD_START = 1000


class Service:
    """The requests that the child answers."""

    def __init__(self, parent: Parent) -> None:
        self.parent = parent
        self._held: list[BaseCase | Resimulator | CircuitFlow] = []

    def _report(self, place: str) -> None:
        self.parent.reply("at", place)

    def _progressed(self) -> None:
        self.parent.reply("progress", None)

    def open_file(
        self, path: Path, length_unit: str | None, looks_ahead: bool, dialect: str | None = None
    ) -> None:
        """Build and solve the script at an absolute path."""
        self._report(f"reading {path}")
        self._open(flatten(path, dialect), str(path), length_unit, looks_ahead)

    def open_cleaned(
        self,
        commands: list[str],
        coordinates: dict[str, tuple[float, float]],
        length_unit: str | None,
    ) -> None:
        """Do so for commands that have been through `open_file` before, or that we wrote."""
        # Without its final Solve, the last one within the commands would be taken for that.
        script = flatten_commands([*commands, "Solve"])
        script.coordinates = coordinates
        self._open(script, "the model", length_unit, False)

    def _open(self, script: Script, label: str, length_unit: str | None, looks_ahead: bool) -> None:
        while self._held:
            self._held.pop().close()
        self.base = base = BaseCase(script.commands, label, self._report)
        self._report("reading the circuit")
        is_large = len(base.commands) >= _COMMANDS_FOR_A_HEAD_START
        self._looks_ahead = looks_ahead and is_large and usable_cores() > 1
        self.resimulator = Resimulator(base)
        self._held = [base, self.resimulator]
        self.reader = CircuitReader(base, script, length_unit)

    def read(self, rating: str) -> tuple[CircuitData, FlowState]:
        """Return the open circuit and its base case."""
        data = self.reader.circuit_data(rating)
        self.flow = CircuitFlow(self.base, self.reader, rating)
        self._held.append(self.flow)
        if self._looks_ahead:
            self.resimulator.look_ahead(data.portable_commands)
        return data, self.flow.base_state

    def stand_by(self) -> None:
        """Get ready for cases, while the parent has other things to do."""
        self.flow.stand_by()

    def switched(self, switchings: Sequence[Switching]) -> dict[Switching, FlowState]:
        """Solve cases. Each has the whole time limit."""
        self._report("a switching case")
        states = {}
        for switching in switchings:
            states[switching] = self.flow.switched(switching)
            self._progressed()
        return states

    def conductors(
        self, lines: list[NewLine], network: Network, length_unit: str | None
    ) -> list[tuple[str, int]]:
        """Return the properties of each new line, and its number of conductors."""
        self._report("the conductors of new ties")
        unit = length_unit or self.reader.lines.fallback_unit or "km"
        return [conductor_words(self.flow.circuit, network, line, unit) for line in lines]

    def rebuilds(self) -> int:
        """Return how often cases have had the circuit built anew."""
        return self.flow.rebuilds

    def resimulate(self, files: dict[str, str]) -> tuple[bool, float | None, tuple[str, ...]]:
        """Let a fresh engine read the written files. Return what `Resimulation` holds."""
        written = self.resimulator.solve(files)
        # Two circuits at 0 V are alike, and that proves nothing.
        has_live_load = (self.flow.base_state.lowest_pu > 0.5).any()
        change = self.resimulator.change_pu(written) if has_live_load else None
        return written.converged, change, written.tripped

    def about_faults(self, request: str, *arguments: object) -> object:
        """Answer one of the `FaultRequests`."""
        # Imported late, as most studies do without it and the engine's start is waited for.
        from dss_switchopt.adapters.opendss.faults.requests import FaultRequests

        requests = FaultRequests(self.flow, self._progressed)
        return getattr(requests, request)(*arguments)


def main() -> None:
    """Serve until standard input closes. The working directory is a scratch folder."""
    parent = Parent()
    basic = opendssdirect.Basic
    for allow in (basic.AllowEditor, basic.AllowChangeDir, basic.AllowDOScmd, basic.AllowForms):
        allow(False)
    service = Service(parent)
    # The collector would walk the model's rows again and again.
    gc.set_threshold(1_000_000)
    gc.enable()
    for method, arguments in parent.requests():
        try:
            parent.reply("done", getattr(service, method)(*arguments))
        except InputError as error:
            parent.reply("refused", str(error))
        except Exception as error:
            parent.reply("failed", f"{type(error).__name__}: {' '.join(str(error).split())}")
