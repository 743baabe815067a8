"""The files of one script: where they are, what they hold, and how much may be read."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from dss_switchopt.adapters.opendss.script.paths import locate, missing
from dss_switchopt.adapters.opendss.shared import caps
from dss_switchopt.adapters.opendss.shared.commands import Script
from dss_switchopt.adapters.opendss.shared.syntax import parameters
from dss_switchopt.plumbing.caps import MAX_FILE_BYTES, MAX_SCRIPT_FILES
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.text import read_text
from dss_switchopt.plumbing.notes import Note

_LONG_WORD = re.compile(rf"(?<![^ \t,])[^ \t,]{{{caps.MAX_WORD_CHARACTERS + 1}}}")
_QUOTE_OR_COMMENT = re.compile(r"[\"'(\[{!/]")
# Opening a file takes as long as reading this many lines.
_LINES_A_FILE = 20


class ScriptFiles:
    """Finds and reads files on behalf of a script.

    Attributes:
        folder: where relative names start from at present.
    """

    def __init__(self, script: Script) -> None:
        self.script, self.folder = script, Path()
        self._seen: set[Path] = set()
        self._new: Counter[str] = Counter()
        self._repeated: Counter[str] = Counter()

    def read(self, path: Path) -> str:
        """Return a file's text, and count it against the limits."""
        notes: list[Note] = []
        text, identity = read_text(path, notes), path.resolve()
        lines = text.count("\n") + _LINES_A_FILE
        if identity in self._seen:
            self.count_repeated(lines, len(text))
            return text
        self._seen.add(identity)
        self._new.update(lines=lines, characters=len(text))
        self.script.files.append(path.absolute())
        self.script.warnings += notes
        if self._new["characters"] > MAX_FILE_BYTES or len(self._seen) > MAX_SCRIPT_FILES:
            raise InputError(
                f"the script reads over {MAX_FILE_BYTES // 1024**2:,} MB or "
                f"{MAX_SCRIPT_FILES:,} files, which is the limit. Split the model."
            )
        return text

    def count_repeated(self, lines: int, characters: int) -> None:
        """Count text that a redirect or a variable repeats."""
        self._repeated.update(lines=lines, characters=characters)
        most_lines = max(caps.FREE_REPEATED_LINES, caps.MAX_GROWTH * self._new["lines"])
        most = max(caps.FREE_REPEATED_CHARACTERS, caps.MAX_GROWTH * self._new["characters"])
        if self._repeated["lines"] > most_lines or self._repeated["characters"] > most:
            raise InputError(
                f"the script repeats its files or variables until it is over {caps.MAX_GROWTH} "
                "times their size, which is the limit. Redirect each file once."
            )

    def script_file(self, written: str, rest_of_line: str) -> Path:
        """Return the file that a Redirect or a Compile names."""
        if not written:
            raise InputError("the command names no file. Add one.")
        # Spaces and brackets cut an unquoted name short, so the whole rest is tried as well.
        whole = re.split(r"!|//", rest_of_line)[0].strip()
        for name in (written, f"{written}.dss", whole, whole[1:-1]):
            path = locate(name, self.folder)
            if path and path.is_file():
                return path
        raise InputError(missing(written, self.folder))

    def data_file(self, written: str) -> str:
        """Return the full path of a file that the engine is to read."""
        path = locate(written, self.folder)
        if path is None or not path.is_file():
            raise InputError(missing(written, self.folder))
        self.script.files.append(path)
        return str(path)

    def change_folder(self, written: str) -> None:
        """Follow a CD or a DataPath."""
        folder = locate(written, self.folder)
        if folder and folder.is_dir():
            self.folder = folder
        else:
            text = f"The folder '{written}' does not exist here. Files are read from {self.folder}."
            self.script.warn("missing-folder", text)

    def read_coordinates(self, written: str, swapped: bool) -> None:
        """Read a file of buses with their x and y, or with their y and x."""
        path = locate(written, self.folder)
        if path is None or not path.is_file():
            self.script.warn(
                "missing-coordinates", f"No coordinates: {missing(written, self.folder)}"
            )
            return
        for _, line in code_lines(self.read(path), path.name):
            if _QUOTE_OR_COMMENT.search(line):
                cells = [cell.value for cell in parameters(line)]
            else:
                cells = line.replace(",", " ").split(maxsplit=3)
            try:
                x, y = float(cells[1]), float(cells[2])
            except (IndexError, ValueError):
                continue  # A header or a comment.
            if math.isfinite(x + y):
                self.script.coordinates[cells[0].lower()] = (y, x) if swapped else (x, y)


def code_lines(text: str, file: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that are neither empty nor comments."""
    in_block = False
    for number, line in enumerate(text.replace("\u00a0", " ").split("\n"), 1):
        line = line.strip()
        if in_block or line.startswith("/*"):
            in_block = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            if len(line) > caps.MAX_WORD_CHARACTERS:
                _check_length(line, f"{file}, line {number}")
            yield number, line


def _check_length(line: str, place: str) -> None:
    if _LONG_WORD.search(line, 0, caps.MAX_LINE_CHARACTERS):
        raise InputError(
            f"{place}: a word has over {caps.MAX_WORD_CHARACTERS:,} characters, which is the "
            "limit. Check that the file is an OpenDSS script."
        )
    if len(line) > caps.MAX_LINE_CHARACTERS:
        raise InputError(
            f"{place}: the line has over {caps.MAX_LINE_CHARACTERS:,} characters, which is the "
            "limit. Move a long array to a file, as in mult=(file=shape.csv)."
        )
