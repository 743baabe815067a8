"""The last step of a study: put all that is known into a `Result`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dss_switchopt.documents.study import Answer, StudyOptions
from dss_switchopt.models.model import Model
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.results.result import Result
from dss_switchopt.studies.economics import plan_economics, targets
from dss_switchopt.studies.one_shot import one_shot_notes
from dss_switchopt.studies.planned_ties import planned_ties
from dss_switchopt.studies.study_notes import study_notes
from dss_switchopt.studies.verification import Checked
from dss_switchopt.studies.work_order.part import PlanAppraisal
from dss_switchopt.vocabulary.ceilings import given_ceilings
from dss_switchopt.vocabulary.options import PRICE, is_priced
from dss_switchopt.vocabulary.plan import Plan


def shows_cost(model: Model, objectives: Sequence[str], budget: float | None = None) -> bool:
    """Say whether to report costs: only if the question is about money, or the user gave prices."""
    feeder = model.feeder
    return is_priced(objectives, budget) or feeder.rates.has_prices or feeder.prices.has_own


def as_plan(
    model: Model, verifier: PlanVerifier, codes: tuple[Ints, Ints], values: Floats, with_cost: bool
) -> Plan:
    """Return the plan that adds and removes `codes`, and has these values of the objectives."""
    (added, removed), lines = codes, model.feeder.tree.network.new_lines
    plan = Plan(
        model.sites.placements(added),
        verifier.indices(values, with_cost),
        removed=model.sites.placements(removed) if len(removed) else (),
        **verifier.regime._asdict(),
        device_cost_per_year=model.feeder.prices.yearly_of(added) if with_cost else None,
        new_ties=tuple(lines[tie.branches[0]].tie for tie in model.feeder.tie_sites.built(added)),
        built=model.built,
    )
    return with_numbers(model, plan, {})


def with_numbers(model: Model, plan: Plan, known: Mapping[int, int], last: int = 0) -> Plan:
    """Return a plan with the numbers `known` for its sites. Others follow those, and the `last`."""
    if not (known or last or model.built):
        return plan
    numbers = model.numbers(model.sites.codes(plan.placements), known, last)
    is_usual = numbers == tuple(range(1, len(numbers) + 1))
    return replace(plan, own_numbers=() if is_usual else numbers)


def assemble(
    command: str, options: StudyOptions, checked: Checked, with_cost: bool, notes: Iterable[Note]
) -> Answer:
    """Return the parts that every answer has. A study adds its own with `replace`."""
    outcome, verifier = checked.outcome, checked.outcome.verifier
    base, after = (
        verifier.indices(verifier.base_values, with_cost),
        outcome.plan and outcome.plan.indices,
    )
    economics = None
    if after and command != "maintenance":  # What planned work gains has no price.
        economics = plan_economics(outcome.feeder, outcome.added, base, after)
    held = targets(given_ceilings(options.max_saidi, options.max_saifi), base, after or base)
    notes = [*notes, *one_shot_notes(outcome, after or base, held or ())]
    return Answer(
        command=command,
        model=outcome.model.name,
        options=options,
        rules=outcome.model.rules.for_document(),
        network=outcome.feeder.summary,
        base=base,
        plan=outcome.plan,
        ties=planned_ties(outcome) or None,
        targets=held,
        economics=economics,
        protection=checked.protection,
        practice_breaches=outcome.breaches,
        transfer_limits=outcome.transfer_limits,
        resimulation=checked.resimulation,
        engine=outcome.model.adapter.network.engine,
        passed=_passed(checked, command == "check"),
        notes=study_notes(checked, with_cost, notes),
    )


def as_result(answer: Answer, outcome: Outcome, objectives: Sequence[str] = ()) -> Result:
    """Return the result. Its devices will be valued in the `objectives`, or else the study's."""
    # A device is worth what it does for the targets, and not its own price.
    names = [name for name in objectives or answer.options.objectives if name != PRICE]
    names = names or list(given_ceilings(answer.options.max_saidi, answer.options.max_saifi))
    return Result(answer, outcome, PlanAppraisal(outcome, answer, names))


def _passed(checked: Checked, is_check: bool) -> bool:
    outcome, base = checked.outcome, checked.outcome.model.cases.base
    if not all(part.passed for part in (checked.resimulation, checked.protection) if part):
        return False
    if outcome.verifier.regime.coordinate and outcome.breaches:
        return False
    if base and not base.is_live and (base.state.converged or is_check):
        return False
    return not (is_check and outcome.overstrained)
