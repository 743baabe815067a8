"""Finds files that Windows would not let us replace, such as a workbook that is open in Excel."""

import os
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from dss_switchopt.plumbing.errors import InputError, some

# A virus scanner, or another run, holds a file only for a moment.
_PATIENCE_SECONDS = 1.0
_SHARING_VIOLATION = 32


def require_replaceable(paths: Iterable[Path]) -> None:
    """Refuse by name those of the files that are open in another program, or read-only."""
    held = [path for path in dict.fromkeys(paths) if os.path.isfile(path)]
    if fixed := [path for path in held if _is_read_only(path)]:
        raise _refusal(fixed, "read-only", "Allow writing to")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while held := [path for path in held if _is_open(path)]:
        if time.monotonic() > deadline:
            raise _refusal(held, "open in another program, such as Excel", "Close")
        time.sleep(0.05)


def _is_open(path: Path) -> bool:
    try:
        os.rename(path, path)  # It changes nothing, but takes the same rights as replacing.
    except OSError as error:
        return getattr(error, "winerror", None) == _SHARING_VIOLATION
    return False


def _is_read_only(path: Path) -> bool:
    # Elsewhere the rights of the folder decide.
    return sys.platform == "win32" and not os.access(path, os.W_OK)


def _refusal(paths: list[Path], state: str, remedy: str) -> InputError:
    verb, them = ("is", "it") if len(paths) == 1 else ("are", "them")
    return InputError(
        f"{some(list(map(str, paths)), 6)} {verb} {state}. {remedy} {them}, or choose another "
        "output folder."
    )
