"""The third step of a study: check a plan in the model's engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from dss_switchopt.documents.protection import ProtectionPart
from dss_switchopt.documents.resimulation import Resimulation
from dss_switchopt.models.model import Model
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection.engine import Clearing, Fault
from dss_switchopt.protection.part import protection_part
from dss_switchopt.protection.review import Review, reversing_ties, review
from dss_switchopt.protection.suggestion_part import suggestions_for
from dss_switchopt.restoration.cases import ShortcutFailedError
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.vocabulary.plan import Plan

Given = ParamSpec("Given")
Returned = TypeVar("Returned")


class Checked(NamedTuple):
    """An outcome, and what the engine made of its written model."""

    outcome: Outcome
    resimulation: Resimulation | None = None
    protection: ProtectionPart | None = None


def verify(
    model: Model,
    verifier: PlanVerifier,
    plan: Plan | None,
    limits: TransferLimits | None = None,
    solve_all: bool = False,
) -> Checked:
    """Solve the plan's switching and its written model. Without a plan, the model as it stands.

    Args:
        limits: the transfer limits that the search ended with.
        solve_all: also solve the zones whose switching uses no tie, and audit the existing devices.
    """
    outcome, run = Outcome(model, verifier, plan, limits, solve_all), None
    if base := model.cases.base:
        # These need the engine, which the result may outlive.
        outcome.restoration, outcome.before  # noqa: B018
        model.cases.confirm_closest()
        if outcome.changes:
            announce("Re-simulating the written model")
            run = model.adapter.resimulate(outcome.changes)
            if run and not base.is_live:
                # Two circuits at 0 V are alike, and that proves nothing.
                run = replace(run, max_voltage_change_pu=None)
    if not verifier.regime.coordinate:
        return Checked(outcome, run)
    part = protection_part(_reviewed(outcome, is_audit=solve_all))
    if (
        model.coordinator
        and (scheme := outcome.scheme)
        and (scheme.conflicts or scheme.ended_conflicts)
    ):
        codes = outcome.added, outcome.removed
        suggestions = suggestions_for(model.coordinator, (*codes, verifier.loading(*codes)))
        part = replace(part, suggestions=suggestions)
    return Checked(outcome, run, part)


def _reviewed(outcome: Outcome, is_audit: bool) -> Review | None:
    """Grade and replay the written model. An audit holds existing devices to the rules too."""
    model, verifier = outcome.model, outcome.verifier
    if outcome.scheme is None:
        return None

    def as_it_stands(faults: list[Fault]) -> list[Clearing]:
        unplanned = model.changes(Plan(restoration=verifier.restoration), verifier)
        return model.adapter.replay(unplanned, faults)

    planned = partial(model.adapter.replay, outcome.changes) if outcome.changes else as_it_stands
    ties = reversing_ties(outcome.scheme, model.cases.ends, outcome.assessed.cases)
    return review(outcome.scheme, is_audit, ties, (planned, as_it_stands))


def restartable(
    study: Callable[Concatenate[Model, Given], Returned],
) -> Callable[Concatenate[Model, Given], Returned]:
    """Have a study start again if a plain power flow contradicts the engine's shortcut."""

    @wraps(study)
    def run(model: Model, /, *arguments: Given.args, **keywords: Given.kwargs) -> Returned:
        try:
            return study(model, *arguments, **keywords)
        except ShortcutFailedError:
            model.forget_transfers()
            return study(model, *arguments, **keywords)

    return run
