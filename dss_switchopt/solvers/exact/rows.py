"""Moves the rows of a table of partial plans, be they lines or labels."""

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.jit import leaf, step


@leaf
def copy_row(source: Floats, row: int, target: Floats, place: int) -> None:
    """Copy one row. Numba compiles this loop far faster than a slice."""
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]


@step
def doubled(rows: Floats, used: int) -> Floats:
    """Return a table with twice the room, and the same first `used` rows."""
    larger = np.empty((2 * len(rows), rows.shape[1]))
    for row in range(used):
        copy_row(rows, row, larger, row)
    return larger
