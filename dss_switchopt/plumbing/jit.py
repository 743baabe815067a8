"""The decorators that mark kernels, and the rule for interpreting or compiling them.

Each call of a kernel adds an estimate of its steps to the process's count. The kernel runs as plain
Python until that count passes a limit, and compiled from then on. The limit is `SMALL` if the
kernel is in the cache, and `HUGE` if the user would have to wait for the compiler. Both ways give
the same numbers.
"""

import os
import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from dss_switchopt.plumbing import kernel_cache
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.plumbing.quick_load import load_quickly

Function = TypeVar("Function", bound=Callable[..., Any])

# Python takes about half as long for so many steps as numba takes to load, and to compile.
SMALL, HUGE = 1e6, 5e7
IS_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
KERNELS: list["Kernel"] = []
# What kernels may call, with numba's options for it, until numba has been told.
_CALLEES: list[tuple[Callable[..., Any], dict[str, bool]]] = []
_NUMBA_LOCK = threading.Lock()


class Kernel:
    """A function that Python calls, and that is compiled when that pays."""

    steps_so_far = 0.0
    # Whether a kernel was interpreted only because it was not in the cache.
    cache_was_cold = False

    def __init__(self, function: Callable[..., Any], steps: Callable[..., float]) -> None:
        update_wrapper(self, function)
        self.function, self.steps = function, steps
        self.name = f"{function.__module__}.{function.__name__}"
        self.chosen: Callable[..., Any] = self._undecided
        KERNELS.append(self)
        _CALLEES.append((self, {}))

    def __call__(self, *arguments: Any) -> Any:
        return self.chosen(*arguments)

    def _undecided(self, *arguments: Any) -> Any:
        Kernel.steps_so_far += self.steps(*arguments)
        if Kernel.steps_so_far > SMALL and not IS_DISABLED:
            if kernel_cache.holds(self.name):
                return self._compile_and_call(arguments)
            if Kernel.steps_so_far > HUGE:
                announce("Compiling the solver")
                return self._compile_and_call(arguments)
            Kernel.cache_was_cold = True
        with np.errstate(all="ignore"):
            return self.function(*arguments)

    def _compile_and_call(self, arguments: tuple[Any, ...]) -> Any:
        self.chosen = compiled(self)
        try:
            answer = self.chosen(*arguments)
        except OSError:  # Numba has compiled the kernel, but could not save it.
            return self.chosen(*arguments)
        kernel_cache.record(self.name)
        return answer


def expect(steps: float) -> None:
    """Count steps that are still to come. With `HUGE`, no kernel is interpreted any more."""
    Kernel.steps_so_far += steps + 1


def _numbers_in(*arguments: Any) -> float:
    return sum(argument.size for argument in arguments if isinstance(argument, np.ndarray))


def kernel(function: Function) -> Function:
    """Mark a function that Python calls, and whose work grows as the size of its arrays does."""
    return cast(Function, Kernel(function, _numbers_in))


def heavy_kernel(steps: Callable[..., float]) -> Callable[[Function], Function]:
    """Mark a kernel whose work grows faster. `steps` estimates that from its arguments."""
    return lambda function: cast(Any, Kernel(function, steps))


def step(function: Function) -> Function:
    """Mark a function that kernels call. It is compiled and cached as part of them."""
    _CALLEES.append((function, {}))
    return function


def leaf(function: Function) -> Function:
    """Mark a step that allocates nothing.

    It skips reference counting, which slows a hard search by a third. Numba documents the option
    under `register_jitable`.
    """
    _CALLEES.append((function, {"_nrt": False}))
    return function


def inlined(function: Function) -> Function:
    """Mark a leaf of an innermost loop, where passing its arrays would cost as much as its work."""
    _CALLEES.append((function, {"_nrt": False, "forceinline": True}))
    return function


def compiled(marked: Kernel) -> Any:
    """Return numba's version of a kernel. Its first call loads it from the cache, or compiles."""
    import numba.extending

    def teach(callee: Callable[..., Any], options: dict[str, bool]) -> None:
        body = callee.function if isinstance(callee, Kernel) else callee
        jit_options = {"error_model": "numpy", **options}
        numba.extending.overload(callee, jit_options, strict=False)(lambda *_: body)

    folder = kernel_cache.folder()
    with _NUMBA_LOCK:
        while _CALLEES:
            teach(*_CALLEES.pop())
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            jitted = numba.njit(
                marked.function, error_model="numpy", nogil=True, cache=bool(folder)
            )
        finally:
            numba.config.CACHE_DIR = users_folder
    return load_quickly(jitted)
