"""The simulated years as the result document gives them."""

from typing import Any

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.uncertainty.years import Years


def statistics(values: Floats) -> dict[str, Any]:
    """Return the mean with its standard error, the median and the 90th percentile."""
    median, high = np.percentile(values, [50, 90]).tolist()
    error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
    return {"mean": float(values.mean()), "p50": median, "p90": high, "standard_error": error}


def years_part(years: Years, levels: list[int], max_saidi: float | None) -> dict[str, Any]:
    """Return "risk.years.before" or "risk.years.after"."""
    part: dict[str, Any] = {}
    for key in ("saifi", "saidi_hours", "ens_kwh"):
        values = getattr(years, key)
        percentiles = [float(f"{value:.5g}") for value in np.percentile(values, range(100))]
        part[key] = {**statistics(values), "percentiles": percentiles}
    part["cemi"] = {
        str(n): statistics(shares) for n, shares in zip(levels, years.cemi, strict=True)
    }
    part["chance_above_max_saidi"] = (
        None if max_saidi is None else float((years.saidi_hours > max_saidi).mean())
    )
    return part
