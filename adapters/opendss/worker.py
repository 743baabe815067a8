"""The child process that holds the engine. It answers pickled requests on its standard input."""

import tempfile
from pathlib import Path

import opendssdirect

from dss_switchopt.adapters.opendss.base_case import BaseCase
from dss_switchopt.adapters.opendss.circuit import Circuit
from dss_switchopt.adapters.opendss.flow import CircuitFlow, voltages_pu
from dss_switchopt.adapters.opendss.reader import CircuitReader
from dss_switchopt.adapters.opendss.reading import Reading
from dss_switchopt.adapters.opendss.script import Command, Flattener, Script
from dss_switchopt.plumbing.children import Parent
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching


class Service:
    """The requests that the child answers."""

    def __init__(self, parent: Parent) -> None:
        self.parent = parent
        executive = opendssdirect.Executive
        self.commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self.options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]

    def _report(self, place: str) -> None:
        self.parent.reply("at", place)

    def open_file(self, path: Path, length_unit: str | None, rating: str) -> Reading:
        """Read the script at an absolute path."""
        script = Flattener(self.commands, self.options).flatten(path)
        return self._open(script, str(path), length_unit, rating)

    def open_cleaned(
        self,
        commands: list[str],
        coordinates: dict[str, tuple[float, float]],
        length_unit: str | None,
        rating: str,
    ) -> Reading:
        """Read commands that have been through `open_file` before, or that we wrote."""
        script = Script([Command(text) for text in commands], coordinates)
        return self._open(script, "the model", length_unit, rating)

    def _open(self, script: Script, label: str, length_unit: str | None, rating: str) -> Reading:
        base = BaseCase(script.commands, label, self._report)
        self._report("reading the circuit")
        reading = CircuitReader(base, script, length_unit).read()
        self.flow = CircuitFlow(base, reading, rating)
        return reading

    def base_case(self) -> FlowState:
        return self.flow.base_state

    def switched(self, switching: Switching) -> FlowState:
        return self.flow.switched(switching)

    def resimulate(self, files: dict[str, str]) -> tuple[bool, float | None, tuple[str, ...]]:
        """Let a fresh engine read the written files. Return what `Resimulation` holds."""
        circuit = Circuit(self._report)
        with tempfile.TemporaryDirectory(dir=".") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            scripts = [
                f"Redirect {Path(folder).name}/{name}" for name in ("model.dss", "devices.dss")
            ]
            circuit.command(*scripts)
        tripped = circuit.trips()
        change = None
        if circuit.converged and self.flow.base_state.converged:
            after = voltages_pu(circuit)
            change = max(
                abs(after.get(node, 0) - pu) for node, pu in self.flow.base_voltages.items()
            )
        return circuit.converged, change, tripped


def main() -> None:
    """Serve until standard input closes. The working directory is a scratch folder."""
    parent = Parent()
    basic = opendssdirect.Basic
    for allow in (basic.AllowEditor, basic.AllowChangeDir, basic.AllowDOScmd, basic.AllowForms):
        allow(False)
    service = Service(parent)
    for method, arguments in parent.requests():
        try:
            parent.reply("done", getattr(service, method)(*arguments))
        except InputError as error:
            parent.reply("refused", str(error))
        except Exception as error:
            parent.reply("failed", f"{type(error).__name__}: {' '.join(str(error).split())}")
