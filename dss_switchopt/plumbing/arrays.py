"""Names for the array types that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def largest(values: Floats, count: int) -> Ints:
    """Return the places of the largest values, from the largest down. Of equals, the first lead.

    >>> largest(np.array([1.0, 5.0, 3.0, 5.0, 3.0]), 3).tolist()
    [1, 3, 2]
    """
    places = np.arange(len(values))
    if count < len(values):
        # Sorting a million values would take ten times as long.
        places = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return places[np.argsort(-values[places], kind="stable")[:count]]


def distinct_values(values: Floats) -> tuple[Floats, Ints]:
    """Return the distinct values in order, and the place of each value among them."""
    sample = values[:: 1 + len(values) // 4096]
    if 2 * len(np.unique(sample)) > len(sample):
        distinct, places = np.unique(values, return_inverse=True)
        return distinct, places
    # Among few values, a search is much faster than the sort that would place them all.
    distinct = np.unique(values)
    return distinct, distinct.searchsorted(values)
