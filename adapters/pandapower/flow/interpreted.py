"""Keeps a power flow from starting numba.

Even with `numba=False`, pandapower calls three compiled loops. Loading them takes as long as
several power flows, and compiling them, where their cache is missing, much longer.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from pandapower import auxiliary, build_branch

_LOOPS = (
    (auxiliary, "set_elements_oos"),
    (auxiliary, "set_isolated_buses_oos"),
    (build_branch, "get_values"),
)
# The loops run over every number up to the highest bus index.
_HIGHEST_INTERPRETED_INDEX = 50_000


@contextlib.contextmanager
def interpreted_loops(grid: Any) -> Iterator[None]:
    """Let Python run the same loops for the time being, unless the net is large."""
    with contextlib.ExitStack() as restore:
        if grid.bus.index.max() <= _HIGHEST_INTERPRETED_INDEX:
            for module, name in _LOOPS:
                compiled: Any = getattr(module, name, None)
                if hasattr(compiled, "py_func"):
                    restore.callback(setattr, module, name, compiled)
                    setattr(module, name, compiled.py_func)
        yield
