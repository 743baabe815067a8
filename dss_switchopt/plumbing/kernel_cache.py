"""Where compiled kernels are kept, and which of them are there."""

import contextlib
import os
import sys
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# Beside the package and not in it: pip would leave the files behind, and the folder that holds
# them would then hide a later editable install.
CACHE_FOLDER = _PACKAGE.parent / "__pycache__" / "dss-switchopt"
# All that goes into a kernel. Numba by itself would miss a change to its steps or constants.
SOURCES = ("solvers/**/*.py", "reliability/*.py", "grid/codes.py", "vocabulary/devices.py")


@cache
def folder() -> Path | None:
    """Return this installation's folder, in the first place that can be written to."""
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    places = os.environ.get("NUMBA_CACHE_DIR"), str(CACHE_FOLDER), str(users / "dss-switchopt")
    for place in filter(None, places):
        with contextlib.suppress(OSError):
            found = Path(place, f"kernels-{_key()}").absolute()
            found.mkdir(parents=True, exist_ok=True)
            (found / "writable").touch()
            return found
    return None


def _key() -> str:
    files = [file for name in (*SOURCES, "plumbing/jit.py") for file in _PACKAGE.glob(name)]
    if (numba := find_spec("numba")) and numba.origin:
        files.append(Path(numba.origin))
    stamps = [(str(file), file.stat().st_mtime, file.stat().st_size) for file in sorted(files)]
    return f"{zlib.crc32(ascii((sys.version, stamps)).encode()):08x}"


def holds(name: str) -> bool:
    """Say whether a kernel can be loaded without compiling it."""
    place = folder()
    return place is not None and os.path.exists(place / f"{name}.ready")


def record(name: str) -> None:
    """Note that numba has saved a kernel."""
    if (place := folder()) and not holds(name):
        with contextlib.suppress(OSError):
            (place / f"{name}.ready").touch()
