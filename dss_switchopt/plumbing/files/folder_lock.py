"""Lets one run at a time change a folder. The lock ends with its process, and leaves no file."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_NAME = ".switchopt-lock"
_PATIENCE_SECONDS = 60.0


@contextlib.contextmanager
def locked(folder: Path, is_cancelled: Callable[[], bool]) -> Iterator[None]:
    """Wait for the folder, and hold it while the block runs. Raise OSError if it stays busy."""
    path, deadline = folder / _NAME, time.monotonic() + _PATIENCE_SECONDS
    while (descriptor := _take(path)) is None:
        if is_cancelled() or time.monotonic() > deadline:
            raise OSError(errno.EBUSY, "another run is writing there")
        time.sleep(0.02)
    try:
        yield
    finally:
        _release(path, descriptor)


if sys.platform == "win32":

    def _take(path: Path) -> int | None:
        try:
            # Windows itself deletes a temporary file when its handle closes.
            return os.open(path, os.O_CREAT | os.O_EXCL | os.O_RDWR | os.O_TEMPORARY)
        except (FileExistsError, PermissionError):  # The second, while it is being deleted.
            return None

    def _release(path: Path, descriptor: int) -> None:
        os.close(descriptor)

else:
    import fcntl

    def _take(path: Path) -> int | None:
        try:
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
        except PermissionError:  # In a shared folder the file may be a colleague's.
            descriptor = os.open(path, os.O_CREAT | os.O_RDONLY | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have deleted the file since we opened it.
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:
            return descriptor  # Some network drives have no locks, and must still take results.
        os.close(descriptor)
        return None

    def _release(path: Path, descriptor: int) -> None:
        with contextlib.suppress(OSError):
            path.unlink()
        os.close(descriptor)
