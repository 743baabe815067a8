"""Keeps a running kernel answerable to Ctrl-C and to the clock."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dss_switchopt.plumbing.arrays import Ints

Answer = TypeVar("Answer")
# What `stop[0]` says to a kernel.
RUN, OUT_OF_TIME, OUT_OF_MEMORY, CANCELLED = range(4)
REASONS = {OUT_OF_TIME: "time", OUT_OF_MEMORY: "memory"}


def new_flag() -> Ints:
    """Return a stop flag that is not set."""
    return np.zeros(1, np.int64)


def run_cancellable(work: Callable[[], Answer], stop: Ints, deadline: float) -> Answer:
    """Run `work` in a thread. Set `stop` at the deadline, or when the wait is interrupted."""
    answers: list[Answer] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            answers.append(work())
        except BaseException as error:
            errors.append(error)
        done.set()

    if time.monotonic() >= deadline:
        stop[0] = OUT_OF_TIME
    threading.Thread(target=run, daemon=True).start()
    try:
        while not done.wait(0.02):
            if stop[0] == RUN and time.monotonic() >= deadline:
                stop[0] = OUT_OF_TIME
    except BaseException:
        stop[0] = CANCELLED
        raise
    if errors:
        raise errors[0]
    return answers[0]
