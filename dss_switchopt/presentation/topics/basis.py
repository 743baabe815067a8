"""What a gain rests on. Only what moves the index that is shown is named."""

from collections.abc import Collection, Sequence

from dss_switchopt.documents.fleet import FleetDocument
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.presentation.formats import COST, ENS, MAIDI, MAIFI, SAIDI, SAIFI, Index
from dss_switchopt.presentation.page import Bullets, Section
from dss_switchopt.presentation.topics import devices, indices

_MOST_ASSUMPTIONS = 3
_OF_CUSTOMERS = {index.key for index in (SAIDI, SAIFI, MAIFI, MAIDI)}
_OF_LOAD = {ENS.key, COST.key}
# By the code of a note: what it comes to, and the indices that this moves.
_STAND_INS = {
    "calibrated": ("Fault rates are calibrated to observed outages", _OF_CUSTOMERS | _OF_LOAD),
    "default-rate": (
        "Built-in fault rates stand in where none were given",
        {SAIDI.key, SAIFI.key, *_OF_LOAD},
    ),
    "default-repair": (
        "Built-in repair times stand in where none were given",
        {SAIDI.key, *_OF_LOAD},
    ),
    "default-customers": ("A load without a count of customers counts as one", _OF_CUSTOMERS),
    "default-load-factor": ("Every outage interrupts the model's full load", _OF_LOAD),
}


def key_pairs(document: StudyDocument) -> list[tuple[str, str]]:
    """Return the figures that matter most, each with how the gain rests on it."""
    return list(map(devices.assumption_and_effect, document.key_assumptions[:_MOST_ASSUMPTIONS]))


def study_basis(document: StudyDocument) -> Section:
    """Return the figures that matter most, or without a gain what stood in for data."""
    index, codes = indices.leading(document), {note.code for note in document.notes}
    if not (pairs := key_pairs(document)):
        return _section([f"{words}." for words in _stand_ins(index, codes)])
    # No factor on all counts of customers moves an index, so the figures do not cover this.
    pairs += [
        ("Customers.", f"{words}.") for words in _stand_ins(index, codes & {"default-customers"})
    ]
    listed = Bullets([pair[0] for pair in pairs], [pair[1:] for pair in pairs])
    return Section("The assumptions that matter most", [listed], style="key-assumptions")


def fleet_basis(document: FleetDocument) -> Section:
    """Return what may have stood in for data. Only the models' own results say where it did."""
    codes = {"default-rate", "default-repair", "default-customers"}
    codes |= {"calibrated"} if "calibration" in document.rules else set()
    sentences = [f"{words}." for words in _stand_ins(indices.leading(document), codes)]
    return _section([*sentences, "Each model's own result lists all that was assumed for it."])


def stand_in_codes(index: Index, codes: Collection[str]) -> list[str]:
    """Return those of some notes' codes that tell of a stand-in for data which moves an index."""
    # A calibration has scaled the defaults to the user's own outages.
    scaled = ("default-rate", "default-repair") if "calibrated" in codes else ()
    return [
        code
        for code, (_, moved) in _STAND_INS.items()
        if code in codes and code not in scaled and index.key in moved
    ]


def _stand_ins(index: Index, codes: Collection[str]) -> list[str]:
    return [_STAND_INS[code][0] for code in stand_in_codes(index, codes)]


def _section(sentences: Sequence[str]) -> Section:
    return Section("The main assumptions", [Bullets(sentences)])
