"""Shares a budget of devices between independent models, exactly."""

from collections.abc import Sequence

import numpy as np

from dss_switchopt.solvers.problem import TOLERANCE


def share_budget(curves: Sequence[dict[int, float]], budget: int) -> list[int] | None:
    """Return the count for each curve that minimises their sum; None if no choice fits.

    A curve gives the value at each count, and need not be convex. Of equal sums, the one with
    the fewest devices wins, and then the one that favours the earlier curves.
    """
    tolerance = 10 * TOLERANCE * sum(max(curve.values()) for curve in curves)
    least = np.full(budget + 1, np.inf)  # By the number of devices used.
    least[0] = 0.0
    choices = np.zeros((len(curves), budget + 1), np.int32)
    for choice, curve in zip(choices, curves, strict=True):
        before, least = least, np.full(budget + 1, np.inf)
        for count in sorted(count for count in curve if count <= budget):
            total = before[: budget + 1 - count] + curve[count]
            better = total < least[count:] - tolerance
            least[count:][better], choice[count:][better] = total[better], count
    if np.isinf(least.min()):
        return None
    left, counts = int((least <= least.min() + tolerance).argmax()), []
    for choice in choices[::-1]:
        counts.append(int(choice[left]))
        left -= counts[-1]
    return counts[::-1]
