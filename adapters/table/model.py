"""A feeder table as a model, and the table written back with a plan."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dss_switchopt import devices
from dss_switchopt.adapters.table.galias import read_galias
from dss_switchopt.adapters.table.reader import FeederTable, read_table
from dss_switchopt.arrays import Floats
from dss_switchopt.errors import some
from dss_switchopt.files.sheet_writer import format_sheet
from dss_switchopt.model import Model
from dss_switchopt.plan import Plan
from dss_switchopt.rules import Rules

_DEVICE_COLUMNS = ("from_device", "to_device")


class TableModel(Model):
    """A feeder table. It has no engine, so only `capacity_kw` limits its ties."""

    def __init__(self, table: FeederTable, rules: Rules, name: str, inputs: list[Path]) -> None:
        super().__init__(table.network, rules, name, inputs)
        self._table = table
        self._note_upstream_rows()

    def _note_upstream_rows(self) -> None:
        tree, table = self.feeder.tree, self._table
        near, far = tree.bus_node[tree.network.branches.bus].T
        load_kw = table.numbers["load_kw"][table.section_rows]
        upstream = ((far < near) & (tree.branch_node >= 0) & (load_kw > 0)).nonzero()[0]
        if len(upstream):
            names = [tree.network.branches.name[branch] for branch in upstream]
            table.warnings.append(
                f"Rows that point towards the source have load: {some(names)}. It stays on their "
                "'to' bus, which is the upstream one."
            )

    def with_plan(self, plan: Plan) -> "TableModel":
        """Return a new model whose table has the plan's devices."""
        sheet = replace(self._table.sheet, columns=self._columns(plan))
        return TableModel(FeederTable(sheet), self.rules, self.name, self.inputs)

    def files(self, plan: Plan) -> dict[str, str]:
        """Return feeder.csv: the user's rows and columns, with the plan's devices."""
        columns: dict[str, Sequence[str] | Floats] = {**self._columns(plan), **self._table.numbers}
        return {"feeder.csv": format_sheet(columns)}

    def _columns(self, plan: Plan) -> dict[str, list[str]]:
        sheet = self._table.sheet
        columns = {**sheet.columns, **{name: list(sheet.texts(name)) for name in _DEVICE_COLUMNS}}
        added, removed = self.sites.resolve(plan)
        for code in [*(removed - removed % devices.KINDS).tolist(), *added.tolist()]:
            node, kind = divmod(code, devices.KINDS)
            for branch, end in self.feeder.tree.terminals(node):
                columns[_DEVICE_COLUMNS[end]][self._table.section_rows[branch]] = devices.NAMES[
                    kind
                ]
        return columns


def load_table(path: Path, nodes: Path | None, rules: Rules, name: str) -> TableModel:
    """Read a feeder table, or Galias's two files if `nodes` is given."""
    if nodes is None:
        return TableModel(read_table(path), rules, name, [path.absolute()])
    return TableModel(read_galias(path, nodes), rules, name, [path.absolute(), nodes.absolute()])
