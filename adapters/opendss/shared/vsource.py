"""What the child process hands back about a source."""

from typing import NamedTuple


class Vsource(NamedTuple):
    """A source, with its bus in the network and its own three-phase fault level."""

    name: str
    bus: int
    fault_mva: float
    phases: int
