"""Runs OpenDSS in a child process, so that a crash or a hang becomes an error message."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

from dss_switchopt.plumbing.children import Child
from dss_switchopt.plumbing.errors import InputError

_START = """import gc, importlib, threading
gc.disable()
# Without pandas, which the engine would load and we do not need, it starts twice as fast.
sys.modules["pandas"] = None
# The engine's library sleeps for 0.1 s as it starts, which is time enough to load numpy.
loader = threading.Thread(
    target=importlib.import_module, args=["dss_switchopt.adapters.opendss.shared.circuit_data"]
)
loader.start()
import dss_python_backend
loader.join()
from dss_switchopt.adapters.opendss.worker import main
main()"""


class Engine(Child):
    """A child process that holds one circuit at a time."""

    def __init__(self, timeout_seconds: float) -> None:
        environment = {**os.environ, "LC_ALL": "C.UTF-8", "OPENDSSDIRECT_PY_USE_NUMPY": "1"}
        environment.pop("DSS_CAPI_ALLOW_DOSCMD", None)
        super().__init__(_START, environment)
        self.timeout_seconds = timeout_seconds
        self._lock = threading.RLock()
        self._unanswered = 0

    def another(self) -> "Engine":
        """Start an engine like this one."""
        return Engine(self.timeout_seconds)

    @contextlib.contextmanager
    def closed_on_error(self) -> Iterator["Engine"]:
        """Stop the child if the block raises."""
        try:
            yield self
        except BaseException:
            self.close()
            raise

    def begin(self, method: str, *arguments: object) -> None:
        """Have the child's `Service` start on something, and go on meanwhile."""
        with self._lock:
            self.finish()
            self.follow(method, *arguments)

    def follow(self, method: str, *arguments: object) -> None:
        """Have it go on to this after what was begun. If that is refused, the child is stopped."""
        with self._lock:
            self.send((method, arguments))
            self._unanswered += 1

    def finish(self) -> Any:
        """Return the answer to what was last begun, if anything was."""
        kind, content = "done", None
        # After an interruption, a late reply would be taken for the next one.
        with self._lock, self.closed_on_error():
            while self._unanswered:
                self._unanswered -= 1
                kind, content = self._await_reply()
                if kind == "refused" and self._unanswered:
                    raise InputError(content)
        if kind == "refused":
            raise InputError(content)
        return content

    def call(self, method: str, *arguments: object) -> Any:
        """Have the child's `Service` do something, and return its answer."""
        with self._lock:
            self.begin(method, *arguments)
            return self.finish()

    def _await_reply(self) -> tuple[str, Any]:
        deadline, place = time.monotonic() + self.timeout_seconds, "the start"
        while True:
            # Short waits, because Windows does not interrupt a long one for Ctrl-C.
            kind, content = self.receive(min(0.1, self.timeout_seconds)) or ("at", place)
            if kind in ("done", "refused"):
                return kind, content
            if kind == "progress":
                deadline = time.monotonic() + self.timeout_seconds
                continue
            if kind != "at":
                what = f"failed ({content})" if kind == "failed" else "crashed"
                raise InputError(
                    f"OpenDSS {what} at or after {place}. Check the elements defined up to "
                    "there, and that the model solves in OpenDSS itself."
                )
            place = content
            if time.monotonic() > deadline:
                raise InputError(
                    f"OpenDSS was still running after {self.timeout_seconds:g} s, at or after "
                    f"{place}. Check the script there, or raise --engine-timeout."
                )
