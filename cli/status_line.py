"""A line on a terminal's stderr that says what is going on, once that takes a while."""

import logging
import shutil
import sys
import threading
import time
from typing import NamedTuple, Self

from dss_switchopt.plumbing.progress import LOGGER
from dss_switchopt.results.wording import plain

_AFTER_SECONDS = 1.5
_BAR_WIDTH = 20


class Progress(NamedTuple):
    """An activity, and how far it has come since it was first seen."""

    activity: str
    done: int = 0
    total: int | None = None
    first_done: int = 0
    first_seen: float = 0.0

    def text(self, now: float) -> str:
        """Return the activity, with a bar, the count and the time left if it counts its steps."""
        if not self.total:
            return plain(self.activity)
        filled = _BAR_WIDTH * self.done // self.total
        bar = f"[{'#' * filled}{'-' * (_BAR_WIDTH - filled)}] {self.done:,} of {self.total:,}"
        if self.done > self.first_done:
            seconds_each = (now - self.first_seen) / (self.done - self.first_done)
            bar += f", about {max(seconds_each * (self.total - self.done), 1):,.0f} s left"
        return f"{plain(self.activity)} {bar}"


class StatusLine(logging.Handler):
    """Shows the library's latest activity while the block runs."""

    def __init__(self) -> None:
        super().__init__()
        self.progress = Progress("Starting")
        self.shown = sys.stderr.isatty()
        self._done = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def emit(self, record: logging.LogRecord) -> None:
        activity = getattr(record, "activity", record.getMessage())
        done, total, last = (
            getattr(record, "done", 0) or 0,
            getattr(record, "total", None),
            self.progress,
        )
        if (activity, total) == (last.activity, last.total) and done >= last.done:
            self.progress = last._replace(done=done)
        else:
            self.progress = Progress(activity, done, total, done, time.monotonic())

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

    def _paint(self) -> None:
        started, width = time.monotonic(), 0
        while not self._done.wait(0.2):
            if (seconds := time.monotonic() - started) >= _AFTER_SECONDS:
                line = f"{seconds:3.0f} s  {self.progress.text(time.monotonic())}"
                line = line[: shutil.get_terminal_size().columns - 1]
                print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
                width = len(line)
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
