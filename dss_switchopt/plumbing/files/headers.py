"""Which columns a kind of table has, and how a loosely written header names them."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.notes import Note, warning

TITLE_ROWS = 50


class Layout(NamedTuple):
    """The columns of a kind of table.

    Attributes:
        small: numeric columns that never reach a thousand, so that 1.250 is a decimal.
        counts: numeric columns of whole numbers, in which 1.250 is hardly one.
        lenient: columns whose near misses get a hint. A near miss of any other is refused.
        dates: text columns in which a workbook may hold dates.
        other_names: for some columns, by `plain_word`, what else a header may call them.
        ignored: columns that are expected, and not read.
        other_sheets: the sheets of a workbook that are not the table, though they look like it.
        is_edited: whether people may strike out or hide a workbook's rows to mean that they go.
    """

    required: Sequence[str]
    texts: Sequence[str]
    numeric: Sequence[str]
    small: Collection[str] = ()
    counts: Collection[str] = ()
    lenient: Collection[str] = ()
    dates: Collection[str] = ()
    other_names: Mapping[str, str] = MappingProxyType({})
    ignored: Collection[str] = ()
    other_sheets: Collection[str] = ()
    is_edited: bool = False

    @property
    def known(self) -> list[str]:
        """Every column that is read."""
        return [*self.texts, *self.numeric]

    def is_header(self, cells: Iterable[str]) -> bool:
        """Say whether a row names all required columns."""
        words = (self.other_names.get(word, word) for word in map(plain_word, cells))
        return set(map(plain_word, self.required)) <= set(map(plain_word, words))

    def no_header(self, label: object, hint: str = "") -> InputError:
        """Return the error for a file in which no row is the header."""
        noun = "columns" if len(self.required) > 1 else "column"
        return InputError(
            f"{label} has no header row with the {noun} {' and '.join(map(repr, self.required))}. "
            + (hint or "Add one above the data.")
        )


def plain_word(text: str) -> str:
    """Return a header or a keyword without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", text.lower())


def column_names(label: str, header: Sequence[str], layout: Layout, notes: list[Note]) -> list[str]:
    """Return the name of each column: ours if it is known, the user's if not, or none."""
    by_word = {plain_word(name): name for name in layout.known}
    names = [by_word.get(plain_word(cell), cell.strip()) for cell in header]
    others = {word: name for word, name in layout.other_names.items() if name not in names}
    names = [others.get(plain_word(name), name) for name in names]
    missing = {word: name for word, name in by_word.items() if name not in names}
    expected = {*by_word, *map(plain_word, layout.ignored)}
    unused, shown = [name for name in names if name and plain_word(name) not in expected], []
    for name in unused:
        words = difflib.get_close_matches(plain_word(name), missing, len(by_word), cutoff=0.75)
        near = [missing[word] for word in words]
        if any(meant not in layout.lenient for meant in near):
            raise InputError(
                f"{label}: the column '{name}' is unknown. Did you mean '{near[0]}'? "
                "Rename it, and convert it if its unit differs."
            )
        shown.append(f"{name} (did you mean '{near[0]}'?)" if near else name)
    for name, count in Counter(names).items():
        if name and count > 1:
            raise InputError(f"{label}: the column '{name}' appears twice. Keep one.")
    if unused:
        text = f"{Path(label).name}: columns that are not used: {some(shown, 6)}."
        notes.append(warning("unused-columns", text, unused))
    return names
