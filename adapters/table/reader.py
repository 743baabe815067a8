"""Turns the rows of a feeder table into a network."""

from collections import Counter
from pathlib import Path

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.errors import InputError, some, suggestion
from dss_switchopt.plumbing.files.sheet import Sheet, read_sheet
from dss_switchopt.vocabulary import devices

TEXT_COLUMNS = ("name", "from", "to", "from_device", "to_device", "normally_open")
_SECTION_FIGURES = ("faults_per_year", "repair_hours", "capacity_kw")
_BUS_COLUMNS = ("bus_faults_per_year", "bus_repair_hours", "x", "y")
_LOAD_COLUMNS = ("load_kw", "customers", "cost_per_kwh")
NUMBER_COLUMNS = ("length_km", *_SECTION_FIGURES, *_BUS_COLUMNS, *_LOAD_COLUMNS)
_SIGNED = ("load_kw", "x", "y")


class FeederTable:
    """A table's cells, and the network that they describe.

    Attributes:
        numbers: the numeric columns that the table has.
        section_rows: the row of each branch.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.numbers = {
            name: sheet.numbers(name, name in _SIGNED)
            for name in NUMBER_COLUMNS
            if name in sheet.columns
        }
        self.warnings = list(sheet.notes)
        starts, ends = sheet.texts("from"), sheet.texts("to")
        if "" in ends:
            raise sheet.error(ends.index(""), "'to' is empty. Name a bus, or delete the row.")
        numbering = {name: bus for bus, name in enumerate(dict.fromkeys(["", *ends, *starts]), -1)}
        self.bus_names = list(numbering)[1:]
        self.start = np.fromiter(map(numbering.__getitem__, starts), np.int64, len(sheet))
        self.end = np.fromiter(map(numbering.__getitem__, ends), np.int64, len(sheet))
        self.section_rows = np.flatnonzero(self.start >= 0)
        self._check_rows()
        self.network = net.Network(
            self._buses(),
            self._branches(),
            self._loads(),
            self.end[self.start < 0].tolist(),
            figures_always_count=True,
            warnings=self.warnings,
        )

    def _column(self, name: str) -> Floats:
        return self.numbers.get(name, np.full(len(self.sheet), np.nan))

    def _refuse(self, wrong: Flags, problem: str) -> None:
        if wrong.any():
            raise self.sheet.error(int(wrong.argmax()), problem)

    def _check_rows(self) -> None:
        is_source = self.start < 0
        if not len(self.sheet):
            raise InputError(f"{self.sheet.label} has no rows. Add a source and its sections.")
        if not is_source.any():
            unfed = np.setdiff1d(self.start, self.end)
            hint = f", such as ',{self.bus_names[unfed[0]]}'" if len(unfed) else ""
            raise InputError(
                f"{self.sheet.label} has no source. Add a row with an empty 'from'{hint}."
            )
        self._refuse(self.start == self.end, "'from' and 'to' are the same bus. Correct one.")
        self._refuse(
            is_source & ((self._column("faults_per_year") > 0) | (self._column("length_km") > 0)),
            "'from' is empty, which makes a source, but the row has a length or a failure rate. "
            "Name its 'from' bus, or use bus_faults_per_year.",
        )
        if len({name.lower() for name in self.bus_names}) < len(self.bus_names):
            spellings = Counter(name.lower() for name in self.bus_names)
            alike = [name for name in self.bus_names if spellings[name.lower()] > 1]
            self.warnings.append(
                f"Buses whose names differ only in letter case are different buses: {some(alike)}."
            )

    def _by_bus(self, name: str) -> Floats:
        values = np.full(len(self.bus_names), np.nan)
        column = self._column(name)
        given = ~np.isnan(column)
        values[self.end[given]] = column[given]
        self._refuse(
            given & (values[self.end] != column),
            f"a later row gives the 'to' bus another {name}. Keep one of them.",
        )
        return values

    def _buses(self) -> net.Buses:
        count = len(self.bus_names)
        return net.Buses(
            self.bus_names,
            np.full(count, np.nan),
            np.column_stack([self._by_bus("x"), self._by_bus("y")]),
            np.zeros(count, bool),
            {name[4:]: self._by_bus(name) for name in _BUS_COLUMNS[:2] if name in self.numbers},
        )

    def _branches(self) -> net.Branches:
        rows = self.section_rows
        is_open = np.array(self.sheet.flags("normally_open"), bool)
        self._refuse(is_open & (self.start < 0), "a source cannot be normally_open. Add a tie row.")
        names = self._names(rows)
        failing = (is_open & (self._column("faults_per_year") > 0))[rows]
        if failing.any():
            self.warnings.append(
                "A normally_open row carries no load and its faults do not count: "
                f"{some([names[at] for at in np.flatnonzero(failing)])}. If the line is live, "
                "give it a closed row of its own."
            )
        return net.Branches(
            names,
            np.full(len(rows), net.LINE),
            np.column_stack([self.start, self.end])[rows],
            np.column_stack([is_open, is_open])[rows],
            np.column_stack([self._devices("from_device"), self._devices("to_device")])[rows],
            np.full((len(rows), 2), net.ALL_PHASES),
            self._column("length_km")[rows],
            [""] * len(rows),
            np.zeros(len(rows), bool),
            {name: self.numbers[name][rows] for name in _SECTION_FIGURES if name in self.numbers},
        )

    def _names(self, rows: Ints) -> list[str]:
        given, starts, ends = (self.sheet.texts(name) for name in ("name", "from", "to"))
        names = [given[row] or f"{starts[row]}-{ends[row]}" for row in rows.tolist()]
        if len(set(names)) < len(names):
            seen: Counter[str] = Counter()
            for at, row in enumerate(rows.tolist()):
                seen[names[at]] += 1
                if seen[names[at]] > 1 and given[row]:
                    raise self.sheet.error(row, f"the name '{names[at]}' is taken. Choose another.")
                names[at] += f"#{seen[names[at]]}" * (seen[names[at]] > 1)
        return names

    def _devices(self, column: str) -> Ints:
        cells = self.sheet.texts(column)
        known = {"": devices.NONE, "none": devices.NONE, **devices.KIND_BY_NAME}
        kinds = {cell: known.get(cell.lower(), -1) for cell in set(cells)}
        found = np.fromiter(map(kinds.__getitem__, cells), np.int64, len(cells))
        if (found < 0).any():
            cell = cells[found.argmin()]
            raise self.sheet.error(
                int(found.argmin()),
                f"{column} '{cell}' is unknown. Write breaker, recloser, fuse or switch."
                + suggestion(cell, devices.KIND_BY_NAME),
            )
        return found

    def _loads(self) -> net.Loads:
        kw = np.nan_to_num(self._column("load_kw"))
        rows = np.flatnonzero((kw != 0) | (self._column("customers") > 0))
        return net.Loads(
            [self.bus_names[bus] for bus in self.end[rows].tolist()],
            self.end[rows],
            kw[rows],
            {name: self.numbers[name][rows] for name in _LOAD_COLUMNS[1:] if name in self.numbers},
        )


def read_table(path: Path) -> FeederTable:
    """Read a feeder table from a CSV file."""
    return FeederTable(read_sheet(path, ("from", "to"), TEXT_COLUMNS, NUMBER_COLUMNS))
