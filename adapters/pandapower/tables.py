"""Checked access to the tables of a net. pandapower itself reports bad data late and obscurely."""

from typing import Any

import numpy as np
import pandas as pd

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.errors import InputError

# pandapower allocates memory for every number up to the highest.
_HIGHEST_BUS_INDEX = 20 * caps.MAX_BUSES


class NetTable:
    """One table of a net. A table that the net lacks is empty."""

    def __init__(self, net: Any, name: str) -> None:
        self.name = name
        self.frame = net.get(name, pd.DataFrame())
        if not isinstance(self.frame, pd.DataFrame):
            raise InputError(f"net.{name} is not a table. Build the net with pandapower.")
        self.index: list[Any] = self.frame.index.tolist()
        self.refuse(self.frame.index.duplicated(), "appears twice. Give each row its own index.")
        if len(self) and not pd.api.types.is_integer_dtype(self.frame.index):
            raise InputError(f"net.{name} has an index that is not whole numbers. Reindex it.")
        if name == "bus" and len(self):
            index = self.frame.index.to_numpy()
            self.refuse(
                (index < 0) | (index > _HIGHEST_BUS_INDEX),
                f"is not numbered from 0 to {_HIGHEST_BUS_INDEX:,}. "
                "Use pandapower.toolbox.create_continuous_bus_index.",
            )

    def __len__(self) -> int:
        return len(self.index)

    @property
    def names(self) -> list[str]:
        """The rows as the result names them."""
        return [f"{self.name}.{index}" for index in self.index]

    def refuse(self, wrong: Flags, problem: str) -> None:
        """Raise an error about the first flagged row, if there is one."""
        if wrong.any():
            raise InputError(f"{self.name}.{self.index[wrong.argmax()]} {problem}")

    def texts(self, column: str) -> list[str]:
        """Return a column as text, empty where it has none."""
        cells = self.frame.get(column, [None] * len(self))
        return [cell.strip() if isinstance(cell, str) else "" for cell in cells]

    def flags(self, column: str) -> Flags:
        """Return a column of booleans. A table without it is all true."""
        values = self.numbers(column, default=1.0)
        self.refuse(np.isnan(values), f"has no value for {column}. Set it to True or False.")
        return values.astype(bool)

    def numbers(self, column: str, default: float = np.nan, signed: bool = False) -> Floats:
        """Return a column, with NaN for empty cells. A table without it has the default."""
        if column not in self.frame:
            return np.full(len(self), default)
        cells = self.frame[column]
        values: Floats = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        unreadable = np.isnan(values) & cells.notna().to_numpy()
        self.refuse(unreadable, f"has text for {column}. Give a number.")
        self.refuse(np.abs(values) > caps.MAX_FIGURE, f"has an endless {column}. Correct it.")
        self.refuse((values < 0) & (not signed), f"has a negative {column}. Correct it.")
        return values

    def required(self, column: str, default: float = np.nan, signed: bool = False) -> Floats:
        """Return a column that every row in service must fill."""
        values = self.numbers(column, default, signed)
        self.refuse(
            np.isnan(values) & self.flags("in_service"),
            f"has NaN for {column}. Give it a value, or take it out of service.",
        )
        return np.nan_to_num(values)

    def rows_in(self, column: str, other: "NetTable", chosen: Flags | bool = True) -> Ints:
        """Return the rows of another table that a column refers to."""
        wanted = self.numbers(column, signed=True)
        rows: Ints = other.frame.index.astype(float).get_indexer(wanted).astype(np.int64)
        if (lost := (rows < 0) & chosen).any():
            self.refuse(
                lost,
                f"refers to {other.name}.{wanted[lost.argmax()]:.0f}, which does not exist. "
                f"Correct its {column}, or drop it.",
            )
        return rows
