"""Runs jobs on local processes or a Dask cluster. One that dies is answered with an error."""

import contextlib
import logging
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from dss_switchopt.plumbing.children import GONE, Child, Parent, usable_cores
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.studies.fleet.jobs import Failure, Job
from dss_switchopt.vocabulary.options import whole_number

Work = Callable[[Job], Any]
# Yields each job's place in the list and its answer, as they finish.
Runner = Callable[[Work, Sequence[Job]], Iterator[tuple[int, Any]]]

_CRASHED = Failure("It crashed its worker every time. Run it alone to see why.")
_START = "from dss_switchopt.studies.fleet.runners import serve; serve()"
_MOST_JOBS = 4096
_ATTEMPTS = 2
_CONNECT_SECONDS = 10
_WORKERS_SECONDS = 60
# Long enough for Dask to restart a worker that has died.
_RESTART_SECONDS = 15
_POLL_SECONDS = 1
_FETCH_SECONDS = 10


@contextlib.contextmanager
def local_processes(count: int | None) -> Iterator[Runner]:
    """Run on up to `count` child processes, or on one a core."""
    if count is not None and not whole_number("-j/--jobs", count, _MOST_JOBS):
        raise InputError("-j/--jobs is 0. Give 1 or more.")
    pool = _Pool(count or usable_cores())
    try:
        yield pool.run
    finally:
        pool.close()


class _Pool:
    """Unlike the standard pools, it outlives a worker, and knows which job that one had.

    A thread waits for each worker, so that Windows' limit of about 60 handles a wait is moot.
    """

    def __init__(self, size: int) -> None:
        self.size, self.closed = size, False
        self.workers: list[Child] = []
        self.idle: list[Child] = []
        self.lock = threading.Lock()

    def run(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        threads = ThreadPoolExecutor(self.size)
        places = {threads.submit(self._answer, work, job): at for at, job in enumerate(jobs)}
        try:
            for future in as_completed(places):
                yield places[future], future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def _answer(self, work: Work, job: Job) -> Any:
        for _ in range(_ATTEMPTS):
            with self.lock:
                if self.closed:
                    break
                if not self.idle:
                    self.workers.append(Child(_START, os.environ))
                    self.idle.append(self.workers[-1])
                worker = self.idle.pop()
            worker.send((work, job))
            if (reply := worker.receive()) and reply != GONE:
                self.idle.append(worker)
                return reply[1]
            worker.close()
        return _CRASHED

    def close(self) -> None:
        with self.lock:
            self.closed = True
        for worker in self.workers:
            worker.close()


def serve() -> None:
    """Be a local worker."""
    parent = Parent()
    for work, job in parent.requests():
        parent.reply("done", work(job))


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Runner]:
    """Run on the workers of a scheduler. It hands a dead worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the `cluster` extra.") from None
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
        ) from None

    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_SECONDS)
        except TimeoutError:
            raise InputError(f"{address} has no worker. Start one with `dask worker`.") from None
        yield _Cluster(client, address).run


class _Cluster:
    """Dask itself would wait for ever for a worker, so this watches that one is left."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address

    def run(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        import distributed

        try:
            places = {self.client.submit(work, job, pure=False): at for at, job in enumerate(jobs)}
            finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
            for future in places:
                future.add_done_callback(finished.put)
            fetch_seconds = _FETCH_SECONDS
            while places:
                future = self._next(finished)
                try:
                    answer = future.result(timeout=fetch_seconds)
                except distributed.KilledWorker:
                    answer = _CRASHED
                except TimeoutError:
                    # The answer went with its worker and is worked out again, or it is large.
                    fetch_seconds *= 2
                    self._require_a_worker()
                    future.add_done_callback(finished.put)
                    continue
                yield places.pop(future), answer
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self.address} failed with {type(error).__name__}: {error}. Check "
                "that it is running, and that its workers have this version of dss-switchopt."
            ) from None

    def _next(self, finished: "queue.SimpleQueue[Any]") -> Any:
        while True:
            try:
                return finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._require_a_worker()

    def _require_a_worker(self) -> None:
        try:
            self.client.wait_for_workers(1, timeout=_RESTART_SECONDS)
        except TimeoutError:
            raise InputError(
                f"{self.address} has lost its last worker, and nothing was written. Start one "
                "with `dask worker`, and run the fleet again."
            ) from None
