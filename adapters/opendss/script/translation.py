"""Gives a script's fuses, reclosers, relays, switches and regulators their classic meaning."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import opendssdirect

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.engine.circuit import Circuit, unreported
from dss_switchopt.adapters.opendss.engine.curves import Curves
from dss_switchopt.adapters.opendss.script import dialects
from dss_switchopt.adapters.opendss.script.device_states import DeviceState, is_order
from dss_switchopt.adapters.opendss.script.edits import Edit, class_edited, restated
from dss_switchopt.adapters.opendss.script.equivalents import stand_in
from dss_switchopt.adapters.opendss.script.scripted_controls import (
    ScriptedControl,
    ScriptedControls,
)
from dss_switchopt.adapters.opendss.shared.commands import Command, Script
from dss_switchopt.adapters.opendss.shared.kinds import NEVER_AMPS
from dss_switchopt.adapters.opendss.shared.portable import NO_CURVE, Worder, Wording, number
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, is_yes, quoted
from dss_switchopt.plumbing.errors import InputError

_GANGED = ("recloser", "relay", "swtcontrol")
# These are taken out of the script, and stated once from what they come to.
_RESTATED = {
    "fuse": ("fusecurve", "ratedcurrent"),
    "recloser": (
        *("phasefast", "phasedelayed", "phasetrip", "phaseinst"),
        *("groundfast", "grounddelayed", "groundtrip", "groundinst"),
    ),
    "regcontrol": ("band", "revband", "revthreshold"),
}
_SIDES = {"phase": "ph", "ground": "gnd"}
# No voltage leaves a band this wide, so the taps stay where they are.
_IDLE_BAND = "1e6"


def scripted_curves(script: Script) -> Curves:
    """Return the curves that a script ends with."""
    defining = [command for command in script.commands if class_edited(command) == "tcc_curve"]
    with contextlib.closing(Circuit(unreported)) as circuit:
        circuit.run([Command("New Circuit.curves"), *defining])
        return Curves(circuit)


def figure(control: ScriptedControl, name: str, default: float) -> float:
    """Return a property that is a number, or a formula."""
    if name not in control.values:
        return default
    entry, parser = control.values[name], opendssdirect.Parser
    try:
        parser.CmdString(str(entry))
        parser.NextParam()
        return float(parser.DblValue())
    except opendssdirect.DSSException:
        raise InputError(f"{control.name} has {entry}, which is no number. Correct it.") from None


class Translator:
    """Translates the controls of one script in EPRI's dialect."""

    def __init__(self, script: Script, controls: ScriptedControls) -> None:
        self.script, self.controls = script, controls
        self._states: dict[str, DeviceState] = {}

    def commands(self) -> list[Command]:
        """Return the script's commands in the classic dialect."""
        found = []
        for command, edits in zip(self.script.commands, self.controls.edits, strict=True):
            if edits is None:
                found += [command, *map(Command, self._after(command.text))]
            for edit in edits or ():
                text, *more = self._edited(edit)
                found += [command._replace(text=text, subject=edit.target.lower())]
                found += map(Command, more)
        ours = {name for name, control in self.controls.by_name.items() if control.is_ours}
        return restated(found, _RESTATED, self._wording, spared=ours)

    def _after(self, text: str) -> list[str]:
        """Return the commands that must follow one that puts controls in their normal state."""
        is_reset = text == "Reset" or text.lower().startswith("reset c")
        if not is_reset and not (text.startswith("Set ") and " mode=" in text):
            return []
        for state in self._states.values():
            state.reset()
        return [command for state in self._states.values() for command in state.single_phases()]

    def _edited(self, edit: Edit) -> list[str]:
        """Return an edit with classic names and states, and the commands that must follow it."""
        control = self.controls.by_name.get(edit.target.lower())
        if control is None or control.is_ours:
            return [edit.text]
        kind, given = control.kind, edit.given
        if kind not in _GANGED:
            return [edit._replace(given=_renamed(kind, given)).text]
        if is_yes(control.value("singlephtrip")):
            text = "Single-phase tripping is taken as tripping all phases"
            stand_in(self.script, text, control.name)
        state = self._state_after(control, edit)
        kept = _renamed(kind, [entry for entry in given if not is_order(entry)])
        if kind == "swtcontrol":
            # Every edit of it moves its terminal, and it must be unlocked for that.
            lock = Parameter("lock", "yes" if state.is_locked else "no")
            kept += [Parameter("lock", "no"), *state.ganged(), lock]
        elif any(map(is_order, given)) or edit.sets("like"):
            kept += state.ganged()
        return [edit._replace(given=kept).text, *state.single_phases()]

    def _state_after(self, control: ScriptedControl, edit: Edit) -> DeviceState:
        name = control.name.lower()
        state = self._states.setdefault(name, DeviceState())
        for entry in edit.given:
            other = self.controls.like(control.kind, entry) if entry.name == "like" else None
            if other and (copied := self._states.get(other.name.lower())):
                state = self._states[name] = replace(copied, has_normal=state.has_normal)
            state.follow(entry)
        return state

    @cached_property
    def _curves(self) -> Curves:
        return scripted_curves(self.script)

    @cached_property
    def _worder(self) -> Worder:
        return Worder(self._curves.full_names)

    def _wording(self, name: str) -> Wording | None:
        if (control := self.controls.by_name.get(name)) is None:
            return None
        if control.kind == "fuse":
            return self._fuse(control)
        if control.kind == "regcontrol":
            return self._regulator(control)
        phase, ground = (self._recloser_side(control, side) for side in _SIDES)
        return Wording(phase.curves + ground.curves, f"{phase.settings} {ground.settings}".strip())

    def _lacks_curve(self, control: ScriptedControl) -> None:
        text = (
            "No curve, or none for the first phase trip, and EPRI's OpenDSS has no default. They "
            "count as protective, but will not operate until they are given one"
        )
        self.script.warn_of("no-curve", text, control.name)

    def _fuse(self, control: ScriptedControl) -> Wording:
        if not (curve := control.value("fusecurve")):
            self._lacks_curve(control)
            return Wording([], f"ratedcurrent={NEVER_AMPS}")
        multiplier = number(figure(control, "curvemultiplier", 1.0))
        return Wording([], f"fusecurve={quoted(curve)} ratedcurrent={multiplier}")

    def _recloser_side(self, control: ScriptedControl, side: str) -> Wording:
        """A classic recloser has one pickup for both curves, so the fast one may be scaled."""
        has_fast = figure(control, "numfast", 1) > 0
        fast, slow = (
            control.value(f"{side}fast") if has_fast else "",
            control.value(f"{side}delayed"),
        )
        first = fast if has_fast else slow
        if side == "phase" and not first:
            self._lacks_curve(control)
        if not fast and not slow:
            is_armed = side == "phase" or "like" in control.values
            return Wording([], f"{side}trip={NEVER_AMPS} {side}inst=0" if is_armed else "")
        pickups = [f"{_SIDES[side]}{speed}pickup" for speed in ("fast", "slow")]
        fast_amps, slow_amps = (figure(control, pickup, 1.0) for pickup in pickups)
        amps = slow_amps if slow else fast_amps
        curves = {"delayed": self._curve(control, slow, 1.0)}
        if has_fast:
            curves["fast"] = self._curve(control, fast, fast_amps / amps if amps else 1.0)
        words = [f"{side}{speed}={curve.settings}" for speed, curve in curves.items()]
        if any(pickup in control.values for pickup in pickups):
            words.append(f"{side}trip={number(amps)}")
        instant = figure(control, f"{side}inst", 0.0) if first else 0.0
        if instant > 0 and figure(control, "delay", 0.0) > 0:
            text = "An instantaneous trip is taken to wait twice its MechanicalDelay, and not once"
            stand_in(self.script, text, control.name)
        words.append(f"{side}inst={number(instant)}")
        return Wording([new for curve in curves.values() for new in curve.curves], " ".join(words))

    def _curve(self, control: ScriptedControl, name: str, factor: float) -> Wording:
        if not name:
            return self._worder.curve(NO_CURVE)
        if factor == 1 or f"tcc_curve.{name}" not in self._curves.full_names:
            # The engine names a curve that does not exist.
            return Wording([], quoted(name))
        return self._worder.curve(self._curves[name], factor)

    def _regulator(self, control: ScriptedControl) -> Wording:
        def is_on(name: str) -> bool:
            return is_yes(control.value(name))

        values = {name: control.values.get(name) for name in ("band", "revband")}
        words = {name: str(entry) for name, entry in values.items() if entry}
        if is_on("reversible") and is_on("idleforward"):
            words["band"] = f"band={_IDLE_BAND}"
        if is_on("reversible") and is_on("idlereverse") and not is_on("revneutral"):
            words["revband"] = f"revband={_IDLE_BAND}"
        reverse_kw = abs(figure(control, "revthreshold", 100.0))
        if "revthreshold" in control.values:
            words["revthreshold"] = f"revthreshold={number(reverse_kw)}"
        if is_on("reversible") or is_on("cogen"):
            if is_on("idle"):
                text = "Regulators go on regulating where they would idle at no load"
                stand_in(self.script, text, control.name)
            if not math.isclose(figure(control, "fwdthreshold", reverse_kw), reverse_kw):
                text = "FwdThreshold is taken to be as large as RevThreshold"
                stand_in(self.script, text, control.name)
        return Wording([], " ".join(words.values()))


def _renamed(kind: str, given: list[Parameter]) -> list[Parameter]:
    """Return the properties that the classic class has too, under their names there."""
    classic, kept = vocabulary.properties(kind), []
    for entry in given:
        name = dialects.CLASSIC_NAMES.get(kind, {}).get(entry.name, entry.name)
        is_new = name not in classic and name in dialects.properties_of(kind, dialects.EPRI)
        if not is_new and not ("curve" in name and entry.value.lower() == "none"):
            kept.append(entry._replace(name=name))
    return kept
