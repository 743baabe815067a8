"""What the child process hands back about a circuit."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.grid.network import Network
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.protection.curves import Curve


class Wiring(NamedTuple):
    """How a branch is operated in the engine.

    Attributes:
        terminals: the element's terminal at each end of the branch; 0 at a star point.
        closing: for an open branch, the commands that close it.
        reopening: the commands that bring back its open conductors.
        controls: by end, the enabled devices that switch it there.
    """

    element: str
    terminals: tuple[int, int] = (1, 2)
    closing: tuple[str, ...] = ()
    reopening: tuple[str, ...] = ()
    controls: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())

    def operation(self, action: str, end: int) -> str:
        """Return the command that opens or closes one end."""
        return f"{action.title()} {quoted(self.element)} {self.terminals[end]}"


@dataclass(frozen=True)
class Wirings:
    """The wiring of every branch. Only the few that differ from a plain closed line are stored."""

    elements: list[str]
    unusual: dict[int, Wiring]

    def __getitem__(self, branch: int) -> Wiring:
        return self.unusual.get(branch) or Wiring(self.elements[branch])


@dataclass(frozen=True)
class CircuitData:
    """A circuit as it was read.

    Attributes:
        commands: the cleaned script, which builds the base case up to its final Solve.
        portable_commands: the same, worded for EPRI's engine too.
        control_names: every existing device's and curve's name in lower case, so that new ones
            differ.
        unit_error: why the lengths cannot be trusted, if so.
        residual_share: by branch, its residual current as a multiple of its highest phase current.
    """

    network: Network
    wiring: Wirings
    commands: list[str]
    portable_commands: list[str]
    files: list[Path]
    control_names: set[str]
    unit_error: str | None
    residual_share: Floats
    t_link: Curve
