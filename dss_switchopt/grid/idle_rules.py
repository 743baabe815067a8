"""Tells when a rule for rates or loads can never apply."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dss_switchopt.grid.matching import never_applies
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.notes import Note

# The keys that set another key's figure.
_SAME_FIGURE = {
    "faults_per_km_year": "faults_per_year",
    "temporary_faults_per_km_year": "temporary_faults_per_year",
    "kw_per_customer": "customers",
}


class RuleReach:
    """Follows the rules of one section from the top, and remembers which elements each sets."""

    def __init__(self, section: str, size: int) -> None:
        self.section, self.size, self.number = section, size, 0
        self.taken: dict[str, Flags] = {}

    def check(
        self, rule: Mapping[str, Any], chosen: Flags, lacking: Callable[[str], Flags]
    ) -> list[Note]:
        """Return the warning for the next rule, if it earns one. It matches the `chosen`."""
        self.number += 1
        # A rule for all lines, or all cables, is a default: a model need not have a use for it.
        is_default = rule.get("match", {}).keys() <= {"construction"}
        idle = []
        for key in (key for key in rule if key not in ("match", "use_model_values")):
            figure = _SAME_FIGURE.get(key, key)
            taken = self.taken.setdefault(figure, np.zeros(self.size, bool))
            if not (chosen & lacking(figure) | chosen & ~taken & is_default).any():
                idle.append(key)
            taken |= chosen
        name = f"Rule [[{self.section}]] number {self.number}"
        text = "" if is_default or chosen.any() else f"{name} matches nothing in the model."
        if idle and chosen.any():
            text = (
                f"{name} never sets {' or '.join(idle)}: all that it matches has that already, "
                "from an earlier rule, the overrides or the table itself. The first to set a value "
                "wins."
            )
        return [never_applies(text)] if text else []
