"""Kinds of device, and how the kernels write a device at a node as one integer.

A *code* is ``node * KINDS + kind``. Sorted codes are in tree order, and where two share a
node, the later one is the stronger device.
"""

from typing import Any

NONE, SWITCH, REMOTE_SWITCH, FUSE, RECLOSER, BREAKER = range(6)
KINDS = 8
NAMES = ("", "switch", "remote-switch", "fuse", "recloser", "breaker")
KIND_BY_NAME = {name: kind for kind, name in enumerate(NAMES) if name}
PLACEABLE = ("recloser", "fuse", "switch", "remote-switch")
# Every kind from this one up clears faults by itself.
PROTECTIVE = FUSE
# A bit for each kind that a control room can operate, once automation is on.
REMOTE_KINDS = 1 << REMOTE_SWITCH | 1 << RECLOSER | 1 << BREAKER


def may_replace(kind: int, coordinate: bool) -> list[int]:
    """Return what may stand at a site that gets a new device of a kind."""
    if kind == RECLOSER:
        return [NONE, SWITCH, REMOTE_SWITCH, *([FUSE] if coordinate else [])]
    return [NONE] if kind == SWITCH else [NONE, SWITCH]


def clears_faults(kind: Any) -> Any:
    """Say whether a kind, or each of an array of kinds, opens for a fault by itself."""
    return kind >= PROTECTIVE


def recloses(kind: Any) -> Any:
    """Say whether it closes again after a temporary fault."""
    return kind > FUSE


def is_remote(kind: Any) -> Any:
    """Say whether a control room can operate it, once automation is on."""
    return REMOTE_KINDS >> kind & 1 == 1
