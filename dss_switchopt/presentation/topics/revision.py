"""A plan that was changed: what has moved, what stood already, and the best plan beside it."""

from dss_switchopt.documents.made_with import terms_of, terms_text, tie_text
from dss_switchopt.documents.revision import Change, Optimum
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import (
    YEARLY_PRICE,
    Index,
    device_count,
    index_of,
    site_name,
)
from dss_switchopt.presentation.page import Section, Surface
from dss_switchopt.presentation.tables import Column, Table, file_texts
from dss_switchopt.presentation.topics import money
from dss_switchopt.vocabulary.options import PRICE
from dss_switchopt.vocabulary.plan import Plan

_MOST_CHANGES = 3


def built(answer: Answer) -> list[str]:
    """Say how many devices stand already."""
    stages = answer.plan.built if answer.plan else ()
    if not (placements := [one for stage in stages for one in stage.plan.placements]):
        return []
    return [f"Built already, and counted as existing: {device_count(placements)}."]


def changes(answer: Answer) -> list[str]:
    """Say which devices of the given plan have moved."""
    if not (part := answer.revision):
        return []
    if not part.changes:
        return ["The plan stays as it was."]
    sentences = list(map(_change, part.changes[:_MOST_CHANGES]))
    if more := len(part.changes[_MOST_CHANGES:]):
        sentences.append(f"There {'are' if more > 1 else 'is'} {counted(more, 'more change')}.")
    if kept := len(part.kept):
        sentences.append("The other stays." if kept == 1 else f"The other {kept:,} stay.")
    return [" ".join(sentences)]


def _change(change: Change) -> str:
    number, before, after = f"No. {change.number}", change.before, change.after
    if after is None:
        return f"{number} is dropped, as no other site was found that is worth it."
    if before is None:
        return f"{number} is new."
    kind = "" if before.device == after.device else f", as a {after.device.replace('-', ' ')}"
    return f"{number} moves from {site_name(before)} to {site_name(after)}{kind}."


def against_the_best(answer: Answer) -> list[str]:
    """Say what the changes cost, and how the plan stands to the best one."""
    sentences, best, part = [], answer.optimum, answer.revision
    if not best:
        return []
    index = index_of(best.objective, money.currency(answer))
    if part and part.changes:
        verdict = _against(index, best.own_value, part.value_before)
        sentences.append(f"This plan is {verdict} the one given.")
    rival = "the best plan for the same money"
    if part:
        rival = "starting afresh"
    elif answer.options.objectives == (PRICE,):
        rival = "the cheapest plan that meets the target"
    detail = f", which reaches {_amount(index, best.value)}" if best.loss_share != 0 else ""
    if detail and not part:
        detail += f" with {device_count(best.plan.placements) or 'no device'}"
    verdict = _against(index, best.own_value, best.value)
    sentences.append(f"{'It' if sentences else 'This plan'} is {verdict} {rival}{detail}.")
    if best.own_value < best.value and best.loss_share != 0 and best.plan.optimal:
        sentences.append("So it uses a site, or breaks a limit, that the search may not.")
    return [" ".join(sentences + _doubt(best))]


def _doubt(best: Optimum) -> list[str]:
    breach = ["That one breaks protection practice."] * bool(
        best.practice_breaches and best.loss_share != 0
    )
    if best.plan.optimal:
        return breach
    within = "" if best.plan.gap is None else f", but none is over {best.plan.gap:.2%} better"
    return [*breach, f"That one is not proven optimal{within}."]


def _against(index: Index, value: float, reference: float) -> str:
    is_price = index.key == YEARLY_PRICE.key
    if abs(value - reference) <= 1e-9 * abs(reference):
        return "as cheap as" if is_price else "as good as"
    share = abs(value / reference - 1) if reference else None
    by = "" if share is None else " (under 0.01%)" if share < 5e-5 else f" ({share:.2%})"
    word = (("better", "worse"), ("cheaper", "dearer"))[is_price][value > reference]
    return f"{_amount(index, abs(value - reference))}{by} {word} than"


def _amount(index: Index, value: float) -> str:
    return f"{index.text(value)} {index.spoken_unit}"


def rival_name(answer: Answer) -> str:
    """Return the heading of the best plan's column."""
    return "Afresh" if answer.revision else "Optimum"


def optimum_table(answer: Answer, heading: str = "Device") -> Table:
    """Return the devices of the best plan, with the number of each that this plan has too."""
    plan, own = answer.optimum.plan if answer.optimum else Plan(), answer.plan or Plan()
    numbers = {one: f"No. {n}" for one, n in zip(own.placements, own.numbers, strict=True)}
    return Table(
        Column(heading, [one.device for one in plan.placements], key="device"),
        Column("Element", [one.element for one in plan.placements], key="element"),
        Column("At bus", [one.bus for one in plan.placements], key="bus"),
        Column("In this plan", [numbers.get(one, "-") for one in plan.placements]),
        *origin_columns(answer, plan),
    )


def optimum_sections(answer: Answer) -> list[Section]:
    """Return the best plan for the screens, if it is better, and as a file that --plan reads."""
    if not answer.optimum:
        return []
    title = "Starting afresh" if answer.revision else "The best plan for the same money"
    table = optimum_table(answer)
    shown = [] if answer.optimum.loss_share == 0 else [table]
    return [Section(title, shown), Section("optimum.csv", [table], Surface.CSV)]


def origin_columns(answer: Answer, plan: Plan | None) -> list[Column]:
    """Return the columns from which --plan learns what a table's sites do not tell."""
    if not plan:
        return []
    options = {**(answer.made_with or {}), **answer.options.to_dict()}
    terms, columns = terms_text(terms_of(options, plan)), []
    if terms:
        columns.append(file_texts("made_with", [terms] * len(plan.placements)))
    if plan.new_ties:
        by_name = {tie.name: tie_text(tie) for tie in plan.new_ties}
        names = (one.element for one in plan.placements)
        cells = [by_name.get(name) or by_name.get(name.partition(".")[2]) for name in names]
        columns.append(file_texts("new_tie", cells))
    return columns
