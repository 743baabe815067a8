"""A net at a share of its load."""

from typing import Any

from dss_switchopt.adapters.pandapower.net.copies import scratch
from dss_switchopt.adapters.pandapower.read.injections import POWER_COLUMNS

_EQUIVALENTS = ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")
# By table of loads, the columns that scale them.
_SCALED = {
    **dict.fromkeys(("load", "asymmetric_load", "motor"), ("scaling",)),
    **dict.fromkeys(("ward", "xward"), _EQUIVALENTS),
}


def scaled_net(grid: Any, scale: float) -> Any:
    """Return a copy with its loads scaled. A negative load is generation, and stays."""
    grid = scratch(grid)
    for name, columns in _SCALED.items():
        if len(table := grid[name]):
            draws = table[list(POWER_COLUMNS[name])].sum(axis=1) >= 0
            for column in columns:
                table[column] = table[column].mask(draws, table[column] * scale)
    return grid
