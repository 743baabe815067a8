"""Runs OpenDSS in a child process, so that a crash or a hang becomes an error message."""

import contextlib
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from typing import IO, Any

from dss_switchopt.errors import InputError

# Without pandas, which the engine would load and we do not need, it starts twice as fast.
_START = (
    "import os, sys; sys.path[:] = sys.argv[2:]; sys.modules['pandas'] = None; "
    "from dss_switchopt.adapters.opendss.worker import main; main()"
)
_RUNNING: "weakref.WeakSet[Engine]" = weakref.WeakSet()


class Engine:
    """A child process that holds one circuit at a time."""

    def __init__(self, timeout_seconds: float) -> None:
        self.timeout_seconds = timeout_seconds
        scratch = tempfile.mkdtemp(prefix="dss-switchopt-")
        environment = {**os.environ, "LC_ALL": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1"}
        environment.pop("DSS_CAPI_ALLOW_DOSCMD", None)
        search_path = [os.path.abspath(entry) for entry in sys.path]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, scratch, *search_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=scratch,
            env=environment,
        )
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, _stop, self._process, scratch, os.getpid())
        pipe = self._process.stdout
        threading.Thread(target=_listen, args=(pipe, self._replies), daemon=True).start()
        _RUNNING.add(self)

    @property
    def is_running(self) -> bool:
        """Whether the child can still be asked."""
        return self.close.alive and self._process.poll() is None

    @contextlib.contextmanager
    def closed_on_error(self) -> Iterator["Engine"]:
        """Stop the child if the block raises."""
        try:
            yield self
        except BaseException:
            self.close()
            raise

    def call(self, method: str, *arguments: object) -> Any:
        """Have the child's `Service` do something, and return its answer."""
        # After an interruption, a late reply would be taken for the next one.
        with self._lock, self.closed_on_error():
            assert self._process.stdin is not None
            with contextlib.suppress(OSError, ValueError):
                self._process.stdin.write(pickle.dumps((method, arguments)))
                self._process.stdin.flush()
            kind, content = self._await_reply()
        if kind == "refused":
            raise InputError(content)
        return content

    def _await_reply(self) -> tuple[str, Any]:
        deadline, place = time.monotonic() + self.timeout_seconds, "the start"
        while True:
            try:
                # Short waits, because Windows does not interrupt a long one for Ctrl-C.
                kind, content = self._replies.get(timeout=min(0.1, self.timeout_seconds))
            except queue.Empty:
                kind, content = "at", place
            if kind in ("done", "refused"):
                return kind, content
            if kind != "at":
                raise InputError(
                    f"OpenDSS {content} at or after {place}. Check the elements defined up to "
                    "there, and that the model solves in OpenDSS itself."
                )
            place = content
            if time.monotonic() > deadline:
                raise InputError(
                    f"OpenDSS was still running after {self.timeout_seconds:g} s, at or after "
                    f"{place}. Check the script there, or raise --engine-timeout."
                )


def stop_all() -> None:
    """Stop every engine of this process."""
    for engine in list(_RUNNING):
        engine.close()


def _listen(pipe: IO[bytes], replies: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    with pipe:
        try:
            while True:
                kind, content = pickle.load(pipe)
                replies.put((kind, f"failed ({content})" if kind == "failed" else content))
        except (EOFError, OSError, pickle.UnpicklingError):
            replies.put(("failed", "crashed"))


def _stop(process: "subprocess.Popen[bytes]", scratch: str, owner: int) -> None:
    if os.getpid() != owner:
        return  # A forked copy must leave its parent's engine alone.
    process.kill()
    process.wait()
    if process.stdin:
        with contextlib.suppress(OSError, RuntimeError):
            process.stdin.close()
    shutil.rmtree(scratch, ignore_errors=True)
