"""A feeder table behind the adapter's interface, and the table written back with a plan."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dss_switchopt.adapters.table.columns import NUMBER_COLUMN, PLANNED_COLUMN
from dss_switchopt.adapters.table.galias import read_galias
from dss_switchopt.adapters.table.new_rows import with_rows
from dss_switchopt.adapters.table.reader import FeederTable, read_table
from dss_switchopt.grid.codes import node_and_kind, node_of
from dss_switchopt.grid.network import AT_SOURCE
from dss_switchopt.grid.tree import Tree
from dss_switchopt.models.adapter import Adapter, Changes
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.files.sheet_writer import format_sheet
from dss_switchopt.plumbing.notes import warning
from dss_switchopt.protection.engine import Terminal
from dss_switchopt.vocabulary import devices

_DEVICE_COLUMNS = ("from_device", "to_device")
_ENDS = ("from", "to")


class TableAdapter(Adapter):
    """A feeder table. It has no engine, so only `capacity_kw` limits its ties."""

    def __init__(self, table: FeederTable, inputs: list[Path]) -> None:
        self._table, self.network, self.inputs = table, table.network, inputs

    def planned_terminals(self) -> set[Terminal]:
        cells = self._table.sheet.texts(PLANNED_COLUMN)
        return {
            (branch, end)
            for branch, row in enumerate(self._table.section_rows.tolist())
            for end, word in enumerate(_ENDS)
            if row >= 0 and word in cells[row]
        }

    def review(self, tree: Tree) -> None:
        table = self._table
        if "load_kw" not in table.numbers:
            return
        near, far = tree.bus_node[self.network.branches.bus].T
        load_kw = table.numbers["load_kw"][table.section_rows]
        upstream = ((far < near) & (tree.branch_node[: len(near)] >= 0) & (load_kw > 0)).nonzero()[
            0
        ]
        if len(upstream):
            names = [tree.network.branches.name[branch] for branch in upstream]
            text = (
                f"Rows that point towards the source have load: {some(names)}. It stays on their "
                "'to' bus, which is the upstream one."
            )
            table.warnings.append(warning("load-on-upstream-bus", text, names))

    def changed(self, changes: Changes) -> "TableAdapter":
        built = self._with_lines(changes)
        sheet = replace(built._table.sheet, columns=built._columns(changes))
        return TableAdapter(FeederTable(sheet), self.inputs)

    def files(self, changes: Changes) -> dict[str, str]:
        """Return feeder.csv: the user's rows and columns, with the plan's devices."""
        built = self._with_lines(changes)
        columns: dict[str, Sequence[str] | Floats] = {**built._columns(changes)}
        return {"feeder.csv": format_sheet(columns | built._table.numbers)}

    def _with_lines(self, changes: Changes) -> "TableAdapter":
        return TableAdapter(with_rows(self._table, changes), self.inputs)

    def _columns(self, changes: Changes) -> dict[str, list[str]]:
        sheet, rows = self._table.sheet, self._table.section_rows
        columns = {**sheet.columns, **{name: list(sheet.texts(name)) for name in _DEVICE_COLUMNS}}
        for branch, end, kind, *_ in changes.feeder.declared.devices:
            if branch != AT_SOURCE:
                columns[_DEVICE_COLUMNS[end]][rows[branch]] = devices.NAMES[kind]
        if changes.over_rules:
            cells = columns[PLANNED_COLUMN] = [""] * len(sheet)
            for branch, end in sorted({*self.planned_terminals(), *changes.over_rules}):
                cells[rows[branch]] = f"{cells[rows[branch]]} {_ENDS[end]}".strip()
        emptied = [(node, devices.NONE) for node in node_of(changes.removed).tolist()]
        for node, kind in [*emptied, *map(node_and_kind, changes.added.tolist())]:
            for branch, end in changes.feeder.terminals(node):
                columns[_DEVICE_COLUMNS[end]][rows[branch]] = devices.NAMES[kind]
        if len(changes.added):
            columns[NUMBER_COLUMN] = self._numbers(changes)
        return columns

    def _numbers(self, changes: Changes) -> list[str]:
        """Return each row's new devices by their number in the plan. A row may have two.

        An earlier plan's numbers stay if this one's carry on from them.
        """
        first = min(changes.numbers.values())
        cells = [
            " ".join(one for one in cell.split() if one.isdecimal() and int(one) < first)
            for cell in self._table.sheet.texts(NUMBER_COLUMN)
        ]
        for node in node_of(changes.added).tolist():
            for branch, _ in changes.feeder.terminals(node):
                row = self._table.section_rows[branch]
                cells[row] = f"{cells[row]} {changes.numbers[node]}".strip()
        return cells


def open_table(path: Path, nodes: Path | None) -> TableAdapter:
    """Read a feeder table, or Galias's two files if `nodes` is given."""
    if nodes is None:
        return TableAdapter(read_table(path), [path.absolute()])
    return TableAdapter(read_galias(path, nodes), [path.absolute(), nodes.absolute()])
