"""The terms of a plan in one cell of its table, so that they go wherever its rows go.

The words have no commas and no dashes in front, which a spreadsheet would take for its own.
"""

import shlex
from collections.abc import Mapping
from typing import Any

from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.vocabulary.new_tie import NewTie
from dss_switchopt.vocabulary.options import is_priced
from dss_switchopt.vocabulary.plan import Plan

_LISTS = ("objectives", "device", "relocate", "exclude", "force")
_FLAGS = ("coordinate", "choose_ties")
_WORDS = ("restoration", "ends")
_COUNTS = ("devices", "built")
_AMOUNTS, _CEILINGS = ("budget", "capital_budget", "new_ties_within"), ("max_saidi", "max_saifi")
_FIGURES = (*_AMOUNTS, *_CEILINGS)
_DEFAULTS = {"objectives": ["ens"], "device": ["recloser"], "restoration": "full", "ends": "both"}


def known_terms(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a stored study's options that are terms, and that are given and sound."""
    types = {
        **dict.fromkeys(_FLAGS, bool),
        **dict.fromkeys(_WORDS, str),
        **dict.fromkeys((*_COUNTS, *_AMOUNTS), int | float),
        **dict.fromkeys(_CEILINGS, int | float | str),
        **dict.fromkeys(_LISTS, list),
    }
    return {
        key: list(map(str, value)) if isinstance(value, list) else value
        for key, value in options.items()
        if key in types and isinstance(value, types[key])
    }


def terms_of(options: Mapping[str, Any], plan: Plan) -> dict[str, Any]:
    """Return what a plan's devices alone do not tell: the options that are not at their default.

    "relocate" lists the kinds that were taken out, and "built" counts the devices that stood.
    """
    terms = {
        **options,
        "relocate": sorted({placement.device for placement in plan.removed}),
        "built": sum(len(stage.plan.placements) for stage in plan.built),
    }
    if not is_priced(
        options.get("objectives", ()), options.get("budget"), options.get("capital_budget")
    ):
        terms["devices"] = None  # The rows tell it.
    return {
        key: value
        for key in (*_FLAGS, *_WORDS, *_COUNTS, *_FIGURES, *_LISTS)
        if (value := terms.get(key)) is not None
        and (value or key in _FIGURES)
        and value != _DEFAULTS.get(key)
    }


def terms_text(terms: Mapping[str, Any]) -> str:
    """Return the cell.

    >>> terms_text({"coordinate": True, "budget": 3e4, "device": ["fuse", "switch"]})
    'coordinate budget=30000 device=fuse device=switch'
    """
    words = []
    for key, value in terms.items():
        for one in value if key in _LISTS else [value]:
            text = str(one).removesuffix(".0") if key in _FIGURES else str(one)
            words.append(key if key in _FLAGS else f"{key}={shlex.quote(text)}")
    return " ".join(words)


def read_terms(text: str) -> dict[str, Any]:
    """Return the terms in a cell.

    >>> read_terms("coordinate max_saidi=75% exclude='my line@b 1'")
    {'coordinate': True, 'max_saidi': '75%', 'exclude': ['my line@b 1']}
    """
    terms: dict[str, Any] = {}
    try:
        for word in shlex.split(text.replace("\xa0", " ")):
            key, _, value = word.partition("=")
            if (key := key.lower()) in _LISTS:
                terms.setdefault(key, []).append(value)
            else:
                terms[key] = _value(key, value)
    except ValueError:
        raise InputError(
            f"made_with '{text}' is damaged. Empty that column, and give the options anew."
        ) from None
    return terms


def _value(key: str, text: str) -> object:
    if key in _FLAGS and not text:
        return True
    if key in _WORDS or (key in _CEILINGS and text.endswith("%")):
        return text
    if key in _COUNTS:
        return int(text)
    if key in _FIGURES:
        return float(text)
    raise ValueError(key)


def tie_text(tie: NewTie) -> str:
    """Return the cell that says where a new tie runs, in the keys of a `[[new_tie]]` rule."""
    given = {key: value for key, value in tie.to_dict().items() if value is not None}
    return " ".join(f"{key}={shlex.quote(str(value))}" for key, value in given.items())


def read_tie(text: str) -> NewTie:
    """Return the tie in such a cell."""
    try:
        words = shlex.split(text)
    except ValueError:
        words = []
    return NewTie.from_dict(dict(word.partition("=")[::2] for word in words))
