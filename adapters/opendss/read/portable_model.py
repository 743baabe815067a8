"""Words the studied circuit so that EPRI's current engine builds it too."""

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.engine.controls import Control, Controls
from dss_switchopt.adapters.opendss.engine.curves import Curves
from dss_switchopt.adapters.opendss.script.edits import Edit, class_edited, parsed, restated
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.kinds import NEVER_AMPS
from dss_switchopt.adapters.opendss.shared.portable import (
    RECLOSER_DEFAULTS,
    Worder,
    Wording,
    array,
    number,
)
from dss_switchopt.adapters.opendss.shared.syntax import parameters, quoted

_SETTINGS = {"fuse": ("fusecurve", "ratedcurrent", "delay"), "recloser": tuple(RECLOSER_DEFAULTS)}
# The engines differ in when these move their terminals.
_MOVING = ("recloser", "swtcontrol")
_CURVES = ("phasefast", "phasedelayed", "groundfast", "grounddelayed")
_MOST_INTERVALS = 4


def portable_commands(commands: list[Command], controls: Controls, curves: Curves) -> list[str]:
    """Return the commands that built a circuit, with its devices as both engines take them."""
    if all(control.class_name == "Relay" for control in controls.all):
        return [command.text for command in commands]
    circuit, worder = controls.circuit, Worder(curves.full_names)
    edits = {one: parsed(one) for one in commands if class_edited(one) in _MOVING}
    copies = {edit.target.lower() for edit in edits.values() if edit.sets("like")}
    by_name = {control.name.lower(): control for control in controls.all}

    def wording(name: str) -> Wording | None:
        if name not in by_name:
            return None
        if name.startswith("fuse."):
            return _fuse(circuit, name, curves, worder)
        return worder.recloser(_recloser_settings(circuit, name), states_all=name in copies)

    worded = restated(_with_openings(commands, edits, by_name), _SETTINGS, wording)
    states = _final_states(commands, list(edits.values()), controls)
    return [command.text for command in worded] + states


def _fuse(circuit: Circuit, name: str, curves: Curves, worder: Worder) -> Wording:
    curve = curves[circuit.value(name, "fusecurve")]
    amps, delay = (float(circuit.value(name, key)) for key in ("ratedcurrent", "delay"))
    if amps == 1 or not curve.multiples:
        needed, words = Wording([], f"fusecurve={quoted(curve.name)} ratedcurrent=1")
    else:
        needed, words = worder.fuse(curve, amps if amps > 0 else NEVER_AMPS)
    return Wording(needed, f"{words} delay={number(delay)}" if delay else words)


def _recloser_settings(circuit: Circuit, name: str) -> dict[str, str]:
    """Return the settings that are not the classic defaults, with the intervals before shots."""
    found = {}
    for key in RECLOSER_DEFAULTS:
        text = circuit.value(name, key)
        if key in _CURVES:
            found[key] = text and quoted(text.lower())
        elif key == "recloseintervals":
            # Those that a higher number of shots adds are whatever the engine's memory holds.
            seconds = [round(float(word), 9) for word in text.strip("[] ").split()]
            found[key] = array(seconds[:_MOST_INTERVALS]) if seconds else RECLOSER_DEFAULTS[key]
        else:
            found[key] = number(float(text))
    shots = found.pop("shots")
    changed = {key: value for key, value in found.items() if value != RECLOSER_DEFAULTS[key]}
    return changed | {"shots": shots}


def _opens(edit: Edit, *properties: str) -> bool:
    """Return whether the last of some properties in an edit says open, or trip."""
    words = [entry.value.lower() for entry in edit.given if entry.name in properties]
    return bool(words) and words[-1].startswith(("o", "t"))


def _with_openings(
    commands: list[Command], edits: dict[Command, Edit], controls: dict[str, Control]
) -> list[Command]:
    """Open a recloser's terminal with it, which EPRI's build for Linux fails to do."""
    found: list[Command] = []
    opened: dict[str, Command] = {}
    for command in [*commands, Command("")]:
        if not command.text.startswith("~"):
            found += opened.values()
            opened.clear()
        found.append(command)
        edit = edits.get(command)
        control = controls.get(edit.target.lower()) if edit else None
        if edit and control and control.class_name == "Recloser" and control.element:
            if _opens(edit, "state", "action"):
                opened[control.name] = Command(f"Open {quoted(control.element)} {control.terminal}")
            elif edit.sets("state") or edit.sets("action"):
                opened.pop(control.name, None)
    return found[:-1]


def _final_states(commands: list[Command], edits: list[Edit], controls: Controls) -> list[str]:
    """Return commands that put each terminal that anything opens as it is in the base case."""
    told = {edit.target.lower() for edit in edits if _opens(edit, "state", "action", "normal")}
    in_batch = {edit.target.partition(".")[0] for edit in edits if edit.verb == "BatchEdit"}
    opened = {
        parameters(command.text)[1].value.lower()
        for command in commands
        if command.text.startswith("Open ")
    }
    terminals = {
        (control.element, control.terminal): None
        for control in controls.all
        if control.class_name.lower() in _MOVING and control.element
        if control.name.lower() in told
        or control.class_name in in_batch
        or control.element in opened
        or controls.open_phases(control)
    }
    return [text for place in terminals for text in controls.circuit.terminal_state(*place)]
