"""A flattened script."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, warning

# The first lines of the files that we write. Those of every release are known by them.
MODEL_HEADER = "! The studied model in one file, with only the commands that build its circuit."
DEVICES_HEADER = "! The devices that dss-switchopt placed."


class Command(NamedTuple):
    """A command, and where the user wrote it.

    Attributes:
        subject: the "class.name" that it defines or edits, in lower case. That of a BatchEdit is
            the class alone.
    """

    text: str
    file: str = ""
    line: int = 0
    subject: str = ""

    @property
    def place(self) -> str:
        """The file and line, for messages."""
        return f"{self.file}, line {self.line}" if self.file else f"the step `{self.text}`"

    @property
    def short_place(self) -> str:
        """The same without the folder, for warnings, which travel with a result."""
        return self._replace(file=Path(self.file).name).place


@dataclass
class Script:
    """The commands that build a circuit, and what else the user's files said."""

    commands: list[Command] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    listed: dict[tuple[str, str], dict[str, None]] = field(default_factory=dict)

    def warn(self, code: str, text: str, elements: Iterable[str] = ()) -> None:
        """Add a warning, once."""
        if (note := warning(code, text, elements)) not in self.warnings:
            self.warnings.append(note)

    def warn_of(self, code: str, start: str, element: str) -> None:
        """Add an element to the warning that ends with a list of them."""
        self.listed.setdefault((code, start), {})[element] = None

    def listing_warnings(self) -> list[Note]:
        """Return those warnings."""
        notes = []
        for (code, start), elements in self.listed.items():
            names = [name for name in elements if name]
            notes.append(warning(code, f"{start}: {some(names)}." if names else f"{start}.", names))
        return notes


def model_text(commands: list[str]) -> str:
    """Return the part of model.dss that builds the circuit."""
    lines = [MODEL_HEADER]
    if commands[0] != "Clear":
        lines.append("Clear")
    return "\n".join([*lines, *commands, ""])
