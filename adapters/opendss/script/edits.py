"""Takes the edits of a flattened script apart, and gives devices other settings."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.portable import Wording
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, joined, parameters, quoted

# The repairs of the base case have no subject.
_REPAIR = re.compile(r"Edit \W?(\w+)\.")


class Edit(NamedTuple):
    """A New, Edit, BatchEdit or `~`.

    Attributes:
        target: the "Class.name" as it is written. That of a BatchEdit ends in its pattern.
    """

    verb: str
    target: str
    given: list[Parameter]

    @property
    def text(self) -> str:
        """The command."""
        return joined("~" if self.verb == "~" else f"{self.verb} {quoted(self.target)}", self.given)

    def sets(self, name: str) -> bool:
        """Return whether it gives a property a value."""
        return any(entry.name == name for entry in self.given)


def class_edited(command: Command) -> str:
    """Return the class that a command defines or edits, in lower case; empty for other commands."""
    if command.subject:
        return command.subject.partition(".")[0]
    repair = _REPAIR.match(command.text)
    return repair[1].lower() if repair else ""


def parsed(command: Command) -> Edit:
    """Take apart an edit whose properties are named in full."""
    first, *rest = parameters(command.text)
    if first.name:
        target, _, name = first.name.rpartition(".")
        return Edit("Edit", target, [first._replace(name=name), *rest])
    if first.value == "~":
        return Edit("~", command.subject, rest)
    return Edit(first.value, rest[0].value, rest[1:])


def restated(
    commands: list[Command],
    settings: Mapping[str, Collection[str]],
    wording: Callable[[str], Wording | None],
    spared: Collection[str] = (),
) -> list[Command]:
    """Return a script in which each device has its final settings from its definition on.

    Args:
        settings: by class, the properties that are taken out wherever the script sets them.
        wording: gives what stands in their place, for a "class.name" in lower case.
        spared: the devices that stay as they are.
    """
    found: list[Command] = []
    for command in _curves_first(commands, settings):
        if (kind := class_edited(command)) not in settings or command.subject in spared:
            found.append(command)
            continue
        edit = parsed(command)
        edit = edit._replace(given=[one for one in edit.given if one.name not in settings[kind]])
        text = edit.text
        if (edit.verb == "New" or edit.sets("like")) and (words := wording(edit.target.lower())):
            found += [command._replace(text=new, subject=_defined(new)) for new in words.curves]
            text = f"{text} {words.settings}".rstrip()
        # An Edit stays even if it is empty, as it puts the device's terminal in its state.
        if text != "~":
            found.append(command._replace(text=text))
    return found


def _defined(text: str) -> str:
    return parameters(text)[1].value.lower()


def _curves_first(commands: list[Command], kinds: Collection[str]) -> list[Command]:
    """Move the curves ahead of the first device, which may end up with any of them."""
    first = next((at for at, one in enumerate(commands) if class_edited(one) in kinds), None)
    if first is None:
        return commands
    later = sorted(commands[first:], key=lambda one: class_edited(one) != "tcc_curve")
    return commands[:first] + later
