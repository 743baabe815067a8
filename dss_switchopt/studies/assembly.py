"""The last step of a study: put all that is known into a `Result`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.reliability.terms import plan_price_per_year, stage_hours
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.results import wording
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.result import Result
from dss_switchopt.rules.schema import Cost
from dss_switchopt.studies import automation_notes
from dss_switchopt.studies.protection_check import protection_assumptions, protection_warnings
from dss_switchopt.studies.sensitivity import key_assumptions
from dss_switchopt.studies.work_order.part import WorkOrder
from dss_switchopt.vocabulary.plan import Plan


def shows_cost(model: Model, objectives: Sequence[str], budget: float | None = None) -> bool:
    """Say whether to report costs: only if the question is about money, or the user gave prices."""
    return "cost" in objectives or budget is not None or model.feeder.rates.has_prices


def as_plan(
    model: Model, verifier: PlanVerifier, codes: tuple[Ints, Ints], values: Floats, with_cost: bool
) -> Plan:
    """Return the plan that adds and removes `codes`, and has these values of the objectives."""
    added, removed = codes
    return Plan(
        model.sites.placements(added),
        verifier.indices(values, with_cost),
        removed=model.sites.placements(removed) if len(removed) else (),
        **verifier.regime._asdict(),
        device_cost_per_year=plan_price_per_year(model.feeder, added) if with_cost else None,
    )


def assemble(
    command: str,
    options: dict[str, Any],
    outcome: Outcome,
    with_cost: bool,
    parts: dict[str, Any],
    notes: list[str],
) -> Result:
    """Return the result. `parts` join its document, and `notes` its warnings."""
    model, verifier = outcome.model, outcome.verifier
    outcome.plan_work = WorkOrder(outcome, options, with_cost)
    objective = options.get("objectives", ["ens"])[0]
    outcome.rank_assumptions = partial(key_assumptions, outcome, objective)
    return Result(
        command=command,
        options=options,
        base=verifier.indices(verifier.base_values, with_cost),
        plan=outcome.plan,
        resimulation=outcome.resimulation,
        warnings=[
            *model.feeder.warnings,
            *model.sites.warnings,
            *notes,
            *_practice_warnings(outcome),
            *automation_notes.warnings(outcome),
            *protection_warnings(outcome),
            *model.engine_warnings(verifier.uses_ties),
        ],
        assumptions=_assumptions(outcome, with_cost),
        outcome=outcome,
        parts=parts,
    )


def _practice_warnings(outcome: Outcome) -> list[str]:
    notes = (
        [wording.practice_sentence(outcome.breaches, outcome.verifier.regime.coordinate)]
        if outcome.breaches
        else []
    )
    if outcome.verifier.regime.coordinate and not outcome.feeder.faults.temporary_per_year.any():
        notes.append(
            "The rules give no temporary faults, so --coordinate cannot tell a fuse from a "
            "recloser by its outages. Set temporary_faults_per_km_year in a [[line]] rule."
        )
    return notes


def _fault_terms(outcome: Outcome) -> list[str]:
    """Say how fuses act, and what may fail."""
    study, practice, notes = outcome.model.rules.study, outcome.model.rules.protection, []
    if outcome.verifier.regime.coordinate:
        action = f"blows it, and its customers wait {practice.fuse_replacement_hours:g} h"
        if practice.scheme == "fuse-saving":
            action = "is cleared by a blink of the recloser or breaker above it"
        notes.append(
            f"At most {counted(practice.max_reclosers_in_series, 'recloser')} and "
            f"{counted(practice.max_fuses_in_series, 'fuse')} in series. A temporary fault behind "
            f"a fuse {action}."
        )
    if study.fuse_failure_share or study.recloser_failure_share:
        notes.append(
            f"A fuse fails to clear {100 * study.fuse_failure_share:g}% of its faults, and a "
            f"recloser {100 * study.recloser_failure_share:g}%."
        )
    if outcome.verifier.uses_ties and study.tie_availability < 1:
        notes.append(f"The ties can be used for {100 * study.tie_availability:g}% of the faults.")
    return notes


def _assumptions(outcome: Outcome, with_cost: bool) -> list[str]:
    model, verifier = outcome.model, outcome.verifier
    times = model.rules.study
    notes = list(model.feeder.assumptions)
    if verifier.restoration == "none":
        notes.append("No restoration: all behind the tripped device wait for the repair.")
    else:
        notes.append(f"Switching restores upstream in {times.upstream_switching_hours:.3g} h.")
    if verifier.uses_ties:
        notes.append(
            f"A transfer through a tie takes {stage_hours(model.feeder, verifier.regime)[2]:.3g} h."
        )
    notes += automation_notes.assumptions(outcome) + _fault_terms(outcome)
    if verifier.is_verified:
        notes += _transfer_terms(model)
        if any(end["narrowed_by_verification"] for end in outcome.transfer_limits):
            notes.append(
                "A transfer that broke a limit is taken to break it with more load too. The proof "
                "or the gap rests on that."
            )
    elif verifier.uses_ties and model.power_flow() is None:
        notes.append("A table has no power flow: only capacity_kw limits a tie.")
    defaults = {
        key: value
        for key, value in vars(Cost()).items()
        if with_cost and key not in model.rules.given.get("cost", {})
    }
    if not verifier.regime.automation:
        defaults.pop("remote_switch_per_year", None)
    if defaults:
        listed = ", ".join(f"{key} = {value:g}" for key, value in defaults.items())
        notes.append(f"Placeholder prices, where the rules and model give none: {listed}.")
    if outcome.protection:
        notes += protection_assumptions(outcome)
    if model.power_flow() and outcome.changes:
        notes += model.adapter.write_back_notes(outcome.changes)
    return notes


def _transfer_terms(model: Model) -> list[str]:
    limits, network = model.rules.limits, model.feeder.tree.network
    generation = "no generation"
    if network.generation_kw:
        generation = (
            f"its {network.generation_kw:,.0f} kW of generation"
            + {
                "model": "",
                "restored-off": ", less what the outage has tripped",
                "off": " switched off",
            }[limits.generation]
        )
    notes = [
        f"Transfers must keep {limits.min_voltage_pu:g} to {limits.max_voltage_pu:g} pu and "
        f"{limits.max_loading_percent:g}% of {limits.rating} rating, or be no worse than the base "
        f"case, at the model's load and with {generation}."
    ]
    if network.limits.buses or network.limits.loading_percent:
        notes.append("Transfers must also keep the model's own limits on buses and branches.")
    if unrated := [network.branches.name[branch] for branch in sorted(network.limits.built_in)]:
        notes.append(
            f"The engine's built-in rating for {counted(len(unrated), 'element')} with none in the "
            f"model: {some(unrated)}."
        )
    return notes
