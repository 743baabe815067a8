"""Writes a set of files so that all of them appear, or none, and no input is touched."""

import contextlib
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.fingerprints import encoded, fingerprint
from dss_switchopt.plumbing.files.folder_lock import locked
from dss_switchopt.plumbing.files.in_use import require_replaceable

# Gives the files of a folder's earlier result: by name, the fingerprint that each was written with.
Earlier = Callable[[Path], Mapping[str, str]]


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


def check_replaceable(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Before a study, refuse a folder in which one of the named files is in use."""
    protected = {_identity(path) for path in inputs}
    paths = _within(folder, names).values()
    require_replaceable(path for path in paths if _identity(path) not in protected)


def _identity(path: Path) -> tuple[int, int] | None:
    """Identify a file through links and through file systems that ignore letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def write_files(
    folder: Path,
    files: Mapping[str, str | bytes],
    inputs: Iterable[Path] = (),
    earlier: Earlier = lambda _: {},
) -> list[Path]:
    """Write the files into the folder and return their paths. On failure nothing changes.

    The `earlier` files go in the same step, unless they were edited or are inputs. Runs that
    write into one folder take turns.
    """
    inputs = list(inputs)
    check_output(folder, files, inputs)
    targets = [folder / name for name in files]
    needed = {parent for target in targets for parent in target.parents}
    created = [path for path in needed if not path.exists()]
    with _signals_deferred() as signals:
        try:
            with _staging_in(folder) as staging:
                for number, text in enumerate(files.values()):
                    (staging / f"{number}.new").write_bytes(encoded(text))
                with locked(folder, lambda: bool(signals)):
                    stale = _stale(folder, earlier(folder), [*targets, *inputs])
                    require_replaceable([*targets, *stale])
                    _swap(staging, targets, stale)
                    _remove_if_empty({path.parent for path in stale} - {folder})
        except OSError as error:
            _remove_if_empty(created)
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Close any program that has its "
                "files open, or choose another output folder."
            ) from None
    return targets


@contextlib.contextmanager
def _staging_in(folder: Path) -> Iterator[Path]:
    # Not `mkdtemp`: on Windows its files are for their owner alone, and stay so when moved.
    staging = folder / f".switchopt-{os.urandom(8).hex()}"
    staging.mkdir(parents=True)
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _stale(folder: Path, earlier: Mapping[str, str], spared: Iterable[Path]) -> list[Path]:
    """Return the earlier files that lie in the folder itself, just as they were written."""
    protected = {_identity(path) for path in spared}
    return [
        path
        for name, path in _within(folder, earlier).items()
        if _identity(path) not in protected and earlier[name] and fingerprint(path) == earlier[name]
    ]


def _within(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """Names that come from a file may lead outside, by themselves or through a link."""
    root = folder.resolve()
    return {
        name: folder / name
        for name in names
        if _identity(folder / name)
        and (root / name).resolve() == root / name
        and root in (root / name).parents
    }


def _swap(staging: Path, targets: list[Path], stale: list[Path]) -> None:
    changed: list[Path] = []
    try:
        for number, target in enumerate(targets):
            target.parent.mkdir(exist_ok=True)
            _keep_copy(target, staging / f"{number}.old")
            os.replace(staging / f"{number}.new", target)
            changed.append(target)
        for number, path in enumerate(stale, len(targets)):
            os.replace(path, staging / f"{number}.old")
            changed.append(path)
    except OSError:
        # A spreadsheet may have opened one of them just now. Put the others back.
        for number, target in enumerate(changed):
            if (staging / f"{number}.old").exists():
                os.replace(staging / f"{number}.old", target)
            else:
                target.unlink()
        raise


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):
            folder.rmdir()


def _keep_copy(path: Path, copy: Path) -> None:
    if not path.exists():
        return
    # On Windows a link could not be deleted while any program has the file open.
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            return os.link(path, copy)
    shutil.copy2(path, copy)


@contextlib.contextmanager
def _signals_deferred() -> Iterator[list[int]]:
    """Hold Ctrl-C and termination back until the block ends. Yield those that are waiting."""
    if threading.current_thread() is not threading.main_thread():
        yield []
        return
    received: list[int] = []
    earlier = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
