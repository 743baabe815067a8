"""Selects the elements that a rule or a pattern applies to."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dss_switchopt.grid.network import TRANSFORMER_ROLES, Aliases
from dss_switchopt.plumbing.arrays import Flags

# Wide enough for 12.47 to match 12.5, and too narrow for 13.2 to match 13.8.
_KV_TOLERANCE = 0.02


def matching_names(patterns: Iterable[str], names: Sequence[str], aliases: Aliases = None) -> Flags:
    """Flag the names that fit a pattern, with or without their class ("Line.")."""
    if aliases:
        patterns = list(patterns)
        named = np.array(list(map(bool, aliases)), bool)
        named &= matching_names(patterns, aliases)
        named |= matching_names(patterns, names)
        return named
    wildcards = [
        re.escape(pattern.strip()).replace(r"\*", ".*").replace(r"\?", ".") for pattern in patterns
    ]
    if not wildcards:
        return np.zeros(len(names), bool)
    fits = re.compile(rf"(?:[a-z_]\w*\.)?(?:{'|'.join(wildcards)})", re.IGNORECASE).fullmatch
    return np.array([fits(name) is not None for name in names], bool)


def matching(match: Mapping[str, Any], facts: Mapping[str, Any]) -> Flags:
    """Flag the elements that meet every condition. `facts` holds a column an attribute."""
    chosen = np.ones(len(facts["name"]), bool)
    for key, wanted in match.items():
        if key == "name":
            chosen &= matching_names(wanted, facts["name"], facts["alias"])
        elif key == "line_code":
            chosen &= matching_names(wanted, facts[key])
        elif key == "construction":
            chosen &= facts["cable"] == (wanted == "cable")
        elif key == "role":
            chosen &= facts["kind"] == TRANSFORMER_ROLES[wanted]
        elif key == "kv":
            chosen &= np.abs(facts["kv"] - wanted) <= _KV_TOLERANCE * wanted
        elif key.startswith("min_"):
            chosen &= facts[key[4:]] >= wanted * (1 - 1e-6)
        elif key.startswith("max_"):
            chosen &= facts[key[4:]] <= wanted * (1 + 1e-6)
        else:
            chosen &= facts[key] == wanted
    return chosen
