"""The `Rules` class and the files that it reads."""

from __future__ import annotations

import copy
import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.fingerprints import text_fingerprint
from dss_switchopt.plumbing.files.text import read_text
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.plumbing.surface import Public
from dss_switchopt.rules import schema
from dss_switchopt.rules.catalogue import ListedCurve, read_catalogue
from dss_switchopt.rules.overrides import read_overrides
from dss_switchopt.rules.validation import validated

_OVERRIDES_HASH, _CATALOGUE_HASH = "overrides_sha256", "catalogue_sha256"


class Rules(Public):
    """Failure rates, switching times, prices, limits and candidates.

    The keywords are the tables of a rules file. `Rules()` holds the defaults.

    >>> rules = Rules(line=[{"faults_per_km_year": 0.1}], study={"tie_switching_hours": 2})
    >>> rules.to_dict()["study"]["tie_switching_hours"]
    2.0
    """

    _public = ("load", "from_dict", "to_dict")

    def __init__(self, **tables: Any) -> None:
        self._adopt(tables, "rules", Path())

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Rules:
        """Return rules from the data of a rules file, from `to_dict()`, or from a result."""
        if isinstance(content, Mapping):
            hashes = _OVERRIDES_HASH, _CATALOGUE_HASH
            content = {key: value for key, value in content.items() if key not in hashes}
        rules = cls()
        rules._adopt(content, "rules", Path())
        return rules

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Rules:
        """Read a TOML rules file."""
        path = Path(path)
        notes: list[Note] = []
        content = _parse_toml(read_text(path, notes, caps.MAX_RULES_BYTES), path)
        if not content:
            text = f"{path.name} holds no rules, so the defaults apply."
            notes.append(warning("empty-rules", text))
        rules = cls()
        rules._adopt(content, str(path), path.parent)
        rules.files.insert(0, path.absolute())
        rules.warnings += notes
        return rules

    def _adopt(self, content: Mapping[str, Any], label: str, folder: Path) -> None:
        self.given = validated(content, label)
        self.study = schema.StudyTimes(**self.given.get("study", {}))
        self.cost = schema.Cost(**self.given.get("cost", {}))
        self.limits = schema.Limits(**self.given.get("limits", {}))
        self.protection = schema.Protection(**self.given.get("protection", {}))
        self.automation = schema.Automation(**self.given.get("automation", {}))
        self.candidates = schema.Candidates(**self.given.get("candidates", {}))
        self.calibration = schema.Calibration(**self.given.get("calibration", {}))
        self.damage: dict[str, dict[str, list[float]]] = self.given.get("damage", {})
        self.files: list[Path] = []
        self.warnings: list[Note] = []
        self.overrides: dict[str, dict[str, Any]] = {}
        self.device_rows: dict[str, dict[str, Any]] = {}
        if "overrides" in self.given:
            path, self._overrides_name = self._locate(self.given, "overrides", folder)
            self.overrides, self.device_rows = read_overrides(path, self.damage, self.warnings)
        self.catalogue: tuple[ListedCurve, ...] = ()
        if self.protection.catalogue:
            path, self._catalogue_name = self._locate(self.given["protection"], "catalogue", folder)
            self.catalogue = read_catalogue(path, self.warnings)

    def _locate(self, table: dict[str, Any], key: str, folder: Path) -> tuple[Path, str]:
        """Make the path of a file absolute. Return it, and the name that a result stores."""
        written = Path(table[key].replace("\\", "/"))
        self.files.append(path := (folder / written).absolute())
        table[key] = str(path)
        return path, written.name if written.is_absolute() else written.as_posix()

    @property
    def names_links(self) -> bool:
        """Whether they ask for T or K links, in place of an engine's usual fuses."""
        return "links" in self.given.get("protection", {})

    def to_dict(self) -> dict[str, Any]:
        """Return the rules as plain data, with the study times and limits that are in force."""
        return {
            **copy.deepcopy(self.given),
            "study": asdict(self.study),
            "limits": asdict(self.limits),
        }

    def for_document(self) -> dict[str, Any]:
        """Return `to_dict()` as a result stores it: the same wherever the study's folder lies."""
        content = self.to_dict()
        if "overrides" in content:
            content["overrides"] = self._overrides_name
            rows = list(self.device_rows.values())
            read = [self.overrides, rows] if rows else self.overrides
            content[_OVERRIDES_HASH] = text_fingerprint(json.dumps(read, sort_keys=True))
        if self.catalogue:
            content["protection"]["catalogue"] = self._catalogue_name
            content[_CATALOGUE_HASH] = text_fingerprint(json.dumps(self.catalogue))
        return content

    def agree_with(self, stored: object) -> bool:
        """Say whether the rules that a result stores mean the same as these."""
        if not isinstance(stored, Mapping):
            return False
        if stored.get(_CATALOGUE_HASH) != self.for_document().get(_CATALOGUE_HASH):
            return False
        content = {key: stored[key] for key in stored if key != "overrides"}
        if isinstance(content.get("protection"), Mapping):
            content["protection"] = {**content["protection"], "catalogue": None}
        try:
            theirs = Rules.from_dict(content)
        except InputError:
            return False
        return self._same_overrides(stored) and theirs._in_force() == self._in_force()

    def _same_overrides(self, stored: Mapping[str, Any]) -> bool:
        own = self.for_document()
        if _OVERRIDES_HASH in stored:
            return bool(stored[_OVERRIDES_HASH] == own.get(_OVERRIDES_HASH))
        # Older results hold only a path, which may be that of another computer.
        theirs, ours = (PureWindowsPath(str(rules.get("overrides", ""))) for rules in (stored, own))
        return theirs.name == ours.name

    def _in_force(self) -> object:
        """Spell the rules out, so that a key at its default equals one that is not given."""
        tables = {name: getattr(self, name) for name in schema.TABLES}
        lists = (*schema.VALUE_KEYS, *schema.DECLARED_KEYS, "equipment", "zone", "new_tie")
        entries = {name: self.given.get(name, []) for name in lists}
        tables["damage"] = self.damage
        tables["protection"] = replace(self.protection, catalogue="")
        tables["names_links"] = self.names_links
        tables["is_automated"] = "automation" in self.given
        # Through JSON and back, so that a list equals a tuple, and 1 equals 1.0.
        return json.loads(json.dumps(tables | entries, default=asdict))

    def __repr__(self) -> str:
        return f"Rules({', '.join(f'{key}={value!r}' for key, value in self.given.items())})"


def template() -> str:
    """Return a commented rules file that holds the defaults."""
    return Path(__file__).with_name("defaults.toml").read_text(encoding="utf-8")


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        if re.search(r"=\s*\d+,\d", line):
            remedy = "Write numbers with a decimal point and no thousands separator."
        elif re.search("[\u2018\u2019\u201c\u201d]", line):
            remedy = "Replace the curly quotes with straight ones."
        elif "\\" in line:
            remedy = "Write paths with forward slashes."
        else:
            remedy = "Compare it with the file that `dss-switchopt init` writes."
        quoted = f" in `{line[:80]}`" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}{quoted}. {remedy}") from None
