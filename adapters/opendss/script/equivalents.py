"""What stands for the classes, options and properties that only EPRI's current engine has.

Protective devices, switches and regulators are not here: they take the whole script to translate.
"""

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script import dialects
from dss_switchopt.adapters.opendss.shared.commands import Script
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, is_yes, quoted, shortened
from dss_switchopt.plumbing.errors import InputError

# For each class that the bundled engine lacks, what the user can do about it.
NEW_CLASSES = {
    "windgen": "put a Generator of the same kW and power factor in its place",
    "generic5": "put a Generator of the same kW and power factor in its place",
    "fmonitor": "leave it out",
    "pycontrol": "leave it out, and set what it controls as it would",
}
_LOADS_STATE = ("statevar", "injcurrent", "iterminal", "yprim")
# Properties that are left out, with the value at which that changes nothing, and what it changes.
_STAND_INS = {
    "epsrmedium": (1.0, "EpsRMedium is taken as 1, which changes only capacitance"),
    "heightoffset": (0.0, "HeightOffset is left out, which changes little but capacitance"),
}
_ONE_CONDUCTOR = {"wiredata": "wire", "cndata": "cncable", "tsdata": "tscable"}
_TRANSLATED_LATER = ("fuse", "recloser", "relay", "swtcontrol", "regcontrol")


def unsupported(what: str, remedy: str) -> InputError:
    """Return the refusal of something that is no fault of the script."""
    return InputError(
        f"{what} is valid in EPRI's current OpenDSS, but the engine that comes with dss-switchopt "
        f"has nothing like it. In a copy of the model for this study, {remedy}."
    )


def stand_in(script: Script, text: str, element: str = "") -> None:
    """Say what stands for something that the bundled engine lacks."""
    script.warn_of(
        "dialect-stand-in", f"{text}, as the bundled engine has nothing like it", element
    )


def check_option(entry: Parameter, script: Script) -> None:
    """Refuse a new option if the circuit would be another without it."""
    if entry.name in _LOADS_STATE:
        raise unsupported(f"Set {entry.name}", "leave it out")
    if entry.name == "ignoregenqlimits" and is_yes(entry.value):
        stand_in(script, "IgnoreGenQLimits is left out: generators keep their kvar limits")


def classic_edit(
    kind: str, given: list[Parameter], element: str, script: Script
) -> list[Parameter]:
    """Return an edit in EPRI's dialect, named in full, as the bundled engine takes it."""
    if kind in _TRANSLATED_LATER:
        return given
    classic, kept = vocabulary.properties(kind), []
    for entry in given:
        name = entry.name
        if name in classic or name not in dialects.properties_of(kind, dialects.EPRI):
            kept.append(entry)
        elif name == "conductors":
            kept += _conductors(kind, entry, element)
        elif name == "detailed" and not is_yes(entry.value):
            raise unsupported(
                f"{element}, a spacing by equivalent distances,",
                "give the x and h of its conductors, or use a LineCode",
            )
        elif name == "xfmrcode":
            raise unsupported(f"XfmrCode on {element}", "write the code's values out")
        elif name == "semiconlayer" and not is_yes(entry.value):
            text = "SemiconLayer=no is left out, which changes only capacitance"
            stand_in(script, text, element)
        elif name in _STAND_INS and not _is_number(entry.value, _STAND_INS[name][0]):
            stand_in(script, _STAND_INS[name][1], element)
        # The others are labels, or have no part in a power flow.
    return kept


def _is_number(value: str, number: float) -> bool:
    try:
        return float(value) == number
    except ValueError:
        return False


def _conductors(kind: str, entry: Parameter, element: str) -> list[Parameter]:
    """Return the wires and cables of a list that names each with its class."""
    members = [word.strip("\"'").partition(".") for word in entry.value.replace(",", " ").split()]
    named = [(_ONE_CONDUCTOR.get(first.lower(), ""), name) for first, _, name in members]
    words = [word for word, _ in named]
    refusal = unsupported(
        f"Conductors=[{shortened(entry.value)}] on {element}",
        "use a LineGeometry with a wire or a cable in every place",
    )
    if not all(words):
        raise refusal
    if kind == "linegeometry" and set(words) != {"wire"}:
        return [
            parameter
            for place, (word, name) in enumerate(named, 1)
            for parameter in (Parameter("cond", str(place)), Parameter(word, name))
        ]
    # A line takes cables of one kind, and then wires as their neutrals.
    if len(set(words) - {"wire"}) > 1 or words != sorted(words):
        raise refusal
    return [
        Parameter(f"{word}s", " ".join(quoted(name) for w, name in named if w == word), "[")
        for word in dict.fromkeys(words)
    ]
