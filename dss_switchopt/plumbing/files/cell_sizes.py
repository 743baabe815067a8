"""How wide a spreadsheet's columns and how high its rows must be for their text.

Widths are in digits of the sheet's font, as a spreadsheet counts them. The font is not known,
since a system without Calibri takes another, so each letter counts as in the widest usual one.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# A column is never squeezed below this to make room for others, unless its text is shorter.
_NARROWEST_TEXT = 10
# Phrases read well from this width. A name is kept whole up to that, before any column gets more.
_PHRASE, _LONG_NAME = 26, 36
_LETTERS = {
    " ijlI.,:;'|!": 0.6,
    "frt()[]-/": 0.75,
    "0123456789": 1.0,
    "ABCDEFGHJKLNOPQRSTUVXYZ#+<=>×": 1.3,
    "mw&": 1.6,
    "MW@%": 1.8,
}


class _Widths(dict[str, float]):
    def __missing__(self, letter: str) -> float:
        is_wide = unicodedata.east_asian_width(letter) in "WF"
        self[letter] = 2.2 if is_wide else 1.05 if letter.isascii() else 1.35
        return self[letter]


_WIDTHS = _Widths({letter: width for group, width in _LETTERS.items() for letter in group})


class Need(NamedTuple):
    """A column's width at the `least`, to be `readable`, and with `whole_lines`."""

    least: float
    readable: float
    whole_lines: float


def text_width(text: str) -> float:
    """Return the width of one line."""
    return sum(map(_WIDTHS.__getitem__, text))


def need_of(texts: Iterable[str], least: float) -> Need:
    """Return the need of a column of text, whose heading takes `least`."""
    lines = {line for text in set(texts) for line in text.split("\n")}
    words = {word for line in lines for word in line.split(" ")}
    word, line = (max(map(text_width, each), default=0.0) for each in (words, lines))
    readable = max(min(line, _PHRASE), min(word, _LONG_NAME))
    return Need(*(max(least, width) for width in (min(line, _NARROWEST_TEXT), readable, line)))


def column_widths(needs: Sequence[Need], room: float) -> list[float]:
    """Share out a page's width: the widest columns are the first to give way.

    >>> column_widths([Need(4, 4, 4), Need(10, 20, 20), Need(10, 12, 90)], 60)
    [4, 20, 36.0]
    """
    least, readable, lines = zip(*needs, strict=True)
    lower, upper = (readable, lines) if sum(readable) <= room else (least, readable)

    def capped(cap: float) -> list[float]:
        return [max(low, min(high, cap)) for low, high in zip(lower, upper, strict=True)]

    caps = (step / 2 for step in range(int(2 * room), 0, -1))
    return next((widths for widths in map(capped, caps) if sum(widths) <= room), list(lower))


def line_count(text: str, width: float) -> int:
    """Return how many lines a text takes in a cell.

    >>> line_count("one two three", 8), line_count("a\\n0123456789", 4)
    (2, 4)
    """
    if "\n" not in text and text_width(text) <= width:
        return 1
    # Programs differ in whether a line may end within a name, as after a hyphen.
    return max(
        sum(_wrapped(re.split(breaks, line), width) for line in text.split("\n"))
        for breaks in ("(?<= )", r"(?<=[ \-])", r"(?<=[ \-/)])|(?=\()")
    )


def _wrapped(words: Iterable[str], width: float) -> int:
    lines, used = 1, 0.0
    for word in words:
        if used and used + text_width(word.rstrip()) > width:
            lines, used = lines + 1, 0.0
        for letter in word:
            if letter != " " and used + _WIDTHS[letter] > width + 1e-9:
                lines, used = lines + 1, 0.0
            used += _WIDTHS[letter]
    return lines
