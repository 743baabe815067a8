"""Reads plans back out of saved result documents."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.text import read_text
from dss_switchopt.plumbing.version import RESULT_SCHEMA
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary.plan import Plan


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


def plan_of(document: Mapping[str, Any], pick: str | int | None = None) -> Plan:
    """Return a document's plan, or the one that "COUNT" or "COUNT:NUMBER" picks from its fronts."""
    if document.get("schema", RESULT_SCHEMA) != RESULT_SCHEMA:
        raise InputError(
            f"The result has schema {document['schema']!r}, and this version reads schema "
            f"{RESULT_SCHEMA}. Upgrade dss-switchopt."
        )
    if not isinstance(document.get("options", {}), Mapping):
        raise InputError('The result is damaged: its "options" are not a table. Run it again.')
    if pick is not None:
        return _as_made(_picked(document.get("fronts"), str(pick)), document)
    content = document if "placements" in document else document.get("plan")
    if not content:
        raise InputError("The result holds no plan. Give the result of `run` or `pareto`.")
    return _as_made(Plan.from_dict(content), document)


def _as_made(plan: Plan, document: Mapping[str, Any]) -> Plan:
    options = document.get("options", {})
    kinds = options.get("device")
    is_remote = isinstance(kinds, list) and "remote-switch" in kinds
    return replace(plan, coordinate=options.get("coordinate") is True, automation=is_remote)


def _picked(fronts: Any, pick: str) -> Plan:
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
        return Plan.from_dict(front["plans"][number - 1])
    except (KeyError, TypeError):
        raise InputError('The "fronts" of the result are damaged. Run `pareto` again.') from None


def differences(document: Mapping[str, Any], rules: Rules, restoration: str) -> list[str]:
    """Warn where a plan is now evaluated on other terms than it was made on."""
    notes = []
    made_for = document.get("options", {}).get("restoration", restoration)
    if made_for != restoration:
        notes.append(
            f"The plan was made for --restoration {made_for}, and is evaluated under {restoration}."
        )
    if "rules" in document and not rules.agree_with(document["rules"]):
        notes.append("The plan was made under other rules. Pass those with --rules to compare.")
    return notes
