"""Writes a set of files so that all of them appear, or none, and no input is touched."""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from dss_switchopt.plumbing.errors import InputError


def check_output(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder in which one of the named files cannot, or must not, be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another output folder.")
    protected = {_identity(path) for path in inputs} - {None}
    for target in (folder / name for name in names):
        if _identity(target) in protected:
            raise InputError(
                f"Writing {target} would overwrite an input. Choose another output folder."
            )
        if target.is_dir():
            raise InputError(f"{target} is a folder. Move it, or choose another output folder.")


def _identity(path: Path) -> tuple[int, int] | None:
    """Identify a file through links and through file systems that ignore letter case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def write_files(folder: Path, files: Mapping[str, str], inputs: Iterable[Path] = ()) -> list[Path]:
    """Write the files into the folder and return their paths. On failure nothing changes."""
    check_output(folder, files, inputs)
    needed = {parent for name in files for parent in (folder / name).parents}
    created = sorted((path for path in needed if not path.exists()), reverse=True)
    with _signals_deferred():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            staging = Path(tempfile.mkdtemp(prefix=".switchopt-", dir=folder))
            try:
                _stage_and_swap(staging, folder, files)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
        except OSError as error:
            for path in created:
                with contextlib.suppress(OSError):
                    path.rmdir()
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Close any program that has its "
                "files open, or choose another output folder."
            ) from None
    return [folder / name for name in files]


def _stage_and_swap(staging: Path, folder: Path, files: Mapping[str, str]) -> None:
    for number, text in enumerate(files.values()):
        (staging / f"{number}.new").write_text(text, "utf-8", errors="replace", newline="")
    swapped: list[Path] = []
    try:
        for number, target in enumerate(folder / name for name in files):
            target.parent.mkdir(exist_ok=True)
            _keep_copy(target, staging / f"{number}.old")
            os.replace(staging / f"{number}.new", target)
            swapped.append(target)
    except OSError:
        # On Windows one file may be locked by a spreadsheet. Put the others back.
        for number, target in enumerate(swapped):
            if (staging / f"{number}.old").exists():
                os.replace(staging / f"{number}.old", target)
            else:
                target.unlink()
        raise


def _keep_copy(path: Path, copy: Path) -> None:
    if path.exists():
        try:
            os.link(path, copy)
        except OSError:
            shutil.copy2(path, copy)


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    earlier = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
