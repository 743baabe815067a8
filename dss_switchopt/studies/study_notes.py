"""The notes that any study of a model has: what qualifies it, and what it assumed."""

from collections.abc import Iterable, Iterator

from dss_switchopt.gaps.figures import absurd_figures
from dss_switchopt.gaps.finding import gap_notes
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import Note, assumption, warning
from dss_switchopt.reliability.terms import stage_hours
from dss_switchopt.studies import (
    automation_notes,
    limit_notes,
    money_notes,
    planned_ties,
    protection_notes,
)
from dss_switchopt.studies.verification import Checked


def study_notes(checked: Checked, with_cost: bool, own: Iterable[Note] = ()) -> list[Note]:
    """Return the warnings, with a study's `own` among them, and then the assumptions."""
    (outcome, _, protection), model = checked, checked.outcome.model
    own = list(own)
    is_optimal = bool(outcome.plan and outcome.plan.optimal)
    return [
        *absurd_figures(model.rules),
        *gap_notes(model.feeder, outcome.verifier.regime),
        *model.feeder.warnings,
        *model.sites.warnings,
        *own,
        *_practice_warnings(outcome),
        *money_notes.warnings(outcome),
        *automation_notes.warnings(outcome),
        *(note for note in planned_ties.notes(outcome) if note not in own),
        *(protection_notes.warnings(protection, is_optimal) if protection else ()),
        *model.engine_warnings(outcome.verifier.uses_ties),
        *limit_notes.warnings(outcome),
        *_assumptions(outcome, with_cost),
        *(protection_notes.assumptions(outcome, protection) if protection else ()),
        *(
            model.adapter.write_back_notes(outcome.changes)
            if model.power_flow() and outcome.changes
            else ()
        ),
    ]


def _practice_warnings(outcome: Outcome) -> Iterator[Note]:
    if outcome.breaches:
        remedy = "Use --coordinate for a plan that can be built."
        if outcome.verifier.regime.coordinate:
            remedy = "Change the plan, or the [protection] rules that --coordinate holds it to."
        text = f"This plan breaks protection practice: {'; '.join(outcome.breaches)}. {remedy}"
        yield (warning("practice-breach", text))
    if outcome.verifier.regime.coordinate and not outcome.feeder.faults.temporary_per_year.any():
        yield warning(
            "no-temporary-faults",
            "The rules give no temporary faults, so --coordinate cannot tell a fuse from a "
            "recloser by its outages. Set temporary_faults_per_km_year in a [[line]] rule.",
        )


def _fault_terms(outcome: Outcome) -> Iterator[Note]:
    """Say how fuses act, and what may fail."""
    study, practice = outcome.model.rules.study, outcome.model.rules.protection
    if outcome.verifier.regime.coordinate:
        action = blown = f"blows it, and its customers wait {practice.fuse_replacement_hours:g} h"
        if practice.scheme == "fuse-saving":
            action = "is cleared by a blink of the upstream recloser or breaker"
        if outcome.scheme:
            action = f"{blown}, unless a fast trip upstream is in time to save it"
        yield assumption(
            "protection-practice",
            f"At most {counted(practice.max_reclosers_in_series, 'recloser')} and "
            f"{counted(practice.max_fuses_in_series, 'fuse')} in series. A temporary fault "
            f"downstream of a fuse {action}.",
        )
    if study.fuse_failure_share or study.recloser_failure_share:
        yield assumption(
            "failure-shares",
            f"A fuse fails to clear {100 * study.fuse_failure_share:g}% of its faults, and a "
            f"recloser {100 * study.recloser_failure_share:g}%.",
        )
    if outcome.verifier.uses_ties and study.tie_availability < 1:
        yield assumption(
            "tie-availability",
            f"The ties can be used for {100 * study.tie_availability:g}% of the faults.",
        )


def _assumptions(outcome: Outcome, with_cost: bool) -> Iterator[Note]:
    model, verifier = outcome.model, outcome.verifier
    times = model.rules.study
    yield from model.feeder.assumptions
    if verifier.restoration == "none":
        yield assumption(
            "no-restoration",
            "No restoration: all downstream of the tripped device wait for the repair.",
        )
    else:
        yield assumption(
            "switching-time",
            f"Switching restores upstream in {times.upstream_switching_hours:.3g} h.",
        )
    if verifier.uses_ties:
        yield assumption(
            "transfer-time",
            "A transfer through a tie takes "
            f"{stage_hours(model.feeder, verifier.regime)[2]:.3g} h.",
        )
    yield from automation_notes.assumptions(outcome)
    yield from _fault_terms(outcome)
    if verifier.is_verified:
        yield from limit_notes.assumptions(model)
        if any(end.narrowed_by_verification for end in outcome.transfer_limits):
            yield assumption(
                "larger-transfers-fail",
                "A transfer that broke a limit is taken to break it with more load too. The "
                "proof or the gap rests on that.",
            )
    elif verifier.uses_ties and model.power_flow() is None:
        yield assumption(
            "no-power-flow", "A table has no power flow: only capacity_kw limits a tie."
        )
    if with_cost:
        yield from money_notes.assumptions(outcome)
