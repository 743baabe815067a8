"""A line on a terminal's stderr that says what is going on, once that takes a while."""

import logging
import shutil
import sys
import threading
import time
from typing import Self

from dss_switchopt.plumbing.progress import LOGGER
from dss_switchopt.presentation.formats import plain

_AFTER_SECONDS, _EVERY_SECONDS = 1.5, 0.2
_WITH_A_COUNT = "{desc} {bar:20} {n:,} of {total:,}, {remaining} left"


class StatusLine(logging.Handler):
    """Shows the library's latest activity while the block runs, with a bar if it counts steps."""

    def __init__(self) -> None:
        super().__init__()
        self.latest: tuple[str, int, int | None] = "Starting", 0, None
        self.shown = sys.stderr.isatty()
        self._done = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def emit(self, record: logging.LogRecord) -> None:
        activity = getattr(record, "activity", record.getMessage())
        self.latest = activity, getattr(record, "done", 0) or 0, getattr(record, "total", None)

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
        started = time.monotonic()
        if self._done.wait(_AFTER_SECONDS):
            return
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # Its own lock would start a helper process.
        while not self._done.is_set():
            activity, done, total = self.latest
            columns, rows = shutil.get_terminal_size()
            layout = _WITH_A_COUNT if total else "{desc}"
            with tqdm(
                total=total,
                initial=done,
                bar_format=layout,
                leave=False,
                ncols=columns - 1,
                nrows=rows,
            ) as bar:
                while self.latest[::2] == (activity, total) and not self._done.is_set():
                    bar.n = self.latest[1]
                    bar.set_description_str(
                        f"{time.monotonic() - started:3.0f} s  {plain(activity)}"
                    )
                    self._done.wait(_EVERY_SECONDS)
