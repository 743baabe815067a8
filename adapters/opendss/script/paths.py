"""Finds the files that a script names, the way Windows would."""

import os
import re
import unicodedata
from pathlib import Path, PurePath

from dss_switchopt.adapters.opendss.shared.syntax import shortened
from dss_switchopt.plumbing.errors import InputError


def locate(written: str, folder: Path) -> Path | None:
    """Return the path meant, whatever its slashes and letter case; None if there is none."""
    text = written.strip().replace("\\", "/")
    path = folder / text
    if os.path.exists(path):
        return path
    if re.match("[A-Za-z]:/", text) and not folder.drive:
        return None
    found = Path(path.anchor)
    for part in path.parts[1:]:
        if not os.path.exists(found / part):
            try:
                alike = sorted(n for n in os.listdir(found) if _folded(n) == _folded(part))
            except OSError:
                return None
            if len(alike) > 1:
                raise InputError(
                    f"'{written}' could be {alike[0]} or {alike[1]}. Write its exact letter case."
                )
            if not alike:
                return None
            part = alike[0]
        found /= part
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def missing(written: str, folder: PurePath) -> str:
    """Return the words for a file that `locate` did not find."""
    text, shown = written.strip().replace("\\", "/"), shortened(written)
    if re.match("[A-Za-z]:/", text) and not folder.drive:
        return f"'{shown}' is a path on another computer. Make it relative to the script."
    if type(folder)(text).is_absolute():
        return f"'{shown}' does not exist. Correct the path, or make it relative to the script."
    return f"'{shown}' is not in {folder}. Correct its name, or copy the file there."
