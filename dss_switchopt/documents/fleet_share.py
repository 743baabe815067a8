"""One model's part of a fleet's plan. Its other models may have elements of the same names."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from dss_switchopt.plumbing.errors import InputError, some

# A fleet's counts, budgets and ceilings are those of all its models together.
_SHARED_OPTIONS = ("objectives", "device", "restoration", "ends", "coordinate", "choose_ties")


def share_of_document(document: Mapping[str, Any], model: str) -> dict[str, Any]:
    """Return a fleet's document as if it were that of the model with this name or path."""
    try:
        entries, options = document["models"], document["options"]
        # A fleet of one may have been moved since.
        entry = entries[0 if len(entries) == 1 else _own([one["path"] for one in entries], model)]
        return {
            **{key: document[key] for key in ("schema", "rules") if key in document},
            "options": {key: options[key] for key in _SHARED_OPTIONS if key in options},
            "plan": entry.get("plan"),
        }
    except (KeyError, TypeError):
        raise InputError('The "models" of the result are damaged. Run `fleet` again.') from None


def share_of_frame(frame: Any, model: str) -> Any:
    """Return the rows of a fleet's placements that are this model's, and any other frame whole."""
    if list(frame.columns[:1]) != ["model"]:
        return frame
    names = frame["model"].dropna().unique().tolist()
    # A net or a live engine has no path, so its user must have picked the rows.
    if len(names) > 1 or (names and (os.path.exists(model) or model.startswith("example:"))):
        own = names[_own(list(map(str, names)), model)]
        frame = frame[frame["model"].isna() | (frame["model"] == own)]
    return frame.drop(columns="model")


def _own(paths: Sequence[str], model: str) -> int:
    real = list(map(os.path.realpath, paths))
    if (wanted := os.path.realpath(model)) not in real:
        raise InputError(
            f"The fleet's plan is for {some(paths)}, and not for {model}. Load one of those "
            "files, or give the result.json in this model's own folder."
        )
    return real.index(wanted)
