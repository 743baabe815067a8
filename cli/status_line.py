"""A line on a terminal's stderr that says what is going on, once that takes a while."""

import logging
import shutil
import sys
import threading
import time
from typing import Any, Self

from dss_switchopt.plumbing.progress import LOGGER
from dss_switchopt.results.wording import plain

_AFTER_SECONDS = 1.5
_COMPILING = "Compiling the solver; this happens only once"


class StatusLine(logging.Handler):
    """Shows the library's latest activity while the block runs."""

    def __init__(self) -> None:
        super().__init__()
        self.activity, self.compilations = "Starting", 0
        self.shown = sys.stderr.isatty()
        self._done = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def emit(self, record: logging.LogRecord) -> None:
        self.activity = record.getMessage()

    def __enter__(self) -> Self:
        if self.shown:
            LOGGER.addHandler(self)
            LOGGER.setLevel(logging.INFO)
            self._painter.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.shown:
            LOGGER.removeHandler(self)
            self._done.set()
            self._painter.join()

    def watch_compiler(self) -> None:
        """Have numba say when it compiles. This imports numba."""
        from numba.core import event

        def on_start(_: Any, __: Any) -> None:
            self.compilations += 1

        def on_end(_: Any, __: Any) -> None:
            self.compilations -= 1

        if self.shown:
            listener = type("Listener", (event.Listener,), {"on_start": on_start, "on_end": on_end})
            event.register("numba:compile", listener())

    def _paint(self) -> None:
        started, width = time.monotonic(), 0
        while not self._done.wait(0.2):
            if (seconds := time.monotonic() - started) >= _AFTER_SECONDS:
                activity = _COMPILING if self.compilations > 0 else plain(self.activity)
                line = f"{seconds:3.0f} s  {activity}"[: shutil.get_terminal_size().columns - 1]
                print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
                width = len(line)
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
