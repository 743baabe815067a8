"""Notes as a manager reads them: what is in doubt, without the option or rule that cures it."""

from collections.abc import Iterable

from dss_switchopt.plumbing.notes import Note

# By code. Every caveat has an entry, which a test checks.
PLAIN_WORDS = {
    "unrecognised-devices": (
        "The model may lack reclosers or fuses that exist. If so, the gain is less."
    ),
    "source-fault-level": (
        "The supply's fault level is missing or unrealistic, so devices may not fit."
    ),
    "absurd-value": "A figure that was given is hard to believe, and may be in the wrong unit.",
    "feeder-without-breaker": (
        "Some feeders have no breaker in the model, which overstates outages."
    ),
    "placeholder-lengths": (
        "The model lacks real line lengths, so it is unknown where faults happen."
    ),
    "loads-without-power": "The loads have no power in the model, so no lost energy is counted.",
    "ties-not-chosen": (
        "Automating or building a tie was not weighed, and could give a better plan."
    ),
    "built-settings-differ": "Devices that were built earlier may be set otherwise than assumed.",
    "unpriced-ties": "The line of a new tie has no price, so the plan may cost more than shown.",
    "ties-without-length": (
        "The length of a new tie is unknown, so the plan may cost more than shown."
    ),
    "sites-barred": (
        "The devices' ratings or settings rule out every site. Other equipment may fit."
    ),
    "doubtful-loads-refuse-transfers": (
        "Doubtful low-voltage data limits how much the ties may restore."
    ),
    "period-diluted": (
        "The record may cover less time than was assumed, which would make rates too low."
    ),
    "long-silence": "The record has no outage for most of its period. A date may be wrong.",
    "very-long-outage": "A few very long outages sway the result. They may have been closed late.",
    "never-closed": (
        "Outages that were never closed are left out, so the observed figures are too low."
    ),
    "repeated-outages": "Some outages may be in the record twice, which would make rates too high.",
    "cancelled-rows-counted": "Outages that are marked as cancelled were counted.",
    "count-read-as-decimal": "Counts of customers may have been read a thousand times too small.",
    "duration-unit": "The durations may have been read in the wrong unit.",
    "practice-breach": (
        "This plan breaks protection practice, and needs changes before it is built."
    ),
}


def plain_words(note: Note) -> str:
    """Return a note in plain words, or as it is if there are none for it."""
    return PLAIN_WORDS.get(note.code, note.text)


def plain_caveats(notes: Iterable[Note]) -> list[str]:
    """Return one sentence for each kind of caveat."""
    return list(dict.fromkeys(plain_words(note) for note in notes if note.level == "caveat"))
