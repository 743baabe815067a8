"""A report's first page, which is for a manager. It has no option names and no settings."""

from collections.abc import Iterator, Sequence

from dss_switchopt.documents.fleet import FleetDocument
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import texts_at
from dss_switchopt.presentation.formats import INDICES, index_of
from dss_switchopt.presentation.page import Brief, Bullets, Plot, Section, SideBySide
from dss_switchopt.presentation.topics import (
    basis,
    benefit_curve,
    cards,
    indices,
    money,
    protection,
    summary,
)
from dss_switchopt.presentation.topics.plain_notes import plain_caveats, plain_words
from dss_switchopt.vocabulary.devices import KIND_BY_NAME, clears_faults

# More of them leave no room on the page, and matter more than the assumptions.
_MOST_CAVEATS_WITH_BASIS = 4
_NOT_GRADED = "A feeder's breaker was not graded: it may trip before the devices downstream."
_FAILED = "A check FAILED. Have an engineer read the next page before you act on this."


def study_brief(document: StudyDocument, outcome: Outcome, headline: Sequence[str]) -> Brief:
    """Return the first page of a study."""
    return _brief(
        document,
        headline,
        outcome.feeder.prices.yearly_of(outcome.added),
        benefit_curve.study_curve(document, outcome),
        (basis.study_basis(document), list(_study_checks(document))),
    )


def fleet_brief(document: FleetDocument, headline: Sequence[str]) -> Brief:
    """Return the first page of a fleet."""
    return _brief(
        document,
        headline,
        document.plan.device_cost_per_year,
        benefit_curve.fleet_curve(document),
        (basis.fleet_basis(document), list(_fleet_checks(document))),
    )


def _brief(
    document: StudyDocument | FleetDocument,
    headline: Sequence[str],
    price_per_year: float | None,
    plot: Plot | None,
    grounds: tuple[Section, Sequence[str]],
) -> Brief:
    rests_on, checks = grounds
    plain, main = _plain_headline(document, headline), indices.main_indices(document)
    caveats = ([] if document.passed else [_FAILED]) + _caveats(document)
    if warnings := len(texts_at("warning", document.notes)):
        checks = [*checks, f"The next page has {counted(warnings, 'warning')} for the engineer."]
    title = "What the money buys" if document.economics else "What the devices buy"
    figures = Section("Reliability", [indices.main_table(document), indices.terms(main)])
    said = {*plain, *(note.text for note in document.notes)}
    return Brief(
        indices.spelt_out(plain),
        caveats,
        cards.cards(document, price_per_year),
        [
            SideBySide(Section(title, [plot]), figures) if plot else figures,
            *([rests_on] if len(caveats) <= _MOST_CAVEATS_WITH_BASIS else []),
            Section("What was checked", [Bullets(checks)]),
        ],
        indices.meanings(one for one in INDICES if one not in main and one.of(document.base)),
        [sentence for sentence in headline if sentence not in said],
    )


def _caveats(document: money.Study) -> list[str]:
    if not isinstance(document, FleetDocument):
        return plain_caveats(document.notes)
    return [
        f"In {counted(len(note.elements), 'model')}: {plain_words(note)}"
        for note in document.notes
        if note.level == "caveat"
    ]


def _plain_headline(document: money.Study, headline: Sequence[str]) -> list[str]:
    """Put some sentences into plain words, and leave out those on other settings."""
    plain = {
        note.text: _unmet(document) if note.code in summary.UNMET else plain_words(note)
        for note in document.notes
    }
    plain |= dict.fromkeys(protection.not_graded(document.protection), _NOT_GRADED)
    if isinstance(document, StudyDocument):
        plain |= dict.fromkeys(protection.price(document) + protection.suggested(document), "")
    return list(filter(None, (plain.get(sentence, sentence) for sentence in headline)))


def _unmet(document: money.Study) -> str:
    """Say what was asked for, and how near the search came."""
    search = document.search if isinstance(document, StudyDocument) else None
    asked = " and ".join(money.ceiling_text(target) for target in document.targets or ())
    sentences = [f"It asks for {asked}."]
    for index in map(index_of, ("saidi", "saifi")):
        if (lowest := getattr(search, f"lowest_{index.key}", None)) is not None:
            reached = f"{index.name} {index.text(lowest)} {index.spoken_unit}"
            sentences.append(f"The nearest plan that was found has {reached}.")
    return " ".join([*sentences, "It takes more or other devices, or an easier target."])


def _study_checks(document: StudyDocument) -> Iterator[str]:
    if not document.engine:
        yield "The model is a table, so no power flow could check voltages or currents."
    elif document.passed and document.resimulation:
        yield "The model was solved with the plan in it, and no check failed."
    else:
        yield "No check failed." if document.passed else "Not every check passed."
    yield from _protection_checks(document)


def _fleet_checks(document: FleetDocument) -> Iterator[str]:
    plans = [entry.written for entry in document.models if entry.written]
    passed = sum(plan.passed for plan in plans)
    yield f"Models that passed their own checks: {passed:,} of {len(plans):,}."
    if left_out := len(document.models) - len(plans):
        yield f"Left out, as they could not be studied: {counted(left_out, 'model')}."
    yield from _protection_checks(document)


def _protection_checks(document: money.Study) -> Iterator[str]:
    if not ((part := document.protection) and part.checked):
        placements = document.plan.placements if document.plan else ()
        if any(clears_faults(KIND_BY_NAME[one.device]) for one in placements):
            yield "The devices have no settings yet. Those must be worked out before building."
        return
    if part.replay.faults and part.passed:
        yield "The protection settings were tested by fault simulation."
    if part.ungraded_breakers or any(pair.passed is None for pair in part.pairs):
        yield "Some existing devices have no settings in the model, and could not be checked."
