"""Intervals for positive figures, from the gamma distribution."""

import numpy as np
from scipy.special import gammaincinv

from dss_switchopt.plumbing.arrays import Floats

CONFIDENCE = 0.9
_TAIL = (1 - CONFIDENCE) / 2


def interval(mean: float, spread: float) -> tuple[float, float]:
    """Return the central interval of a gamma distribution. Its spread is a share of its mean."""
    shape = 1 / max(spread, 1e-6) ** 2
    low, high = gammaincinv(shape, [_TAIL, 1 - _TAIL]) * mean / shape
    return float(low), float(high)


def count_interval(total: float, spread: float) -> tuple[float, float]:
    """Return Jeffreys' interval for a total that is as uncertain as a count of 1 / spread²."""
    count = spread**-2
    return interval(total * (count + 0.5) / count, (count + 0.5) ** -0.5)


def total_interval(by_day: Floats) -> tuple[float, float]:
    """Return an interval for the expected value of a sum over days.

    A record that happens to lack large outages looks both good and steady. So the upper end allows
    for one more day like the worst.
    """
    total, worst = float(by_day.sum()), float(by_day.max())
    variance = len(by_day) * float(by_day.var(ddof=1)) if len(by_day) > 1 else total**2
    low, _ = interval(total, np.sqrt(variance) / total)
    _, high = interval(total + worst, np.sqrt(variance + worst**2) / (total + worst))
    return low, high


def combined(first: float, second: float) -> float:
    """Return the spread of the product of two independent factors."""
    return float(np.sqrt((1 + first**2) * (1 + second**2) - 1))
