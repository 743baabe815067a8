"""Forked copies of this process. Each holds the solved engine, and ends with its work."""

import ctypes
import os
import pickle
import select
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

# Windows cannot fork, and on macOS a fork is not safe with the system's libraries.
AVAILABLE = sys.platform == "linux"
_PR_SET_PDEATHSIG = 1
Item = TypeVar("Item")


class CopyLostError(Exception):
    """A copy could not start, or ended without an answer. Its work is to be done without one."""


class Copy:
    """Calls `work` in a copy. The work may call its argument once, to wait for a message."""

    def __init__(self, work: Callable[[Callable[[], Any]], object]) -> None:
        owner = os.getpid()
        ends: list[int] = []
        try:
            ends += os.pipe()
            ends += os.pipe()
            self._pid = os.fork()
        except OSError:
            for end in ends:
                os.close(end)
            raise CopyLostError from None
        answers_in, answers_out, messages_in, messages_out = ends
        if not self._pid:
            try:
                # However the owner ends, the kernel ends its copies.
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
                if os.getppid() == owner:
                    answer = work(lambda: pickle.load(os.fdopen(messages_in, "rb")))
                    with os.fdopen(answers_out, "wb") as pipe:
                        pickle.dump(answer, pipe, pickle.HIGHEST_PROTOCOL)
            finally:
                os._exit(0)
        os.close(answers_out)
        os.close(messages_in)
        self._answers, self._messages = os.fdopen(answers_in, "rb"), messages_out

    def fileno(self) -> int:
        """Return the descriptor on which the answer comes."""
        return self._answers.fileno()

    def send(self, message: object) -> None:
        """Send the message that the work waits for."""
        try:
            with os.fdopen(self._messages, "wb", closefd=False) as pipe:
                pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
        except OSError:
            raise CopyLostError from None

    def answer(self) -> Any:
        """Wait for what the work returns."""
        try:
            return pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise CopyLostError from None

    def close(self) -> None:
        """End the copy."""
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        os.close(self._messages)
        self._answers.close()


def in_copies(
    work: Callable[[Item], object], items: Sequence[Item], at_once: int
) -> Iterator[tuple[int, Any]]:
    """Do the work on each item in a copy of its own. Yield (place, answer) as they come."""
    waiting = deque(enumerate(items))
    running: dict[Copy, int] = {}
    done: list[Copy] = []
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                place, item = waiting.popleft()
                running[Copy(lambda _: work(item))] = place  # noqa: B023
            # Freeing a copy's memory takes a while, so the next ones were started first.
            while done:
                done.pop().close()
            for copy in select.select(list(running), [], [])[0]:
                done.append(copy)
                yield running.pop(copy), copy.answer()
    finally:
        for copy in (*done, *running):
            copy.close()
