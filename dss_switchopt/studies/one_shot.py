"""What the indices leave out where a device trips once and does not reclose.

They take every recloser and breaker to clear a temporary fault with a blink. One with a single shot
locks out instead, and those downstream wait for a crew, as they do for a blown fuse.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dss_switchopt.documents.money import Target
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, assumption, caveat, warning
from dss_switchopt.presentation.formats import COST, ENS, SAIDI, SAIFI, Index, index_of
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.reliability.behaviour import FUSE, WEIGHT
from dss_switchopt.reliability.terms import fault_coefficients
from dss_switchopt.vocabulary.options import OBJECTIVES
from dss_switchopt.vocabulary.plan import Indices

# Plans that differ by less than this share count as equally good, as a device's other sites do.
_SLIGHT = 0.01
_CODE = "no-reclosing-on-cable"


class _Lockouts(NamedTuple):
    """The temporary faults that some devices answer, and what they would add to each index."""

    per_year: float
    rises: dict[Index, float]
    text: str


def one_shot_notes(outcome: Outcome, indices: Indices, targets: Sequence[Target]) -> Iterator[Note]:
    """Yield which devices do not reclose, and by how much the `indices` are too low for that."""
    if (scheme := outcome.scheme) is None:
        return
    once = [
        device
        for device in scheme.protective_devices
        if not device.is_fuse and device.settings and device.settings.dead_seconds == ()
    ]
    if new := {device.name: device.node for device in once if device.is_new}:
        lockouts = _lockouts(outcome, scheme, list(new.values()), indices)
        share = outcome.feeder.rules.protection.max_cable_share
        text = (
            f"Over {share:.0%} of their zones is cable, so these trip once and do not reclose: "
            f"{some(list(new), 6)}."
        )
        if lockouts.per_year:
            level = caveat if _could_overturn(lockouts, indices, targets) else warning
            remedy = "Raise max_cable_share to let them reclose, or --exclude their sites."
            yield level(_CODE, f"{text} {lockouts.text} {remedy}", new)
        else:
            yield assumption(_CODE, text, new)
    if old := {device.name: device.node for device in once if not device.is_new}:
        lockouts = _lockouts(outcome, scheme, list(old.values()), indices)
        if lockouts.per_year:
            text = f"These existing devices have one shot: {some(list(old), 6)}. {lockouts.text}"
            yield warning("existing-one-shot", text, old)


def _lockouts(outcome: Outcome, scheme: Scheme, nodes: list[int], indices: Indices) -> _Lockouts:
    feeder, verifier = outcome.feeder, outcome.verifier
    heads = scheme.heads[feeder.faults.node]
    inside = np.isin(heads, nodes)
    by_pair = [
        fault_coefficients(feeder, verifier.regime, pair.harm)[FUSE][inside]
        @ verifier.evaluator.below[heads[inside], row, WEIGHT]
        for row, pair in enumerate(verifier.pairs)
    ]
    by_measure = verifier.evaluator.by_measure(np.array(by_pair)).tolist()
    every = dict(zip(map(index_of, OBJECTIVES), by_measure, strict=False))
    rises = {one: every[one] for one in (ENS, SAIDI, SAIFI, COST) if one.of(indices) is not None}
    per_year = float(feeder.faults.temporary_per_year[inside].sum())
    added = f"{ENS.text(rises[ENS])} kWh a year"
    if SAIDI in rises:
        added += f", {SAIDI.text(rises[SAIDI])} h to SAIDI and {SAIFI.text(rises[SAIFI])} to SAIFI"
    text = (
        f"The indices count the {per_year:.2g} temporary faults a year in their zones as blinks. "
        f"As outages of {feeder.rules.protection.fuse_replacement_hours:g} h, they add {added}."
    )
    return _Lockouts(per_year, rises, text)


def _could_overturn(lockouts: _Lockouts, indices: Indices, targets: Sequence[Target]) -> bool:
    """Say whether another plan could be clearly better, or a ceiling would be missed after all."""
    ceilings = {target.index: target.ceiling for target in targets if target.met}
    for index, rise in lockouts.rises.items():
        value = index.of(indices) or 0.0
        if rise > _SLIGHT * value or value + rise > ceilings.get(index.key, np.inf):
            return True
    return False
