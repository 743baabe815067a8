"""Finds the example that "example:NAME" stands for."""

import os
from importlib.util import find_spec
from pathlib import Path

from dss_switchopt.plumbing.errors import choose

_EXAMPLES = {"town": "town/master.dss"}
_RULES = {"town": "rules.toml", "town-money": "money.toml"}


def example_path(name: str) -> Path:
    """Return the file of the example with this name, such as "town"."""
    # The examples are data in `feeders`, which is located here and not imported.
    feeders = find_spec("dss_switchopt.feeders")
    assert feeders is not None
    return Path(feeders.origin or "").parent / _EXAMPLES[choose("example:", name, list(_EXAMPLES))]


def rules_path(rules: str | os.PathLike[str]) -> Path:
    """Return the rules file that a path or "example:NAME" stands for."""
    text = os.fspath(rules)
    if text.startswith("example:"):
        name = choose("example:", text.removeprefix("example:"), list(_RULES))
        return example_path("town").with_name(_RULES[name])
    return Path(text)
