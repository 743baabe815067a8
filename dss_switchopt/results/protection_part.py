"""The "protection" part of the result document, and settings.csv."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.protection.curves import DEFINITE, DeviceSettings, Element, rating_amps
from dss_switchopt.protection.grading import reach
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.replay import Replayed
from dss_switchopt.protection.review import Review
from dss_switchopt.protection.scheme import Pair
from dss_switchopt.vocabulary import devices

Row = dict[str, Any]
_TEXTS = ("name", "device", "element", "bus", "status", "upstream")
_NUMBERS = ("load_amps", "strongest_fault_amps", "weakest_fault_amps", "reach")
_SETTINGS = (
    *("link", "link_amps"),
    *("phase_pickup_amps", "phase_curve", "phase_time_dial", "phase_instant_amps"),
    *("ground_pickup_amps", "ground_curve", "ground_time_dial", "ground_instant_amps"),
    "fast_curve",
)


def protection_part(review: Review | None) -> Row:
    """Return the part. There is no review of a model that has no fault currents."""
    if review is None:
        lists = ("devices", "existing_devices", "pairs", "problems", "inherited_problems")
        replay = {"faults": 0, "cleared_correctly": 0, "trials": [], "not_replayed": []}
        return {"passed": True, "checked": False, **{key: [] for key in lists}, "replay": replay}
    protective_devices, tried = (
        review.scheme.protective_devices,
        {one.trial.device for one in review.replayed},
    )
    return {
        "passed": review.passed,
        "checked": True,
        "devices": [_device(review, device) for device in protective_devices if device.is_new],
        "existing_devices": [
            _device(review, device) for device in protective_devices if not device.is_new
        ],
        "pairs": [
            _pair(pair)
            for pair in review.scheme.pairs
            if review.is_audit or pair.is_new or not pair.margin or pair.margin.passed
        ],
        "problems": [conflict.text for conflict in review.problems],
        "inherited_problems": [conflict.text for conflict in review.inherited],
        "replay": {
            "faults": len(review.replayed),
            "cleared_correctly": sum(one.passed for one in review.replayed),
            "trials": [_trial(review, one) for one in review.replayed],
            "not_replayed": [device.name for device in review.zones if device not in tried],
        },
    }


def summary_of(part: Mapping[str, Any]) -> Row:
    """Return what a fleet keeps of a model's part."""
    replay = {key: part["replay"][key] for key in ("faults", "cleared_correctly")}
    return {
        **{key: part[key] for key in ("passed", "checked", "devices", "pairs")},
        "replay": replay,
    }


def settings_columns(part: Mapping[str, Any]) -> dict[str, Sequence[str] | Floats]:
    """Return settings.csv: the new devices, then the existing ones."""
    rows = part["devices"] + part["existing_devices"]
    columns: dict[str, Sequence[str] | Floats] = {}
    for key in (*_TEXTS, *_SETTINGS, *_NUMBERS):
        if key in _NUMBERS or key.endswith(("_amps", "_dial")):
            columns[key] = np.array([row[key] for row in rows], float)
        else:
            columns[key] = [row[key] or "" for row in rows]
    return {**columns, "reversed_by": ["; ".join(row["reversed_by"]) for row in rows]}


def _finite(value: float | None, digits: int) -> float | None:
    return round(float(value), digits) if value is not None and math.isfinite(value) else None


def _device(review: Review, device: ProtectiveDevice) -> Row:
    tree, settings = review.scheme.site_levels.tree, device.settings
    status = "new" if device.is_new else "existing" if settings else "no usable settings"
    return {
        "name": device.name,
        "device": devices.NAMES[device.kind],
        "element": tree.element(device.node),
        "bus": tree.bus_name(device.node),
        "status": status,
        "upstream": device.above.name if device.above else None,
        **dict.fromkeys(_SETTINGS),
        **(_settings(settings, device.is_fuse) if settings else {}),
        "load_amps": _finite(device.peak_amps, 1),
        "strongest_fault_amps": _finite(device.strongest_amps, 0),
        "weakest_fault_amps": _finite(device.weakest_amps, 0),
        "reach": _finite(reach(device, settings), 2) if settings else None,
        "reversed_by": review.reversed_by.get(device.node, []),
    }


def _settings(settings: DeviceSettings, is_fuse: bool) -> Row:
    if is_fuse:
        return {"link": settings.slow.phase[0].curve.name, "link_amps": rating_amps(settings)}
    row: Row = {}
    for side, slow, first in zip(("phase", "ground"), settings.slow, settings.first, strict=True):
        if slow:
            row[f"{side}_pickup_amps"] = round(slow[0].amps, 6)
            row[f"{side}_curve"], row[f"{side}_time_dial"] = slow[0].curve.name, slow[0].dial
        row[f"{side}_instant_amps"] = _instant_amps(first[1:])
    if settings.fast and settings.fast.phase[:1] != settings.slow.phase[:1]:
        row["fast_curve"] = next((element.curve.name for element in settings.fast.phase), None)
    return row


def _instant_amps(elements: Sequence[Element]) -> float | None:
    return max((element.amps for element in elements if element.curve == DEFINITE), default=None)


def _pair(pair: Pair) -> Row:
    row: Row = {"upstream": pair.upper.name, "downstream": pair.lower.name}
    keys = ("rule", "margin_seconds", "required_seconds", "fault", "fault_amps", "passed")
    if (margin := pair.margin) is None:
        return row | dict.fromkeys(keys) | {"rule": "not checked"}
    values = (
        margin.rule,
        _finite(margin.seconds, 6),
        _finite(margin.required_seconds, 6),
        "ground" if margin.is_ground else "phase",
        _finite(margin.fault_amps, 0),
        bool(margin.passed),
    )
    return row | dict(zip(keys, values, strict=True))


def _trial(review: Review, replayed: Replayed) -> Row:
    device, fault, amps = replayed.trial
    return {
        "zone": device.name,
        "bus": review.scheme.site_levels.tree.network.buses.name[fault.bus],
        "strength": "weak" if fault.is_weak else "strong",
        "fault": fault.kind,
        "fault_ohms": fault.ohms,
        "fault_amps": _finite(amps, 0),
        "opened": replayed.opened,
        "first_trip_seconds": _finite(replayed.seconds, 4),
        "passed": replayed.passed,
    }
