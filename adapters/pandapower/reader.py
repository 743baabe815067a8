"""Reads a pandapower net into the engine-neutral network."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.adapters.pandapower.tables import NetTable
from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.rules import schema
from dss_switchopt.vocabulary import devices

# A switch's `et` by the table of the element that it stands on.
SWITCHED_AS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
# The type of a closed bus-bus switch that only joins its buses.
PLAIN_LINK = "link"
_KIND_BY_TYPE = {
    "cb": devices.BREAKER,
    "breaker": devices.BREAKER,
    "recloser": devices.RECLOSER,
    "fuse": devices.FUSE,
    PLAIN_LINK: devices.NONE,
}
_POWER_COLUMNS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
    "motor": ("pn_mech_mw",),
    "sgen": ("p_mw",),
    "asymmetric_sgen": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "gen": ("p_mw",),
    "storage": ("p_mw",),
}
_LOAD_TABLES = ("load", "asymmetric_load", "motor", "ward", "xward")


class NetRow(NamedTuple):
    """Where a branch is in the net: its table, its row's index, and the switches at each end."""

    table: str
    row: int
    switches: tuple[list[int], list[int]]


class NetReader:
    """Walks one net.

    Attributes:
        wiring: by branch.
        bus_index: by bus, its index in the net. Star points come after these.
    """

    def __init__(self, grid: Any) -> None:
        self.grid = grid
        self.bus = NetTable(grid, "bus")
        self.bus_index: list[int] = self.bus.index
        self.bus_on = self.bus.flags("in_service")
        kv, places = self.bus.required("vn_kv").tolist(), self.bus.frame.get("geo", [])
        self.buses = [net.Bus(str(index), kv[row]) for row, index in enumerate(self.bus_index)]
        for row, place in enumerate(places):
            self.buses[row] = self.buses[row]._replace(xy=_point(place))
        self.branches: list[net.Branch] = []
        self.wiring: list[NetRow] = []
        self.warnings: list[str] = []
        self._read_lines()
        self._read_transformers()
        self._read_three_windings()
        for name in ("impedance", "tcsc"):
            self._add_rows(NetTable(grid, name), ("from_bus", "to_bus"))
        self._read_switches()
        stars = np.full(len(self.buses) - len(self.bus), np.nan)
        figures = {
            key: np.append(values, stars)
            for key, values in _figures(self.bus, schema.FAULT_KEYS).items()
        }
        self.network = net.Network(
            net.bus_columns(self.buses, figures),
            net.branch_columns(self.branches),
            self._read_loads(),
            self._read_sources(),
            generation_kw=self._generation_kw(),
            warnings=self.warnings,
        )

    def _add(self, table: NetTable, row: int, branch: net.Branch) -> None:
        self.branches.append(branch)
        self.wiring.append(NetRow(table.name, table.index[row], ([], [])))

    def _add_rows(self, table: NetTable, ends: tuple[str, str], **columns: list[Any]) -> None:
        """Add a branch a row. `columns` fill the further fields of `Branch`."""
        buses = np.column_stack([table.rows_in(column, self.bus) for column in ends])
        is_open = (~table.flags("in_service")[:, None] | ~self.bus_on[buses]).tolist()
        figures = _row_figures(table)
        for row, (name, pair) in enumerate(zip(table.names, buses.tolist(), strict=True)):
            branch = net.Branch(name, net.LINK, tuple(pair), tuple(is_open[row]))
            fields = {key: values[row] for key, values in columns.items()}
            self._add(table, row, branch._replace(figures=figures[row], **fields))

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
        self._add_rows(table, ("hv_bus", "lv_bus"), kind=kinds)

    def _read_three_windings(self) -> None:
        """Add each as a star, since a triangle would be a loop."""
        table = NetTable(self.grid, "trafo3w")
        ends = [table.rows_in(f"{side}_bus", self.bus).tolist() for side in ("hv", "mv", "lv")]
        high_kv, middle_kv = table.required("vn_hv_kv"), table.required("vn_mv_kv")
        on, figures = table.flags("in_service"), _row_figures(table)
        for row, name in enumerate(table.names):
            star = len(self.buses)
            self.buses.append(net.Bus(f"{name} star point", high_kv[row], virtual=True))
            kind = net.transformer_kind(high_kv[row], middle_kv[row])
            own: dict[str, float] | None = figures[row]
            for bus in (end[row] for end in ends):
                is_open = not (on[row] and self.bus_on[bus]), not on[row]
                self._add(table, row, net.Branch(name, kind, (bus, star), is_open, figures=own))
                kind, own = net.LINK, None

    def _read_switches(self) -> None:
        table = NetTable(self.grid, "switch")
        stands_on = np.array(table.texts("et"), str)
        known = ["b", *SWITCHED_AS.values()]
        table.refuse(~np.isin(stands_on, known), f"has an unknown et. Use {', '.join(known)}.")
        buses, closed = table.rows_in("bus", self.bus).tolist(), table.flags("closed").tolist()
        others = table.rows_in("element", self.bus, stands_on == "b").tolist()
        for name, code in SWITCHED_AS.items():
            table.rows_in("element", NetTable(self.grid, name), stands_on == code)
        terminals = {
            (SWITCHED_AS.get(wiring.table), wiring.row, bus): (number, end)
            for number, wiring in enumerate(self.wiring)
            for end, bus in enumerate(self.branches[number].bus)
        }
        elements, protected = table.numbers("element").tolist(), self._protection(table)
        for row, (name, label) in enumerate(zip(table.names, table.texts("type"), strict=True)):
            index = table.index[row]
            kind = protected.get(index, _KIND_BY_TYPE.get(label.lower(), devices.SWITCH))
            if stands_on[row] == "b":
                ends = buses[row], others[row]
                is_open = not (closed[row] and self.bus_on[list(ends)].all())
                self.branches.append(
                    net.Branch(name, net.SWITCH, ends, (is_open, is_open), (kind, kind))
                )
                self.wiring.append(NetRow("switch", index, ([index], [index])))
            elif terminal := terminals.get((str(stands_on[row]), int(elements[row]), buses[row])):
                self._place_switch(index, kind, closed[row], *terminal)
            else:
                raise InputError(
                    f"{name} is at bus {self.bus_index[buses[row]]}, where its element "
                    f"{elements[row]:.0f} does not end. Correct its bus or its element."
                )

    def _place_switch(self, index: int, kind: int, closed: bool, number: int, end: int) -> None:
        branch = self.branches[number]
        device, is_open = list(branch.device), list(branch.is_open)
        device[end], is_open[end] = max(device[end], kind), is_open[end] or not closed
        self.branches[number] = branch._replace(
            device=(device[0], device[1]), is_open=(is_open[0], is_open[1])
        )
        self.wiring[number].switches[end].append(index)

    def _protection(self, switches: NetTable) -> dict[int, int]:
        """Return the kind of device that fuse and relay objects make of their switches."""
        table, kinds = NetTable(self.grid, "protection"), {}
        objects = table.frame.get("object", [])
        for name, device, on in zip(table.names, objects, table.flags("in_service"), strict=True):
            index = getattr(device, "switch_index", None)
            if not on or index is None or not getattr(device, "in_service", True):
                continue
            if index not in switches.frame.index:
                raise InputError(
                    f"{name} acts on switch.{index}, which does not exist. Correct its "
                    "switch_index, or drop it."
                )
            kinds[index] = devices.FUSE if hasattr(device, "fuse_type") else devices.BREAKER
        return kinds

    def _read_loads(self) -> net.Loads:
        tables = [NetTable(self.grid, name) for name in _LOAD_TABLES]
        on = np.concatenate([table.flags("in_service") for table in tables])
        names = [name for table in tables for name in table.names]
        figures = {
            key: np.concatenate([table.numbers(key) for table in tables])[on]
            for key in schema.LOAD_FIGURES
        }
        if unbalanced := int(tables[1].flags("in_service").sum()):
            self.warnings.append(
                f"The power flow is balanced, and spreads {counted(unbalanced, 'asymmetric load')} "
                "over three phases. Single phases may be loaded more."
            )
        return net.Loads(
            [name for name, used in zip(names, on, strict=True) if used],
            np.concatenate([table.rows_in("bus", self.bus) for table in tables])[on],
            np.concatenate([_kw(table) for table in tables])[on],
            {key: values for key, values in figures.items() if not np.isnan(values).all()},
        )

    def _read_sources(self) -> list[int]:
        grids, generators = NetTable(self.grid, "ext_grid"), NetTable(self.grid, "gen")
        slack = generators.numbers("slack", 0.0) > 0
        buses = np.concatenate(
            [
                grids.rows_in("bus", self.bus)[grids.flags("in_service")],
                generators.rows_in("bus", self.bus)[generators.flags("in_service") & slack],
            ]
        )
        if not self.bus_on[buses].any():
            raise InputError(
                "The net has no source: no ext_grid or slack gen is in service on a bus that is. "
                "Add one with pandapower.create_ext_grid."
            )
        if links := NetTable(self.grid, "dcline").names:
            self.warnings.append(f"DC lines supply nothing, as in runpp: {some(links)}.")
        sources: list[int] = buses[self.bus_on[buses]].tolist()
        return sources

    def _generation_kw(self) -> float:
        total = 0.0
        for name in _POWER_COLUMNS.keys() - _LOAD_TABLES:
            table = NetTable(self.grid, name)
            on = table.flags("in_service") & self.bus_on[table.rows_in("bus", self.bus)]
            total += (_kw(table)[on] * (-1 if name == "storage" else 1)).clip(0).sum()
        return round(float(total), 6)


def _kw(table: NetTable) -> Floats:
    power_mw = sum(table.required(column, signed=True) for column in _POWER_COLUMNS[table.name])
    kw: Floats = 1000 * power_mw * table.required("scaling", 1.0)
    if table.name == "motor":
        kw *= table.required("loading_percent") / table.required("efficiency_percent").clip(1)
    return kw


def _figures(table: NetTable, keys: Any) -> net.Figures:
    columns = {key: table.numbers(key) for key in keys if key in table.frame}
    return {key: values for key, values in columns.items() if not np.isnan(values).all()}


def _row_figures(table: NetTable) -> list[dict[str, float]]:
    keys = schema.VALUE_KEYS["line" if table.name == "line" else "transformer"]
    columns = {key: values.tolist() for key, values in _figures(table, keys).items()}
    return [{key: values[row] for key, values in columns.items()} for row in range(len(table))]


def _point(place: object) -> tuple[float, float]:
    try:
        point: Any = json.loads(place) if isinstance(place, str) else place
        x, y = map(float, point["coordinates"][:2])
    except (TypeError, ValueError, KeyError):
        return math.nan, math.nan
    return (x, y) if math.isfinite(x + y) else (math.nan, math.nan)
