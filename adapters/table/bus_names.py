"""Tells which of a table's bus names stand for one bus."""

import re
import unicodedata
from collections import Counter
from itertools import chain, count

import numpy as np

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, warning

_WHOLE_WITH_DECIMALS = re.compile(r"^((-?\d+)[.,]0+)$", re.MULTILINE)
_UNSEEN = " \t\n\u00ad\u200b\u200c\u200d\u200e\u200f\u2060"


def one_spelling(
    starts: list[str], ends: list[str], warnings: list[Note]
) -> tuple[list[str], list[str]]:
    """Return the `from` and `to` columns with `1.0` as `1`, where the table has both.

    pandas writes a column of numbers so once it has an empty cell, as `from` always does. If rows
    end at both spellings, they are two buses, as in a numbering 1, 1.0, 1.1.
    """
    text = "\n".join(["\n".join(starts), "\n".join(ends)])
    if ".0" not in text and ",0" not in text:
        return starts, ends
    fed = set(ends)
    names = fed.union(starts)
    twins = {long: short for long, short in _WHOLE_WITH_DECIMALS.findall(text) if short in names}
    apart = {long: short for long, short in twins.items() if long in fed and short in fed}
    same = {long: short for long, short in twins.items() if long not in apart}
    for code, pairs, verdict in (
        ("bus-names-joined", same, "one bus"),
        ("bus-names-kept-apart", apart, "two buses, since rows end at both"),
    ):
        if pairs:
            long, short = next(iter(pairs.items()))
            text = f"Names such as '{long}' and '{short}' were read as {verdict}."
            warnings.append(warning(code, text, chain(*pairs.items())))
    return [same.get(name, name) for name in starts], [same.get(name, name) for name in ends]


def number_buses(starts: list[str], ends: list[str]) -> tuple[list[str], Ints, Ints]:
    """Return the names, those of `to` first, and the bus of each start and end. Empty is -1."""
    # One look-up a cell gives the place where its name first stands. Those places are then ranked.
    first_place: dict[str, int] = {}
    cells = chain([""], ends, starts)
    places = np.fromiter(map(first_place.setdefault, cells, count()), np.int64)
    bus_at = np.cumsum(places == np.arange(len(places))) - 2
    end, start = np.split(bus_at[places[1:]], 2)
    return list(first_place)[1:], start, end


def look_alike_warnings(names: list[str]) -> list[Note]:
    """Warn of buses that only letter case, spacing or a stray mark tells apart."""
    # All at once, since a million calls would be slow. No name has a NUL.
    text = "\0".join([*names, ""])
    plain = unicodedata.normalize("NFKC", text).casefold().replace(".\0", "\0")
    for mark in _UNSEEN:
        plain = plain.replace(mark, "")
    if plain == text:
        return []
    keys = plain.split("\0")[:-1]
    if len(set(keys)) == len(keys):
        return []
    spellings = Counter(keys)
    alike = sorted((key, name) for key, name in zip(keys, names, strict=True) if spellings[key] > 1)
    text = (
        "Buses whose names differ only in letter case, spacing or punctuation are different "
        f"buses: {some([repr(name) for _, name in alike], 4)}. If they are one, spell them alike."
    )
    return [warning("look-alike-buses", text, [name for _, name in alike])]
