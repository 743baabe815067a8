"""Standard output and error that are closed, full, unread or narrow end in no traceback."""

import codecs
import errno
import io
import os
import sys
from typing import Any

from dss_switchopt.cli.ascii_fallback import ASCII_FALLBACK

# The reader has left, as `head` does. Windows reports that as an invalid argument.
_NOBODY_LISTENS = (errno.EPIPE, errno.EINVAL, errno.EBADF)


class Outlet(io.FileIO):
    """A descriptor that drops what follows a failed write.

    Attributes:
        failure: why output that somebody wanted was lost.
    """

    failure: str | None = None

    def write(self, data: Any) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                if error.errno not in _NOBODY_LISTENS:
                    self.failure = error.strerror
        return len(data)


class _AsciiOnly(io.TextIOWrapper):
    """Passes for UTF-8, since click takes ASCII for a mistake and would write UTF-8 past it."""

    def write(self, text: str) -> int:
        return super().write(str.encode(text, "ascii", ASCII_FALLBACK).decode())


def guard(name: str, descriptor: int) -> Outlet:
    """Send `sys.stdout` or `sys.stderr` through an outlet, unless it is a terminal."""
    stream = getattr(sys, name)
    if stream is None:
        # Otherwise the next file to be opened would take the closed descriptor's place.
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    outlet = Outlet(descriptor, "w", closefd=False)
    encoding = codecs.lookup(stream.encoding if stream else "utf-8").name
    if encoding == "ascii":
        setattr(sys, name, _AsciiOnly(io.BufferedWriter(outlet), "utf-8", line_buffering=True))
    elif stream is not None and stream.isatty():
        stream.reconfigure(errors=ASCII_FALLBACK)
    else:
        buffer = io.BufferedWriter(outlet)
        setattr(sys, name, io.TextIOWrapper(buffer, encoding, ASCII_FALLBACK, line_buffering=True))
    return outlet
