"""Estimates many rates at once from few faults, each drawn towards its class's.

A zone's count is Poisson. Its rate is its class's level times a gamma variable of mean 1, whose
spread says how much that class's zones differ. Neither the level nor that spread is known, so the
estimate averages over a grid of both, each point weighted by how well it explains the counts. With
the best point alone, the intervals of a short record would be too narrow.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from dss_switchopt.plumbing.arrays import Floats, Ints

# Before any fault is seen, zones differ by about 60%, and a class's level is near the feeder's.
# Both beliefs are log-normal, and wide: one standard deviation is a factor of 2.2.
_LIKELY_SPREAD, _LOG_DOUBT = 0.6, 0.8
_SPREADS = np.geomspace(0.05, 3.0, 25)
# Steps in the logarithm of a level. They are finest in the middle, where a long record peaks.
_STEPS = np.sinh(np.linspace(-5.5, 5.5, 61)) / 40


class Estimate(NamedTuple):
    """By zone, the factor on its expected count, and its standard error as a share of that.

    Attributes:
        unevenness: the spread between the zones of one class, on average.
    """

    factor: Floats
    spread: Floats
    unevenness: float


def estimate(counts: Floats, expected: Floats, classes: Ints) -> Estimate:
    """Return the posterior of each zone's factor."""
    overall = counts.sum() / expected.sum()
    log_prior = -0.5 * (np.log(_SPREADS / _LIKELY_SPREAD) / _LOG_DOUBT) ** 2
    mean, square, unevenness = np.empty((3, len(counts)))
    for kind in np.unique(classes):
        zones = classes == kind
        given = [_one_class(counts[zones], expected[zones], overall, at**-2) for at in _SPREADS]
        log_weight = log_prior + [evidence for evidence, _ in given]
        weight = np.exp(log_weight - log_weight.max())
        weight /= weight.sum()
        mean[zones], square[zones] = weight @ np.stack([moments for _, moments in given], axis=1)
        unevenness[zones] = weight @ _SPREADS
    spread = np.sqrt(square / mean**2 - 1)
    return Estimate(mean, spread, float(np.average(unevenness, weights=expected)))


def _one_class(
    counts: Floats, expected: Floats, overall: float, shape: float
) -> tuple[float, Floats]:
    """Return the log-likelihood of a class's counts, and the moments of its zones' factors."""
    level = (counts.sum() + 1) / (expected.sum() + 1 / overall) * np.exp(_STEPS)
    prior_rate = shape / level[:, None]
    shapes, rates = shape + counts, prior_rate + expected
    by_zone = gammaln(shapes) - gammaln(shape) + shape * np.log(prior_rate) - shapes * np.log(rates)
    log_weight = by_zone.sum(axis=1) + np.log(np.gradient(_STEPS))
    log_weight -= 0.5 * (np.log(level / overall) / _LOG_DOUBT) ** 2
    weight = np.exp(log_weight - log_weight.max())
    moments = weight @ np.stack([shapes / rates, shapes * (shapes + 1) / rates**2]) / weight.sum()
    return float(log_weight.max() + np.log(weight.sum())), moments
