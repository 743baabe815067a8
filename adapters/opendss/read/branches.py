"""Turns the series elements of a circuit into buses and branches."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.engine.base_case import BaseCase
from dss_switchopt.adapters.opendss.engine.bulk import Elements, bus_values
from dss_switchopt.adapters.opendss.engine.conductors import node_numbers, phase_bits, phase_mask
from dss_switchopt.adapters.opendss.engine.voltage_bases import SQRT3, numbers_in
from dss_switchopt.adapters.opendss.read.lines import Lines
from dss_switchopt.adapters.opendss.shared.circuit_data import Wiring
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.vocabulary.options import KM_PER_UNIT

_OTHER_SERIES_CLASSES = ("autotrans", "reactor", "capacitor", "upfc", "gictransformer")
_WOUND_CLASSES = ("transformer", "autotrans")
_NEUTRAL_PU = 0.5
# A branch is drafted before its buses are known.
_NOWHERE = (-1, -1)


class ElementGroup(NamedTuple):
    """The elements of one class, with the branch that each starts at; -1 if it makes none."""

    elements: Elements
    first_branch: Ints


class _Terminal(NamedTuple):
    """A terminal of an element, with the phase of each of its conductors as a bit."""

    number: int
    bits: tuple[int, ...]
    opened: list[int]


class Branches:
    """Reads every series element: as one branch, or as a star if it joins three buses.

    Attributes:
        wiring: that of the branches which differ from a plain closed line.
        partly_open, neutrals: names of elements, for the user to hear of.
    """

    def __init__(self, base: BaseCase, lines: Lines) -> None:
        self.circuit, dss = base.circuit, base.circuit.dss
        self.bus_names: list[str] = [name.lower() for name in dss.Circuit.AllBusNames()]
        self.bus_kv: list[float] = np.where(base.levels.kv > 0, base.levels.kv, np.nan).tolist()
        self.bus_number = {name: number for number, name in enumerate(self.bus_names)}
        self.solved_buses = len(self.bus_names)
        self.virtual: set[int] = set()
        self.rows: list[net.Branch] = []
        self.groups: list[ElementGroup] = []
        self.wiring: dict[int, Wiring] = {}
        self.crossings: dict[int, list[tuple[int, int]]] = {}
        self.partly_open: list[str] = []
        self.neutrals: list[str] = []
        self._neutral_buses: set[int] = set()
        self._read_lines(lines)
        self._read_transformers()
        for kind in _OTHER_SERIES_CLASSES:
            found = self.circuit.elements(kind)
            self._read(found, [net.Branch(name, net.LINK, _NOWHERE) for name in found.names])

    def bus(self, name: str) -> int:
        """Return the number of a bus."""
        number = self.bus_number.get(name)
        if number is None:
            number = self.bus_number.get(name := name.strip().lower())
        if number is None:
            # Only disabled elements name it, so it is no part of the circuit.
            number = self.bus_number[name] = self._virtual_bus(name, math.nan)
        return number

    def _virtual_bus(self, name: str, kv: float) -> int:
        self.virtual.add(len(self.bus_names))
        self.bus_names.append(name)
        self.bus_kv.append(kv)
        return len(self.bus_names) - 1

    def buses(self, coordinates: dict[str, tuple[float, float]]) -> net.Buses:
        """Return the buses, with the coordinates of the script's files or else the engine's."""
        dss, xy = self.circuit.dss, np.full((len(self.bus_names), 2), np.nan)
        if (placed := np.flatnonzero(bus_values(dss, "CoordDefined"))).size:
            xy[placed] = np.column_stack([bus_values(dss, "X"), bus_values(dss, "Y")])[placed]
        listed = [bus for bus in range(self.solved_buses) if self.bus_names[bus] in coordinates]
        xy[listed] = np.reshape([coordinates[self.bus_names[bus]] for bus in listed], (-1, 2))
        virtual = np.zeros(len(xy), bool)
        virtual[list(self.virtual)] = True
        return net.Buses(self.bus_names, np.array(self.bus_kv), xy, virtual)

    def _read_lines(self, lines: Lines) -> None:
        fallback = lines.fallback_unit or "km"
        drafts = [
            net.Branch(
                name,
                net.SWITCH if facts.is_switch else net.LINE,
                _NOWHERE,
                length_km=facts.length * KM_PER_UNIT[facts.unit or fallback],
                code=facts.code,
                cable=facts.cable,
            )
            for name, facts in zip(lines.elements.names, lines.facts, strict=True)
        ]
        self._line_connections = self._read(lines.elements, drafts)

    def _read_transformers(self) -> None:
        found = self.circuit.elements("transformer")
        ratings = found.texts("kvs")
        # A small low-voltage tertiary does not make a service transformer.
        kinds = {
            kvs: net.transformer_kind(*sorted(numbers_in(kvs), reverse=True)[:2])
            for kvs in set(ratings)
        }
        named = zip(found.names, ratings, strict=True)
        self._read(found, [net.Branch(name, kinds[kvs], _NOWHERE) for name, kvs in named])

    def _read(self, found: Elements, drafts: list[net.Branch]) -> list[Sequence[str]]:
        """Add the branches of one class."""
        all_connections, first_branch = found.connections(), []
        is_wound = found.kind in _WOUND_CLASSES
        is_plain = (found.enabled & ~found.has_open()).tolist()
        for row, (draft, connections) in enumerate(zip(drafts, all_connections, strict=True)):
            masks: dict[int, int] = {}
            count, buses = found.phases[row], []
            for connection in connections:
                name, _, nodes = connection.partition(".")
                buses.append(bus := self.bus(name))
                masks[bus] = masks.get(bus, 0) | phase_mask(nodes, count, is_wound)
            if len(masks) < 2 or (
                0 in masks.values() and self._is_neutral(found, row, connections)
            ):
                first_branch.append(-1)
                continue
            first_branch.append(len(self.rows))
            near, far = buses[:2]
            if is_plain[row] and len(masks) == 2 and near != far:
                self.rows.append(draft._replace(bus=(near, far), phases=(masks[near], masks[far])))
            else:
                self._add_unusual(found, row, draft, connections)
        self.groups.append(ElementGroup(found, np.array(first_branch, np.int64)))
        return all_connections

    def _is_neutral(self, found: Elements, row: int, connections: Sequence[str]) -> bool:
        """Tell a neutral wire or an earthing, which joins buses but supplies nothing."""
        if found.kind in _WOUND_CLASSES:
            return False
        dss, buses = self.circuit.dss, []
        for connection in connections:
            name, _, written = connection.partition(".")
            buses.append(bus := self.bus(name))
            if bus >= self.solved_buses or not self.circuit.dss.Solution.Converged():
                continue
            # Some models number their phases above 3.
            dss.Circuit.SetActiveBusi(bus)
            volts = dict(zip(dss.Bus.Nodes(), dss.Bus.VMagAngle()[::2], strict=True))
            nodes = node_numbers(written, found.phases[row], found.phases[row])
            if max(volts.get(n, 0) for n in nodes) > _NEUTRAL_PU * 1000 * self.bus_kv[bus] / SQRT3:
                return False
        self.neutrals.append(found.names[row])
        self._neutral_buses.update(buses)
        return True

    def _add_unusual(
        self, found: Elements, row: int, draft: net.Branch, connections: Sequence[str]
    ) -> None:
        """Add an element that is disabled, has open conductors, or joins three buses."""
        name, enabled, is_wound = draft.name, found.enabled[row], found.kind in _WOUND_CLASSES
        at_bus: dict[int, list[_Terminal]] = {}
        for number, connection in enumerate(connections, 1):
            bus_name, _, nodes = connection.partition(".")
            bits = phase_bits(nodes, found.phases[row], is_wound)
            terminal = _Terminal(number, bits, found.open_conductors(row, number))
            at_bus.setdefault(self.bus(bus_name), []).append(terminal)
        terminals = [terminal for there in at_bus.values() for terminal in there]
        cut = _cut_terminals(terminals, found.phases[row], is_wound)
        closing = [f"Close {quoted(name)} {number}" for number in cut]
        reopening = [f"Open {quoted(name)} {t.number} {n}" for t in terminals for n in t.opened]
        if not enabled:
            closing.insert(0, f"Enable {quoted(name)}")
            reopening.append(f"Disable {quoted(name)}")
        is_open, phases = {}, {}
        for bus, there in at_bus.items():
            is_open[bus] = not enabled or all(terminal.number in cut for terminal in there)
            phases[bus] = sum({bit for t in there for bit in _carried(t, is_open[bus], cut)})
            if not is_open[bus] and any(t.bits[n - 1] for t in there for n in t.opened):
                self.partly_open.append(name)
        ends, number_at = list(at_bus), {bus: there[0].number for bus, there in at_bus.items()}
        pairs = [(ends[0], ends[1])]
        if len(ends) > 2:
            star = self._virtual_bus(f"{name} star point", self.bus_kv[ends[0]])
            number_at[star], phases[star], is_open[star] = 0, net.ALL_PHASES, not enabled
            pairs = [(ends[0], star), *((star, bus) for bus in ends[1:])]
        for near, far in pairs:
            branch = len(self.rows)
            if closing and len(ends) == 2:
                if is_wound and found.phases[row] == 1:
                    self.crossings[branch] = [(phases[near], phases[far])]
                else:
                    near_bits, far_bits = at_bus[near][0].bits, at_bus[far][0].bits
                    self.crossings[branch] = list(zip(near_bits, far_bits, strict=True))
            row_open, row_phases = (is_open[near], is_open[far]), (phases[near], phases[far])
            self.rows.append(draft._replace(bus=(near, far), is_open=row_open, phases=row_phases))
            numbers = number_at[near], number_at[far]
            self.wiring[branch] = Wiring(name, numbers, tuple(closing), tuple(reopening))
            draft = net.Branch(name, net.LINK, _NOWHERE)

    def finish(self, occupied: set[int]) -> None:
        """Settle what depends on the buses that have a load, a generator or a source."""
        dangling = {n for name, n in self.bus_number.items() if name.endswith("_open")} - occupied
        if not dangling and not self._neutral_buses:
            return
        uses = Counter(bus for branch in self.rows for bus in branch.bus)
        self.virtual |= {bus for bus in self._neutral_buses - occupied if not uses[bus]}
        lines = self.groups[0]
        for row, branch in enumerate(lines.first_branch.tolist()):
            for end, bus in enumerate(self.rows[branch].bus if branch >= 0 else ()):
                if bus in dangling and uses[bus] == 1:
                    connections = self._line_connections[row]
                    self._join_open_bus(branch, end, connections, lines.elements.phases[row])

    def _join_open_bus(self, number: int, end: int, connections: Sequence[str], count: int) -> None:
        """Turn a closed switch to a dangling bus "X_OPEN" into an open tie to bus X."""
        branch = self.rows[number]
        name = self.bus_names[branch.bus[end]]
        target = self.bus_number.get(name.removesuffix("_open"))
        if target is None or target in branch.bus or any(branch.is_open):
            return
        self.virtual.add(branch.bus[end])
        self.rows[number] = branch._replace(
            bus=(branch.bus[0], target) if end else (target, branch.bus[1]),
            is_open=(end == 0, end == 1),
        )
        near, far = (phase_bits(c.partition(".")[2], count, False) for c in connections)
        self.crossings[number] = list(zip(near, far, strict=True))
        edit = f"Edit {quoted(branch.name)} bus{end + 1}="
        rewired = self.bus_names[target] + connections[end][len(name) :]
        self.wiring[number] = Wiring(
            branch.name,
            closing=(edit + quoted(rewired),),
            reopening=(edit + quoted(connections[end]),),
        )


def _cut_terminals(terminals: list[_Terminal], count: int, is_wound: bool) -> list[int]:
    """Return the terminals to close, if no phase passes. A neutral may stay closed."""

    def phase_conductors(terminal: _Terminal) -> set[int]:
        numbers = set(range(1, count + 1))
        return {n for n in numbers if terminal.bits[n - 1]} or numbers

    if not is_wound:
        # One phase may be open at this end, and another at that.
        opened = {n for terminal in terminals for n in terminal.opened}
        if any(phase_conductors(terminal) <= opened for terminal in terminals):
            return [terminal.number for terminal in terminals if terminal.opened]
        return []
    return [t.number for t in terminals if phase_conductors(t) <= set(t.opened)]


def _carried(terminal: _Terminal, is_open: bool, cut: list[int]) -> list[int]:
    """Return the phases that a terminal carries, or would once its open branch is closed."""
    if is_open and terminal.number in cut:
        return list(terminal.bits)
    return [bit for n, bit in enumerate(terminal.bits, 1) if n not in terminal.opened]
