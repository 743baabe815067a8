"""Shares a budget of devices or of money between independent models, exactly."""

from collections.abc import Sequence

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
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


def share_money(fronts: Sequence[Floats], budget: float) -> list[int] | None:
    """Return the row of each front that minimises their sum; None if no choice fits.

    A front has rows of (price, value). Of equal sums, the cheapest wins.
    """
    tolerance = 10 * TOLERANCE * sum(front[:, 1].max() for front in fronts)
    # No choice need be kept that, with the best still to come at this rate, misses a known one.
    rate = clearing_rate(fronts, budget)
    best = [(front[:, 1] + rate * front[:, 0]).min() for front in fronts]
    known = _value_of_a_fit(fronts, budget, rate)
    totals, steps = np.zeros((1, 2)), []
    for place, front in enumerate(fronts):
        sums = (totals[:, None] + front).reshape(-1, 2)
        floor = sums[:, 1] + rate * (sums[:, 0] - budget) + sum(best[place + 1 :])
        rows = np.flatnonzero(
            (sums[:, 0] <= budget * (1 + 1e-12)) & (floor <= known + 1e3 * tolerance)
        )
        if not len(rows):
            return None
        rows = rows[np.lexsort((sums[rows, 1], sums[rows, 0]))]
        lowest_so_far = np.minimum.accumulate(np.append(np.inf, sums[rows[:-1], 1]))
        rows = rows[sums[rows, 1] < lowest_so_far - tolerance]
        totals = sums[rows]
        steps.append(np.divmod(rows, len(front)))
    chosen, row = [], len(totals) - 1
    for earlier, own in reversed(steps):
        chosen.append(int(own[row]))
        row = earlier[row]
    return chosen[::-1]


def clearing_rate(fronts: Sequence[Floats], budget: float) -> float:
    """Return the least value per unit of money at which each front's best rows fit together."""
    low, high = 0.0, 1e-12
    if _spent_at(fronts, low) <= budget:
        return low
    while _spent_at(fronts, high) > budget and high < 1e30:
        low, high = high, 16 * high
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _spent_at(fronts, middle) > budget else (low, middle)
    return high


def _best_rows(fronts: Sequence[Floats], rate: float) -> Floats:
    return np.array([front[(front[:, 1] + rate * front[:, 0]).argmin()] for front in fronts])


def _spent_at(fronts: Sequence[Floats], rate: float) -> float:
    return float(_best_rows(fronts, rate)[:, 0].sum())


def _value_of_a_fit(fronts: Sequence[Floats], budget: float, rate: float) -> float:
    spent, value = _best_rows(fronts, rate).sum(axis=0)
    return float(value) if spent <= budget else np.inf
