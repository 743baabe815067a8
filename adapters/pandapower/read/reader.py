"""Reads a pandapower net into the engine-neutral network."""

import json
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.adapters.pandapower.read import injections, switch_kinds
from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.rules import schema
from dss_switchopt.vocabulary import devices

# A switch's `et` by the table of the element that it stands on.
SWITCHED_AS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
WINDINGS = ("hv", "mv", "lv")
# What pandapower fills in for the other buses, once one bus is given an upper limit.
_NO_UPPER_LIMIT_PU = 2.0


class NetRow(NamedTuple):
    """Where a branch is in the net: its table, its row's index, and the switches at each end.

    The three windings of a `trafo3w` share a row.
    """

    table: str
    row: int
    switches: tuple[list[int], list[int]]
    winding: int = 0


class Terminal(NamedTuple):
    """An end of a branch."""

    branch: int
    end: int


class NetReader:
    """Walks one net.

    Attributes:
        wiring: by branch.
        bus_index: by bus, its index in the net. Star points come after these.
        terminals: by the index of a switch, where it stands.
        rated_amps: the ratings of the switches in the network's `limits`.
        trip_amps: by the index of a switch, the current at which its fuse or relay opens it.
        generators: the rows behind the network's `generators`.
    """

    def __init__(self, grid: Any) -> None:
        self.grid = grid
        self.bus = NetTable(grid, "bus")
        self.bus_index: list[int] = self.bus.index
        self.bus_on = self.bus.flags("in_service")
        places = map(_point, self.bus.frame.get("geo", [None] * len(self.bus)))
        rows = zip(self.bus_index, self.bus.required("vn_kv").tolist(), places, strict=True)
        self.buses = [net.Bus(str(index), kv, xy) for index, kv, xy in rows]
        self.branches: list[net.Branch] = []
        self.wiring: list[NetRow] = []
        self.terminals: dict[int, Terminal] = {}
        self.warnings: list[Note] = []
        self._aliases: list[str] = []
        self._units: dict[int, float] = {}
        self._limits = net.OwnLimits()
        self._read_lines()
        self._read_transformers()
        self._read_three_windings()
        for name in ("impedance", "tcsc"):
            self._add_rows(NetTable(grid, name), ("from_bus", "to_bus"))
        switches = NetTable(grid, "switch")
        objects = switch_kinds.read_objects(grid, switches)
        self._read_switches(switches, switch_kinds.device_kinds(switches, objects, self.warnings))
        self.trip_amps = {index: device.trip_amps for index, device in objects.items()}
        self.rated_amps = self._read_switch_ratings(switches)
        self.generators = injections.generators(grid, self.bus)
        self.network = self._network()

    def _network(self) -> net.Network:
        stars = len(self.buses) - len(self.bus)
        figures = {
            key: np.append(values, np.full(stars, np.nan))
            for key, values in self.bus.figures(schema.FAULT_KEYS).items()
        }
        buses, branches = net.bus_columns(self.buses, figures), net.branch_columns(self.branches)
        loads = injections.loads(self.grid, self.bus, self.warnings)
        sources = injections.sources(self.grid, self.bus, self.warnings)
        self._read_voltage_bands(sources)
        # Closing a switch does not bring a bus back into service.
        bus_off = np.append(~self.bus_on, np.zeros(stars, bool))
        return net.Network(
            replace(buses, alias=self.bus.aliases + [""] * stars),
            replace(branches, alias=self._aliases),
            loads,
            sources,
            locked=set(np.flatnonzero(bus_off[branches.bus].any(axis=1)).tolist()),
            source_mva=injections.source_mva(self.grid, self.bus),
            units=self._units,
            limits=self._limits,
            generators=[generator.bus for generator in self.generators],
            generation_kw=round(sum((max(unit.kw, 0) for unit in self.generators), 0.0), 6),
            warnings=self.warnings,
            controls={f"switch.{index}": at.branch for index, at in self.terminals.items()},
        )

    def _add(self, branch: net.Branch, row: NetRow, alias: str, percent: float = math.nan) -> None:
        if not math.isnan(percent):
            self._limits.loading_percent[len(self.branches)] = percent
        self.branches.append(branch)
        self.wiring.append(row)
        self._aliases.append(alias)

    def _add_rows(self, table: NetTable, ends: tuple[str, str], **columns: list[Any]) -> None:
        """Add a branch a row. `columns` fill the further fields of `Branch`."""
        buses = np.column_stack([table.rows_in(column, self.bus) for column in ends])
        is_open = (~table.flags("in_service")[:, None] | ~self.bus_on[buses]).tolist()
        figures, aliases = _row_figures(table), table.aliases
        percent = table.limit("max_loading_percent").tolist()
        for row, (name, pair) in enumerate(zip(table.names, buses.tolist(), strict=True)):
            branch = net.Branch(name, net.LINK, tuple(pair), tuple(is_open[row]))
            fields = {key: values[row] for key, values in columns.items()}
            branch = branch._replace(figures=figures[row], **fields)
            wiring = NetRow(table.name, table.index[row], ([], []))
            self._add(branch, wiring, aliases[row], percent[row])

    def _read_lines(self) -> None:
        table = NetTable(self.grid, "line")
        codes, known = table.texts("std_type"), self.grid.get("std_types", {}).get("line", {})
        types = [
            own.lower() or known.get(code, {}).get("type")
            for own, code in zip(table.texts("type"), codes, strict=True)
        ]
        looks_cable = (table.numbers("c_nf_per_km") > net.CABLE_NF_PER_KM).tolist()
        self._add_rows(
            table,
            ("from_bus", "to_bus"),
            kind=[net.LINE] * len(table),
            length_km=(table.required("length_km") * table.required("parallel", 1.0)).tolist(),
            code=codes,
            cable=[
                kind == "cs" or (kind != "ol" and looks)
                for kind, looks in zip(types, looks_cable, strict=True)
            ],
        )

    def _read_transformers(self) -> None:
        table = NetTable(self.grid, "trafo")
        ratings = zip(table.required("vn_hv_kv"), table.required("vn_lv_kv"), strict=True)
        kinds = [net.transformer_kind(max(pair), min(pair)) for pair in ratings]
        for number, units in enumerate(table.required("parallel", 1.0), len(self.branches)):
            if units > 1:
                self._units[number] = float(units)
        self._add_rows(table, ("hv_bus", "lv_bus"), kind=kinds)

    def _read_three_windings(self) -> None:
        """Add each as a star, since a triangle would be a loop."""
        table = NetTable(self.grid, "trafo3w")
        ends = [table.rows_in(f"{side}_bus", self.bus).tolist() for side in WINDINGS]
        high_kv, middle_kv = table.required("vn_hv_kv"), table.required("vn_mv_kv")
        on, figures = table.flags("in_service"), _row_figures(table)
        aliases, percent = table.aliases, table.limit("max_loading_percent").tolist()
        for row, name in enumerate(table.names):
            star = len(self.buses)
            self.buses.append(net.Bus(f"{name} star point", high_kv[row], virtual=True))
            kind = net.transformer_kind(high_kv[row], middle_kv[row])
            own: dict[str, float] | None = figures[row]
            for winding, bus in enumerate(end[row] for end in ends):
                is_open = not (on[row] and self.bus_on[bus]), not on[row]
                branch = net.Branch(name, kind, (bus, star), is_open, figures=own)
                wiring = NetRow(table.name, table.index[row], ([], []), winding)
                self._add(branch, wiring, aliases[row], percent[row])
                kind, own = net.LINK, None

    def _read_switches(self, table: NetTable, kinds: list[int]) -> None:
        stands_on = np.array(table.texts("et"), str)
        known = ["b", *SWITCHED_AS.values()]
        table.refuse(~np.isin(stands_on, known), f"has an unknown et. Use {', '.join(known)}.")
        buses, closed = table.rows_in("bus", self.bus).tolist(), table.flags("closed").tolist()
        others = table.rows_in("element", self.bus, stands_on == "b").tolist()
        for name, code in SWITCHED_AS.items():
            table.rows_in("element", NetTable(self.grid, name), stands_on == code)
        terminals = {
            (SWITCHED_AS.get(wiring.table), wiring.row, bus): Terminal(number, end)
            for number, wiring in enumerate(self.wiring)
            for end, bus in enumerate(self.branches[number].bus)
        }
        lines = {row.row: number for number, row in enumerate(self.wiring) if row.table == "line"}
        elements, aliases, astray = table.numbers("element").tolist(), table.aliases, []
        for row, (name, index) in enumerate(zip(table.names, table.index, strict=True)):
            kind, element = kinds[row], int(elements[row])
            if stands_on[row] == "b":
                ends = buses[row], others[row]
                is_open = not (closed[row] and self.bus_on[list(ends)].all())
                self.terminals[index] = Terminal(len(self.branches), 0)
                branch = net.Branch(name, net.SWITCH, ends, (is_open, is_open), (kind, kind))
                self._add(branch, NetRow("switch", index, ([index], [index])), aliases[row])
            elif terminal := terminals.get((str(stands_on[row]), element, buses[row])):
                self._place_switch(index, kind, closed[row], terminal)
            elif stands_on[row] == "l" and devices.clears_faults(kind):
                # It protects the line that it names, so pandapower's relays never ask for its bus.
                self._place_switch(index, kind, closed[row], Terminal(lines[element], 0))
                astray.append(name)
            else:
                raise InputError(
                    f"{name} is at bus {self.bus_index[buses[row]]}, where its element "
                    f"{element} does not end. Correct its bus or its element."
                )
        if astray:
            text = (
                "Protective devices at a bus where their line does not end count at its from_bus, "
                f"as in pandapower: {some(astray)}. Correct their bus or their element."
            )
            self.warnings.append(warning("device-off-its-line", text, astray))

    def _place_switch(self, index: int, kind: int, closed: bool, terminal: Terminal) -> None:
        number, end = self.terminals[index] = terminal
        branch = self.branches[number]
        device, is_open = list(branch.device), list(branch.is_open)
        device[end] = devices.stronger(device[end], kind)
        is_open[end] = is_open[end] or not closed
        self.branches[number] = branch._replace(
            device=(device[0], device[1]), is_open=(is_open[0], is_open[1])
        )
        self.wiring[number].switches[end].append(index)

    def _read_switch_ratings(self, table: NetTable) -> dict[int, float]:
        ratings = zip(table.index, table.limit("in_ka").tolist(), strict=True)
        amps = {index: 1000 * ka for index, ka in ratings if not math.isnan(ka)}
        for index in amps:
            rated = net.RatedSwitch(f"switch.{index}", self.terminals[index].branch)
            self._limits.switches.append(rated)
        return amps

    def _read_voltage_bands(self, sources: list[int]) -> None:
        low, high = self.bus.limit("min_vm_pu"), self.bus.limit("max_vm_pu")
        self.bus.refuse(low > high, "has a min_vm_pu above its max_vm_pu. Correct them.")
        high[high >= _NO_UPPER_LIMIT_PU] = np.nan
        limited = self.bus_on & ~(np.isnan(low) & np.isnan(high))
        # No switching changes the voltage of a source.
        limited[sources] = False
        for bus in np.flatnonzero(limited).tolist():
            name = f"bus.{self.bus_index[bus]}"
            self._limits.buses.append(net.BusLimit(name, bus, low.item(bus), high.item(bus)))


def _row_figures(table: NetTable) -> list[dict[str, float]]:
    keys = schema.VALUE_KEYS["line" if table.name == "line" else "transformer"]
    columns = {key: values.tolist() for key, values in table.figures(keys).items()}
    return [{key: values[row] for key, values in columns.items()} for row in range(len(table))]


def _point(place: object) -> tuple[float, float]:
    try:
        point: Any = json.loads(place) if isinstance(place, str) else place
        x, y = map(float, point["coordinates"][:2])
    except (TypeError, ValueError, KeyError):
        return math.nan, math.nan
    return (x, y) if math.isfinite(x + y) else (math.nan, math.nan)
