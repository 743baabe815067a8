"""What the script says of a line, where the engine forgets it or never takes it in.

The engine drops a unit that an impedance follows, and a length that `switch=yes` follows. It
takes an unknown spelling of a unit for none, and `like=` copies no unit, line code or switch.
"""

import re
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from dss_switchopt.adapters.opendss.script import properties
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, is_yes, parameters

_SPELLINGS = {
    "mi": ("mile", "miles"),
    "kft": ("kf", "kfeet", "kilofeet", "kilofoot"),
    "km": ("kms", "kilometer", "kilometers", "kilometre", "kilometres"),
    "m": ("me", "meter", "meters", "metre", "metres"),
    "ft": ("f", "feet", "foot"),
    "in": ("inch", "inches"),
    "cm": ("centimeter", "centimeters", "centimetre", "centimetres"),
    "mm": ("millimeter", "millimeters", "millimetre", "millimetres"),
}
UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words)}


class ScriptedLine(NamedTuple):
    """The last word of the script on a line or a line code.

    Attributes:
        unit_word: its unit, as it is spelt.
        copied_code: the line code of the line that it is like.
        is_former_switch: whether switch=no has undone a switch=yes, with no length since.
    """

    unit_word: str = ""
    length: float | None = None
    code: str = ""
    copied_code: str = ""
    is_switch: bool = False
    is_former_switch: bool = False

    @property
    def unit(self) -> str | None:
        """The unit meant, if that is known."""
        return UNIT_OF.get(self.unit_word)


class WrittenLines:
    """Looks lines and line codes up in the script. Only those asked for are parsed."""

    def __init__(self, commands: list[Command]) -> None:
        self.commands = commands
        self._known: dict[tuple[str, int], ScriptedLine] = {}

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, command in enumerate(self.commands):
            if command.subject.startswith("line"):
                places[command.subject].append(place)
        return places

    def copies(self) -> set[str]:
        """Return the lines that may be like another, in lower case."""
        return {
            command.subject
            for command in self.commands
            if command.subject.startswith("line.") and "lik" in command.text.lower()
        }

    def of(self, element: str) -> ScriptedLine:
        """Return what the script says of a "Class.name"."""
        # A chain of copies is as long as the user likes, so it is followed without recursion.
        asked = element.lower(), len(self.commands)
        pending = [asked]
        while pending:
            if source := self._work_out(*pending[-1]):
                pending.append(source)
            else:
                pending.pop()
        return self._known[asked]

    def _work_out(self, subject: str, before: int) -> tuple[str, int] | None:
        """Follow an element up to a command, or return what has to be known first."""
        kind, _, name = subject.partition(".")
        written = ScriptedLine()
        own = self._places.get(subject, [])
        batches = [place for place in self._places.get(kind, ()) if own and place > own[0]]
        for place in sorted(place for place in own + batches if place < before):
            for entry in self._edits(self.commands[place], kind, name):
                if entry.name != "like":
                    written = _with(written, entry)
                    continue
                source = f"{kind}.{entry.value.lower()}", place
                if (copied := self._known.get(source)) is None:
                    return source
                written = copied._replace(code="", copied_code=copied.code or copied.copied_code)
        self._known[subject, before] = written
        return None

    def _edits(self, command: Command, kind: str, name: str) -> list[Parameter]:
        first, *rest = parameters(command.text)
        if first.name:
            rest.insert(0, first._replace(name=first.name.rpartition(".")[2]))
        elif first.value != "~":
            target = rest.pop(0).value
            if first.value == "BatchEdit" and not _matches(target.partition(".")[2], name):
                return []
        elif command.subject == kind:
            return []
        return properties.named(kind, rest)


def _matches(pattern: str, name: str) -> bool:
    try:
        return bool(re.search(pattern, name, re.IGNORECASE))
    except re.error:
        return False


def _with(written: ScriptedLine, entry: Parameter) -> ScriptedLine:
    if entry.name == "units":
        return written._replace(unit_word=entry.value.lower())
    if entry.name == "linecode":
        return written._replace(code=entry.value.lower(), copied_code="")
    if entry.name == "switch":
        is_switch, was_one = is_yes(entry.value), written.is_switch or written.is_former_switch
        return written._replace(is_switch=is_switch, is_former_switch=was_one and not is_switch)
    if entry.name == "length":
        try:
            length = float(entry.value)
        except ValueError:
            length = None  # A formula.
        return written._replace(length=length, is_former_switch=False)
    return written
