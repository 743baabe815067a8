"""The mean of each load's own shape, as a share of the load's kW."""

from typing import Any

import numpy as np

from dss_switchopt.adapters.opendss.engine.bulk import Elements
from dss_switchopt.plumbing.arrays import Floats

_STATUS_FIXED = 1


def load_factors(dss: Any, loads: Elements) -> Floats:
    """Return the mean of each load's yearly shape, or else its daily one. NaN if it has none."""
    factors = np.full(len(loads), np.nan)
    if not len(loads) or not loads.given("yearly", "daily").any():
        return factors
    rows_of: dict[str, list[int]] = {}
    shapes = zip(loads.references("yearly"), loads.references("daily"), strict=True)
    for row, (yearly, daily) in enumerate(shapes):
        if yearly or daily:
            rows_of.setdefault(yearly or daily, []).append(row)
    kw = loads.numbers("kw")
    for name, rows in rows_of.items():
        dss.LoadShape.Name(name)
        factors[rows] = _mean(dss.LoadShape)
        if dss.LoadShape.UseActual():
            factors[rows] /= np.where(kw[rows] > 0, kw[rows], np.nan)
    # The engine holds a fixed load at its kW, whatever its shape.
    factors[loads.integers("status") == _STATUS_FIXED] = 1.0
    return np.where(np.isfinite(factors), factors, np.nan)


def _mean(shape: Any) -> float:
    """Return the active shape's mean over time. While a load exports, it loses no energy."""
    if not shape.Npts():
        return np.nan
    values = np.asarray(shape.PMult(), float).clip(0)
    hours = np.asarray(shape.TimeArray(), float)
    if shape.HrInterval() > 0 or len(hours) != len(values) or hours[-1] <= hours[0]:
        return float(values.mean())
    return float(np.trapezoid(values, hours) / (hours[-1] - hours[0]))
