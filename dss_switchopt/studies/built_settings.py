"""Whether built devices are set as their stored result says.

Their settings are chosen again when they are put into the model. Another release, other rules or a
newer model can give other ones.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.models.model import Model
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, caveat
from dss_switchopt.protection.curves import DeviceSettings, rating_amps

# An engine gives a figure back with fewer digits.
_ROUNDING = 1e-3


def set_otherwise(model: Model, given: GivenPlan) -> Iterator[Note]:
    """Yield a note if the model, which has a plan's devices, sets some of them differently."""
    scheme = Outcome(model, model.verifiers.get(given.plan.regime), None, None, False).scheme
    now = {
        model.feeder.element_and_bus(device.node): _figures(device.settings, device.is_fuse)
        for device in (scheme.protective_devices if scheme else ())
        if device.settings
    }
    differing = [
        row
        for row in given.settings
        if _differs(row, now.get((str(row.get("element")), str(row.get("bus"))), {}))
    ]
    if differing:
        sites = [f"{row['element']}@{row['bus']}" for row in differing]
        text = (
            f"These built devices are taken to have other settings than their result lists: "
            f"{some(sites)}. Compare settings.csv with the field, and declare the real ones in "
            "[[existing]] rules."
        )
        yield caveat("built-settings-differ", text, [row["element"] for row in differing])


def _figures(settings: DeviceSettings, is_fuse: bool) -> dict[str, float | None]:
    if is_fuse:
        return {"link_amps": rating_amps(settings)}
    figures: dict[str, float | None] = {}
    for side, elements in zip(("phase", "ground"), settings.slow, strict=True):
        for element in elements[:1]:
            figures |= {f"{side}_pickup_amps": element.amps, f"{side}_time_dial": element.dial}
    return figures


def _differs(row: Mapping[str, Any], figures: Mapping[str, float | None]) -> bool:
    return any(
        isinstance(stored := row.get(key), int | float)
        and not math.isclose(stored, value or 0.0, rel_tol=_ROUNDING)
        for key, value in figures.items()
    )
