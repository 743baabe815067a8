"""Copies of a net: the one that we keep, and those that a power flow may change."""

import contextlib
import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower.network_structure import get_structure_dict

from dss_switchopt.plumbing.errors import InputError

# By the kind of pandapower's own type of a numeric column, the kinds that serve as well.
_USABLE_KINDS = {"b": "b", "i": "iu", "u": "iu", "f": "fiu"}
_TRUTH = {"true": 1, "yes": 1, "false": 0, "no": 0}


def tidy(grid: Any) -> None:
    """Give pandapower's own columns their types, which spreadsheets and pandas often change.

    `runpp` misreads flags that are numbers, and a categorical column takes no new value. A column
    that cannot be converted stays, so that the reader can name the cell.
    """
    for name in ("f_hz", "sn_mva"):
        grid[name] = _positive_number(name, grid.get(name))
    for name, columns in get_structure_dict().items():
        frame = grid.get(name)
        if name.startswith(("res_", "_")) or not isinstance(frame, pd.DataFrame) or frame.empty:
            continue
        for column, present in frame.dtypes.items():
            wanted = pd.api.types.pandas_dtype(dict(columns).get(column, present))
            if not isinstance(wanted, np.dtype) or wanted == present:
                continue
            usable = _USABLE_KINDS.get(wanted.kind, "O")
            if not isinstance(present, np.dtype) or present.kind not in usable:
                with contextlib.suppress(TypeError, ValueError):
                    frame[column] = _converted(frame[column], wanted)
        if name == "switch" and "z_ohm" in frame:
            # Without numba, runpp would take a bus-bus switch with an empty cell for open.
            frame["z_ohm"] = frame.z_ohm.fillna(0.0)


def _positive_number(name: str, value: Any) -> Any:
    with contextlib.suppress(TypeError, ValueError):
        if 0 < float(value) < np.inf:
            return float(value) if isinstance(value, str) else value
    raise InputError(f"net.{name} is {str(value)[:40]}. Give it a positive number.")


def _converted(cells: Any, wanted: np.dtype[Any]) -> Any:
    cells = cells.astype(object).where(cells.notna(), None)
    if wanted.kind not in _USABLE_KINDS:
        return cells
    if wanted.kind == "b":
        cells = cells.map(lambda cell: _TRUTH.get(str(cell).strip().lower(), cell))
    numbers = pd.to_numeric(cells).astype(float)
    if wanted.kind != "f" and not (numbers.astype(wanted) == numbers).all():
        raise ValueError("The conversion would change a value.")
    return numbers.astype(wanted)


def scratch(grid: Any) -> Any:
    """Return a net with tables of its own. Unlike a deep copy, it shares the objects in them."""
    twin: Any = dict.__new__(type(grid))
    twin.__dict__.update(grid.__dict__)
    for name, value in grid.items():
        twin[name] = value.copy() if isinstance(value, pd.DataFrame) else copy.copy(value)
    return twin
