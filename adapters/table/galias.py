"""The two-file input of Galias (2025), section III-E, as a feeder table.

Line segments: start, end, failure rate, failure hours, length, line type.
Nodes: id, x, y, type (1 is a generator), kW, users, failure rate, failure hours, location.
"""

from pathlib import Path

from dss_switchopt.adapters.table.columns import LAYOUT
from dss_switchopt.adapters.table.reader import FeederTable
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.numbers import parse_number
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.files.text import read_text

_SEGMENT = ("SN", "EN", "AFR", "AFD", "L", "LT")
_NODE = ("ID", "X", "Y", "NT", "P", "N", "AFR", "AFD", "LT")
_NODE_COLUMNS = {
    "x": "X",
    "y": "Y",
    "load_kw": "P",
    "customers": "N",
    "bus_faults_per_year": "AFR",
    "bus_repair_hours": "AFD",
}
_Record = dict[str, float]


def read_galias(segments_path: Path, nodes_path: Path) -> FeederTable:
    """Read the line segments file and the nodes file."""
    nodes: dict[float, _Record] = {}
    for line, node in _records(nodes_path, _NODE):
        if nodes.setdefault(node["ID"], node) is not node:
            raise InputError(f"{nodes_path}, line {line}: node {node['ID']:g} is listed twice.")
    segments = _records(segments_path, _SEGMENT)
    neighbours: dict[float, list[tuple[int, float, _Record]]] = {name: [] for name in nodes}
    for line, segment in segments:
        for near, far in ((segment["SN"], segment["EN"]), (segment["EN"], segment["SN"])):
            if near not in nodes:
                raise InputError(
                    f"{segments_path}, line {line}: node {near:g} is not in {nodes_path}. Add it."
                )
            neighbours[near].append((line, far, segment))
    reached = [name for name, node in nodes.items() if node["NT"] == 1]
    if not reached:
        raise InputError(f"{nodes_path} has no generator. Give the supply node type 1.")
    # A table hangs a node's data on the row that ends there, so rows must point downstream.
    rows = {-number: _row(None, name, None, nodes[name]) for number, name in enumerate(reached)}
    seen = set(reached)
    for near in reached:
        for line, far, segment in neighbours[near]:
            if line not in rows:
                rows[line] = _row(near, far, segment, None if far in seen else nodes[far])
                if far not in seen:
                    reached.append(far)
                    seen.add(far)
    for name in nodes.keys() - seen:
        raise InputError(f"{segments_path} does not connect node {name:g}. Add its segment.")
    names = ("from", "to", "length_km", "faults_per_year", "repair_hours", *_NODE_COLUMNS)
    columns = {name: [row.get(name, "") for row in rows.values()] for name in names}
    return FeederTable(Sheet(str(segments_path), columns, list(rows), LAYOUT))


def _row(
    start: float | None, end: float, segment: _Record | None, node: _Record | None
) -> dict[str, str]:
    row = {"from": "" if start is None else f"{start:.15g}", "to": f"{end:.15g}"}
    if segment:
        row["faults_per_year"], row["repair_hours"] = repr(segment["AFR"]), repr(segment["AFD"])
        row["length_km"] = repr(segment["L"])
    return row | {column: repr(node[key]) for column, key in _NODE_COLUMNS.items() if node}


def _records(path: Path, fields: tuple[str, ...]) -> list[tuple[int, _Record]]:
    records = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = line.split()
        if not cells or cells[0].startswith(("#", "%")) or tuple(line.upper().split()) == fields:
            continue
        where = f"{path}, line {number}"
        if len(cells) != len(fields):
            raise InputError(f"{where}: {len(cells)} values. Write {' '.join(fields)}.")
        record = {}
        for field, cell in zip(fields, cells, strict=True):
            try:
                record[field] = parse_number(cell, None if "," in cell else ".")
            except ValueError as error:
                raise InputError(f"{where}: {field} '{cell}' {error}") from None
            if record[field] < 0 and field not in ("X", "Y", "P"):
                raise InputError(f"{where}: {field} '{cell}' is negative. Correct it.")
        records.append((number, record))
    return records
