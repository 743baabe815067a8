"""The decorators that mark kernels, and the choice between interpreting and compiling them.

Loading numba takes longer than a small question does, and compiling takes far longer. So a
kernel starts as plain Python. Once that has become slow, it is loaded from the cache on disk. If
it is not there yet, a child process compiles it meanwhile. Both ways give the same numbers.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable
from functools import cache, update_wrapper
from importlib import import_module
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from dss_switchopt.plumbing import kernel_cache
from dss_switchopt.plumbing.progress import announce

Function = TypeVar("Function", bound=Callable[..., Any])

# Interpreting may take about as long as it would take to load numba.
_PATIENCE_SECONDS = 0.4
# A longer call waits for the compiler, since it cannot be taken over halfway.
_LONGEST_CALL_SECONDS = 2.0
# A kernel is not worth compiling until it has taken this long.
_WORTH_COMPILING_SECONDS = 0.005
_WORTH_A_CHILD_SECONDS = 1.5
# After so much interpreting, later runs wait for the compiler. A large model is soon worth that.
_BADLY_MISSED_SECONDS, _MANY_NUMBERS = {False: 6.0, True: 1.0}, 100_000
_SECONDS_A_STEP = 4e-7
_STEP_OPTIONS: dict[Callable[..., Any], dict[str, Any]] = {}
_KERNELS: list["Kernel"] = []
_COMPILING = threading.RLock()


class Kernel:
    """A function that Python calls, and that is compiled when that pays."""

    seconds_in_all = 0.0
    numba_is_loaded = is_eager = has_seen_much = False

    def __init__(self, function: Callable[..., Any], steps: Callable[..., float]) -> None:
        update_wrapper(self, function)
        self.function, self.steps, self.seconds = function, steps, 0.0
        self.name = f"{function.__module__}:{function.__name__}"
        self.chosen: Callable[..., Any] = self._undecided
        _KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.chosen(*arguments)

    def _undecided(self, *arguments: Any) -> Any:
        if self._should_compile(arguments):
            self.chosen = compiled(self)
            return self.chosen(*arguments)
        started, counted = time.perf_counter(), Kernel.seconds_in_all
        with np.errstate(all="ignore"):
            answer = self.function(*arguments)
        seconds = time.perf_counter() - started
        self.seconds += seconds
        Kernel.seconds_in_all = counted + seconds  # That includes the kernels which it called.
        return answer

    def _should_compile(self, arguments: tuple[Any, ...]) -> bool:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return False
        if Kernel.is_eager:
            return True
        expected = self.steps(*arguments) * _SECONDS_A_STEP
        is_slow = Kernel.seconds_in_all + expected > _PATIENCE_SECONDS
        is_large = is_slow or Kernel.numba_is_loaded
        if kernel_cache.holds(self.name):
            return is_large
        if expected > _LONGEST_CALL_SECONDS or (is_large and kernel_cache.was_missed(self.name)):
            announce("Compiling the solver; this happens only once")
            kernel_cache.wait_for(self.name)
            return True
        Kernel.has_seen_much |= _numbers_in(*arguments) > _MANY_NUMBERS
        if Kernel.seconds_in_all > _BADLY_MISSED_SECONDS[Kernel.has_seen_much]:
            for other in _KERNELS:
                if other.seconds > _WORTH_COMPILING_SECONDS:
                    kernel_cache.note_as_missed(other.name)
        if (
            Kernel.seconds_in_all > _WORTH_A_CHILD_SECONDS
            and self.seconds > _WORTH_COMPILING_SECONDS
        ):
            return kernel_cache.order(self.name, arguments, self.seconds)
        return False


def always_compile() -> None:
    """Interpret no kernel from now on, as a benchmark or a warm-up of the cache wants."""
    Kernel.is_eager = True


def load_ahead() -> None:
    """Load the cached kernels of the modules imported so far, for a large question to come."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return
    for marked in [marked for marked in _KERNELS if kernel_cache.holds(marked.name)]:
        jitted = compiled(marked)
        import_module("numpy.ma")  # numba wants it for the first call.
        # These are numba's insides. Without them, a kernel is loaded when it is first called.
        with _COMPILING, contextlib.suppress(Exception):
            for signature, *_ in jitted._cache._cache_file._load_index():
                if found := jitted._cache.load_overload(signature, jitted.targetctx):
                    jitted.targetctx.insert_user_function(
                        found.entry_point, found.fndesc, [found.library]
                    )
                    jitted.add_overload(found)


def _numbers_in(*arguments: Any) -> float:
    return sum(argument.size for argument in arguments if isinstance(argument, np.ndarray))


def kernel(function: Function) -> Function:
    """Mark a function that Python calls, and whose work grows as the size of its arrays does."""
    return cast(Function, Kernel(function, _numbers_in))


def heavy_kernel(steps: Callable[..., float]) -> Callable[[Function], Function]:
    """Mark a kernel whose work grows faster. `steps` estimates that from its arguments."""

    def mark(function: Function) -> Function:
        return cast(Function, Kernel(function, steps))

    return mark


def step(function: Function) -> Function:
    """Mark a function that only kernels call. It is compiled and cached as part of them."""
    _STEP_OPTIONS[function] = {"no_cpython_wrapper": True}
    return function


def leaf(function: Function) -> Function:
    """Mark a step that allocates nothing.

    It skips reference counting, which otherwise costs more than an inner loop's own work.
    """
    _STEP_OPTIONS[function] = {"no_cpython_wrapper": True, "_nrt": False}
    return function


def inlined(function: Function) -> Function:
    """Mark a leaf of an innermost loop, where passing its arrays would cost as much as its work."""
    _STEP_OPTIONS[leaf(function)]["forceinline"] = True
    return function


def compiled(marked: Kernel | Callable[..., Any]) -> Any:
    """Return numba's version of a kernel or a step."""
    with _COMPILING:
        return _dispatcher(marked)


@cache
def _dispatcher(marked: Kernel | Callable[..., Any]) -> Any:
    import numba

    Kernel.numba_is_loaded = True
    if not isinstance(marked, Kernel):
        return _jitted(_with_compiled_calls(marked), **_STEP_OPTIONS[marked])
    function, folder = _with_compiled_calls(marked.function), kernel_cache.folder()
    function.__qualname__ = kernel_cache.stem(marked.name)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        jitted = _jitted(function, nogil=True, cache=folder is not None)
    finally:
        numba.config.CACHE_DIR = users_folder
    _load_without_the_compiler(jitted)
    return jitted


def _load_without_the_compiler(jitted: Any) -> None:
    """Before it loads a cached kernel, numba sets up all that it can compile, for 0.3 s."""
    disk = getattr(jitted, "_cache", None)
    if not (plain_load := getattr(disk, "_load_overload", None)) or disk is None:
        return
    full_load = disk.load_overload

    def load(signature: object, context: object) -> Any:
        try:
            import_module("numba.core.runtime").rtsys.initialize(context)
            return plain_load(signature, context)
        except Exception:  # These are numba's insides, so whatever goes wrong, it has its way.
            return full_load(signature, context)

    disk.load_overload = load


def _with_compiled_calls(function: Callable[..., Any]) -> FunctionType:
    """Return a copy of a function that calls numba's versions of the marked ones."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        called = names.get(name)
        if isinstance(called, Kernel) or (callable(called) and called in _STEP_OPTIONS):
            names[name] = _dispatcher(called)
    return FunctionType(function.__code__, names)


def _jitted(function: FunctionType, **options: Any) -> Any:
    numba = sys.modules["numba"]
    jitted = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if resolve := getattr(jitted, "get_call_template", None):
        # Otherwise numba compiles a function again for each constant that a caller starts from.
        jitted.get_call_template = lambda args, keywords: resolve(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return jitted
