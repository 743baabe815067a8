"""The words in which EPRI's current OpenDSS differs from the classic one, and which a script uses.

The bundled engine speaks the classic dialect.
"""

import re
from collections.abc import Sequence
from functools import cache

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script import properties
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, expanded, shortened
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.vocabulary.options import DIALECTS

CLASSIC, EPRI = DIALECTS
_TITLES = {CLASSIC: "classic OpenDSS", EPRI: "EPRI's current OpenDSS"}
# By class, the classic name of each property that EPRI has renamed.
CLASSIC_NAMES = {
    "recloser": {
        **{"phinst": "phaseinst", "gndinst": "groundinst", "resettime": "reset"},
        **{"mechanicaldelay": "delay", "tdgndfast": "tdgrfast"},
        **{"phfastcurve": "phasefast", "phslowcurve": "phasedelayed", "tdphslow": "tdphdelayed"},
        **{"gndfastcurve": "groundfast", "gndslowcurve": "grounddelayed"},
        "tdgndslow": "tdgrdelayed",
    },
    "relay": {
        **{"phcurve": "phasecurve", "oc_gndcurve": "groundcurve", "phpickup": "phasetrip"},
        **{"oc_gndpickup": "groundtrip", "tdph": "tdphase", "oc_tdgnd": "tdground"},
        **{"phinst": "phaseinst", "oc_gndinst": "groundinst", "resettime": "reset"},
        **{"definitetimedelay": "delay", "mechanicaldelay": "breakertime"},
        **{"voltage_ovcurve": "overvoltcurve", "voltage_uvcurve": "undervoltcurve"},
        **{"generic_overtrip": "overtrip", "generic_undertrip": "undertrip"},
        "generic_variable": "variable",
    },
}
_RECLOSER = (
    "monitoredobj monitoredterm switchedobj switchedterm numfast phfastcurve phslowcurve "
    "gndfastcurve gndslowcurve phfastpickup gndfastpickup phinst gndinst resettime shots "
    "recloseintervals mechanicaldelay action tdphfast tdgndfast tdphslow tdgndslow normal state "
    "singlephtrip singlephlockout lock reset eventlog debugtrace ratedcurrent interruptingrating "
    "phasefast phasedelayed groundfast grounddelayed phasetrip groundtrip phslowpickup "
    "gndslowpickup tdphdelayed tdgrdelayed basefreq enabled like"
)
# By class, EPRI's new properties, after the classic one that they follow.
_ADDED = {
    "fuse": {"state": "curvemultiplier interruptingrating"},
    "swtcontrol": {"reset": "ratedcurrent"},
    "relay": {
        "like": " ".join(CLASSIC_NAMES["relay"])
        + " singlephtrip singlephlockout lock ratedcurrent interruptingrating"
    },
    "line": {"linetype": "epsrmedium heightoffset heightunit conductors"},
    "linegeometry": {"linetype": "conductors"},
    "linespacing": {"units": "detailed eqdistphph eqdistphn avgphaseheight avgneutralheight"},
    "cndata": {"rstrand": "semiconlayer"},
    "transformer": {"ratings": "bhpoints bhcurrent bhflux"},
    "autotrans": {"bank": "xfmrcode", "wdgcurrents": "bhpoints bhcurrent bhflux"},
    "regcontrol": {"cogen": "idle idlereverse idleforward fwdthreshold"},
    "generator": {"conn": "rneut xneut"},
    "loadshape": {"memorymapping": "mode"},
    "monitor": {"ppolar": "tf"},
    "sensor": {"weight": "action"},
}
# Finds whatever could be one of those, in the classes whose lines are not parsed as a rule.
_HINTS = {
    "line": re.compile(r"[ \t,](?:ep|h|co)"),
    "transformer": re.compile(r"[ \t,]bh"),
    "linegeometry": re.compile(r"[ \t,]condu"),
    "linespacing": re.compile(r"[ \t,][dea]"),
}
NEW_COMMANDS = (
    *("tear_circuit", "fncspublish", "aggregateprofiles", "usermanual", "gis", "readefieldhdf"),
    *("check4updates", "firstobj", "nextobj", "countobj", "activeobj", "classmembers"),
)
NEW_OPTIONS = (
    *("opendssviewer", "dssvinstalled", "coverage", "num_subcircuits", "adiakoptics"),
    *("linkbranches", "gisinstalled", "giscoords", "giscolor", "gisthickness", "usemylinkbranches"),
    *("ignoregenqlimits", "ncimqgain", "statevar", "pypath", "iternumber", "ctrliternumber"),
    *("injcurrent", "iterminal", "yprim", "integrationflag"),
)
# What EPRI's engine has besides in these classes does nothing, and is left from old releases.
_LEFT_OVER = ("generator", "sensor")
_GANGED = ("recloser", "relay", "swtcontrol")


class ShowsEpriError(Exception):
    """A script that was begun as a classic one has to be read again."""


@cache
def properties_of(kind: str, dialect: str) -> list[str]:
    """Return a class's properties, in the order in which values without a name fill them."""
    classic = vocabulary.properties(kind)
    if dialect == CLASSIC:
        return classic
    if kind == "recloser":
        return _RECLOSER.split()
    added = _ADDED.get(kind, {})
    return [name for old in classic for name in (old, *added.get(old, "").split())]


def differs(kind: str) -> bool:
    """Return whether a class has other properties in EPRI's engine."""
    return kind == "recloser" or kind in _ADDED


def is_yes_or_no(value: str) -> bool:
    """Tell EPRI's `Reset`, which is an order, from the classic one, which is a time."""
    return value[:1].isalpha()


class Dialect:
    """Names the properties of one script, and keeps the words that show its dialect.

    Attributes:
        name: the dialect that it is read in.
        own_files: the files that this program wrote. They mean the same in any script.
        shown: by dialect, the first word that only it has, and where that stands.
    """

    def __init__(self, chosen: str | None) -> None:
        self.chosen, self.name = chosen, chosen or CLASSIC
        self.own_files: set[str] = set()
        self.shown: dict[str, str] = {}

    @property
    def is_known(self) -> bool:
        """Whether the user or the script has told."""
        return bool(self.chosen or self.shown)

    def shows(self, dialect: str, word: str, command: Command) -> None:
        """Take note of a word that only one dialect has."""
        if dialect == CLASSIC and command.file in self.own_files:
            return
        word = shortened(word)
        if self.chosen and self.chosen != dialect:
            raise InputError(
                f"{word} is known only to {_TITLES[dialect]}, but --dialect is {self.chosen}. "
                f"Pass --dialect {dialect}, or leave it out."
            )
        for other, place in self.shown.items():
            if other != dialect:
                raise InputError(
                    f"the script mixes two dialects, so neither engine runs it as it is. {word} is "
                    f"known only to {_TITLES[dialect]}, and {place} only to {_TITLES[other]}. "
                    "Rewrite one of them."
                )
        self.shown.setdefault(dialect, f"{word} ({command.short_place})")
        if dialect != self.name:
            self.name = dialect
            raise ShowsEpriError

    def may_differ(self, kind: str, line: str) -> bool:
        """Return whether a line, in lower case, must be parsed to tell what it says."""
        return kind in _HINTS and (self.name == EPRI or _HINTS[kind].search(line) is not None)

    def named(self, kind: str, given: list[Parameter], command: Command) -> list[Parameter]:
        """Give each value the full name of its property."""
        own = CLASSIC if command.file in self.own_files else self.name
        found = properties.named(kind, given, properties_of(kind, own))
        if not differs(kind):
            return found
        for place, (written, entry) in enumerate(zip(given, found, strict=True)):
            readings = {
                dialect: expanded(written.name, properties_of(kind, dialect))
                for dialect in (CLASSIC, EPRI)
                if written.name
            }
            known = [dialect for dialect, name in readings.items() if name]
            if len(known) == 1:
                found[place] = entry = entry._replace(name=readings[known[0]] or "")
                if kind not in _LEFT_OVER:
                    self.shows(known[0], f"{written.name}=", command)
            elif dialect := _shown_by_value(kind, entry, written.name):
                self.shows(dialect, str(entry), command)
        return found


def new_word(written: str, classic: Sequence[str], new: Sequence[str]) -> str | None:
    """Return the command or option that only EPRI's engine has, if a word stands for one.

    It shows no dialect, as the bundled engine also lacks some that are far older.
    """
    return None if expanded(written, classic) else expanded(written, new)


def _shown_by_value(kind: str, entry: Parameter, written: str) -> str | None:
    if written == "reset" and kind in ("recloser", "relay"):
        if is_yes_or_no(entry.value):
            return EPRI
        return CLASSIC if kind == "recloser" else None
    is_by_phase = len(entry.value.replace(",", " ").split()) > 1
    if kind in _GANGED and entry.name in ("state", "normal") and is_by_phase:
        return EPRI
    is_curve = entry.name.endswith(("curve", "fast", "delayed"))
    return EPRI if is_curve and entry.value.lower() == "none" else None
