"""All the gaps of a model, and what a study says of them."""

from collections.abc import Iterator

from dss_switchopt.gaps.breakers import feeders_without_breakers
from dss_switchopt.gaps.devices import unrecognised_devices
from dss_switchopt.gaps.gap import Gap
from dss_switchopt.gaps.lengths import placeholder_lengths
from dss_switchopt.gaps.low_voltage import judged_at_low_voltage
from dss_switchopt.gaps.surroundings import open_points_to_nowhere, placeholder_sources
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.vocabulary.options import Regime

# Once a study shows that low-voltage loads do refuse a transfer, it has its own note on that.
_FOR_STUDIES = (
    unrecognised_devices,
    feeders_without_breakers,
    placeholder_lengths,
    placeholder_sources,
    open_points_to_nowhere,
)


def find_gaps(feeder: Feeder) -> list[Gap]:
    """Return what the model lacks and its rules have not supplied, the gravest first."""
    return [gap for search in (*_FOR_STUDIES, judged_at_low_voltage) for gap in search(feeder)]


def gap_notes(feeder: Feeder, regime: Regime) -> Iterator[Note]:
    """Yield the notes of the gaps that bear on a study."""
    for note, _ in (gap for search in _FOR_STUDIES for gap in search(feeder)):
        if note.code == "source-fault-level" and not regime.coordinate:
            text = f"{note.text} That matters only under --coordinate."
            yield note._replace(level="assumption", text=text)
        elif note.code != "tie-to-outside" or regime.restoration == "full":
            yield note
