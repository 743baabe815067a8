"""The compiled kernels on disk, and the child process that adds to them in the background.

The child ends with this process, finished or not. So a run that has missed a kernel badly leaves a
note, and the next run that wants that kernel waits for it.
"""

import contextlib
import os
import threading
import zlib
from functools import cache
from pathlib import Path
from typing import Any

from dss_switchopt.plumbing.children import Child, usable_cores

# Beside the package and not in it: pip would leave the files behind, and the folder that holds
# them would then hide a later editable install.
CACHE_FOLDER = Path(__file__).parents[2] / "__pycache__" / "dss-switchopt"
# Once a kernel has been interpreted this long without a child, compiling it is the quicker way.
_COMPILE_SECONDS = 4.0
_CHILD = "from dss_switchopt.plumbing.kernel_compiler import serve; serve()"


@cache
def folder() -> Path | None:
    """Return the first cache folder that can be written to."""
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for choice in (os.environ.get("NUMBA_CACHE_DIR"), CACHE_FOLDER, users / "dss-switchopt"):
        with contextlib.suppress(OSError):
            if choice:
                Path(choice).mkdir(parents=True, exist_ok=True)
                if os.access(choice, os.W_OK):
                    return Path(choice).absolute()
    return None


@cache
def _sources_checksum() -> int:
    core = Path(__file__).parents[1]
    files = [*core.glob("solvers/**/*.py"), *core.glob("reliability/*.py")]
    files.append(core / "vocabulary/devices.py")
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(files) if file.exists()))


def stem(name: str) -> str:
    """Return what a kernel's files are called. Numba would miss a change to its steps."""
    return f"{name.rpartition('.')[2].replace(':', '_')}_{_sources_checksum():08x}"


@cache
def _was_cached(name: str) -> bool:
    place = folder()
    return place is not None and any(place.glob(f"*/*.{stem(name)}-*.nbc"))


def holds(name: str) -> bool:
    """Say whether a kernel can be loaded without compiling it."""
    return _was_cached(name) or _ORDERS.is_done(name)


def order(name: str, arguments: tuple[Any, ...], seconds_so_far: float) -> bool:
    """Have a kernel compiled for such arguments. Return True if the caller had better do that."""
    if folder() is None or usable_cores() < 2 or _ORDERS.has_failed:
        return seconds_so_far > _COMPILE_SECONDS
    _ORDERS.place(name, arguments, seconds_so_far)
    return False


@cache
def was_missed(name: str) -> bool:
    """Say whether an earlier run has left a note for a kernel."""
    return folder() is not None and os.path.exists(f"{folder()}/{stem(name)}.missed")


@cache
def note_as_missed(name: str) -> None:
    """Leave a note for later runs."""
    if folder() is not None and not was_missed(name):
        with contextlib.suppress(OSError):
            Path(f"{folder()}/{stem(name)}.missed").touch()


def wait_for(name: str) -> None:
    """Wait until the child has finished a kernel, if it is working on that one."""
    while _ORDERS.running == name:
        _ORDERS.collect(seconds=0.1)


class _Orders:
    """Keeps the child busy with the kernel that has taken longest so far."""

    def __init__(self) -> None:
        self.child: Child | None = None
        self.running: str | None = None
        self.has_failed = False
        self._waiting: dict[str, tuple[float, tuple[Any, ...]]] = {}
        self._done: set[str] = set()
        self._lock = threading.RLock()

    def is_done(self, name: str) -> bool:
        if self.running:
            self.collect(seconds=0)
        return name in self._done

    def place(self, name: str, arguments: tuple[Any, ...], seconds: float) -> None:
        with self._lock:
            if name != self.running:
                self._waiting[name] = seconds, arguments
                self._start_next()

    def collect(self, seconds: float) -> None:
        with self._lock:
            reply = self.child.receive(seconds) if self.child and self.running else None
            if reply and reply[0] == "compiled":
                self._done.add(reply[1])
                self.running = None
                self._start_next()
            elif reply:
                self.has_failed, self.running = True, None

    def _start_next(self) -> None:
        if self.running or not self._waiting:
            return
        self.running = max(self._waiting, key=lambda name: self._waiting[name][0])
        try:
            self.child = self.child or Child(
                _CHILD, {**os.environ, "NUMBA_CACHE_DIR": str(folder())}
            )
        except OSError:
            self.has_failed, self.running = True, None
            return
        self.child.send((self.running, self._waiting.pop(self.running)[1]))


_ORDERS = _Orders()
