"""Reads plans back out of saved result documents."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dss_switchopt.documents.made_with import known_terms
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.files.text import first_bytes, read_text
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.plumbing.version import RESULT_SCHEMA
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary.options import PRICE, RESTORATIONS
from dss_switchopt.vocabulary.plan import Plan

# In any Unicode encoding.
_JSON_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{")


def is_document(path: Path) -> bool:
    """Say whether a file is meant as a result.json, and not as a table."""
    return path.suffix.lower() == ".json" or bool(_JSON_START.match(first_bytes(path)))


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the content of a result.json."""
    text = read_text(Path(path))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}. Give a result.json.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a result document. Give a result.json.")
    return document


@dataclass(frozen=True)
class GivenPlan:
    """A plan on its own terms.

    Attributes:
        options: those of the study that it comes from.
        terms: those, and for a study that only evaluated it, the options that it was made with.
        has_terms: whether a study made it. One that was written by hand is for any restoration.
        is_priced: whether its question was about money, so that its indices have a cost.
        rows: in a table, where the user finds each placement.
        settings: in a result, the rows that say how its devices were set.
        is_given: false if it only stands for the model as it is.
    """

    plan: Plan
    options: Mapping[str, Any] = field(default_factory=dict)
    terms: Mapping[str, Any] = field(default_factory=dict)
    has_terms: bool = False
    is_priced: bool = False
    notes: Sequence[Note] = ()
    rows: Sequence[str] = ()
    settings: Sequence[Mapping[str, Any]] = ()
    is_table: bool = False
    is_given: bool = True


def on_terms(plan: Plan, options: Mapping[str, Any]) -> GivenPlan:
    """Return a plan under the options of the study that made it."""
    restoration = choose("The plan's restoration", options.get("restoration", "full"), RESTORATIONS)
    plan = replace(
        plan,
        restoration=restoration,
        coordinate=options.get("coordinate") is True,
        automation=_lists(options.get("device"), "remote-switch"),
    )
    is_priced = any(_lists(options.get("objectives"), name) for name in ("cost", PRICE))
    is_priced |= any(options.get(key) is not None for key in ("budget", "capital_budget"))
    return GivenPlan(plan, options, known_terms(options), "restoration" in options, is_priced)


def plan_of(document: Mapping[str, Any], rules: Rules, pick: str | int | None) -> GivenPlan:
    """Return a document's plan, or the one that "COUNT" or "COUNT:NUMBER" picks from its fronts."""
    if document.get("schema", RESULT_SCHEMA) != RESULT_SCHEMA:
        raise InputError(
            f"The result has schema {document['schema']!r}, and this version reads schema "
            f"{RESULT_SCHEMA}. Upgrade dss-switchopt."
        )
    if not isinstance(options := document.get("options", {}), Mapping):
        raise InputError('The result is damaged: its "options" are not a table. Run it again.')
    content = document if "placements" in document else document.get("plan")
    if pick is not None:
        content = _picked(document.get("fronts"), str(pick))
    if not content:
        raise InputError("The result holds no plan. Give the result of `run` or `pareto`.")
    plan = Plan.from_dict(content)
    # Earlier releases kept a plan's terms only among the options.
    terms = {"automation": _has_stages(document), **options, **content}
    given = on_terms(plan, terms)
    # What its rules switched on is not the plan's own: the rules that it now meets decide that.
    if terms["automation"] is True and not _lists(document.get("rules"), "automation"):
        given = replace(given, plan=replace(given.plan, automation=True))
    made_with = document.get("made_with")
    given = replace(
        given,
        options=options,
        settings=_settings(document.get("protection")) if pick is None else (),
        terms=known_terms({**(made_with if isinstance(made_with, Mapping) else {}), **options}),
        has_terms="restoration" in document or "restoration" in options,
    )
    if "rules" in document and not rules.agree_with(document["rules"]):
        text = "The plan was made under other rules. Pass those with --rules to compare."
        return replace(given, notes=[warning("other-rules", text)])
    is_priced = given.is_priced or content.get("device_cost_per_year") is not None
    return replace(given, is_priced=is_priced)


def _settings(protection: object) -> list[Mapping[str, Any]]:
    rows = protection.get("devices") if isinstance(protection, Mapping) else None
    return [row for row in rows if isinstance(row, Mapping)] if isinstance(rows, list) else []


def _lists(entries: object, word: str) -> bool:
    return isinstance(entries, list | Mapping) and word in entries


def _has_stages(document: Mapping[str, Any]) -> bool:
    rows = document.get("restoration")
    return isinstance(rows, list) and any(_lists(row, "stages") for row in rows)


def _picked(fronts: Any, pick: str) -> Any:
    parts = re.fullmatch(r"\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?", pick)
    if not parts:
        raise InputError(f"--pick is '{pick}'. Write COUNT or COUNT:NUMBER, as in 5 or 5:2.")
    if not fronts:
        raise InputError("--pick needs fronts, and the result has none. Give that of `pareto`.")
    try:
        by_count = {front["devices"]: front for front in fronts}
        front = by_count.get(int(parts[1]))
        if front is None:
            raise InputError(
                f"--pick {pick}: choose a count from {min(by_count)} to {max(by_count)}."
            )
        number = int(parts[2]) if parts[2] else front["recommended"] + 1
        if not 1 <= number <= len(front["plans"]):
            raise InputError(f"--pick {pick}: choose a plan from 1 to {len(front['plans'])}.")
        return front["plans"][number - 1]
    except (KeyError, TypeError):
        raise InputError('The "fronts" of the result are damaged. Run `pareto` again.') from None
