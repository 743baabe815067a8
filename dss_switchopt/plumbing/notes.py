"""What a result says about itself: what was assumed, and what qualifies the answer.

A note's `code` and `elements` are for programs, and its `text` is for people alone. A *caveat* is
a warning that could overturn the recommendation.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Level = Literal["assumption", "warning", "caveat"]


class Note(NamedTuple):
    """One sentence or a few. `elements` are the user's own names for what it speaks of."""

    code: str
    level: Level
    text: str
    elements: tuple[str, ...]


def assumption(code: str, text: str, elements: Iterable[str] = ()) -> Note:
    """Return a note of what stood in for data."""
    return Note(code, "assumption", text, tuple(elements))


def warning(code: str, text: str, elements: Iterable[str] = ()) -> Note:
    """Return a note of what is doubtful."""
    return Note(code, "warning", text, tuple(elements))


def caveat(code: str, text: str, elements: Iterable[str] = ()) -> Note:
    """Return a note of what could overturn the recommendation."""
    return Note(code, "caveat", text, tuple(elements))


def texts_at(level: Level, notes: Iterable[Note]) -> list[str]:
    """Return the text of the notes of one level."""
    return [note.text for note in notes if note.level == level]


def assumptions_of(notes: Iterable[Note]) -> list[str]:
    """Return the text of the assumptions."""
    return texts_at("assumption", notes)


def warnings_of(notes: Iterable[Note]) -> list[str]:
    """Return the text of the warnings and the caveats."""
    return [note.text for note in notes if note.level != "assumption"]
