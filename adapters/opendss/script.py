"""Flattens a user's script into the commands that build its circuit, and no others.

The engine never reads the user's scripts itself. Redirects are followed here, and a command
reaches the engine only if it is on the list of those that change nothing but the circuit.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.adapters.opendss.paths import locate, missing
from dss_switchopt.adapters.opendss.syntax import Parameter, expanded, parameters, quoted
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError, suggestion
from dss_switchopt.plumbing.files.text import read_text

_EDITS = {"new", "edit", "more", "m", "~", "batchedit"}
_BUILDS = _EDITS | {
    *("select", "enable", "disable", "open", "close", "reset", "remove", "var", "init", "buildy"),
    *("calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist", "reprocessbuses"),
    *("allocateloads", "makeposseq", "reduce", "reconductor", "setbusxy"),
}
# These options write files, start programs or threads, or make Solve more than a snapshot.
_DROPPED_OPTIONS = {
    *("mode", "number", "stepsize", "h", "editor", "datapath", "casename", "log", "querylog"),
    *("recorder", "tracecontrol", "demandinterval", "diverbose", "overloadreport", "showexport"),
    *("voltexceptionreport", "showreports", "registryupdate", "dssvisualizationtool", "frequency"),
    *("numcpus", "numcores", "numactors", "activeactor", "cpu", "actorprogress", "parallel"),
    *("concatenatereports", "numanodes"),
}
_FILE_PROPERTIES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")
_LIBRARY_PROPERTIES = ("usermodel", "shaftmodel", "dynadll")
_LIBRARY_USERS = ("generator", "storage", "pvsystem", "capcontrol")
# Nearly every line defines a line, a load or a transformer, and needs no closer look.
_ORDINARY = re.compile(r"new[ \t]+(line|load|transformer)\.(?!.*(?:file|@|\.\.))", re.IGNORECASE)
_SUBJECT = re.compile(r"(?:new|edit)\s+(?:object\s*=\s*)?(\"[^\"]*|\S+)")


class Command(NamedTuple):
    """A command, and where the user wrote it."""

    text: str
    file: str = ""
    line: int = 0

    @property
    def place(self) -> str:
        """The file and line, for messages."""
        return f"{self.file}, line {self.line}" if self.file else f"the step `{self.text}`"


@dataclass
class Script:
    """A flattened script."""

    commands: list[Command] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _Frame(NamedTuple):
    path: Path
    lines: Iterator[tuple[int, str]]
    folder_after: Path | None


class Flattener:
    """Reads one script. It takes the engine's own lists of commands and options."""

    def __init__(self, commands: Sequence[str], options: Sequence[str]) -> None:
        self.known_commands, self.known_options = commands, options
        self.script = Script()
        self.frames: list[_Frame] = []
        self.folder = Path()
        self.variables: dict[str, str] = {}
        self.active_class = ""
        self.skipped: Counter[str] = Counter()
        self.characters = 0

    def flatten(self, path: Path) -> Script:
        """Return the script that starts at a file."""
        self._enter(path, keeps_folder=True)
        while self.frames:
            frame, depth = self.frames[-1], len(self.frames)
            file = str(frame.path)
            for number, line in frame.lines:
                try:
                    self._take(Command(line, file, number))
                except InputError as error:
                    raise InputError(f"{file}, line {number}: {error}") from None
                if len(self.frames) > depth:
                    break
            else:
                self.folder = self.frames.pop().folder_after or self.folder
        if self.skipped:
            listed = ", ".join(f"{name} ({count})" for name, count in sorted(self.skipped.items()))
            self.script.warnings.append(f"Skipped, as they do not build the circuit: {listed}.")
        return self.script

    def _enter(self, path: Path, keeps_folder: bool) -> None:
        text = self._read(path)
        chain = [frame.path for frame in self.frames]
        if any(path.samefile(earlier) for earlier in chain):
            cycle = " -> ".join(file.name for file in [*chain, path])
            raise InputError(f"the redirects form a cycle: {cycle}. Remove this one.")
        if len(chain) >= caps.MAX_REDIRECT_DEPTH:
            raise InputError(
                f"redirects nest deeper than the limit of {caps.MAX_REDIRECT_DEPTH}. "
                "Redirect the files from the master instead."
            )
        self.frames.append(_Frame(path, _code_lines(text), None if keeps_folder else self.folder))
        self.folder = path.absolute().parent

    def _read(self, path: Path) -> str:
        text = read_text(path, self.script.warnings)
        self.script.files.append(path.absolute())
        self.characters += len(text)
        if self.characters > caps.MAX_FILE_BYTES or len(self.script.files) > caps.MAX_SCRIPT_FILES:
            raise InputError(
                f"the script reads over {caps.MAX_FILE_BYTES // 1024**2:,} MB or "
                f"{caps.MAX_SCRIPT_FILES:,} files, which is the limit. Split the model."
            )
        return text

    def _emit(self, command: Command, text: str) -> None:
        self.script.commands.append(command._replace(text=text))

    def _take(self, command: Command) -> None:
        if ordinary := _ORDINARY.match(command.text):
            self.active_class = ordinary[1].lower()
            self.script.commands.append(command)
            return
        first, *rest = parameters(command.text) or [Parameter("", "", (0, 0))]
        if first.name:
            if first.name.count(".") > 1:
                self.active_class = first.name.partition(".")[0]
            self._emit(command, self._with_files(command.text, [first, *rest]))
        elif first.value:
            word = self._substituted(first.value)
            name = expanded(word, self.known_commands) if word else None
            if name is None:
                raise InputError(
                    f"'{word[:60]}' is not an OpenDSS command."
                    + (suggestion(word, self.known_commands) or " Correct it, or comment it out.")
                )
            self._dispatch(name, command, first, rest)

    def _dispatch(
        self, name: str, command: Command, word: Parameter, rest: list[Parameter]
    ) -> None:
        argument = self._substituted(rest[0].value) if rest else ""
        if name in ("redirect", "compile"):
            self._enter(
                self._script_file(argument, command.text[word.span[1] :]), name == "compile"
            )
        elif name in ("set", "solve", "solveall"):
            if options := self._options(rest):
                self._emit(command, f"Set {options}")
            if name != "set":
                self._emit(command, "Solve")
        elif name in ("clear", "clearall"):
            self.script.coordinates.clear()
            self._emit(command, "Clear")
        elif name in ("buscoords", "latlongcoords"):
            self._read_coordinates(argument, swapped=name == "latlongcoords")
        elif name == "cd":
            self._change_folder(argument)
        elif name == "estimate":
            self._emit(command, "AllocateLoads")
        elif name in _BUILDS:
            if name == "var":
                self.variables.update({entry.name: entry.value for entry in rest if entry.name})
            if name in ("new", "edit", "batchedit", "select") and "." in argument:
                self.active_class = argument.partition(".")[0].lower()
            if name == "new" and re.search(r"\.\.[/\\]", argument):
                raise InputError(f"the name '{argument}' is a path to another folder. Rename it.")
            text = self._with_files(command.text, rest) if name in _EDITS else command.text
            self._emit(command, name.title() + text[word.span[1] :])
        else:
            self.skipped[name.title()] += 1

    def _substituted(self, value: str) -> str:
        variable = re.match(r"@[^.^]*", value)
        if not variable or variable[0].lower() not in self.variables:
            return value
        return self.variables[variable[0].lower()] + value[variable.end() :]

    def _script_file(self, written: str, rest_of_line: str) -> Path:
        if not written:
            raise InputError("the command names no file. Add one.")
        # Spaces and brackets cut an unquoted name short, so the whole rest is tried as well.
        whole = re.split(r"!|//", rest_of_line)[0].strip()
        for name in (written, f"{written}.dss", whole, whole[1:-1]):
            path = locate(name, self.folder)
            if path and path.is_file():
                return path
        raise InputError(missing(written, self.folder))

    def _change_folder(self, written: str) -> None:
        folder = locate(written, self.folder)
        if folder and folder.is_dir():
            self.folder = folder
        else:
            self.script.warnings.append(
                f"The folder '{written}' does not exist here. Files are read from {self.folder}."
            )

    def _options(self, given: list[Parameter]) -> str:
        kept, place = [], -1
        for entry in given:
            following = self.known_options[(place + 1) % len(self.known_options)]
            name = expanded(entry.name, self.known_options) if entry.name else following
            if name is None:
                raise InputError(
                    f"'{entry.name}' is not an OpenDSS option."
                    + (suggestion(entry.name, self.known_options) or " Correct or remove it.")
                )
            place, value = self.known_options.index(name), self._substituted(entry.value)
            if name == "datapath":
                self._change_folder(value)
            elif name == "mode" and not "snapshot".startswith(value.lower()):
                note = f"The script's mode={value} is ignored: the study solves one snapshot."
                self.script.warnings += [note] * (note not in self.script.warnings)
            in_time = name == "controlmode" and value.lower().startswith(("t", "e", "m"))
            if name not in _DROPPED_OPTIONS and not in_time and value:
                kept.append(f"{name}={quoted(self._with_file(value))}")
        return " ".join(kept)

    def _with_files(self, text: str, given: list[Parameter]) -> str:
        """Return an edit with its data files named by their full paths."""
        for entry in reversed(given):
            key = entry.name.rpartition(".")[2]
            has_library = self.active_class in _LIBRARY_USERS and len(key) > 1
            if has_library and expanded(key, _LIBRARY_PROPERTIES) and entry.value.lower() != "none":
                raise InputError(
                    f"{key}={entry.value} would load a program library, which is never done. "
                    "Remove the property."
                )
            if len(key) > 3 and "debugtrace".startswith(key):
                value = "no"  # It would write a file.
            elif len(key) > 2 and expanded(key, _FILE_PROPERTIES):
                value = self._data_file(entry.value)
            else:
                value = self._with_file(entry.value)
            if value != entry.value:
                text = text[: entry.span[0]] + quoted(value) + text[entry.span[1] :]
        return text

    def _with_file(self, value: str) -> str:
        """Do the same within an array such as (file=shape.csv, column=2)."""
        if not re.match(r"\s*(file|sngf\w*|dblf\w*)\s*=\s*\S", value, re.IGNORECASE):
            return value
        _, written, (start, end) = parameters(value)[0]
        return value[:start] + quoted(self._data_file(written)) + value[end:]

    def _data_file(self, written: str) -> str:
        path = locate(self._substituted(written), self.folder)
        if path is None or not path.is_file():
            raise InputError(missing(written, self.folder))
        self.script.files.append(path)
        return str(path)

    def _read_coordinates(self, written: str, swapped: bool) -> None:
        path = locate(written, self.folder)
        if path is None or not path.is_file():
            self.script.warnings.append(f"No coordinates: {missing(written, self.folder)}")
            return
        for _, line in _code_lines(self._read(path)):
            plain = not re.search(r"[\"'(\[{!/]", line)
            cells = line.replace(",", " ").split() if plain else [p.value for p in parameters(line)]
            try:
                x, y = float(cells[1]), float(cells[2])
            except (IndexError, ValueError):
                continue  # A header or a comment.
            if math.isfinite(x + y):
                self.script.coordinates[cells[0].lower()] = (y, x) if swapped else (x, y)


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that are neither empty nor comments."""
    in_block = False
    for number, line in enumerate(text.replace("\u00a0", " ").split("\n"), 1):
        line = line.strip()
        if in_block or line.startswith("/*"):
            in_block = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            yield number, line


def by_subject(commands: list[Command]) -> Iterator[tuple[str, str]]:
    """Yield each command in lower case, after the element that it defines or edits, if any."""
    subject = ""
    for command in commands:
        text = command.text.lower()
        if named := _SUBJECT.match(text):
            subject = named[1].lstrip('"')
        elif not text.startswith(("~", "m ", "more ")):
            subject = ""
        yield subject, text
