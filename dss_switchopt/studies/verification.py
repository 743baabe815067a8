"""The third step of a study: check a plan in the model's engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.restoration.cases import ShortcutFailedError
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.studies.protection_check import check_protection
from dss_switchopt.vocabulary.plan import Plan

Given = ParamSpec("Given")
Answer = TypeVar("Answer")


def verify(
    model: Model,
    verifier: PlanVerifier,
    plan: Plan | None,
    limits: TransferLimits | None = None,
    solve_all: bool = False,
) -> Outcome:
    """Solve the plan's switching and its written model. Without a plan, the model as it stands.

    Args:
        limits: the transfer limits that the search ended with.
        solve_all: also solve the zones whose switching uses no tie.
    """
    outcome = Outcome(model, verifier, plan, limits, solve_all)
    if base := model.cases.base:
        # These need the engine, which the result may outlive.
        outcome.restoration, outcome.before  # noqa: B018
        model.cases.confirm_closest()
        if outcome.changes:
            announce("Re-simulating the written model")
            outcome.resimulation = run = model.adapter.resimulate(outcome.changes)
            if run and not base.is_live:
                # Two circuits at 0 V are alike, and that proves nothing.
                outcome.resimulation = replace(run, max_voltage_change_pu=None)
    if verifier.regime.coordinate:
        check_protection(outcome, is_audit=solve_all or not len(outcome.added))
    return outcome


def restartable(
    study: Callable[Concatenate[Model, Given], Answer],
) -> Callable[Concatenate[Model, Given], Answer]:
    """Have a study start again if a plain power flow contradicts the engine's shortcut."""

    @wraps(study)
    def run(model: Model, /, *arguments: Given.args, **keywords: Given.kwargs) -> Answer:
        try:
            return study(model, *arguments, **keywords)
        except ShortcutFailedError:
            model.verifiers.forget()
            return study(model, *arguments, **keywords)

    return run
