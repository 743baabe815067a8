"""Reads a property of many elements in one call, through the engine's C interface.

It is the one file that uses the wrapper's private `_api_util`. The documented interface takes
several calls for each value, and does not tell in which order a script set the properties.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from dss_python_backend import ffi, lib

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints


class Elements:
    """The elements of one class, disabled ones too. They are valid until a Clear."""

    def __init__(self, dss: Any, kind: str, handles: list[Any] | None = None) -> None:
        self.dss, self.kind, self._api = dss, kind, dss._api_util
        if handles is None:
            index = list(vocabulary.classes()).index(kind) + 1
            count = lib.Obj_GetCount(self._api.ctx, index)
            handles = (
                ffi.unpack(lib.Obj_GetListPointer(self._api.ctx, index), count) if count else []
            )
        self.handles = handles
        self._batch = ffi.new("void*[]", handles), len(handles)

    def __len__(self) -> int:
        return len(self.handles)

    def among(self, rows: Sequence[int]) -> "Elements":
        """Return some of them."""
        return Elements(self.dss, self.kind, [self.handles[row] for row in rows])

    @cached_property
    def names(self) -> list[str]:
        """The full names, such as Line.a."""
        prefix, codec = f"{vocabulary.classes()[self.kind]}.", self._api.codec
        return [prefix + ffi.string(lib.Obj_GetName(one)).decode(codec) for one in self.handles]

    @cached_property
    def enabled(self) -> Flags:
        """Whether each is in the circuit."""
        return self.integers("enabled").astype(bool)

    @cached_property
    def phases(self) -> list[int]:
        """How many conductors of each terminal can be switched. A neutral may be one of them."""
        return list(map(lib.Alt_CE_Get_NumPhases, self.handles))

    @cached_property
    def conductors(self) -> Ints:
        """How many conductors each terminal has."""
        return np.array(list(map(lib.Alt_CE_Get_NumConductors, self.handles)), np.int64)

    @cached_property
    def terminals(self) -> Ints:
        """How many terminals each has."""
        return np.array(list(map(lib.Alt_CE_Get_NumTerminals, self.handles)), np.int64)

    def numbers(self, name: str) -> Floats:
        """Return a property that is a number."""
        return self._floats(lib.Batch_GetFloat64S, name.encode())

    def integers(self, name: str) -> Ints:
        """Return a property that is a count, a choice, or a yes or no."""
        return self._integers(lib.Batch_GetInt32S, name.encode())

    def texts(self, name: str) -> list[str]:
        """Return any property as a script would write it."""
        if not self.handles:
            return []
        found: list[str] = self._api.get_string_array(
            lib.Batch_GetAsStringS, *self._batch, name.encode()
        )
        return found

    def references(self, name: str) -> list[str]:
        """Return a property that names another object; empty where it names none."""
        if not self.handles:
            return []
        found, count = ffi.new("void***"), ffi.new("int32_t[4]")
        lib.Batch_GetObjectS(found, count, *self._batch, name.encode())
        addresses = ffi.unpack(ffi.cast("size_t*", found[0]), count[0])
        lib.DSS_Dispose_PPointer(found)
        # Thousands of lines share a few line codes, so each is asked for its name once.
        row_of = {address: row for row, address in enumerate(addresses)}
        named = dict(zip(row_of, self.among(list(row_of.values())).texts(name), strict=True))
        return [named[address] for address in addresses]

    def order(self, name: str) -> Ints:
        """Return a property's place in the order in which they were set; 0 if it never was."""
        return self._orders[:, vocabulary.properties(self.kind).index(name) + 1]

    def given(self, *names: str) -> Flags:
        """Return whether any of these properties was set."""
        found: Flags = sum(self.order(name) for name in names) > np.zeros(len(self))
        return found

    @cached_property
    def _orders(self) -> Ints:
        width = len(vocabulary.properties(self.kind)) + 1
        return self._integers(lib.Batch_GetPropSeq).reshape(len(self), width)

    def connections(self) -> list[Sequence[str]]:
        """Return each terminal's bus with its nodes, as in a.1.2."""
        if self.kind == "line":
            return list(zip(self.texts("bus1"), self.texts("bus2"), strict=True))
        return [self._api.get_string_array(lib.Alt_CE_Get_BusNames, one) for one in self.handles]

    def matrix_rows(self) -> list[list[int]]:
        """Return each conductor's row of the admittance matrix, or -1. All must be enabled."""
        found, count, rows = ffi.new("int32_t**"), ffi.new("int32_t[4]"), []
        for one in self.handles:
            lib.Alt_CE_Get_NodeRef(found, count, one)
            rows.append([node - 1 for node in ffi.unpack(found[0], count[0])])
        lib.DSS_Dispose_PInteger(found)
        return rows

    def has_open(self) -> Flags:
        """Return whether any conductor of each is open."""
        found = np.zeros(len(self), bool)
        for terminal in range(1, self.terminals.max(initial=0) + 1):
            rows = np.flatnonzero(self.terminals >= terminal)
            found[rows] |= np.array(
                [lib.Alt_CE_IsOpen(self.handles[row], terminal, 0) for row in rows.tolist()], bool
            )
        return found

    def open_conductors(self, row: int, terminal: int) -> list[int]:
        """Return the open conductors of one terminal, counted from 1."""
        numbers = range(1, self.phases[row] + 1)
        return [n for n in numbers if lib.Alt_CE_IsOpen(self.handles[row], terminal, n)]

    def volts(self) -> Floats:
        """Return the solved voltage to ground of every conductor of every terminal."""
        found: Floats = np.abs(self._floats(lib.Alt_CEBatch_Get_Voltages).view(complex))
        return found

    def currents(self) -> Any:
        """Return the solved complex current of every conductor of every terminal."""
        return self._floats(lib.Alt_CEBatch_Get_Currents).view(complex)

    def _floats(self, function: Any, *more: bytes) -> Floats:
        if not self.handles:
            return np.zeros(0)
        found: Floats = self._api.get_float64_array(function, *self._batch, *more)
        return found

    def _integers(self, function: Any, *more: bytes) -> Ints:
        if not self.handles:
            return np.zeros(0, np.int64)
        return np.asarray(self._api.get_int32_array(function, *self._batch, *more), np.int64)


class Terminals:
    """Tells whether a terminal has an open conductor, with no search for its element each time."""

    def __init__(self, dss: Any) -> None:
        self._api = dss._api_util
        self._handles: dict[str, Any] = {}

    def may_be_open(self, element: str, terminal: int) -> bool:
        """Take an element's full name in lower case. Of one that is not found, nothing is known."""
        if element not in self._handles:
            kind, _, name = element.partition(".")
            index = list(vocabulary.classes()).index(kind) + 1
            written = name.encode(self._api.codec)
            self._handles[element] = lib.Obj_GetHandleByName(self._api.ctx, index, written)
        handle = self._handles[element]
        return handle == ffi.NULL or bool(lib.Alt_CE_IsOpen(handle, terminal, 0))


def context_of(dss: Any) -> Any:
    """Return the engine's context, as the C interface takes it."""
    return dss._api_util.ctx


def without_tracking(dss: Any) -> Any:
    """Return a context whose wrapper no longer reads every bus name when the buses are listed anew.

    It does that to keep bus objects of its own valid, and we hold none.
    """
    dss._api_util.unregister_callbacks()
    return dss


def bus_values(dss: Any, name: str) -> Floats:
    """Return kVBase, X, Y, CoordDefined or NumNodes for every bus."""
    context, function = context_of(dss), getattr(lib, f"Alt_Bus_Get_{name}")
    count = dss.Circuit.NumBuses()
    buses = ffi.unpack(lib.Alt_Bus_GetListPtr(context), count) if count else []
    return np.array([function(context, bus) for bus in buses], float)
