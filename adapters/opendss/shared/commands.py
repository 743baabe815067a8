"""A flattened script."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.plumbing.notes import Note, warning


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

    def warn(self, code: str, text: str, elements: Iterable[str] = ()) -> None:
        """Add a warning, once."""
        if (note := warning(code, text, elements)) not in self.warnings:
            self.warnings.append(note)


def model_text(commands: list[str]) -> str:
    """Return the part of model.dss that builds the circuit."""
    lines = ["! The studied model in one file, with only the commands that build its circuit."]
    if commands[0] != "Clear":
        lines.append("Clear")
    return "\n".join([*lines, *commands, ""])
