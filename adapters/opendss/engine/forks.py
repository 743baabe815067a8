"""Forked copies of this process. Each holds the engine as it was, whatever the others do."""

import contextlib
import ctypes
import os
import pickle
import select
import signal
import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

# Windows cannot fork, and on macOS a fork is not safe with the system's libraries.
AVAILABLE = sys.platform == "linux"
_PR_SET_PDEATHSIG, _MADV_COLLAPSE = 1, 25
Item = TypeVar("Item")


class CopyLostError(Exception):
    """A copy could not start, or ended without an answer. Its work is to be done without one."""


class Done(NamedTuple):
    """A copy's answer, and whether the copy is as it was before, and so can be asked again."""

    answer: Any
    is_reusable: bool = False


Work = Callable[[Any], Done]


class Copy:
    """A copy that calls `prepare` at once, and then `work` on each item that it is sent."""

    def __init__(self, work: Work, prepare: Callable[[], None] = lambda: None) -> None:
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
        answers_in, answers_out, items_in, items_out = ends
        if not self._pid:
            try:
                # However the owner ends, the kernel ends its copies.
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
                if os.getppid() == owner:
                    prepare()
                    _serve(work, items_in, answers_out)
            finally:
                os._exit(0)
        os.close(answers_out)
        os.close(items_in)
        self._answers, self._items = os.fdopen(answers_in, "rb"), items_out

    def fileno(self) -> int:
        """Return the descriptor on which answers come."""
        return self._answers.fileno()

    def send(self, item: object) -> None:
        """Have it start on an item."""
        try:
            with os.fdopen(self._items, "wb", closefd=False) as pipe:
                pickle.dump(item, pipe, pickle.HIGHEST_PROTOCOL)
        except OSError:
            raise CopyLostError from None

    def receive(self) -> Done:
        """Wait for its answer."""
        try:
            done: Done = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise CopyLostError from None
        return done

    def close(self) -> None:
        """End the copy."""
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        os.close(self._items)
        self._answers.close()


def _serve(work: Work, items_in: int, answers_out: int) -> None:
    with os.fdopen(items_in, "rb") as items, os.fdopen(answers_out, "wb") as answers:
        while True:
            done = work(pickle.load(items))
            pickle.dump(done, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
            if not done.is_reusable:
                return


def copy_heap_at_once() -> None:
    """In a copy, take the whole heap now, in huge pages. A system that cannot does nothing.

    Solving a circuit writes to most of its pages, and a fault for each of those costs more.
    """
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/maps").read_bytes().splitlines():
            if line.endswith(b" [heap]"):
                start, end = (int(address, 16) for address in line.split()[0].split(b"-"))
                span = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
                ctypes.CDLL(None).madvise(*span, _MADV_COLLAPSE)


class Copies:
    """Copies that do one kind of work side by side. Each first calls `prepare`."""

    def __init__(self, work: Work, prepare: Callable[[], None] = lambda: None) -> None:
        self._work, self._prepare = work, prepare
        self._idle: list[Copy] = []
        self._running: dict[Copy, Hashable] = {}
        self._spent: list[Copy] = []

    def answers(self, items: Iterable[Hashable], at_once: int) -> Iterator[dict[Any, Any]]:
        """Yield the answers by item, as they come. Work that is left under way goes on."""
        under_way = set(self._running.values())
        waiting = deque(item for item in dict.fromkeys(items) if item not in under_way)
        self._start(waiting, at_once)
        while self._running:
            # A spent copy takes a while to free its memory, so the next ones were started first.
            while self._spent:
                self._spent.pop().close()
            found = {}
            for copy in select.select(list(self._running), [], [])[0]:
                done = copy.receive()
                (self._idle if done.is_reusable else self._spent).append(copy)
                found[self._running.pop(copy)] = done.answer
            self._start(waiting, at_once)
            yield found

    def _start(self, waiting: deque[Hashable], at_once: int) -> None:
        while waiting and len(self._running) < at_once:
            copy = self._idle.pop() if self._idle else Copy(self._work, self._prepare)
            self._running[copy] = item = waiting.popleft()
            copy.send(item)

    def close(self) -> None:
        """End them all."""
        for copy in (*self._idle, *self._running, *self._spent):
            copy.close()
        self._idle, self._running, self._spent = [], {}, []


def in_copies(
    work: Callable[[Item], object], items: Sequence[Item], at_once: int
) -> Iterator[tuple[int, Any]]:
    """Do the work on each item in a copy of its own. Yield (place, answer) as they come."""
    with contextlib.closing(Copies(lambda place: Done(work(items[place])))) as copies:
        for found in copies.answers(range(len(items)), at_once):
            yield from found.items()
