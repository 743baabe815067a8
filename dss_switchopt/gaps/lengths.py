"""Lines to which a converter has given 1 km each, since its source had only impedances."""

from collections.abc import Iterator

import numpy as np

from dss_switchopt.gaps.gap import Gap, rule
from dss_switchopt.grid import network as net
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import caveat
from dss_switchopt.vocabulary.options import KM_PER_UNIT

_LEAST_LINES = 4


def placeholder_lengths(feeder: Feeder) -> Iterator[Gap]:
    """Yield the gap, if every line is one unit long and fault rates follow from that."""
    branches = feeder.tree.network.branches
    rows = np.flatnonzero(
        (feeder.tree.branch_node >= 0) & (branches.kind == net.LINE) & (branches.length_km > 0)
    )
    if len(rows) < _LEAST_LINES or not feeder.rates.by_length[rows].any():
        return
    lengths_km = branches.length_km[rows]
    unit = next(
        (name for name, km in KM_PER_UNIT.items() if np.allclose(lengths_km, km, 1e-9, 0)), None
    )
    # Where lines share a type, their impedances rest on the lengths, which must then be meant.
    codes = [code for row in rows.tolist() if (code := branches.code[row])]
    if unit is None or len(set(codes)) < len(codes):
        return
    text = (
        f"All {counted(len(rows), 'line')} are exactly 1 {unit} long, as a converter writes them "
        "when lengths are missing. So all are taken to fail equally often. Give their lengths in "
        "the model, or faults_per_year in [[line]] rules or the overrides file."
    )
    rate = "faults_per_year = 0.065  # an example: put in each line's rate, in a rule of its own"
    names = [branches.name[row] for row in rows.tolist()]
    yield Gap(caveat("placeholder-lengths", text, names), lambda: [rule("line", [], rate)])
