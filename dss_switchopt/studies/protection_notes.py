"""What a result says about its protection: what fails, and what it rests on."""

from collections.abc import Iterator, Sequence

import numpy as np

from dss_switchopt.documents.protection import ProtectionPart
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import Note, assumption, warning
from dss_switchopt.protection.load_rule import TRANSFER_LOAD
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.studies.setting_notes import setting_notes

_MOST_NAMED = 3


def warnings(part: ProtectionPart, is_optimal: bool) -> Iterator[Note]:
    """Yield what fails, what could not be checked, and what needs more than these settings."""
    if part.search and part.search.obstacles and not is_optimal:
        names = part.search.prevented_by
        existing = f" In the way: {some(names, 6)}." if names else ""
        yield warning(
            "search-repeated",
            "The best plan within the series limits has no settings, so the search was repeated "
            f"without its cause. {_first(part.search.obstacles)}{existing}",
            names,
        )
    wrong = [
        f"A {trial.strength} {trial.fault} fault at {trial.bus} should open {trial.zone}, and "
        + (
            f"{some(trial.unsettled)} never settle."
            if trial.unsettled
            else f"opens {some(trial.opened) or 'nothing'}."
        )
        for trial in part.replay.trials
        if not (trial.passed or trial.inherited)
    ]
    if failed := [*part.problems, *wrong]:
        yield warning("protection-fails", f"Protection fails. {_first(failed)}")
    if zones := sorted({one.zone for one in part.replay.trials if one.stale_trips_dropped}):
        yield warning(
            "stale-trips",
            "OpenDSS carries out a queued trip after another device has broken the fault, which a "
            f"real control forgets. That opens a wrong device for a fault in {some(zones)}, so "
            "those faults were simulated again without such trips, and are judged by that.",
            zones,
        )
    if part.inherited_problems:
        text = "Inherited from the existing devices:"
        yield warning("inherited-problems", f"{text} {_first(part.inherited_problems)}")
    # The breaker that is assumed at a source may only supply others.
    matters = {*(row.upstream for row in part.devices), *part.ungraded_breakers}
    if unset := [
        row.name
        for row in part.existing_devices
        if row.status != "existing" and (row.element != "source" or row.name in matters)
    ]:
        yield warning(
            "no-settings",
            f"No usable settings, so their pairs and zones are not checked: {some(unset, 6)}. "
            "Give each its phase_amps or link_amps in an [[existing]] rule, where the assumed "
            'breaker has name = "source", or give it a relay or fuse in the model.',
            unset,
        )
    if turned := [row for row in (*part.devices, *part.existing_devices) if row.reversed_by]:
        listed = some([f"{row.name} (by {some(row.reversed_by)})" for row in turned], 6)
        yield warning(
            "reversed-flow",
            "Transfers reverse the flow through these, which then need a second group of "
            f"settings: {listed}.",
            [row.name for row in turned],
        )


def _first(sentences: Sequence[str]) -> str:
    rest = len(sentences) - _MOST_NAMED
    more = [f"result.json has {rest:,} more."] if rest > 0 else []
    return " ".join([*sentences[:_MOST_NAMED], *more])


def assumptions(outcome: Outcome, part: ProtectionPart) -> list[Note]:
    """Return what the ratings and the settings rest on."""
    if outcome.scheme is None:
        return [
            assumption(
                "no-fault-currents",
                "A table has no currents, so any site is taken to suit any kind of device.",
            )
        ]
    site_levels = outcome.scheme.site_levels
    rules = site_levels.rules
    notes = [
        *site_levels.study.assumptions,
        assumption(
            "device-ratings",
            f"A device carries {rules.load_margin:g} times its highest load, and sees the weakest "
            f"fault at its own voltage, to ground through {rules.fault_ohms:g} ohms, with a factor "
            f"of {rules.reach_factor:g}, within {rules.max_clearing_seconds:g} s. "
            f"Reclosers are rated {rules.max_recloser_amps:,g} A and "
            f"break {rules.max_recloser_fault_amps:,g} A; fuses up to {rules.max_fuse_amps:,g} A, "
            f"and {rules.max_fuse_fault_amps:,g} A.",
        ),
    ]
    is_studied = np.isfinite(site_levels.study.levels).any(axis=0)
    if count := int((site_levels.unearthed & is_studied).sum()):
        notes.append(
            assumption(
                "unearthed",
                f"Ground faults are left out at {counted(count, 'bus')} of an unearthed system, "
                "isolated or compensated, where new devices get no ground element: such faults "
                "need a directional one.",
            )
        )
    if names := [site_levels.tree.element(node) for node in site_levels.stand_ins.tolist()]:
        text = (
            "These lines are a few metres long and have the impedance of a transformer, so faults "
            f"beyond them are left to that transformer's own protection: {some(names)}."
        )
        notes.append(assumption("lines-as-transformers", text, names))
    if part.search:
        notes.append(
            assumption(
                "one-plan-set",
                "Only the recommended plan is given settings and fault simulation. Those of other "
                "counts, or of a front, keep the series limits and the ratings.",
            )
        )
    return (
        notes
        + setting_notes(outcome.scheme)
        + _fast_shots(outcome.scheme)
        + _unchecked(outcome.scheme, part)
    )


def _unchecked(scheme: Scheme, part: ProtectionPart) -> list[Note]:
    """Warn of the relays that a graded breaker has besides, and of transfers that load it."""
    graded = [one for one in scheme.protective_devices if one.settings and not one.is_new]
    relays = [relay for one in graded for relay in scheme.site_levels.relays(one.node)]
    notes = []
    if unread := [relay.name for relay in relays if not relay.settings]:
        text = (
            "These open a graded breaker too, but have no overcurrent settings, so only fault "
            f"simulation tries them: {some(unread, 6)}."
        )
        notes.append(warning("relays-not-graded", text, unread))
    loaded = [found for found in scheme.conflicts if found.cause == TRANSFER_LOAD]
    if loaded := [found for found in loaded if found.text not in part.problems]:
        names = [found.parties[0].name for found in loaded]
        notes.append(warning("transfer-load", _first([found.text for found in loaded]), names))
    return notes


def _fast_shots(scheme: Scheme) -> list[Note]:
    """Say which fuses the scheme does not save, and where two fast trips stand in series."""
    every, notes = scheme.protective_devices, []
    fuses = [device for device in every if device.is_fuse]
    blown = [fuse.name for fuse in fuses if not fuse.saved_by]
    if blown and scheme.site_levels.rules.scheme == "fuse-saving":
        text = (
            f"No fast trip saves {len(blown):,} of {counted(len(fuses), 'fuse')}, so temporary "
            f"faults are counted as blowing them: {some(blown, 6)}."
        )
        notes.append(warning("fuses-not-saved", text, blown))
    if early := [
        device.name
        for device in every
        if device.is_new and device.settings and device.settings.fast
        if any(lower.saved_by is not device for lower in device.below)
    ]:
        text = (
            f"A fast first operation may blink {some(early)} for a fault that a downstream device "
            "clears. The indices assume that it is held back, as by sequence coordination."
        )
        notes.append(assumption("fast-trip-held-back", text, early))
    return notes
