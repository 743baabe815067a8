"""Kinds of device, and how the kernels write a device at a node as one integer.

A *code* is ``node * KINDS + kind``. Sorted codes are in tree order, and where two share a
node, the later one is the stronger device.
"""

NONE, SWITCH, REMOTE_SWITCH, FUSE, RECLOSER, BREAKER = range(6)
KINDS = 8
NAMES = ("", "switch", "remote-switch", "fuse", "recloser", "breaker")
KIND_BY_NAME = {name: kind for kind, name in enumerate(NAMES) if name and kind != REMOTE_SWITCH}
PLACEABLE = ("recloser", "fuse", "switch")
# Every kind from this one up clears faults by itself.
PROTECTIVE = FUSE
