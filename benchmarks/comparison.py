"""Compares the results that two installations have written."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# These tell of the run, and not of its answer.
_IGNORED = ("seconds", "files", "inputs", "path", "version")


def changed_keys(earlier: Path, later: Path) -> list[str]:
    """Return the keys of result.json whose values differ. The later folder's may have more."""
    old, new = (json.loads((folder / "result.json").read_bytes()) for folder in (earlier, later))
    return list(dict.fromkeys(_changes(old, new, "")))


def _changes(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            if name not in _IGNORED:
                yield from _changes(old[name], new.get(name), f"{key}.{name}" if key else name)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from _changes(*pair, key)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9):
            yield key
    elif old != new:
        yield key
