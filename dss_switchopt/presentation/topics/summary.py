"""The answer itself: the headline, the indices, and what was checked."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from dss_switchopt.documents.network import NetworkSize
from dss_switchopt.documents.study import Answer, StudyDocument
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import ASAI, ENS, INDICES, change, device_count
from dss_switchopt.presentation.tables import FORMATTED, Column, Table
from dss_switchopt.presentation.topics import money, protection, revision, ties
from dss_switchopt.vocabulary.options import PRICE, Options
from dss_switchopt.vocabulary.plan import Indices, Plan

# The notes that say what can be reached in place of a target.
UNMET = ("saidi-unmet", "saifi-unmet")
_NO_CHOICE = {
    "no-sites": "No site can take a new device.",
    "sites-barred": "Every site is barred, so no new device can be placed.",
    "nothing-allowed": "The budget buys no device.",
}


def network_line(network: NetworkSize) -> str:
    """Return the size of the studied network in one line."""
    return (
        f"{counted(network.buses, 'bus')}, {network.line_km:,.1f} km, "
        f"{counted(network.loads, 'load')}, {network.customers:,.0f} customers, "
        f"{network.load_kw:,.0f} kW, {counted(network.ties, 'tie')}"
    )


def headline(answer: Answer) -> list[str]:
    """Return the recommendation, then how sure it is, in plain sentences."""
    return _recommendation(answer) + protection.not_graded(answer.protection)


def _recommendation(answer: Answer) -> list[str]:
    base, plan, options = answer.base, answer.plan, answer.options
    if not plan:
        sentence = f"As it stands, {ENS.text(base.ens_kwh)} kWh a year go unsupplied"
        if base.saidi_hours is not None:
            sentence += f", and the average customer is without supply for {base.saidi_hours:.2f} h"
        unmet = [note.text for note in answer.notes if note.code in UNMET]
        if answer.search:
            return [_no_plan(answer), *unmet, sentence + "."]
        return [sentence + ".", *money.target_sentences(answer)]
    taken_out = f"take out {device_count(plan.removed)} and " if plan.removed else ""
    if not plan.placements and not taken_out:
        opening = _why_nothing(answer) if answer.search else "The plan is empty."
        return [
            opening,
            *revision.changes(answer),
            *revision.built(answer),
            *money.target_sentences(answer),
        ]
    action = f"{taken_out}install {device_count(plan.placements) or 'nothing'}."
    sentences = [action.capitalize() if answer.search else f"This plan would {action}"]
    sentences += revision.changes(answer) + revision.built(answer)
    sentences += ties.sentences(answer.ties or ()) or ties.none_chosen(answer)
    sentences += _effects(answer) + money.target_sentences(answer) + money.spending(answer)
    if isinstance(options, Options):
        sentences.append(_certainty(answer, plan, options))
    sentences += revision.against_the_best(answer)
    return sentences + [note.text for note in answer.notes if note.code == "practice-breach"]


def _no_plan(answer: Answer) -> str:
    if any(note.code in UNMET for note in answer.notes):
        return "The target is NOT met."
    return "No plan meets the constraints."


def _why_nothing(answer: Answer) -> str:
    """An empty plan proves that no device helps only if there was a free choice of them."""
    search = answer.protection and answer.protection.search
    if answer.options.objectives == (PRICE,):
        return "No new device is needed."
    if answer.fronts and any(plan.placements for plan in answer.fronts[-1].plans):
        return "The compromise is to buy nothing. Choose a plan of the front instead."
    if cause := next((note for note in answer.notes if note.code in _NO_CHOICE), None):
        return _NO_CHOICE[cause.code]
    if search and search.obstacles:
        return "No plan was found whose devices can be set."
    if search and search.barred:
        return "No new device improves the objective at the sites that were not barred."
    if answer.plan and not answer.plan.optimal:
        return "No new device was found that improves the objective."
    return "No new device improves the objective."


def _effects(answer: Answer) -> list[str]:
    if work := answer.maintenance:
        return [
            f"An average job then disconnects {work.after.customers:,.1f} customers and "
            f"{work.after.kw:,.0f} kW, against {work.before.customers:,.1f} and "
            f"{work.before.kw:,.0f} kW now."
        ]
    return effects(answer)


def effects(document: money.Study) -> list[str]:
    """Say what a plan does to the indices that it was made for."""
    sentences = []
    for index in money.gains(document):
        before, after = index.of(document.base), index.of(document.plan and document.plan.indices)
        sentences.append(
            f"{index.name} goes from {index.text(before)} to {index.text(after)} "
            f"{index.spoken_unit} ({change(before, after)})."
        )
    return sentences


def _certainty(answer: Answer, plan: Plan, options: Options) -> str:
    better = "cheaper" if options.objectives == (PRICE,) else "better"
    if not plan.optimal:
        within = "" if plan.gap is None else f", but no plan is over {plan.gap:.2%} {better}"
        return f"This plan is not proven optimal{within}."
    if answer.fronts:
        return (
            "No plan is better in all these objectives at once. Of such plans, this one's worst "
            "objective is nearest to its best possible value."
        )
    if answer.revision:
        return (
            "Proven optimal for the devices that were free to move, under the stated assumptions."
        )
    rivals = "any size" if options.devices is None else counted(options.devices, "device")
    rivals = rivals if options.devices is None or options.exactly else f"up to {rivals}"
    if options.funds is not None:
        rivals += " within the budget"
    if options.ceilings:
        rivals += f" that meets the target{'s' if len(options.ceilings) > 1 else ''}"
    terms = " and transfer limits" if answer.transfer_limits else ""
    choices = {"excluded": options.exclude, "forced": options.force}
    if chosen := " and ".join(word for word, sites in choices.items() if sites):
        terms += f", given the {chosen} sites"
    return f"Proven optimal: no plan of {rivals} is {better} under the stated assumptions{terms}."


def indices_table(base: Indices, after: Indices | None, currency: str = "") -> Table:
    """Return the indices before and after. Those that say nothing are left out."""
    rows = [index for index in INDICES if index.of(base) or index.of(after)] or [ENS]
    names = Column("Index", [index.in_currency(currency).label for index in rows])
    before = [index.text(index.of(base)) for index in rows]
    if not after:
        return Table(names, Column("As it stands", before, FORMATTED))
    changes = ["" if one is ASAI else change(one.of(base), one.of(after)) for one in rows]
    return Table(
        names,
        Column("Before", before, FORMATTED),
        Column("After", [index.text(index.of(after)) for index in rows], FORMATTED),
        Column("Change", changes, FORMATTED),
    )


def rules_table(options: Mapping[str, Any], rules: Mapping[str, Any]) -> Table:
    """Return the options and the rules, a row a table."""
    rows = [
        (f"[{table}]", _assignments(entry))
        for table, content in {"options": options, **rules}.items()
        for entry in (content if isinstance(content, list) else [content])
    ]
    names, values = zip(*rows, strict=True)
    return Table(Column("Table", names), Column("Values", values), first_rows=200)


def _assignments(entry: object) -> str:
    if not isinstance(entry, dict):
        return str(entry)
    given = {key: value for key, value in entry.items() if value is not None}
    return ", ".join(f"{key} = {json.dumps(given[key], ensure_ascii=False)}" for key in given)


def topics_table(topics: Mapping[str, Sequence[str]]) -> Table:
    """Return sentences, each beside its topic."""
    return Table(
        Column(None, [topic for topic, texts in topics.items() for _ in texts], key="topic"),
        Column(None, [text for texts in topics.values() for text in texts], key="text"),
    )


def checks(document: StudyDocument) -> list[str]:
    """Return the outcome of the re-simulation and the restoration check in sentences."""
    notes, run, rows = [], document.resimulation, document.restoration
    if run and run.tripped:
        notes.append(f"Re-simulation FAILED: {', '.join(run.tripped[:5])} tripped.")
    elif run and (most := run.max_voltage_change_pu) is not None:
        voltages = f"voltages change by at most {most:.2g} pu" if most else "no voltage changes"
        notes.append(f"The written model solves, nothing trips, and {voltages}.")
    elif run:
        notes.append("The written model could not be compared: a power flow has no live solution.")
    if transfers := [row for row in rows if row.close]:
        refused = sum(row.is_refused for row in transfers)
        how = "by power flow" if any(row.min_voltage_pu for row in rows) else "within capacity"
        zones = counted(len(transfers) - refused, "fault zone")
        helped = f"Ties restore supply in {zones}, checked {how}"
        notes.append(
            (helped if refused < len(transfers) else "No tie restores supply")
            + (f". Refused, and not credited: {counted(refused, 'transfer')}." if refused else ".")
        )
    notes += protection.checks(document.protection, bool(document.fronts))
    if document.engine:
        notes.append(f"The checks ran in {document.engine}, as installed with dss-switchopt.")
    notes += protection.search_notes(document)
    series = document.devices_in_series
    now = f", against {series.before} now" if document.plan else ""
    notes.append(f"At most {counted(series.after, 'protective device')} in series{now}.")
    if strained := sum(not row.feasible and not row.close for row in rows):
        notes.append(
            f"Restoring upstream breaks a limit in {counted(strained, 'fault zone')}. The indices "
            "count on it all the same."
        )
    return notes if document.passed else [*notes, failure(document)]


def failure(document: StudyDocument) -> str:
    """Say why a study has not passed."""
    return f"The check FAILED: {_cause(document)}."


def _cause(document: StudyDocument) -> str:
    if any(note.code == "base-case-not-live" for note in document.notes):
        return "the model itself gives no live solution to check against"
    if document.practice_breaches and document.options.coordinate:
        return "the plan breaks protection practice"
    if document.protection and not document.protection.passed:
        return "the protection does not coordinate"
    if document.command == "check" and not all(row.feasible for row in document.restoration):
        return "a voltage or a rating rules out some switching"
    return "the written model does not solve like the original"
