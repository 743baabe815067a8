"""The one place where a user's file becomes text."""

import codecs
import contextlib
import io
import math
import re
import stat
import unicodedata
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.notes import Note, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
ZIP_START, OLD_OFFICE_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ARCHIVES = (ZIP_START, OLD_OFFICE_START, b"\x1f\x8b")
_PIECE_SIZE = 256 * 1024


def read_text(path: Path, notes: list[Note] | None = None, max_bytes: int | None = None) -> str:
    """Return a file's text with plain line ends. A guessed code page is added to `notes`."""
    with _opened(path, max_bytes) as file:
        data = file.read()
    if data.startswith(_ARCHIVES):
        raise InputError(f"{path} is a workbook or an archive. Save its content as plain text.")
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} starts as {encoding.upper()} but breaks off at byte {error.start:,}. "
                "Save it again as UTF-8."
            ) from None
        text = _STRAY_BYTES.sub(_as_windows_text, data.decode(errors="surrogateescape"))
        if notes is not None:
            problem = (
                f"{path.name} has bytes that are not UTF-8, which were read as Windows-1252. "
                "If names look wrong, save it as UTF-8."
            )
            notes.append(warning("not-utf-8", problem))
    # DOS ends a file with Ctrl-Z, and joined files keep their byte-order marks.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    # macOS may write an accent as a character of its own, and names must match between files.
    text = unicodedata.normalize("NFC", text)
    if text.count("\x00") == 1:
        # Some exporters leave a string's terminator at the edge of a line.
        text = re.sub(r"(?<![^\s])\x00|\x00(?![^\s])", "", text)
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(
            f"{path} is not a text file: line {line} has a NUL character. Take that out, or "
            "save the file as UTF-8 text."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def first_bytes(path: Path) -> bytes:
    """Return enough of a file's start to tell its format."""
    with _opened(path) as file:
        return file.read(200)


def count_lines(path: Path) -> int:
    """Count a file's line ends without holding it in memory."""
    with _opened(path) as file:
        pieces = iter(lambda: file.read(_PIECE_SIZE), b"")
        return sum(piece.count(b"\n") or piece.count(b"\r") for piece in pieces)


def text_pieces(path: Path) -> Generator[str, None, None]:
    """Yield a file's text a few thousand lines at a time, for a look at one that may be huge."""
    encoding = _unicode_encoding(first_bytes(path)) or "utf-8"
    with _opened(path) as file, io.TextIOWrapper(file, encoding, "replace") as text:
        while piece := text.read(_PIECE_SIZE):
            yield piece + text.readline(_PIECE_SIZE)


def first_piece(path: Path) -> str:
    """Return the first few thousand lines of a file."""
    with contextlib.closing(text_pieces(path)) as pieces:
        return next(pieces, "")


def _as_windows_text(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


@contextlib.contextmanager
def _opened(path: Path, max_bytes: int | None = None) -> Iterator[BinaryIO]:
    limit = max_bytes or caps.MAX_FILE_BYTES
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a file. Give the path of the file itself.")
        if status.st_size > limit:
            # Rounded up, so that the size never reads as equal to the limit.
            raise InputError(
                f"{path} has {math.ceil(status.st_size / 1024**2):,} MB, and the limit is "
                f"{limit // 1024**2:,} MB. Split it, or check that it is the right file."
            )
        with path.open("rb") as file:
            yield file
    except InputError:
        raise  # It is a ValueError too.
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path and its spelling.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {cause}. Check the path and its rights.") from None


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = data[:200]
    if start[1::2].count(0) > len(start) / 4 and not start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4 and not start[1::2].count(0):
        return "utf-16-be"
    return None
