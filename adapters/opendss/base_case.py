"""Brings a user's script to a solved base case that can be rebuilt from its commands."""

import math
from collections.abc import Callable

from dss_switchopt.adapters.opendss.circuit import Circuit, Control, each
from dss_switchopt.adapters.opendss.script import Command
from dss_switchopt.adapters.opendss.syntax import quoted
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.vocabulary import devices

_ITERATIONS = 100
_NEVER_TRIPS = {
    devices.FUSE: "ratedcurrent=1e6",
    devices.RECLOSER: "phasetrip=1e6 groundtrip=1e6 phaseinst=0 groundinst=0",
    devices.BREAKER: "phasetrip=1e6 groundtrip=1e6 phaseinst=0 groundinst=0",
}
# What most often keeps a distribution model from converging.
_SUSPECTS = ("Storage", "InvControl", "PVSystem", "Generator", "CapControl", "RegControl")


class BaseCase:
    """A script made fit to study. `commands` rebuild it, up to its final Solve.

    Short circuits are disabled, and devices that trip on load get higher pickups. A Solve in
    the script stays for the taps that it sets, unless it fails. After each such repair the
    circuit is built afresh, because a context does not recover from a trip or a divergence.
    """

    def __init__(self, commands: list[Command], label: str, report: Callable[[str], None]) -> None:
        self.label, self.report = label, report
        self.commands = list(commands)
        self.disarmed: dict[str, None] = {}
        self.faults: dict[str, None] = {}
        self._prepared = False
        while self.commands and self.commands[-1].text == "Solve":
            self.commands.pop()
        while not self._build():
            pass

    def rebuilt(self, *extra: str) -> Circuit:
        """Return the base case, solved in a new context."""
        circuit = Circuit(self.report)
        circuit.run(self.commands)
        circuit.command(*extra, "Solve")
        return circuit

    def _build(self) -> bool:
        """Build the circuit. Return False if `commands` had to be repaired on the way."""
        self.circuit = circuit = Circuit(self.report)
        commands, start = self.commands, 0
        for at in [at for at, command in enumerate(commands) if command.text == "Solve"]:
            circuit.run(commands[start:at])
            if not circuit.dss.Basic.NumCircuits():
                place = commands[at].place
                raise InputError(f"{place}: Solve comes before New Circuit. Move or remove it.")
            repairs = self._without_faults() or self._without_trips(self._solve(commands[at]))
            if repairs or not circuit.converged:
                commands[at : at + 1] = [*repairs, commands[at]] if repairs else []
                return False
            start = at + 1
        circuit.run(commands[start:])
        if not circuit.dss.Basic.NumCircuits():
            raise InputError(
                f"{self.label} defines no circuit. Give the master file, with New Circuit."
            )
        if not self._prepared:
            self._prepared = True
            preparation = self._without_faults() + self._preparation()
            circuit.run(preparation)
            commands += preparation
        moved = self._solve(Command("Solve"))
        if repairs := self._without_trips(moved):
            commands += repairs
            return False
        if moved and circuit.converged:
            # Its SwtControls act only in a solution. Until then new devices would see loops.
            commands.append(Command("Solve"))
            circuit.command("Solve")
        return True

    def _solve(self, solve: Command) -> list[Control]:
        return self.circuit.moved_by(lambda: self.circuit.run([solve]))

    def _without_faults(self) -> list[Command]:
        faults = self.circuit.names("Fault")
        self.faults.update(dict.fromkeys(faults))
        return [Command(f"Disable {quoted(name)}") for name in faults]

    def _without_trips(self, moved: list[Control]) -> list[Command]:
        tripped = self.circuit.tripped_among(moved)
        if tripped and all(control.name in self.disarmed for control in tripped):
            raise InputError(
                f"{tripped[0].name} opens {tripped[0].element} in a normal power flow. "
                "Correct its settings, or disable it."
            )
        self.disarmed.update(dict.fromkeys(control.name for control in tripped))
        return [Command(f"Edit {quoted(c.name)} {_NEVER_TRIPS[c.kind]}") for c in tripped]

    def _preparation(self) -> list[Command]:
        dss = self.circuit.dss
        texts = [
            f"Set MaxIterations={max(_ITERATIONS, dss.Solution.MaxIterations())}",
            f"Set MaxControlIter={max(_ITERATIONS, dss.Solution.MaxControlIterations())}",
        ]
        self.circuit.command("MakeBusList")
        given = {
            (dss.Circuit.SetActiveBusi(bus), dss.Bus.kVBase() * math.sqrt(3))[1]
            for bus in range(dss.Circuit.NumBuses())
        }
        rated = self._rated_voltages()
        lacking = [kv for kv in rated if not any(0.7 < base / kv < 1.4 for base in given)]
        if 0 in given or lacking:
            bases = {*(rated if given == {0} else lacking), *given} - {0}
            listed = " ".join(f"{kv:.6g}" for kv in sorted(bases, reverse=True))
            texts += [f"Set VoltageBases=[{listed}]", "CalcVoltageBases"]
        return [Command(text) for text in ("MakeBusList", *texts)]

    def _rated_voltages(self) -> set[float]:
        """Return the line-to-line ratings of the sources and the transformer windings."""
        dss, rated = self.circuit.dss, set()
        for _ in each(dss.Vsources):
            rated.add(dss.Vsources.BasekV() * (math.sqrt(3) if dss.Vsources.Phases() == 1 else 1))
        seen = set()
        for _ in each(dss.Transformers):
            # Thousands of service transformers come in a few ratings.
            single = dss.CktElement.NumPhases() == 1
            dss.Transformers.Wdg(2)
            if (rating := (single, dss.Transformers.kV())) in seen:
                continue
            seen.add(rating)
            for winding, bus in enumerate(dss.CktElement.BusNames(), 1):
                dss.Transformers.Wdg(winding)
                to_neutral = single and sum(node in "123" for node in bus.split(".")[1:]) < 2
                rated.add(dss.Transformers.kV() * (math.sqrt(3) if to_neutral else 1))
        return {kv for kv in rated if kv > 0}

    def warnings(self) -> list[str]:
        """Return what had to be changed."""
        notes = []
        if self.faults:
            notes.append(f"Short circuits in the script were disabled: {some(list(self.faults))}.")
        if self.disarmed:
            notes.append(
                f"{counted(len(self.disarmed), 'existing device')} would trip on normal load: "
                f"{some(list(self.disarmed))}. They count as closed and protective, and model.dss "
                "raises their pickups. Correct their settings."
            )
        multiplier = self.circuit.dss.Solution.LoadMult()
        if multiplier != 1:
            notes.append(
                f"LoadMult={multiplier:g} applies to the power flow, but not to the energy not "
                "supplied. Set load_factor in a [[load]] rule for that."
            )
        return notes

    def trouble(self) -> str:
        """Try to tell why the base case does not converge."""
        hunting = "" if self.circuit.controls_settled else "Its controls never come to rest. "
        for kind in _SUSPECTS:
            names = self.circuit.names(kind)
            if names and self.rebuilt(*(f"Disable {quoted(name)}" for name in names)).converged:
                return (
                    f"{hunting}It converges with its {kind} elements disabled ({some(names)}): "
                    "correct or disable them to have ties checked."
                )
        return f"{hunting}Check its loads, impedances and voltage ratings in OpenDSS."
