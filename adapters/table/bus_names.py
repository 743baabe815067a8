"""Tells which of a table's bus names stand for one bus."""

import re
from collections import Counter

from dss_switchopt.plumbing.errors import some

_WHOLE_WITH_DECIMALS = re.compile(r"^((-?\d+)[.,]0+)$", re.MULTILINE)


def one_spelling(
    starts: list[str], ends: list[str], warnings: list[str]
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
    for pairs, verdict in ((same, "one bus"), (apart, "two buses, since rows end at both")):
        if pairs:
            long, short = next(iter(pairs.items()))
            warnings.append(f"Names such as '{long}' and '{short}' were read as {verdict}.")
    return [same.get(name, name) for name in starts], [same.get(name, name) for name in ends]


def case_warnings(names: list[str]) -> list[str]:
    """Warn of buses that only their letter case tells apart."""
    text = "".join(names)
    if text in (text.lower(), text.upper()) or len(set(map(str.lower, names))) == len(names):
        return []
    spellings = Counter(map(str.lower, names))
    alike = [name for name in names if spellings[name.lower()] > 1]
    return [f"Buses whose names differ only in letter case are different buses: {some(alike)}."]
