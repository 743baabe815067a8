"""Where on earth a model's buses lie, if that is known. A projection is never guessed."""

from typing import Any

import numpy as np

from dss_switchopt.grid.network import Network
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.presentation.maps.layout import looks_like_degrees

_KM_A_DEGREE = 111.2
# Lines do not run straight, but a drawing in km or miles is out by a factor of 70 or more.
_LENGTHS_AGREE_WITHIN, _LINES_COMPARED = 10.0, 10_000
# Grids are used somewhat beyond the area that they were made for.
_BEYOND_ITS_AREA_DEGREES = 5.0
NEEDS_CRS = (
    "There is no plan.geojson, as the coordinates are not longitude and latitude. If they are "
    "projected, name their system, as in --crs EPSG:25832."
)


def has_coordinates(network: Network) -> bool:
    """Say whether any bus has a place."""
    return bool(np.isfinite(np.add(*network.buses.xy.T)).any())


def longitudes_and_latitudes(network: Network, crs: str | None) -> Floats | None:
    """Return [bus, longitude or latitude], with NaN for a bus without a place.

    Without a `crs`, the coordinates are returned as they are, or not at all.
    """
    if crs is None:
        return network.buses.xy if _is_in_degrees(network) else None
    if not has_coordinates(network):
        raise InputError(
            "--crs needs bus coordinates, and the model has none. Add them, or drop it."
        )
    return _unprojected(network, crs)


def _is_in_degrees(network: Network) -> bool:
    """Small numbers may be a mere drawing, so they must also agree with the lines' lengths."""
    xy, branches = network.buses.xy, network.branches
    if any((np.abs(xy[:, axis]) > most).any() for axis, most in enumerate((180, 90))):
        return False
    if not has_coordinates(network):
        return False
    sample = slice(None, None, 1 + len(branches.name) // _LINES_COMPARED)
    near, far = xy[branches.bus[sample, 0]], xy[branches.bus[sample, 1]]
    length_km = branches.length_km[sample]
    east, north = (far - near).T
    drawn_km = _KM_A_DEGREE * np.hypot(east * np.cos(np.radians(near[:, 1])), north)
    known = (drawn_km > 0) & (length_km > 0)
    if not known.any():
        return looks_like_degrees(xy[np.isfinite(xy).all(axis=1)])
    ratio = np.median(drawn_km[known] / length_km[known])
    return bool(1 / _LENGTHS_AGREE_WITHIN < ratio < _LENGTHS_AGREE_WITHIN)


def _unprojected(network: Network, crs: str) -> Floats:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"--crs is '{crs}', which names no system of map coordinates. Give an EPSG code, as "
            "in EPSG:25832."
        )
    if system.is_projected and _is_in_degrees(network):
        raise InputError(
            f"--crs {crs} is a projection, but the model's coordinates are longitude and latitude "
            "already. Drop it."
        )
    xy = network.buses.xy
    placed = np.isfinite(xy).all(axis=1)
    degrees = np.full(xy.shape, np.nan)
    degrees[placed] = np.column_stack(transformer.transform(*xy[placed].T))
    if len(astray := np.flatnonzero(placed & ~_is_within(degrees, system.area_of_use))):
        x, y = xy[astray[0]]
        raise InputError(
            f"Bus {network.buses.name[astray[0]]} at {x:.10g}, {y:.10g} lies far outside the area "
            f"of --crs {crs} ({system.name}). Check the system, its unit, and that x is east."
        )
    return degrees.round(8)


def _is_within(degrees: Floats, area: Any) -> Any:
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    longitude, latitude = np.nan_to_num(degrees, nan=999, posinf=999, neginf=999).T
    room = _BEYOND_ITS_AREA_DEGREES
    # An area may cross the date line.
    across = (longitude - west + room) % 360 <= ((east - west) % 360 or 360) + 2 * room
    on_earth = (np.abs(longitude) <= 180) & (np.abs(latitude) <= 90)
    return on_earth & across & (south - room <= latitude) & (latitude <= north + room)
