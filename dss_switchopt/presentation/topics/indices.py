"""The few indices that a first page shows, and what their letters stand for."""

from collections.abc import Iterable, Sequence

from dss_switchopt.documents.study import Answer
from dss_switchopt.presentation.formats import (
    ENS,
    JOB_SHARE,
    MAIFI,
    SAIDI,
    SAIFI,
    Index,
    change,
    index_of,
)
from dss_switchopt.presentation.page import Section
from dss_switchopt.presentation.tables import FORMATTED, Column, Table
from dss_switchopt.presentation.topics import money

_ROUNDING = 1e-9
# By an index's letters: its name in full, and what it measures.
_TERMS = {
    "SAIDI": (
        "System Average Interruption Duration Index",
        "the hours that the average customer is without supply in a year",
    ),
    "SAIFI": (
        "System Average Interruption Frequency Index",
        "how often a year the average customer loses supply",
    ),
    "CAIDI": ("Customer Average Interruption Duration Index", "how long an interruption lasts"),
    "MAIFI": (
        "Momentary Average Interruption Frequency Index",
        "how often a year supply is lost for a moment",
    ),
    "MAIDI": ("Momentary Average Interruption Duration Index", "those moments' hours in a year"),
    "ASAI": ("Average Service Availability Index", "the share of the year with supply"),
    "AENS": ("Average Energy Not Supplied", "the energy that the average customer loses"),
}


def main_indices(document: money.Study) -> list[Index]:
    """Return those of the objectives, and then the usual ones, less any that says nothing."""
    wanted = dict.fromkeys([*money.gains(document), SAIDI, SAIFI, MAIFI, ENS])
    return [index for index in wanted if any(before_and_after(document, index))] or [ENS]


def leading(document: money.Study) -> Index:
    """Return the index in which the gain is shown: the first objective or target that falls.

    A plan may raise its own objective, such as the total cost, for the sake of a target.
    """
    wanted = [*money.gains(document), *(index_of(one.index) for one in document.targets or ())]
    pairs = {index: before_and_after(document, index) for index in wanted}
    known = [index for index, (before, _) in pairs.items() if before is not None]
    falling = [
        index
        for index, (before, after) in pairs.items()
        if before is not None and after is not None and after < before * (1 - _ROUNDING)
    ]
    return next(iter(falling or known), ENS)


def before_and_after(document: money.Study, index: Index) -> tuple[float | None, float | None]:
    """Return an index as the feeder stands, and with the plan if there is one."""
    if index == JOB_SHARE:
        work = document.maintenance if isinstance(document, Answer) else None
        return index.of(work and work.before), index.of(work and work.after)
    return index.of(document.base), index.of(document.plan and document.plan.indices)


def main_table(document: money.Study) -> Table:
    """Return the main indices before and after."""
    shown = main_indices(document)
    pairs = [before_and_after(document, index) for index in shown]
    names = Column("Index", [index.label for index in shown])
    before, after = (
        [index.text(pair[side]) for index, pair in zip(shown, pairs, strict=True)]
        for side in (0, 1)
    )
    if not document.plan:
        return Table(names, Column("As it stands", before, FORMATTED))
    return Table(
        names,
        Column("Before", before, FORMATTED),
        Column("After", after, FORMATTED),
        Column("Change", [change(*pair) for pair in pairs], FORMATTED),
    )


def meanings(indices: Iterable[Index]) -> list[str]:
    """Return a sentence on each of some indices whose name is only letters."""
    return [
        "{}, the {}, is {}.".format(index.name, *_TERMS[index.name])
        for index in indices
        if index.name in _TERMS
    ]


def terms(indices: Iterable[Index]) -> Section:
    """Return those sentences as small print."""
    return Section("", [" ".join(meanings(indices))], style="terms")


def spelt_out(sentences: Sequence[str]) -> list[str]:
    """Give each index its name in full, where it first comes up.

    >>> spelt_out(["SAIDI falls.", "SAIDI is met."])
    ['SAIDI (System Average Interruption Duration Index) falls.', 'SAIDI is met.']
    """
    spelt = list(sentences)
    for letters, (name, _) in _TERMS.items():
        for place in [place for place, text in enumerate(spelt) if letters in text][:1]:
            spelt[place] = spelt[place].replace(letters, f"{letters} ({name})", 1)
    return spelt
