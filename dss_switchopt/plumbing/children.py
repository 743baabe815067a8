"""Child processes that answer pickled requests, and that end when their parent does.

Unlike `multiprocessing`, a child does not import the user's main module, so a script needs no
`if __name__ == "__main__"` guard.
"""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator, Mapping
from typing import IO, Any

# The last reply of a child that has ended.
GONE = ("gone", None)
_END_SECONDS = 2.0
_REMOVAL_SECONDS = 10.0
# Windows keeps a folder that any process works in, even the launcher of a virtual environment.
_ELSEWHERE = os.path.abspath(os.sep)
_RUNNING: "weakref.WeakSet[Child]" = weakref.WeakSet()


class Child:
    """Runs Python `code` in a scratch folder. The code talks to us through a `Parent`."""

    def __init__(self, code: str, environment: Mapping[str, str]) -> None:
        scratch = tempfile.mkdtemp(prefix="dss-switchopt-")
        search_path = [os.path.abspath(entry) for entry in sys.path]
        start = f"import os, sys; os.chdir(sys.argv[1]); sys.path[:] = sys.argv[2:]; {code}"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", start, scratch, *search_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=_ELSEWHERE,
            # Its own children get their folders within its folder, so that all go together.
            env={**environment, "OPENBLAS_NUM_THREADS": "1", "TMPDIR": scratch},
        )
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        pipe = self._process.stdout
        listener = threading.Thread(target=_listen, args=(pipe, self._replies), daemon=True)
        listener.start()
        self.close = weakref.finalize(self, _stop, self._process, listener, scratch, os.getpid())
        _RUNNING.add(self)

    @property
    def is_running(self) -> bool:
        """Whether the child can still be asked."""
        return self.close.alive and self._process.poll() is None

    def send(self, request: object) -> None:
        """Send a request. If the child has ended, `receive` says so."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
            self._process.stdin.flush()

    def receive(self, seconds: float | None = None) -> tuple[str, Any] | None:
        """Return the next reply as (kind, content); None if there is none in time."""
        try:
            return self._replies.get(timeout=seconds)
        except queue.Empty:
            return None


class Parent:
    """The child's end of the conversation."""

    def __init__(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Both pipes take descriptors of their own. Engines print to standard output, and on
        # Windows a library can hang as it loads while another thread waits on standard input.
        self._incoming, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in (0, 1):
            os.dup2(nowhere, descriptor)
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(sys.argv[1],), daemon=True).start()

    def requests(self) -> Iterator[Any]:
        """Yield the requests, for as long as the parent lives."""
        while True:
            yield self._requests.get()

    def reply(self, kind: str, content: object) -> None:
        """Send a reply."""
        self._replies.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
        self._replies.flush()

    def _listen(self, scratch: str) -> None:
        """Pass requests on. When the parent goes, go too, even in the middle of one."""
        try:
            while True:
                self._requests.put(pickle.load(self._incoming))
        finally:
            stop_all()
            with contextlib.suppress(OSError):
                os.chdir(_ELSEWHERE)
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(0)


def stop_all() -> None:
    """Stop every child of this process."""
    for child in list(_RUNNING):
        child.close()


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _listen(pipe: IO[bytes], replies: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    with pipe:
        try:
            while True:
                replies.put(pickle.load(pipe))
        except (EOFError, OSError, pickle.UnpicklingError):
            replies.put(GONE)


def _stop(
    process: "subprocess.Popen[bytes]", listener: threading.Thread, scratch: str, owner: int
) -> None:
    if os.getpid() != owner:
        return  # A forked copy must leave its parent's children alone.
    process.kill()
    process.wait()
    if listener is not threading.current_thread():
        # On Windows that was only a launcher. The pipe ends once its interpreter has followed it.
        listener.join(_END_SECONDS)
    if process.stdin:
        with contextlib.suppress(OSError, RuntimeError):
            process.stdin.close()
    _remove(scratch)


def _remove(scratch: str) -> None:
    """Windows keeps the folder until the child's own children have ended too, so wait for them."""
    deadline = time.monotonic() + _REMOVAL_SECONDS
    shutil.rmtree(scratch, ignore_errors=True)
    while os.path.exists(scratch) and time.monotonic() < deadline:
        time.sleep(0.01)
        shutil.rmtree(scratch, ignore_errors=True)
