"""Flattens a user's script into the commands that build its circuit, and no others.

The engine never reads the user's scripts itself. Redirects are followed here, and a command
reaches the engine only if it is on the list of those that change nothing but the circuit. It is
written anew from what was parsed, with its variables filled in and its element and properties
named in full, so the engine cannot take it for anything else than the guard did.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script import dialects, doubts, equivalents, options, properties
from dss_switchopt.adapters.opendss.script.dialects import CLASSIC, EPRI, Dialect
from dss_switchopt.adapters.opendss.script.files import ScriptFiles, code_lines
from dss_switchopt.adapters.opendss.script.scripted_controls import ScriptedControls
from dss_switchopt.adapters.opendss.script.translation import Translator
from dss_switchopt.adapters.opendss.script.variables import Variables
from dss_switchopt.adapters.opendss.shared.commands import (
    DEVICES_HEADER,
    MODEL_HEADER,
    Command,
    Script,
)
from dss_switchopt.adapters.opendss.shared.syntax import (
    Parameter,
    expanded,
    joined,
    parameters,
    quoted,
    shortened,
)
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError, suggestion

_SELECTS = ("select", "enable", "disable", "open", "close")
_BUILDS = {
    *("reset", "remove", "init", "buildy", "calcvoltagebases", "setkvbase", "setloadandgenkv"),
    *("makebuslist", "reprocessbuses", "allocateloads", "makeposseq", "reduce", "reconductor"),
    *("setbusxy", "next", "capacity", "updatestorage", "cleanup", "finishtimestep", "_initsnap"),
    *("_solvenocontrol", "_samplecontrols", "_docontrolactions", "_solvedirect", "_solvepflow"),
}
# These are never run, though in OpenDSS the circuit could be another for them.
_CONSEQUENTIAL = (
    *("doscmd", "obfuscate", "newactor", "clone", "distribute", "rephase", "alignfile"),
    *("tear_circuit", "aggregateprofiles"),
)
_SKIPPED_NOTES = {
    False: ("commands-skipped", "Skipped, as they do not build the circuit"),
    True: (
        "edits-skipped",
        "Skipped, though in OpenDSS they could change the circuit or its files",
    ),
}
# Nearly every line is one of these three, and is passed on as it is.
_PLAIN_NEW = re.compile(
    rf"""new[ \t]+(?:object=)?("?)((?:{"|".join(properties.HARMLESS_CLASSES)})\.[\w#$&+:.-]++)\1"""
    r"(?:[ \t]++(?!=)|$)",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_MORE = re.compile(r"~[ \t]++(?!=)")
_PLAIN_XY = re.compile(r"setbusxy[ \t]++(?!=)", re.IGNORECASE | re.ASCII)


class _Frame(NamedTuple):
    path: Path
    lines: Iterator[tuple[int, str]]
    folder_after: Path | None


class Subject(NamedTuple):
    """An element. The class is in lower case."""

    kind: str
    name: str

    def __str__(self) -> str:
        return f"{vocabulary.classes()[self.kind]}.{self.name}"


def flatten(path: Path, chosen_dialect: str | None = None) -> Script:
    """Return the script that starts at a file, in the classic dialect whatever its own."""
    dialect = Dialect(chosen_dialect)
    try:
        script = _flattened(path, dialect)
    except dialects.ShowsEpriError:
        script = _flattened(path, dialect)
    if dialect.name == EPRI:
        controls = ScriptedControls(script.commands, dialect.own_files)
        script.commands = Translator(script, controls).commands()
    elif any(command.subject.startswith(("fuse", "swtcontrol")) for command in script.commands):
        controls = ScriptedControls(script.commands, dialect.own_files)
        if not dialect.is_known:
            doubts.warn_of_doubts(script, controls)
        script.commands = doubts.with_curves_in_amperes(script, controls)
    script.warnings += script.listing_warnings()
    return script


def _flattened(path: Path, dialect: Dialect) -> Script:
    flattener = _Flattener(dialect)
    flattener.enter(path, keeps_folder=True)
    return flattener.finish()


def flatten_commands(texts: list[str]) -> Script:
    """Return the script of commands that were flattened before, or that we wrote."""
    flattener = _Flattener(Dialect(CLASSIC))
    flattener.dialect.own_files.add("model.dss")
    flattener.frames.append(_Frame(Path("model.dss"), enumerate(texts, 1), None))
    return flattener.finish()


class _Flattener:
    """Reads one script, and follows what the engine would have active.

    Attributes:
        active: the "class.name" that a `~` would edit, in lower case.
        active_class: the class that a name without one belongs to.
        open_class: the class of the last command passed on, if a `~` can continue it.
    """

    def __init__(self, dialect: Dialect) -> None:
        self.script, self.dialect = Script(), dialect
        self.files = ScriptFiles(self.script)
        self.variables = Variables(self.files)
        self.options = options.Options(self.files)
        self.frames: list[_Frame] = []
        self.skipped: Counter[str] = Counter()
        self.default_frequency: Command | None = None
        self.active = self.active_class = self.open_class = ""

    def finish(self) -> Script:
        while self.frames:
            frame, depth = self.frames[-1], len(self.frames)
            file = str(frame.path)
            for number, line in frame.lines:
                if self._took_plain(line, file, number):
                    continue
                try:
                    self._take(Command(line, file, number))
                except InputError as error:
                    raise InputError(f"{file}, line {number}: {error}") from None
                if len(self.frames) > depth:
                    break
            else:
                self.files.folder = self.frames.pop().folder_after or self.files.folder
        for consequential, (code, words) in _SKIPPED_NOTES.items():
            names = sorted(
                n for n in self.skipped if (n.lower() in _CONSEQUENTIAL) == consequential
            )
            if listed := ", ".join(f"{name} ({self.skipped[name]})" for name in names):
                self.script.warn(code, f"{words}: {listed}.", names)
        return self.script

    def enter(self, path: Path, keeps_folder: bool) -> None:
        text = self.files.read(path)
        chain = [frame.path for frame in self.frames]
        if any(path.samefile(earlier) for earlier in chain):
            cycle = " -> ".join(file.name for file in [*chain, path])
            raise InputError(f"the redirects form a cycle: {cycle}. Remove this one.")
        if len(chain) >= caps.MAX_REDIRECT_DEPTH:
            raise InputError(
                f"redirects nest deeper than the limit of {caps.MAX_REDIRECT_DEPTH}. "
                "Redirect the files from the master instead."
            )
        if text.startswith((MODEL_HEADER, DEVICES_HEADER)):
            self.dialect.own_files.add(str(path))
        folder_after = None if keeps_folder else self.files.folder
        self.frames.append(_Frame(path, code_lines(text, str(path)), folder_after))
        self.files.folder = path.absolute().parent

    def _took_plain(self, line: str, file: str, number: int) -> bool:
        lower = line.lower()
        if "@" in line or "file" in lower or "sng" in lower or "dbl" in lower:
            return False
        if new := _PLAIN_NEW.match(line):
            subject = new[2].lower()
            if self.dialect.may_differ(kind := subject.partition(".")[0], lower):
                return False
            self.active, self.active_class, self.open_class = subject, kind, kind
        elif self.open_class in properties.HARMLESS_CLASSES and _PLAIN_MORE.match(line):
            if self.dialect.may_differ(self.open_class, lower):
                return False
            subject = self.active or self.open_class
        elif _PLAIN_XY.match(line):
            subject = self.open_class = ""
        else:
            return False
        self.script.commands.append(Command(line, file, number, subject))
        return True

    def _emit(self, command: Command, text: str, subject: str = "") -> None:
        self.script.commands.append(Command(text, command.file, command.line, subject))
        self.open_class = subject.partition(".")[0]

    def _take(self, command: Command) -> None:
        written = parameters(command.text)
        if not written:
            return
        first = self.variables.filled(written[0])
        new = dialects.new_word(first.value, vocabulary.commands(), dialects.NEW_COMMANDS)
        if new and not first.name:
            self.skipped[new.title()] += 1
            if new in ("firstobj", "nextobj"):
                self.active = self.open_class = ""
            return
        name = None if first.name else _command_named(first.value)
        if name == "var":
            self.variables.define(written[1:])
            return
        rest = [self.variables.filled(entry) for entry in written[1:]]
        if name is None:
            self._assign(command, first, rest)
        else:
            self._dispatch(name, command, rest)

    def _dispatch(self, name: str, command: Command, rest: list[Parameter]) -> None:
        argument = rest[0].value if rest else ""
        if name in ("new", "edit", "batchedit"):
            self._edit(name, command, rest)
        elif name in ("more", "m", "~"):
            self._continue(command, rest)
        elif name in _SELECTS:
            self._select(name, command, rest)
        elif name in ("?", "dump"):
            self._look_at(name, argument)
        elif name in ("redirect", "compile"):
            rest_of_line = "".join(command.text.split(maxsplit=1)[1:])
            self.enter(self.files.script_file(argument, rest_of_line), name == "compile")
        elif name in ("set", "solve", "solveall"):
            self._set(command, rest)
            if name != "set":
                self._emit(command, "Solve")
        elif name in ("clear", "clearall"):
            self._clear(command)
        elif name in ("buscoords", "latlongcoords"):
            self.files.read_coordinates(argument, swapped=name == "latlongcoords")
        elif name == "cd":
            self.files.change_folder(argument)
        elif name == "estimate":
            self._emit(command, "AllocateLoads")
        elif name in _BUILDS:
            self._emit(command, joined(name.title(), rest))
        else:
            self.skipped[name.title()] += 1

    def _subject(self, written: str) -> Subject:
        """Return the element of a "Class.name", or of a name in the active class."""
        kind, dot, name = written.partition(".")
        if not dot:
            kind, name = self.active_class, written
        if remedy := equivalents.NEW_CLASSES.get(kind.lower()):
            raise equivalents.unsupported(shortened(written), remedy)
        if kind.lower() not in vocabulary.classes():
            shown = shortened(written)
            raise InputError(
                f"'{shown}' names no OpenDSS class."
                + (suggestion(shortened(kind), vocabulary.classes()) or " Write it as Class.name.")
            )
        return Subject(kind.lower(), self.variables.whole(name))

    def _activate(self, subject: Subject) -> None:
        if self.active != str(subject).lower():
            self.open_class = ""
        self.active, self.active_class = str(subject).lower(), subject.kind

    def _guarded(self, element: str, given: list[Parameter], command: Command) -> list[Parameter]:
        kind = element.partition(".")[0].lower()
        named = self.dialect.named(kind, given, command)
        if dialects.differs(kind):
            named = equivalents.classic_edit(kind, named, element, self.script)
        return properties.guarded(kind, named, self.files, self.skipped)

    def _edit(self, name: str, command: Command, rest: list[Parameter]) -> None:
        written = _object_named(name, rest)
        if re.search(r"\.\.[/\\]", written) and name == "new":
            raise InputError(
                f"the name '{shortened(written)}' is a path to another folder. Rename it."
            )
        if written.lower().startswith("circuit."):
            if name != "new":
                text = f"OpenDSS ignores the edit of a Circuit in {command.short_place}."
                self.script.warn("circuit-edit-ignored", text, [written])
                return
            # The properties of a new circuit are those of its source, after the bus.
            subject = Subject("vsource", "source")
            given = self._guarded("vsource", [Parameter("bus1", "SourceBus"), *rest[1:]], command)[
                1:
            ]
            written = f"Circuit.{self.variables.whole(written.partition('.')[2])}"
        else:
            subject = self._subject(written)
            given, written = self._guarded(str(subject), rest[1:], command), str(subject)
        self._activate(subject)
        if name == "batchedit":
            self.active = ""
        word = "BatchEdit" if name == "batchedit" else name.title()
        self._emit(command, joined(f"{word} {quoted(written)}", given), self.active or subject.kind)

    def _continue(self, command: Command, given: list[Parameter]) -> None:
        if self.open_class:
            text = joined("~", self._guarded(self.active or self.open_class, given, command))
            self._emit(command, text, self.active or self.open_class)
        elif self.active:
            # What has come between may have left another element active.
            self._edit("edit", command, [Parameter("", self.active), *given])
        else:
            raise InputError("there is no element for it to edit. Write Edit Class.name first.")

    def _assign(self, command: Command, first: Parameter, rest: list[Parameter]) -> None:
        """Follow `property=`, `name.property=` or `Class.name.property=`."""
        *element, name = first.name.split(".", 2)
        given = [first._replace(name=name), *rest]
        if not element:
            self._continue(command, given)
            return
        subject = self._subject(".".join(element))
        self._activate(subject)
        kept = self._guarded(str(subject), given, command)
        if kept and "." not in subject.name + kept[0].name:
            # Unlike Edit, this form refuses an element that does not exist.
            head = kept[0]._replace(name=f"{subject}.{kept[0].name}")
            self._emit(command, joined(str(head), kept[1:]), self.active)
        else:
            self._emit(command, joined(f"Edit {quoted(str(subject))}", kept), self.active)

    def _select(self, name: str, command: Command, rest: list[Parameter]) -> None:
        if name == "select" and not rest:
            return
        written = _object_named(name, rest)
        if written.lower().startswith("circuit."):
            return
        subject = self._subject(written)
        self._emit(command, joined(f"{name.title()} {quoted(str(subject))}", rest[1:]))
        if subject.name != "*":
            self._activate(subject)

    def _look_at(self, name: str, written: str) -> None:
        """Skip a query, but for making its element the active one."""
        self.skipped[name.title()] += 1
        parts = written.split(".", 2)[:-1] if name == "?" else written.split(".", 1)
        has_class = len(parts) == 2 and parts[0].lower() in vocabulary.classes()
        by_name = name == "?" and len(parts) == 1 and parts[0].lower() != "solution"
        if (has_class or (by_name and self.active_class)) and parts[-1] != "*":
            self._activate(self._subject(".".join(parts)))

    def _set(self, command: Command, given: list[Parameter]) -> None:
        kept = []
        for entry in options.named([one for one in given if self._is_classic(one, command)]):
            if entry.name in ("class", "type"):
                # Never passed on: after it, the engine can create an element in the wrong class.
                self.active_class = self._subject(f"{entry.value}.").kind
            elif entry.name in ("object", "element"):
                subject = self._subject(entry.value)
                self._activate(subject)
                kept.append(Parameter("object", str(subject)))
            else:
                kept += self.options.guarded(entry)
            if entry.name == "defaultbasefrequency":
                self.default_frequency = command._replace(text=joined("Set", [entry]))
        if kept:
            self._emit(command, joined("Set", kept))

    def _is_classic(self, option: Parameter, command: Command) -> bool:
        """Return whether the bundled engine has an option. If not, deal with it."""
        if not option.name:
            return True
        known = vocabulary.options()
        if expanded(option.name, known) == "algorithm" and option.value.lower().startswith("nc"):
            self.dialect.shows(EPRI, str(option), command)
            equivalents.stand_in(self.script, "Algorithm=NCIM gives way to the normal algorithm")
        elif new := dialects.new_word(option.name, known, dialects.NEW_OPTIONS):
            equivalents.check_option(option._replace(name=new), self.script)
        else:
            return True
        return False

    def _clear(self, command: Command) -> None:
        """Forget the circuit so far, which the engine then need not build."""
        self.script.commands.clear()
        self.script.coordinates.clear()
        self.variables.values.clear()
        self.options = options.Options(self.files)
        self.active = self.active_class = ""
        self._emit(command, "Clear")
        if self.default_frequency:
            # The engine remembers this through a Clear.
            self.script.commands.append(self.default_frequency)


def _command_named(word: str) -> str:
    name = expanded(word, vocabulary.commands())
    if name is None:
        raise InputError(
            f"'{word[:60]}' is not an OpenDSS command."
            + (suggestion(word[:60], vocabulary.commands()) or " Correct it, or comment it out.")
        )
    return name


def _object_named(command: str, given: list[Parameter]) -> str:
    if not given or not "object".startswith(given[0].name[:6]):
        raise InputError(f"{command.title()} names no element. Write Class.name after it.")
    return given[0].value
