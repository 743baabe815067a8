"""Finds what a script that is read as a classic one would mean otherwise in EPRI's engine."""

from dss_switchopt.adapters.opendss.script.device_states import DeviceState
from dss_switchopt.adapters.opendss.script.scripted_controls import (
    ScriptedControl,
    ScriptedControls,
)
from dss_switchopt.adapters.opendss.script.translation import figure, scripted_curves
from dss_switchopt.adapters.opendss.shared.commands import Command, Script
from dss_switchopt.adapters.opendss.shared.syntax import is_yes
from dss_switchopt.plumbing.errors import some

# A curve in multiples of a rating starts at about 2.
_LEAST_AMPS_OF_A_CURVE = 5.0


def warn_of_doubts(script: Script, controls: ScriptedControls) -> None:
    """Name the devices that have a sensible meaning in each dialect, but not the same."""
    theirs = [control for control in controls.by_name.values() if not control.is_ours]
    fuses = [one.name for one in theirs if one.kind == "fuse" and _is_scaled(one)]
    switches = [one.name for one in theirs if one.kind == "swtcontrol" and _ends_otherwise(one)]
    meanings = []
    if fuses:
        meanings.append(f"RatedCurrent scales the curve of {some(fuses)}, and is not just a label")
    if switches:
        meanings.append(f"Normal moves, or an Action waits for the Solve, on {some(switches)}")
    if meanings:
        text = (
            "The script does not show which OpenDSS it is for, and is read as a classic one: "
            f"{'; '.join(meanings)}. Pass --dialect epri if it is for EPRI's current engine, or "
            "--dialect classic to confirm."
        )
        script.warn("dialect-unclear", text, fuses + switches)


def _is_scaled(fuse: ScriptedControl) -> bool:
    return bool(fuse.value("fusecurve")) and figure(fuse, "ratedcurrent", 1.0) != 1


def _ends_otherwise(switch: ScriptedControl) -> bool:
    """In the classic engine, Normal is an order too, and a lock holds up an order before it."""
    epri, is_open, is_to_open, is_locked = DeviceState(), False, False, False
    for entry in switch.given:
        epri.follow(entry)
        if entry.name == "lock":
            is_locked = is_yes(entry.value)
        elif entry.name in ("action", "normal", "state") and not is_locked:
            is_to_open = entry.value.lower().startswith("o")
            is_open = is_to_open if entry.name == "state" else is_open
    return (is_open if is_locked else is_to_open) != bool(epri.present)


def with_curves_in_amperes(script: Script, controls: ScriptedControls) -> list[Command]:
    """Return the script with a rating of 1 on each fuse that needs none for its curve.

    It would otherwise be taken for a fuse that nobody has sized.
    """
    unrated = {
        name: f"tcc_curve.{curve}"
        for name, control in controls.by_name.items()
        if (curve := control.value("fusecurve")) and "ratedcurrent" not in control.values
    }
    if not unrated:
        return script.commands
    curves = scripted_curves(script)
    in_amperes = {
        name
        for name, curve in unrated.items()
        if curve in curves.full_names
        and min(curves[curve.partition(".")[2]].multiples, default=0) >= _LEAST_AMPS_OF_A_CURVE
    }
    return [
        command._replace(text=f"{command.text} ratedcurrent=1")
        if command.subject in in_amperes and command.text.startswith("New ")
        else command
        for command in script.commands
    ]
