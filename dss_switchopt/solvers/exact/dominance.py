"""Labels, and when one beats another.

A label is a row: its count and traces, two marks an objective, then a block an objective. A
block holds the settled cost, the terms that are still open, and the weight that ties restore
from below, with one entry for each height that the zone's top may have.

In the end a block costs ``settled + trip*x + wait*y - relief*(R + R') - R*B'``, where the rest
of the plan decides `x = W(P)`, `y = W(S)`, the weight `R'` restored elsewhere in the zone, and
the relief `B'` of the faults elsewhere that use `R`. A *context* bounds those four, and one
label beats another if it is no worse anywhere within the bounds.
"""

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.jit import leaf

# Marks are a block's cost at the lowest and the highest (x, y). They settle most comparisons.
MARKS = 3
SETTLED, TRIP, WAIT, RELIEF, RESTORED = range(5)
# A context has a row an objective. From OUTSIDE_RELIEF on it has a column a height.
(
    LOW,
    HIGH_X,
    HIGH_Y,
    COVERED,
    RESTORABLE,
    FIRST_HEIGHT,
    EITHER_SIGN,
    MARGIN,
    SLACK,
    TOLERANCE,
    OUTSIDE_RELIEF,
) = range(11)


@leaf
def heights(context: Floats) -> int:
    """Return how many entries of restored weight a block has."""
    return int(context.shape[1] - OUTSIDE_RELIEF)


@leaf
def block_start(context: Floats, objective: int) -> int:
    """Return the column at which an objective's block starts."""
    return MARKS + 2 * len(context) + objective * (RESTORED + heights(context))


@leaf
def set_marks(labels: Floats, row: int, context: Floats) -> None:
    """Fill a label's marks from its blocks."""
    for objective in range(len(context)):
        at = block_start(context, objective)
        settled, trip, wait = labels[row, at], labels[row, at + TRIP], labels[row, at + WAIT]
        if heights(context):
            settled -= labels[row, at + RELIEF] * labels[row, at + RESTORED + heights(context) - 1]
        labels[row, MARKS + objective] = settled + (trip + wait) * context[objective, LOW]
        labels[row, MARKS + len(context) + objective] = (
            settled + trip * context[objective, HIGH_X] + wait * context[objective, HIGH_Y]
        )


@leaf
def worst_excess(one: Floats, i: int, other: Floats, j: int, context: Floats, m: int) -> float:
    """Return the most by which `one[i]` can cost more than `other[j]` in objective `m`."""
    at = block_start(context, m)
    trip = one[i, at + TRIP] - other[j, at + TRIP]
    wait = one[i, at + WAIT] - other[j, at + WAIT]
    relief = one[i, at + RELIEF] - other[j, at + RELIEF]
    low, high_y = context[m, LOW], context[m, HIGH_Y]
    # x lies between y and its top. R' is capped by y and by what is restorable: hence a kink.
    open_terms = -np.inf
    for y in (low, min(max(context[m, COVERED] + context[m, RESTORABLE], low), high_y), high_y):
        x = context[m, HIGH_X] if trip > 0 else y
        restored = min(y - context[m, COVERED], context[m, RESTORABLE])
        open_terms = max(open_terms, trip * x + wait * y + max(-relief * restored, 0.0))

    own_zone = 0.0 if context[m, FIRST_HEIGHT] < 0 else -np.inf
    other_zones = shortfall = 0.0
    for height in range(heights(context)):
        mine, theirs = one[i, at + RESTORED + height], other[j, at + RESTORED + height]
        if height >= context[m, FIRST_HEIGHT]:
            own_zone = max(own_zone, other[j, at + RELIEF] * theirs - one[i, at + RELIEF] * mine)
        shortfall = max(shortfall, abs(theirs - mine) if context[m, EITHER_SIGN] else theirs - mine)
        other_zones += shortfall * context[m, OUTSIDE_RELIEF + height]
    excess: float = one[i, at] - other[j, at] + open_terms + own_zone + other_zones
    return excess


@leaf
def allowance(context: Floats, m: int, spared: float) -> float:
    """Return by how much a label that spares some devices may be worse, and still win."""
    margin: float = spared * context[m, MARGIN] if spared else 0.0  # It may be infinite.
    tolerance: float = context[m, TOLERANCE]
    return tolerance + margin


@leaf
def beats(one: Floats, i: int, other: Floats, j: int, context: Floats, spared: float) -> bool:
    """Say whether `one[i]` is never worse than `other[j]`, given the margin of spared devices."""
    for m in range(len(context)):
        if worst_excess(one, i, other, j, context, m) > allowance(context, m, spared):
            return False
    return True


@leaf
def outclasses(one: Floats, i: int, other: Floats, j: int, context: Floats) -> bool:
    """Say whether `one[i]` is always better in the last objective by more than its slack."""
    m = len(context) - 1
    if one[i, MARKS + m] >= other[j, MARKS + m] - context[m, SLACK]:
        return False
    return bool(worst_excess(one, i, other, j, context, m) < -context[m, SLACK])
