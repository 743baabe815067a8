"""Which models a fleet has, where their results go, and what an earlier run already knows."""

import glob
import json
import os
import re
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from dss_switchopt.adapters.fleet.jobs import Answer
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.fingerprints import fingerprint

Source = str | os.PathLike[str]
# Excel keeps a file of this name beside each workbook that it has open.
_OFFICE_LOCK = "~$"


def find_models(models: Source | Iterable[Source], output: Path | None) -> list[Answer]:
    """Return an entry for each model: its name as given, its full path and its result folder."""
    found: dict[str, str] = {}
    for pattern in _patterns(models):
        names = [pattern]
        if not os.path.exists(pattern) and re.search(r"[*?\[]", pattern):
            # A glob must not take the models that an earlier run wrote for new ones.
            names = [
                name
                for name in sorted(glob.glob(pattern, recursive=True))
                if os.path.isfile(name)
                and not _is_result(Path(name), output)
                and not Path(name).name.startswith(_OFFICE_LOCK)
            ]
            if not names:
                raise InputError(f"'{pattern}' matches no file. Check it, and the directory.")
        for name in names:
            found.setdefault(name if name.startswith("example:") else os.path.realpath(name), name)
    folders = _folders(list(found))
    return [
        {"model": name, "path": path, "folder": folder}
        for (path, name), folder in zip(found.items(), folders, strict=True)
    ]


def _patterns(models: Any) -> list[str]:
    listed = (
        list(models) if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    )
    if not listed or isinstance(models, Mapping):
        listed = [models]
    for model in listed:
        if not isinstance(model, str | os.PathLike):
            raise InputError(
                f"A fleet's workers read its models from files, so a {type(model).__name__} will "
                "not do. Give one or more paths or globs."
            )
    return [os.fspath(model) for model in listed]


def _is_result(path: Path, output: Path | None) -> bool:
    if output is None:
        return False
    return output.resolve() in path.resolve().parents and (path.parent / "result.json").exists()


def _folders(paths: list[str]) -> list[str]:
    """Name each by its path from where the paths part, since many are called Master.dss."""
    parents = [Path(path).parent.parts for path in paths if not path.startswith("example:")]
    shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*parents, strict=False))))
    folders, taken = [], set()
    for path in paths:
        parts = [*Path(path).parent.parts[shared:], Path(path).stem]
        folder = stem = re.sub(r"[^\w-]+", "_", "_".join(parts)).strip("_")[-100:] or "model"
        copies = 1
        while folder.lower() in taken:
            copies += 1
            folder = f"{stem}-{copies}"
        taken.add(folder.lower())
        folders.append(folder)
    return folders


def unchanged_entries(output: Path, header: Mapping[str, Any]) -> dict[str, Answer]:
    """Return, by path, the entries of an earlier run whose inputs and options are the same."""
    hash_of = cache(fingerprint)
    try:
        earlier = json.loads((output / "result.json").read_text(encoding="utf-8"))
        if any(earlier[key] != value for key, value in header.items()):
            return {}
        return {
            entry["path"]: entry
            for entry in earlier["models"]
            if "error" not in entry
            and entry["curve_proven"]
            and all(hash_of(path) == known for path, known in entry["inputs"].items())
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}  # It only ever saves time.


def is_written(entry: Answer, earlier: Answer | None, output: Path | None, shared: str) -> bool:
    """Say whether an entry's folder still holds what an earlier run wrote for its share."""
    if not (earlier and output) or any(
        earlier.get(key) != entry[key] for key in (shared, "folder")
    ):
        return False
    files = earlier.get("files", {})
    folder = output / entry["folder"]
    return bool(files) and all(fingerprint(folder / name) == files[name] for name in files)
