"""The rows of a pandapower net that names stand for: "line.17" is `net.line.loc[17]`.

A frame gives each site twice, by its names and by its indices. Someone who moves a device edits one
of the two, so the frame remembers in its `attrs` what it said at first.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dss_switchopt.plumbing.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

INDEX_COLUMNS = ("element_table", "element_index", "line_index", "bus_index")
# The key in a frame's `attrs`: by a device's number, the cells that gave its site.
FIRST_SITES = "dss_switchopt.sites"
Cells = Mapping[str, Any]


def table_and_index(name: str | None) -> tuple[str, int] | tuple[None, None]:
    """Return the row that a name stands for. The assumed breaker at a source has none."""
    parts = re.fullmatch(r"(\w+)\.(-?\d+)", name or "")
    return (parts[1], int(parts[2])) if parts else (None, None)


def bus_index(name: str | None) -> int | None:
    """Return the index of a bus. A transformer's star point has none."""
    return int(name) if name and re.fullmatch(r"-?\d+", name) else None


def remember_sites(frame: pd.DataFrame) -> None:
    """Note in a frame of devices where each stands, so that a later edit can be told."""
    rows = _rows(frame[["number", "element", "bus", *INDEX_COLUMNS]])
    frame.attrs[FIRST_SITES] = {row["number"]: row for row in rows}


def with_named_places(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame of devices whose `element` and `bus` follow the columns that were edited."""
    if not (given := [column for column in INDEX_COLUMNS if column in frame]):
        return frame
    first = frame.attrs.get(FIRST_SITES, {})
    places = [
        place_of(row, f"Row {label} of the frame", first.get(row.get("number")))
        for label, row in zip(frame.index, _rows(frame), strict=True)
    ]
    return frame.drop(columns=given).assign(
        element=[element for element, _ in places], bus=[bus for _, bus in places]
    )


def place_of(row: Cells, where: str, first: Cells | None = None) -> tuple[str | None, str | None]:
    """Return the element and the bus of a row of texts. `first` is that row before any edit."""
    table = row.get("element_table") or table_and_index(row.get("element"))[0]
    if row.get("element_index") and not (table or row.get("element") or row.get("line_index")):
        raise InputError(f"{where} has an element_index but no element_table. Give one, as 'line'.")
    elements, buses = _elements(row), _buses(row)
    edited = _edited(elements, _elements(first or {}))
    element = _agreed(edited, where) or _agreed(elements, where)
    # To clear the bus is to ask for the upstream end.
    return element, _agreed(_edited(buses, _buses(first or {})) or buses, where)


def _elements(row: Cells) -> dict[str, str | None]:
    """Return the element that each column names."""
    table = row.get("element_table") or table_and_index(row.get("element"))[0]
    tables = {"element_index": table, "line_index": "line"}
    named = {"element": row["element"]} if "element" in row else {}
    return named | {
        column: f"{table}.{row[column]}" if table and row[column] else None
        for column, table in tables.items()
        if column in row
    }


def _buses(row: Cells) -> dict[str, str | None]:
    return {column: row[column] or None for column in ("bus", "bus_index") if column in row}


def _edited(now: Cells, first: Cells) -> dict[str, str | None]:
    return {column: name for column, name in now.items() if name != first.get(column)}


def _agreed(names: Cells, where: str) -> str | None:
    given = {column: name for column, name in names.items() if name}
    if len(set(given.values())) > 1:
        said = ", but ".join(f"{name} in `{column}`" for column, name in given.items())
        raise InputError(f"{where} has {said}. Make them agree, or drop all but one such column.")
    return next(iter(given.values()), None)


def _rows(frame: pd.DataFrame) -> list[dict[str, str | None]]:
    """Return the cells as text. pandas turns 17 into 17.0 beside an empty cell."""

    def text(cell: Any) -> str | None:
        is_whole = isinstance(cell, float) and cell.is_integer()
        return None if cell is None else str(int(cell) if is_whole else cell).strip() or None

    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return [dict(zip(frame.columns, map(text, row), strict=True)) for row in cells]
