"""What a flattened script says of each of its controls, through copies and batches."""

import re
from dataclasses import dataclass, field

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script.dialects import CLASSIC_NAMES, is_yes_or_no
from dss_switchopt.adapters.opendss.script.edits import Edit, class_edited, parsed
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.syntax import Parameter
from dss_switchopt.plumbing.errors import InputError

CLASSES = ("fuse", "recloser", "relay", "swtcontrol", "regcontrol")
# In EPRI's engine, each of these sets the pickups of both curves.
_BOTH_PICKUPS = {
    "phasetrip": ("phfastpickup", "phslowpickup"),
    "groundtrip": ("gndfastpickup", "gndslowpickup"),
}


@dataclass
class ScriptedControl:
    """A control.

    Attributes:
        is_ours: whether this program wrote it, and nothing in EPRI's dialect has edited it.
        given: its own properties, in order.
        values: the last word on each property, with those that it copied. Where the dialects
            name one differently, it has the classic name.
    """

    name: str
    is_ours: bool
    given: list[Parameter] = field(default_factory=list)
    values: dict[str, Parameter] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        """Its class, in lower case."""
        return self.name.partition(".")[0].lower()

    def value(self, name: str, default: str = "") -> str:
        """Return a property in lower case. A curve that is "none" is empty."""
        text = self.values[name].value.lower() if name in self.values else default
        return "" if text == "none" else text


class ScriptedControls:
    """The controls of a script.

    Attributes:
        by_name: by "class.name" in lower case.
        edits: for each of the script's commands, its edits of single controls; None for others.
    """

    def __init__(self, commands: list[Command], own_files: set[str]) -> None:
        self.by_name: dict[str, ScriptedControl] = {}
        self.edits: list[list[Edit] | None] = []
        for command in commands:
            kind = class_edited(command)
            edits = self._single_edits(kind, command) if kind in CLASSES else None
            self.edits.append(edits)
            for edit in edits or ():
                if edit.verb == "New":
                    is_ours = command.file in own_files or ".switchopt_" in edit.target.lower()
                    self.by_name[edit.target.lower()] = ScriptedControl(edit.target, is_ours)
                if control := self.by_name.get(edit.target.lower()):
                    self._follow(control, edit)

    def _single_edits(self, kind: str, command: Command) -> list[Edit]:
        edit = parsed(command)
        if edit.verb != "BatchEdit" and "." in edit.target:
            return [edit._replace(verb="Edit") if edit.verb == "~" else edit]
        names = [control.name for control in self.by_name.values() if control.kind == kind]
        if edit.verb == "~":
            # A batch leaves the last of its class active.
            return [Edit("Edit", name, edit.given) for name in names[-1:]]
        try:
            pattern = re.compile(edit.target.partition(".")[2], re.IGNORECASE)
        except re.error as error:
            raise InputError(
                f"{command.place}: the pattern of BatchEdit cannot be read: {error}. Correct it."
            ) from None
        matching = (name for name in names if pattern.search(name.partition(".")[2]))
        return [Edit("Edit", name, edit.given) for name in matching]

    def _follow(self, control: ScriptedControl, edit: Edit) -> None:
        kind = control.kind
        control.given += edit.given
        for entry in edit.given:
            is_reset = entry.name == "reset" and is_yes_or_no(entry.value)
            if is_reset or entry.name not in vocabulary.properties(kind):
                control.is_ours = False
            if entry.name == "like" and (other := self.like(kind, entry)):
                control.values = dict(other.values)
            name = CLASSIC_NAMES.get(kind, {}).get(entry.name, entry.name)
            control.values |= dict.fromkeys((name, *_BOTH_PICKUPS.get(name, ())), entry)

    def like(self, kind: str, entry: Parameter) -> ScriptedControl | None:
        """Return the control that a `like=` names."""
        return self.by_name.get(f"{kind}.{entry.value.lower()}")
