"""Checks the protection of an outcome, and says what that rests on."""

from functools import partial

from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.protection.review import reversing_ties, review
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.results import protection_text
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.protection_part import protection_part
from dss_switchopt.vocabulary.plan import Plan


def check_protection(outcome: Outcome, is_audit: bool) -> None:
    """Grade and replay the written model. An audit holds existing devices to the rules too."""
    model, verifier = outcome.model, outcome.verifier
    if model.coordinator is None:
        outcome.protection = protection_part(None)
        return
    changes = outcome.changes or model.changes(Plan(restoration=verifier.restoration), verifier)
    scheme = model.coordinator.scheme(outcome.added, outcome.removed, changes.peak_amps)
    ties = reversing_ties(scheme, model.cases.ends, outcome.assessed.cases)
    verdict = review(scheme, is_audit, ties, partial(model.adapter.replay, changes))
    outcome.scheme, outcome.protection = scheme, protection_part(verdict)


def protection_warnings(outcome: Outcome) -> list[str]:
    """Return what qualifies the protection, if it was checked."""
    if outcome.protection is None:
        return []
    return protection_text.warnings(outcome.protection, bool(outcome.plan and outcome.plan.optimal))


def protection_assumptions(outcome: Outcome) -> list[str]:
    """Return what the ratings and the settings rest on."""
    if outcome.scheme is None:
        return ["A table has no currents, so any site is taken to suit any kind of device."]
    site_levels = outcome.scheme.site_levels
    rules, feeder = site_levels.rules, site_levels.feeder
    notes = [
        *site_levels.study.assumptions,
        f"A device carries {rules.load_margin:g} times its highest load, and sees the weakest "
        f"fault at its own voltage, to ground through {rules.fault_ohms:g} ohms, with a factor of "
        f"{rules.reach_factor:g}. Reclosers are rated {rules.max_recloser_amps:,g} A and break "
        f"{rules.max_recloser_fault_amps:,g} A; fuses up to {rules.max_fuse_amps:,g} A, and "
        f"{rules.max_fuse_fault_amps:,g} A.",
    ]
    if count := int(site_levels.unearthed.sum()):
        notes.append(
            f"Ground faults are left out at {counted(count, 'bus')} of an unearthed system, where "
            "no overcurrent device sees them."
        )
    if "search" in (outcome.protection or {}):
        notes.append(
            "Only the recommended plan is given settings and replayed. Those of other counts, or "
            "of a front, keep the series limits and the ratings."
        )
    if feeder.assumed_fuse.any():
        notes.append("The assumed fuses of service transformers have no links, and are not graded.")
    return notes + _fast_shots(outcome.scheme)


def _fast_shots(scheme: Scheme) -> list[str]:
    """Name the devices whose first operation also answers faults that others are to clear."""
    saves = scheme.site_levels.rules.scheme == "fuse-saving"
    early = [
        device.name
        for device in scheme.protective_devices
        if device.settings and device.settings.fast
        if any(not (saves and lower.is_fuse) for lower in device.lowers())
    ]
    if not early:
        return []
    return [
        f"A fast first operation may blink {some(early)} for a fault that a device below clears. "
        "The indices assume that it is held back, as by sequence coordination."
    ]
