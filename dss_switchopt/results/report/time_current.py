"""The data from which the report's script draws a time-current chart for each path."""

import math
from typing import Any

from dss_switchopt.protection.curves import Curve, Shot
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.protection.stations import Span, Station


def time_current_data(scheme: Scheme | None) -> dict[str, Any] | None:
    """Return the curves, the devices that have settings, and each path from its top down."""
    stations = [station for station in scheme.stations if station.settings] if scheme else []
    if not stations:
        return None
    numbers = {station: number for number, station in enumerate(stations)}
    curves: dict[Curve, int] = {}

    def shot(elements: Shot | None) -> list[list[list[float]]] | None:
        if elements is None:
            return None
        return [
            [[curves.setdefault(curve, len(curves)), *rest] for curve, *rest in side]
            for side in elements
        ]

    def device(station: Station) -> dict[str, Any]:
        assert station.settings is not None
        return {
            "name": station.name,
            # Currents through two devices are in the ratio of this.
            "scale": _short(station.share / station.kv),
            "faults": [_span(station.phase_faults), _span(station.ground_faults)],
            **{key: shot(elements) for key, elements in station.settings._asdict().items()},
        }

    devices = [device(station) for station in stations]
    paths = [
        [numbers[upper] for upper in (station, *station.uppers()) if upper in numbers][::-1]
        for station in stations
        if not any(lower.settings for lower in station.lowers())
    ]
    return {
        "curves": [[list(map(_short, axis)) for axis in (c.multiples, c.seconds)] for c in curves],
        "devices": devices,
        "paths": sorted(paths, key=len, reverse=True),
    }


def _short(value: float) -> float:
    return float(f"{value:.4g}")


def _span(span: Span) -> list[float] | None:
    return None if math.isnan(span[0]) else list(map(_short, span))
