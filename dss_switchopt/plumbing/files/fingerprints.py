"""Hashes by which a file is known to be unchanged."""

import hashlib
from pathlib import Path


def fingerprint(path: str | Path) -> str | None:
    """Return a hash of a file's content; None if it cannot be read."""
    try:
        if not Path(path).is_file():  # A pipe would never end.
            return None
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def encoded(content: str | bytes) -> bytes:
    """Return the bytes that `write_files` writes."""
    return content.encode(errors="replace") if isinstance(content, str) else content


def text_fingerprint(text: str | bytes) -> str:
    """Return the `fingerprint` that a file will have once `write_files` has written this text."""
    return hashlib.sha256(encoded(text)).hexdigest()
