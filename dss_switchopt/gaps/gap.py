"""A gap, and the means to write the rule for it."""

import json
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dss_switchopt.grid.matching import matching_names
from dss_switchopt.plumbing.notes import Note


class Gap(NamedTuple):
    """Something that a model lacks. `rules` gives TOML to fill in, which a study does without."""

    note: Note
    rules: Callable[[], list[str]]


def rule(table: str, names: Sequence[str], *lines: str, remark: str = "") -> str:
    """Return a rule for some names or patterns. A long list has a line for each."""
    quoted = [json.dumps(name, ensure_ascii=False) for name in names]
    listed = quoted[0] if len(quoted) == 1 else f"[{', '.join(quoted)}]"
    if len(listed) > 76 and len(quoted) > 1:
        listed = "[\n" + "".join(f"    {name},\n" for name in quoted) + "]"
    match = [f"match = {{ name = {listed} }}"] if names else []
    return "\n".join([f"[[{table}]]" + (f"  # {remark}" if remark else ""), *match, *lines])


def by_stem(names: Sequence[str]) -> dict[str, list[str]]:
    """Group names by how they start, before any number or bracket. The largest group leads.

    >>> by_stem(["Line.ctrr12", "Line.ctr7", "Line.ctr85"])
    {'ctr': ['Line.ctr7', 'Line.ctr85'], 'ctrr': ['Line.ctrr12']}
    """
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(stem_of(name), []).append(name)
    return dict(sorted(groups.items(), key=lambda group: (-len(group[1]), group[0])))


def stem_of(name: str) -> str:
    return re.split(r"[\d(\[]", name.removeprefix("Line."), maxsplit=1)[0].lower()


def patterns(stem: str, group: Sequence[str], others: Sequence[str]) -> list[str]:
    """Return the shortest list of patterns that fits a group, and none of the `others`."""
    longer = {name.removeprefix("Line.")[: len(stem) + 1].lower() + "*" for name in group}
    for tried in ([f"{stem}*"], sorted(longer)):
        if stem and len(tried) < len(group) and not matching_names(tried, others).any():
            return tried
    return list(group)
