"""One engine context, and the questions that everything else asks of it."""

import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import compress, pairwise
from typing import Any

import numpy as np
import opendssdirect

from dss_switchopt.adapters.opendss.engine.bulk import Elements, without_tracking
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.plumbing.errors import InputError

_CONTROL_LOOP_ERROR = 485
_MANY_COMMANDS = 2000
_DEFINE_NOTHING = ("Set ", "Open ", "Close ")
GENERATING_CLASSES = ("Generator", "PVSystem", "Storage")
# These remember earlier solutions in ways that cannot be set back from outside.
_STATEFUL_CLASSES = (
    *("ExpControl", "StorageController", "GenDispatcher", "UPFCControl"),
    *("ESPVLControl", "AutoTrans", "IndMach012", "VCCS", "VSConverter"),
)
# The engine's Python wrapper never frees a context, so those that we are done with are used again.
_CLEARED: list[Any] = []
_TAKING = threading.Lock()
# Works on a second circuit. Contexts are independent, and the engine lets go of Python's lock.
# It is always the same thread, so that a circuit reuses the memory of the one before it.
BESIDE = ThreadPoolExecutor(1)
# Hears of each step that could crash or hang the engine.
Report = Callable[[str], None]


def unreported(_: str) -> None:
    """Stand in for a `Report` where nobody listens."""


class Circuit:
    """One engine context."""

    def __init__(self, report: Report) -> None:
        self.report = report
        with _TAKING:
            self.dss = _CLEARED.pop() if _CLEARED else without_tracking(opendssdirect.NewContext())
        self.dss.Settings.IterateDisabled(True)
        # Whatever the engine writes goes to the child's scratch folder.
        self.dss.Basic.DataPath(".")
        self.controls_settled = True

    def close(self) -> None:
        """Free the circuit, and hand the context on."""
        dss, self.dss = self.dss, None
        if dss is None:
            return
        with contextlib.suppress(opendssdirect.DSSException):
            # These options outlast a Clear.
            hertz = os.environ.get("DSS_BASE_FREQUENCY", "60")
            dss.Text.Command(f"Set DefaultBaseFrequency={hertz} SeasonRating=no EventLogDefault=no")
            dss.Text.Command("Clear")
            _CLEARED.append(dss)

    def run(self, commands: list[Command]) -> None:
        """Run commands. The first error ends it, since the context is unsafe afterwards."""
        if len(commands) >= _MANY_COMMANDS and not self.dss.Basic.NumCircuits():
            # The engine's search for an element of the same name takes ever longer.
            done = 0
            for start, end in _distinct_definitions(commands):
                self._run(commands[done:start])
                self.dss.Settings.AllowDuplicates(True)
                self._run(commands[start:end])
                self.dss.Settings.AllowDuplicates(False)
                done = end
            commands = commands[done:]
        self._run(commands)

    def _run(self, commands: list[Command]) -> None:
        execute, file = self.dss.Text.Command, None
        for command in commands:
            is_light = command.subject or command.text[:8].lower() == "setbusxy"
            if command.file != file or not is_light:
                file = command.file
                self.report(command.place)
            try:
                self.solve() if command.text == "Solve" else execute(command.text)
            except opendssdirect.DSSException as error:
                cause = " ".join(str(error.args[-1])[:2000].split())[:400]
                raise InputError(
                    f"{command.place}: OpenDSS says: {cause} Correct the script there."
                ) from None

    def command(self, *texts: str) -> None:
        """Run commands of our own."""
        self.run([Command(text) for text in texts])

    def solve(self) -> None:
        """Solve, noting whether the controls came to rest."""
        self.controls_settled = True
        try:
            self.dss.Text.Command("Solve")
        except opendssdirect.DSSException as error:
            if error.args[0] != _CONTROL_LOOP_ERROR:
                raise
            self.controls_settled = False

    @property
    def has_stateful_elements(self) -> bool:
        """Whether any element remembers earlier solutions in a way that cannot be set back."""
        return bool(self.names(*_STATEFUL_CLASSES))

    @property
    def is_finite(self) -> bool:
        """Whether the voltages are still numbers, from which another solution can start."""
        return bool(np.isfinite(self.dss.Circuit.YNodeVArray()).all())

    @property
    def converged(self) -> bool:
        """Whether the last solution can be believed."""
        return bool(self.dss.Solution.Converged()) and self.controls_settled and self.is_finite

    def elements(self, kind: str) -> Elements:
        """Return the elements of a class."""
        return Elements(self.dss, kind.lower())

    def names(self, *classes: str) -> list[str]:
        """Return the full names of the enabled elements of some classes."""
        groups = map(self.elements, classes)
        return [name for found in groups for name in compress(found.names, found.enabled)]

    def value(self, element: str, name: str) -> str:
        """Return a property as a script would write it."""
        self.dss.Circuit.SetActiveElement(element)
        return str(self.dss.Properties.Value(name))

    def open_phases(self, element: str, terminal: int) -> list[int]:
        """Return the open conductors of a terminal."""
        self.dss.Circuit.SetActiveElement(element)
        active = self.dss.CktElement
        if not active.IsOpen(terminal, 0):
            return []
        return [n for n in range(1, active.NumPhases() + 1) if active.IsOpen(terminal, n)]

    def terminal_state(self, element: str, terminal: int) -> list[str]:
        """Return the commands that put a terminal's conductors as they are now."""
        place = f"{quoted(element)} {terminal}"
        opened = self.open_phases(element, terminal)
        return [f"Close {place}", *(f"Open {place} {n}" for n in opened)]


def _distinct_definitions(commands: list[Command]) -> list[tuple[int, int]]:
    """Return the stretches after New Circuit that repeat no name, as far as all names are known."""
    start = next((at for at, c in enumerate(commands) if c.subject == "vsource.source"), None)
    if start is None:
        return []
    defined, breaks, end = {"vsource.source"}, [start], len(commands)
    for at, command in enumerate(commands[start + 1 :], start + 1):
        if not command.subject:
            if not command.text.startswith(_DEFINE_NOTHING) or "allowduplicates" in command.text:
                end = at
                break
        elif command.text[:3].lower() == "new":
            if command.subject in defined:
                breaks.append(at)
            defined.add(command.subject)
    return [(a + 1, b) for a, b in pairwise([*breaks, end]) if a + 1 < b]
