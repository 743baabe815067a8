"""The child process that holds the engine. It answers pickled requests on its standard input."""

import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any, BinaryIO

import opendssdirect

from dss_switchopt.adapters.opendss.base_case import BaseCase
from dss_switchopt.adapters.opendss.circuit import Circuit
from dss_switchopt.adapters.opendss.flow import Flow, voltages_pu
from dss_switchopt.adapters.opendss.reader import Reader
from dss_switchopt.adapters.opendss.reading import Reading
from dss_switchopt.adapters.opendss.script import Command, Flattener, Script
from dss_switchopt.errors import InputError
from dss_switchopt.restoration.power_flow import FlowState, Switching


class Service:
    """The requests that the child answers."""

    def __init__(self, replies: BinaryIO) -> None:
        self.replies = replies
        executive = opendssdirect.Executive
        self.commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self.options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]

    def send(self, kind: str, content: object) -> None:
        self.replies.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
        self.replies.flush()

    def _report(self, place: str) -> None:
        self.send("at", place)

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
        reading = Reader(base, script, length_unit).read()
        self.flow = Flow(base, reading, rating)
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


def _receive(requests: "queue.SimpleQueue[Any]", scratch: str) -> None:
    """Pass requests on. When the parent goes, go too, even in the middle of a solution."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def main() -> None:
    """Serve until standard input closes. The working directory is a scratch folder."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The engine prints to standard output, so replies take a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    basic = opendssdirect.Basic
    for allow in (basic.AllowEditor, basic.AllowChangeDir, basic.AllowDOScmd, basic.AllowForms):
        allow(False)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, sys.argv[1]), daemon=True).start()
    service = Service(replies)
    while True:
        method, arguments = requests.get()
        try:
            service.send("done", getattr(service, method)(*arguments))
        except InputError as error:
            service.send("refused", str(error))
        except Exception as error:
            service.send("failed", f"{type(error).__name__}: {' '.join(str(error).split())}")
