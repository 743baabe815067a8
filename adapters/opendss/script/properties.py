"""Decides, by class and property, what of an edit may reach the engine."""

import re
from collections import Counter
from collections.abc import Sequence

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script.files import ScriptFiles
from dss_switchopt.adapters.opendss.shared import caps
from dss_switchopt.adapters.opendss.shared.syntax import (
    Parameter,
    expanded,
    is_yes,
    parameters,
    shortened,
)
from dss_switchopt.plumbing.errors import InputError

# No property of these loads a library or writes a file, so most of their lines need no closer look.
# CNData is not among them, as its properties have other places in EPRI's engine.
HARMLESS_CLASSES = (
    *("line", "load", "transformer", "linecode", "xfmrcode", "wiredata", "tsdata"),
    *("linegeometry", "linespacing", "reactor", "capacitor"),
)
LIBRARY_PROPERTIES = ("usermodel", "shaftmodel", "dynadll")
FILE_PROPERTIES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")
# By class, the first letters of the actions that write nothing.
_QUIET_ACTIONS = {"loadshape": "n", "tshape": "", "priceshape": "", "energymeter": "acrt"}
_NAMED_START = re.compile(r"\s*\w+\s*=")


def named(kind: str, given: list[Parameter], known: Sequence[str] = ()) -> list[Parameter]:
    """Give each value the full name of the property that the engine would put it in.

    A name that is no property stays as it is: the engine refuses it, or takes it for a variable
    of a DynamicExp. `known` are the properties, if they are not the bundled engine's.
    """
    known, place, found = known or vocabulary.properties(kind), -1, []
    for entry in given:
        if entry.name:
            name = expanded(entry.name, known)
            place = known.index(name) if name else -1
        elif (place := place + 1) < len(known):
            name = known[place]
        else:
            raise InputError(
                f"no property is left for the value '{shortened(entry.value)}'. "
                "Name its property, or remove it."
            )
        found.append(entry._replace(name=name or entry.name))
    return found


def guarded(
    kind: str, given: list[Parameter], files: ScriptFiles, skipped: Counter[str]
) -> list[Parameter]:
    """Return an edit that is `named` with full paths, and without what would write a file."""
    kept = []
    for entry in given:
        name, value = entry.name, entry.value
        if name in LIBRARY_PROPERTIES:
            if value.strip().lower() not in ("", "none"):
                raise InputError(
                    f"{name}={shortened(value)} would load a program library, which is never "
                    "done. Remove the property."
                )
        elif name == "debugtrace":
            if is_yes(value):
                skipped["DebugTrace"] += 1
        elif name == "action" and _writes(kind, value):
            skipped[f"Action={shortened(value).title()}"] += 1
        elif name == "action" and kind == "fuse":
            # The engine carries this out on six phases, in memory for three, and may crash later.
            kept.append(Parameter("state", " ".join([value] * 3), "["))
        elif name in FILE_PROPERTIES:
            kept.append(entry._replace(value=files.data_file(value)))
        else:
            if name == "npts":
                _check_points(value)
            kept.append(with_array_file(entry, files))
    return kept


def with_array_file(entry: Parameter, files: ScriptFiles) -> Parameter:
    """Give the full path in an array such as (file=shape.csv, column=2)."""
    members = parameters(entry.value) if _NAMED_START.match(entry.value) else []
    if not members or not (
        members[0].name == "file" or expanded(members[0].name, ("sngfile", "dblfile"))
    ):
        return entry
    members[0] = Parameter(members[0].name, files.data_file(members[0].value))
    return entry._replace(value=" ".join(map(str, members)))


def _writes(kind: str, action: str) -> bool:
    return kind in _QUIET_ACTIONS and action[0].lower() not in _QUIET_ACTIONS[kind]


def _check_points(value: str) -> None:
    """The engine sets memory aside for every point that a shape claims to have."""
    try:
        points = float(value)
    except ValueError:
        return  # A formula, or an error that the engine will name.
    if points > caps.MAX_SHAPE_POINTS:
        raise InputError(
            f"npts={shortened(value)} is over the limit of {caps.MAX_SHAPE_POINTS:,}. "
            "Give the number of points that the shape has."
        )
