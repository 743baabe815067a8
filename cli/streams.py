"""Standard output and error that are closed, full or no longer read end in no traceback."""

import errno
import io
import os
import sys
from typing import Any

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


def guard(name: str, descriptor: int) -> Outlet:
    """Send `sys.stdout` or `sys.stderr` through an outlet, unless it is a terminal."""
    stream = getattr(sys, name)
    if stream is None:
        # Otherwise the next file to be opened would take the closed descriptor's place.
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    outlet = Outlet(descriptor, "w", closefd=False)
    if stream is not None and stream.isatty():
        stream.reconfigure(errors="backslashreplace")
    else:
        encoding = stream.encoding if stream else "utf-8"
        text = io.TextIOWrapper(
            io.BufferedWriter(outlet), encoding, "backslashreplace", line_buffering=True
        )
        setattr(sys, name, text)
    return outlet
