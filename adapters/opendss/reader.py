"""Reads a solved circuit into the engine-neutral network."""

import json
import math
import re
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from dss_switchopt.adapters.opendss.base_case import BaseCase
from dss_switchopt.adapters.opendss.circuit import each
from dss_switchopt.adapters.opendss.lines import LineFacts, Lines
from dss_switchopt.adapters.opendss.reading import Reading, Wiring
from dss_switchopt.adapters.opendss.script import Script, by_subject
from dss_switchopt.adapters.opendss.syntax import quoted
from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.caps import MAX_FIGURE
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import KM_PER_UNIT

_OTHER_SERIES_CLASSES = ("AutoTrans", "Reactor", "Capacitor", "UPFC", "GICTransformer")
_GENERATING_CLASSES = ("Generator", "PVSystem", "Storage")
_MENTIONS_RATES = re.compile(r"\b(fault|pctp|repa)\w*\s*=", re.IGNORECASE)


class CircuitReader:
    """Walks one circuit."""

    def __init__(self, base: BaseCase, script: Script, length_unit: str | None) -> None:
        self.base, self.script, self.circuit = base, script, base.circuit
        self.dss = base.circuit.dss
        self.lines = Lines(base.circuit, base.commands, length_unit)
        self.has_rates = any(
            _MENTIONS_RATES.search(text) and not subject.startswith(("linecode.", "linegeometry."))
            for subject, text in by_subject(base.commands)
            if "fault" in text or "pctp" in text or "repa" in text
        )
        self.buses: list[net.Bus] = []
        self.bus_number: dict[str, int] = {}
        self.branches: list[net.Branch] = []
        self.wiring: list[Wiring] = []
        self.crossings: dict[int, list[tuple[int, int]]] = {}
        self.connections: dict[int, list[str]] = {}
        self.partly_open: list[str] = []
        self.all_permanent: list[str] = []

    def read(self) -> Reading:
        """Return everything that the parent process needs."""
        self._read_buses()
        self._read_lines()
        self._read_transformers()
        for kind in _OTHER_SERIES_CLASSES:
            self.dss.Circuit.SetActiveClass(kind)
            for _ in each(self.dss.ActiveClass):
                self._add_element(net.LINK)
        loads = self._read_loads()
        self._join_open_buses(set(loads.bus.tolist()))
        terminals = {
            (wiring.element.lower(), terminal): (branch, end)
            for branch, wiring in enumerate(self.wiring)
            for end, terminal in enumerate(wiring.terminals)
        }
        control_names, warnings = self._read_controls(terminals)
        sources, meters = self._read_sources(), self._read_meters(terminals)
        network = net.Network(
            net.bus_columns(self.buses),
            net.branch_columns(self.branches),
            loads,
            sources,
            meters,
            self.crossings,
            generation_kw=self._generation_kw(),
        )
        warnings = [*self.script.warnings, *self.base.warnings(), *warnings, *self._warnings()]
        return Reading(
            replace(network, warnings=warnings),
            self.wiring,
            [command.text for command in self.base.commands],
            self.script.files,
            control_names,
            self._unit_error(),
        )

    def _bus(self, connection: str) -> int:
        name = connection.partition(".")[0].lower()
        if name not in self.bus_number:
            # Only disabled elements name it, so it is no part of the circuit.
            self.bus_number[name] = len(self.buses)
            self.buses.append(net.Bus(name, virtual=True))
        return self.bus_number[name]

    def _read_buses(self) -> None:
        circuit, bus = self.dss.Circuit, self.dss.Bus
        for number, name in enumerate(circuit.AllBusNames()):
            circuit.SetActiveBusi(number)
            xy = (bus.X(), bus.Y()) if bus.Coorddefined() else (math.nan, math.nan)
            kv = bus.kVBase() * math.sqrt(3) or math.nan
            self.bus_number[name.lower()] = number
            self.buses.append(net.Bus(name, kv, self.script.coordinates.get(name.lower(), xy)))

    def _read_lines(self) -> None:
        found: list[tuple[int, LineFacts]] = []
        for _ in each(self.dss.Lines):
            name, first = self.dss.CktElement.Name(), len(self.branches)
            facts = self.lines.read(name)
            if not 0 <= facts.length <= MAX_FIGURE:
                raise InputError(f"{name} has the length {facts.length:g}. Give a positive one.")
            self._add_element(net.SWITCH if facts.is_switch else net.LINE, self.dss.Lines.Length())
            found += [(branch, facts) for branch in range(first, len(self.branches))]
        fallback = self.lines.fallback_unit or "km"
        for branch, facts in found:
            self.branches[branch] = self.branches[branch]._replace(
                length_km=facts.length * KM_PER_UNIT[facts.unit or fallback],
                code=facts.code,
                cable=facts.cable,
            )

    def _read_transformers(self) -> None:
        transformers = self.dss.Transformers
        for _ in each(transformers):
            kv = []
            for winding in range(1, transformers.NumWindings() + 1):
                transformers.Wdg(winding)
                kv.append(transformers.kV())
            # A small low-voltage tertiary does not make a service transformer.
            self._add_element(net.transformer_kind(*sorted(kv, reverse=True)[:2]))

    def _add_element(self, kind: int, length: float = 1.0) -> None:
        """Add the active element: as one branch, or as a star if it joins three buses."""
        element = self.dss.CktElement
        name, connections, count = element.Name(), element.BusNames(), element.NumPhases()
        terminal_at: dict[int, int] = {}
        conductors_at: dict[int, list[list[int]]] = {}
        is_winding = kind not in (net.LINE, net.SWITCH)
        for terminal, connection in enumerate(connections, 1):
            terminal_at.setdefault(bus := self._bus(connection), terminal)
            bits = _phase_bits(connection.partition(".")[2], count, is_winding)
            conductors_at.setdefault(bus, []).append(bits)
        if len(terminal_at) < 2:
            return
        enabled = element.Enabled()
        phases, is_open, closing, reopening = {}, {}, [], []
        for bus, terminal in terminal_at.items():
            conductors = conductors_at[bus]
            opened = self.circuit.open_phases(name, terminal) if element.IsOpen(terminal, 0) else []
            is_open[bus] = len(opened) == count or not enabled
            if len(opened) == count:
                closing.append(f"Close {quoted(name)} {terminal}")
            elif opened:
                self.partly_open.append(name)
                conductors[0] = [0 if at in opened else b for at, b in enumerate(conductors[0], 1)]
            reopening += [f"Open {quoted(name)} {terminal} {phase}" for phase in opened]
            phases[bus] = sum({bit for bits in conductors for bit in bits})
        if not enabled:
            closing.insert(0, f"Enable {quoted(name)}")
            reopening.append(f"Disable {quoted(name)}")
        figures = self._own_figures(name, length) if self.has_rates else None
        ends = list(terminal_at)
        pairs = [(ends[0], ends[1])]
        if len(ends) > 2:
            star = len(self.buses)
            self.buses.append(net.Bus(f"{name} star point", self.buses[ends[0]].kv, virtual=True))
            terminal_at[star], phases[star], is_open[star] = 0, net.ALL_PHASES, not enabled
            pairs = [(ends[0], star), *((star, bus) for bus in ends[1:])]
        for near, far in pairs:
            self.connections[len(self.branches)] = connections
            if closing:
                self.crossings[len(self.branches)] = _crossings(connections, count)
            ends_open, ends_phases = (is_open[near], is_open[far]), (phases[near], phases[far])
            self.branches.append(
                net.Branch(name, kind, (near, far), ends_open, phases=ends_phases, figures=figures)
            )
            terminals = terminal_at[near], terminal_at[far]
            self.wiring.append(Wiring(name, terminals, tuple(closing), tuple(reopening)))
            kind, figures = net.LINK, None

    def _own_figures(self, name: str, length: float) -> dict[str, float]:
        """Return the failure data that the script sets. The engine's built-in values are none."""
        given = {key.lower(): value for key, value in json.loads(self.dss.Element.ToJSON()).items()}
        figures = {"repair_hours": given["repair"]} if "repair" in given else {}
        if "faultrate" in given:
            # The rate is per unit of the line's own length, whatever that unit is.
            rate, permanent = given["faultrate"] * length, given.get("pctperm", 100) / 100
            figures["faults_per_year"] = rate * permanent
            figures["temporary_faults_per_year"] = rate * (1 - permanent)
            self.all_permanent += [name] * (rate > 0 and "pctperm" not in given)
        if not all(0 <= value <= MAX_FIGURE for value in figures.values()):
            raise InputError(f"{name} has a negative faultrate or repair, or a pctperm over 100.")
        return figures

    def _read_loads(self) -> net.Loads:
        dss, rows = self.dss, []
        for _ in each(dss.Loads):
            if dss.CktElement.Enabled() and not dss.CktElement.IsOpen(1, 0):
                name, kw, customers = dss.CktElement.Name(), dss.Loads.kW(), dss.Loads.NumCust()
                if not abs(kw) <= MAX_FIGURE or customers < 0:
                    raise InputError(f"{name} has {kw:g} kW and {customers} customers. Correct it.")
                bus = self._bus(dss.CktElement.BusNames()[0])
                rows.append((name, bus, kw, customers * (kw >= 0)))
        names, buses, kws, counts = zip(*rows, strict=True) if rows else ((), (), (), ())
        # The built-in count of one is no data, and is reported as a default.
        built_in = all(count == 1 for count, kw in zip(counts, kws, strict=True) if kw >= 0)
        figures = {} if built_in and 0 not in kws else {"customers": np.array(counts, float)}
        return net.Loads(list(names), np.array(buses, np.int64), np.array(kws, float), figures)

    def _join_open_buses(self, loaded: set[int]) -> None:
        """Turn a closed switch to a dangling bus "X_OPEN" into an open tie to bus X."""
        uses = Counter(bus for branch in self.branches for bus in branch.bus)
        for number, branch in enumerate(self.branches):
            for end, bus in enumerate(branch.bus):
                name = self.buses[bus].name.lower()
                target = self.bus_number.get(name.removesuffix("_open"), bus)
                dangles = uses[bus] == 1 and bus not in loaded and not any(branch.is_open)
                if target in branch.bus or not dangles or branch.kind not in (net.LINE, net.SWITCH):
                    continue
                self.buses[bus] = self.buses[bus]._replace(virtual=True)
                self.branches[number] = branch._replace(
                    bus=(branch.bus[0], target) if end else (target, branch.bus[1]),
                    is_open=(end == 0, end == 1),
                )
                connections = self.connections[number]
                self.crossings[number] = _crossings(connections, branch.phases[0].bit_count())
                edit = f"Edit {quoted(branch.name)} bus{end + 1}="
                rewired = self.buses[target].name + connections[end][len(name) :]
                self.wiring[number] = self.wiring[number]._replace(
                    closing=(edit + quoted(rewired),), reopening=(edit + quoted(connections[end]),)
                )

    def _read_controls(
        self, terminals: dict[tuple[str, int], tuple[int, int]]
    ) -> tuple[set[str], list[str]]:
        controls = self.circuit.controls()
        device = [[devices.SWITCH * (b.kind == net.SWITCH)] * 2 for b in self.branches]
        for control in controls:
            if control.enabled and (control.element, control.terminal) in terminals:
                branch, end = terminals[control.element, control.terminal]
                device[branch][end] = max(device[branch][end], control.kind)
                names = list(self.wiring[branch].controls)
                names[end] += (control.name,)
                self.wiring[branch] = self.wiring[branch]._replace(controls=(names[0], names[1]))
        for branch, (near, far) in enumerate(device):
            if near or far:
                self.branches[branch] = self.branches[branch]._replace(device=(near, far))
        disabled = [control.name for control in controls if not control.enabled]
        notes = [f"Disabled devices do not count: {some(disabled)}."] if disabled else []
        return {control.name.lower() for control in controls}, notes

    def _read_sources(self) -> list[int]:
        element = self.dss.CktElement
        return [
            self._bus(element.BusNames()[0])
            for _ in each(self.dss.Vsources)
            if element.Enabled() and not element.IsOpen(1, 0)
        ]

    def _read_meters(
        self, terminals: dict[tuple[str, int], tuple[int, int]]
    ) -> list[tuple[int, int]]:
        meters = self.dss.Meters
        metered = [
            (meters.MeteredElement().lower(), meters.MeteredTerminal())
            for _ in each(meters)
            if self.dss.CktElement.Enabled()
        ]
        return [terminals[terminal] for terminal in metered if terminal in terminals]

    def _generation_kw(self) -> float:
        total = 0.0
        for name in (name for kind in _GENERATING_CLASSES for name in self.circuit.names(kind)):
            self.dss.Circuit.SetActiveElement(name)
            total += max(0.0, -sum(self.dss.CktElement.Powers()[::2]))
        return total if self.circuit.converged else 0.0

    def _warnings(self) -> list[str]:
        notes = self.lines.warnings()
        if self.partly_open:
            notes.append(
                f"Open on some phases only, and taken as closed: {some(self.partly_open)}."
            )
        if self.all_permanent:
            notes.append(
                f"faultrate without pctperm on {counted(len(self.all_permanent), 'element')}: "
                "where the rules use it, all those faults are permanent (RelCalc would take 20%)."
            )
        return notes

    def _unit_error(self) -> str | None:
        unitless = self.lines.unitless
        if self.lines.fallback_unit:
            return None
        return (
            f"{len(unitless):,} of {len(unitless) + self.lines.units.total():,} lines declare no "
            f"length unit ({some(unitless)}), and failure rates are per km. Say which unit they "
            f"are in with --length-unit: {', '.join(KM_PER_UNIT)}."
        )


@cache
def _phase_bits(written: str, count: int, is_winding: bool) -> list[int]:
    """Return the phase of each conductor of nodes such as "1.2" as a bit; 0 for a neutral."""
    nodes = [int(node) if node.isdecimal() else 0 for node in written.split(".") if written]
    nodes += range(len(nodes) + 1, count + 1)
    # A winding between two phases uses one more conductor than it has phases.
    return [1 << node - 1 if 1 <= node <= 3 else 0 for node in nodes[: count + is_winding]]


def _crossings(connections: list[str], count: int) -> list[tuple[int, int]]:
    near, far = (_phase_bits(c.partition(".")[2], count, False) for c in connections[:2])
    return list(zip(near, far, strict=True))
