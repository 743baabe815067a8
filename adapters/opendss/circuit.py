"""One engine context, and the questions that everything else asks of it."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import opendssdirect

from dss_switchopt.adapters.opendss.script import Command
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.vocabulary import devices

_CONTROL_LOOP_ERROR = 485
_OPEN = 1


class Control(NamedTuple):
    """A Relay, Recloser, Fuse or SwtControl, and the terminal that it opens."""

    name: str
    kind: int
    element: str
    terminal: int
    enabled: bool


def each(collection: Any) -> Iterator[None]:
    """Make each element of a collection active in turn, disabled ones too."""
    more = collection.First()
    while more:
        yield
        more = collection.Next()


class Circuit:
    """One engine context. `report` hears of each step that could crash or hang it."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self.report = report
        self.dss: Any = opendssdirect.NewContext()
        self.dss.Settings.IterateDisabled(True)
        # Whatever the engine writes goes to the child's scratch folder.
        self.dss.Basic.DataPath(".")
        self.controls_settled = True

    def run(self, commands: list[Command]) -> None:
        """Run commands. The first error ends it, since the context is unsafe afterwards."""
        execute = self.dss.Text.Command
        for command in commands:
            if not command.text.startswith(("New ", "new ", "~ ")):
                self.report(command.place)
            try:
                self.solve() if command.text == "Solve" else execute(command.text)
            except opendssdirect.DSSException as error:
                cause = " ".join(str(error.args[-1]).split())[:400]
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
    def converged(self) -> bool:
        """Whether the last solution can be believed."""
        finite = bool(np.isfinite(self.dss.Circuit.AllBusVMag()).all())
        return bool(self.dss.Solution.Converged()) and self.controls_settled and finite

    def names(self, kind: str) -> list[str]:
        """Return the full names of a class's enabled elements."""
        dss = self.dss
        dss.Circuit.SetActiveClass(kind)
        return [dss.CktElement.Name() for _ in each(dss.ActiveClass) if dss.CktElement.Enabled()]

    def controls(self) -> list[Control]:
        """Return every device that opens a terminal."""
        dss, found = self.dss, []
        for prefix, kind, collection in (
            ("Relay", devices.BREAKER, dss.Relays),
            ("Recloser", devices.RECLOSER, dss.Reclosers),
            ("Fuse", devices.FUSE, dss.Fuses),
            ("SwtControl", devices.SWITCH, dss.SwtControls),
        ):
            for _ in each(collection):
                switched = collection.SwitchedObj().lower(), collection.SwitchedTerm()
                name = f"{prefix}.{collection.Name()}"
                found.append(Control(name, kind, *switched, bool(dss.CktElement.Enabled())))
        return found

    def open_phases(self, element: str, terminal: int) -> list[int]:
        """Return the open conductors of a terminal."""
        self.dss.Circuit.SetActiveElement(element)
        active = self.dss.CktElement
        if not active.IsOpen(terminal, 0):
            return []
        return [
            phase for phase in range(1, active.NumPhases() + 1) if active.IsOpen(terminal, phase)
        ]

    def moved_by(self, action: Callable[[], None]) -> list[Control]:
        """Do something, and return the devices whose terminals open or close meanwhile."""
        armed = [control for control in self.controls() if control.enabled and control.element]
        before = [self.open_phases(c.element, c.terminal) for c in armed]
        action()
        return [
            control
            for control, was_open in zip(armed, before, strict=True)
            if self.open_phases(control.element, control.terminal) != was_open
        ]

    def trips(self) -> tuple[str, ...]:
        """Solve, and return the protective devices that open."""
        moved = self.moved_by(lambda: self.command("Solve"))
        return tuple(control.name for control in self.tripped_among(moved))

    def tripped_among(self, moved: list[Control]) -> list[Control]:
        """Return the protective devices that opened, unless a SwtControl was told to open there."""
        switched = set()
        for control in (control for control in moved if control.kind == devices.SWITCH):
            self.dss.SwtControls.Name(control.name.partition(".")[2])
            if self.dss.SwtControls.State() == _OPEN:
                switched.add((control.element, control.terminal))
        return [
            control
            for control in moved
            if control.kind != devices.SWITCH
            and (control.element, control.terminal) not in switched
            and self.open_phases(control.element, control.terminal)
        ]
