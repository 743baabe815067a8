"""Runs jobs on local processes or a Dask cluster. One that dies is answered with an error."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

from dss_switchopt.cli.fleet.jobs import Answer, Job
from dss_switchopt.errors import InputError

Work = Callable[[Job], Answer]
# Yields each job's place in the list and its answer, as they finish.
Runner = Callable[[Work, Sequence[Job]], Iterator[tuple[int, Answer]]]

_CRASHED = {"error": "It crashed its worker every time. Run it alone to see why."}
_ATTEMPTS = 2
_CONNECT_SECONDS = 10
_WORKERS_SECONDS = 60


@contextlib.contextmanager
def local_processes(count: int | None) -> Iterator[Runner]:
    """Run on up to `count` child processes, or on one a core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = _Pool(count or cores or 1)
    try:
        yield pool.run
    finally:
        for pipe in list(pool.processes):
            pool.discard(pipe)


class _Pool:
    """Unlike the standard pools, it outlives a worker, and knows which job that one had."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.processes: dict[Any, Any] = {}

    def run(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[int, Answer]]:
        waiting, deaths = deque(range(len(jobs))), Counter[int]()
        busy: dict[Any, int] = {}
        while waiting or busy:
            while waiting and len(busy) < self.size:
                pipe = next((pipe for pipe in self.processes if pipe not in busy), None)
                pipe = pipe or self._start()
                busy[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):
                    pipe.send((work, jobs[busy[pipe]]))
            for pipe in wait(list(busy)):
                place = busy.pop(pipe)
                if (answer := self._receive(pipe)) is not None:
                    yield place, answer
                    continue
                deaths[place] += 1
                if deaths[place] < _ATTEMPTS:
                    waiting.append(place)
                else:
                    yield place, _CRASHED

    def _receive(self, pipe: Any) -> Answer | None:
        try:
            answer: Answer = pipe.recv()
        except (EOFError, OSError):
            self.discard(pipe)
            return None
        return answer

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        self.processes[ours] = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.processes[ours].start()
        theirs.close()
        return ours

    def discard(self, pipe: Any) -> None:
        process = self.processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            work, job = pipe.recv()
            pipe.send(work(job))


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Runner]:
    """Run on the workers of a scheduler. It hands a dead worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the `cluster` extra.") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
        ) from None

    def run(work: Work, jobs: Sequence[Job]) -> Iterator[tuple[int, Answer]]:
        places = {client.submit(work, job, pure=False): place for place, job in enumerate(jobs)}
        for future in distributed.as_completed(list(places), loop=client.loop):
            try:
                answer = future.result()
            except distributed.KilledWorker:
                answer = _CRASHED
            except Exception as error:
                raise InputError(
                    f"The cluster at {address} failed with {type(error).__name__}: {error}. Check "
                    "that it is running, and that its workers have this version of dss-switchopt."
                ) from None
            yield places.pop(future), answer

    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_SECONDS)
        except TimeoutError:
            raise InputError(f"{address} has no worker. Start one with `dask worker`.") from None
        yield run
