"""Thins a table to a few labels, once a limit has ended the exact search.

Each label that goes leaves its claim with one that stays: that one's cost is lowered until it is
nowhere worse. So the sweep still ends with real plans, and with values that no plan can beat.
"""

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.plumbing.jit import heavy_kernel
from dss_switchopt.solvers.exact.dominance import has_the_rooms, worst_excess
from dss_switchopt.solvers.exact.layout import (
    ENTRIES,
    HAS_RESOURCES,
    MARKS,
    RESOURCES,
    TERMS,
    TOLERANCE,
    block_start,
    term_start,
)
from dss_switchopt.solvers.exact.trace import COUNT

# How many labels a count keeps for each point at which they are ranked.
_BEST_FEW = 3


def thinned(labels: Floats, context: Floats, with_bound: bool) -> Floats:
    """Keep for each count the labels that are best at a few points of the context."""
    if len(labels) <= 3 * _BEST_FEW:
        return labels
    counts = labels[:, COUNT]
    rank = np.arange(len(labels)) - np.searchsorted(counts, counts)
    kept = np.zeros(len(labels), bool)
    for score in _scores(labels, context).T:
        kept[np.lexsort((score, counts))[rank < _BEST_FEW]] = True
    if context[0, HAS_RESOURCES]:
        # Whatever is put above, some plan must fit.
        kept[
            np.lexsort((labels[:, -1], -labels[:, -RESOURCES:-1].sum(axis=1), counts))[rank == 0]
        ] = True
    terms, labels = int(context[0, TERMS]), labels.copy()
    if with_bound:
        _absorb(labels, context, kept)
    for m in range(len(context)):
        lows = block_start(context, m) + 1 + terms
        labels[:, lows : lows + terms], labels[:, lows + terms : lows + 2 * terms] = -np.inf, np.inf
    return labels[kept]


def _scores(labels: Floats, context: Floats) -> Floats:
    """Return [label, point]: the cost at a few points, in tolerances."""
    size, entries = len(context), int(context[0, ENTRIES])
    low, high = labels[:, MARKS : MARKS + size], labels[:, MARKS + size : MARKS + 2 * size]
    blocks = labels[:, block_start(context, 0) : block_start(context, size)].reshape(
        len(labels), size, -1
    )
    outside = context[:, term_start(int(context[0, TERMS])) :]
    relief = (blocks[:, :, blocks.shape[2] - entries :] * outside).sum(axis=2)
    points = np.stack([low, high - relief / 4, (3 * low + high) / 4 - relief / 16], axis=1)
    points /= context[:, TOLERANCE]
    return np.hstack([points.sum(axis=2), points[:, 2]]) if size > 1 else points[:, :, 0]


@heavy_kernel(lambda labels, *_: 10 * labels.size)
def _absorb(labels: Floats, context: Floats, kept: Flags) -> None:
    """Lower the kept labels' costs for the others. One that none can stand in for is kept too."""
    heirs, count = np.empty(len(labels), np.int64), 0
    for row in range(len(labels)):
        heirs[count] = row
        count += kept[row]
    for row in range(len(labels)):
        heir, least = -1, np.inf
        for rival in heirs[: 0 if kept[row] else count]:
            if labels[rival, COUNT] != labels[row, COUNT]:
                continue
            if context[0, HAS_RESOURCES] and not (
                has_the_rooms(labels, rival, row) and labels[rival, -1] <= labels[row, -1]
            ):
                continue
            debt = 0.0
            for m in range(len(context)):
                excess, ruled_out = worst_excess(labels, rival, row, context, m)
                debt += max(excess - ruled_out, 0.0) / context[m, TOLERANCE]
            if debt < least:
                heir, least = rival, debt
        if heir >= 0:
            for m in range(len(context)):
                excess, ruled_out = worst_excess(labels, heir, row, context, m)
                labels[heir, block_start(context, m)] -= max(excess - ruled_out, 0.0)
        elif not kept[row]:
            kept[row], heirs[count] = True, row
            count += 1
