"""Follows the open and closed phases of a device as EPRI's engine does, for the classic one.

There a SwtControl acts at once, states go by phase, and reclosers and relays can be locked.
"""

from dataclasses import dataclass

from dss_switchopt.adapters.opendss.script.dialects import is_yes_or_no
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, is_yes, quoted

_PHASES = frozenset((1, 2, 3))


def is_order(entry: Parameter) -> bool:
    """Return whether a property moves or locks a device, and is not one of its settings."""
    return entry.name in ("action", "state", "normal", "lock") or (
        entry.name == "reset" and is_yes_or_no(entry.value)
    )


@dataclass
class DeviceState:
    """The terminal that a device switches, and the phases that it has open, now and normally."""

    element: str = ""
    terminal: str = "1"
    present: frozenset[int] = frozenset()
    normal: frozenset[int] = frozenset()
    has_normal: bool = False
    is_locked: bool = False

    def follow(self, entry: Parameter) -> None:
        """Take one property of an edit."""
        name = entry.name
        if name in ("monitoredobj", "switchedobj"):
            self.element = entry.value
        elif name in ("monitoredterm", "switchedterm"):
            self.terminal = entry.value
        elif name == "lock":
            self.is_locked = is_yes(entry.value)
        elif name == "reset" and is_yes(entry.value):
            self.is_locked, self.present = False, self.normal
        elif name == "normal":
            self.normal, self.has_normal = _opened(self.normal, entry), True
        elif name in ("state", "action"):
            if not self.is_locked:
                self.present = _opened(self.present, entry)
            if not self.has_normal:
                self.normal, self.has_normal = self.present, True

    def reset(self) -> None:
        """Follow a change of mode, or a Reset."""
        if not self.is_locked:
            self.present = self.normal

    def ganged(self) -> list[Parameter]:
        """Return the classic properties, which move all phases or none."""
        states = {"normal": self.present if self.is_locked else self.normal, "state": self.present}
        return [
            Parameter(name, "open" if phases == _PHASES else "closed")
            for name, phases in states.items()
        ]

    def single_phases(self) -> list[str]:
        """Return the commands that open what `ganged` leaves closed."""
        if self.present == _PHASES or not self.element:
            return []
        place = f"{quoted(self.element)} {quoted(self.terminal)}"
        return [f"Open {place} {phase}" for phase in sorted(self.present)]


def _opened(before: frozenset[int], entry: Parameter) -> frozenset[int]:
    """One word is for all phases, and several are for one each."""
    words = entry.value.lower().replace(",", " ").split()
    words = words * len(_PHASES) if len(words) == 1 else words
    opened = set(before)
    for phase, word in zip(sorted(_PHASES), words, strict=False):
        if word.startswith(("o", "t")):
            opened.add(phase)
        elif word.startswith("c"):
            opened.discard(phase)
    return frozenset(opened)
