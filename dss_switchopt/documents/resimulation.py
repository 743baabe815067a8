"""The check that a written model still solves."""

from dataclasses import dataclass

# The written model may differ from the original by no more than the engines' own tolerance.
_SAME_VOLTAGE_PU = 1e-4


@dataclass(frozen=True)
class Resimulation:
    """How the written model solves in a fresh engine, against the user's own.

    Attributes:
        max_voltage_change_pu: None if the two cannot be compared, since one of them does not
            converge or has no live load.
    """

    converged: bool
    max_voltage_change_pu: float | None
    tripped: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the new devices left the power flow as it was."""
        change = self.max_voltage_change_pu
        same = change is not None and change <= _SAME_VOLTAGE_PU
        return self.converged and same and not self.tripped
