"""What an engineer must know of the new settings before they go to the field."""

from collections.abc import Iterator

from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, assumption, warning
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.protection.transformers import INRUSH_MULTIPLE, INRUSH_SECONDS


def setting_notes(scheme: Scheme) -> list[Note]:
    """Return what the links rest on, and which lines are unprotected."""
    return [*_links(scheme), *_unprotected(scheme)]


def _links(scheme: Scheme) -> Iterator[Note]:
    if not any(device.is_fuse for device in scheme.new_devices):
        return
    text = (
        f"New links hold {INRUSH_MULTIPLE:g} times the rated current of downstream transformers "
        f"for {INRUSH_SECONDS:g} s. A load above 1 kV stands for transformers of its own size."
    )
    if scheme.site_levels.feeder.assumed_fuse.any():
        text += (
            " They wait for each transformer's assumed fuse, which is taken to be the smallest "
            "link that holds its overload and inrush."
        )
    yield assumption("links-hold-inrush", text)


def _unprotected(scheme: Scheme) -> Iterator[Note]:
    found = {
        device.name: f"{device.name} ({amps:,.0f} A, on a line of {device.conductor_amps:,.0f} A)"
        for device in scheme.new_devices
        if device.settings and (amps := device.settings.slow.phase[0].amps) > device.conductor_amps
    }
    if found:
        yield warning(
            "conductor-unprotected",
            "These are set above the rating of a line in their zone, so they clear its faults but "
            f"not its overload: {some(list(found.values()), 6)}. A lower setting would trip on "
            "load, transfers, inrush or generation, or not wait for a downstream device.",
            list(found),
        )
