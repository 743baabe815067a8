"""The decorators that compile kernels with numba."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Beside the package and not in it: pip would leave the files behind, and the folder that holds
# them would then hide a later editable install.
CACHE_FOLDER = Path(__file__).parents[2] / "__pycache__" / "dss-switchopt"


@cache
def _sources_checksum() -> int:
    core = Path(__file__).parents[1]
    files = [*core.glob("solvers/**/*.py"), *core.glob("reliability/*.py")]
    files.append(core / "vocabulary/devices.py")
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(files) if file.exists()))


def _compiled(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if resolve := getattr(compiled, "get_call_template", None):
        # Otherwise numba compiles a function again for each constant that a caller starts from.
        compiled.get_call_template = lambda args, keywords: resolve(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # numba's cache would miss a change to the steps and constants in other files.
    function.__qualname__ += f"_{_sources_checksum():08x}"
    chosen_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = chosen_folder or str(CACHE_FOLDER)
    try:
        return _compiled(function, nogil=True, cache=True)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable.
        return _compiled(function, nogil=True)
    finally:
        numba.config.CACHE_DIR = chosen_folder


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """Compile a step that allocates nothing.

    It skips reference counting, which otherwise costs more than an inner loop's own work.
    """
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)
