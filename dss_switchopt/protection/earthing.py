"""Tells which systems are earthed, from their sources, their windings and the rules."""

from typing import NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.declared_sources import RESISTOR_AMPS, DeclaredSource
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.notes import Note, assumption
from dss_switchopt.protection.engine import FaultStudy

# Models write an open neutral as a huge impedance.
_OPEN_OHMS = 2000.0
# A neutral that passes under this multiple of the system's own charging current is a Petersen
# coil, or as good as open: a healthy feeder then measures nearly as much as the faulted one.
_COMPENSATED_MULTIPLE = 2.0
# Beyond this multiple, the charging current is lost in the fault.
_SOLID_MULTIPLE = 100.0


class Earthing(NamedTuple):
    """How the network is earthed.

    Attributes:
        system: by bus, a number that those share between which ground current can flow.
        unearthed: by bus, whether its system is isolated or compensated.
        charging_amps: by branch, what it feeds into a ground fault. Solid earthing makes that 0.
    """

    system: Ints
    unearthed: Flags
    charging_amps: Floats


def earthing_of(feeder: Feeder, study: FaultStudy) -> Earthing:
    """Return the earthing. The rule of a source outranks the model, above low voltage."""
    network = feeder.tree.network
    kv, branches = network.buses.kv, network.branches
    system = systems(network, study.neutrals.joined)
    is_line = (branches.kind == net.LINE) & ~branches.is_open.all(axis=1)
    closed_end = np.where(branches.is_open[:, 0], branches.bus[:, 1], branches.bus[:, 0])
    by_branch = np.where(is_line, np.nan_to_num(study.charging_amps), 0.0)
    charging_amps = np.bincount(system[closed_end], by_branch, len(kv))[system]
    neutral_amps = np.zeros(len(kv))
    for bus, ohms in study.neutrals.earths:
        if ohms < _OPEN_OHMS:
            neutral_amps[system[bus]] += 1000 * kv[bus] / np.sqrt(3) / ohms if ohms else np.inf
    neutral_amps = neutral_amps[system]
    unearthed = neutral_amps <= _COMPENSATED_MULTIPLE * charging_amps
    for source in (source for source in feeder.declared.sources if source.earthing):
        fed = fed_by(feeder.tree, source.bus) & (kv > net.LOW_VOLTAGE_KV)
        unearthed[fed] = source.is_unearthed or neutral_amps[fed] == 0
    is_solid = ~unearthed & (neutral_amps > _SOLID_MULTIPLE * charging_amps)
    return Earthing(system, unearthed, np.where(is_solid[closed_end], 0.0, by_branch))


def systems(network: net.Network, joined: list[tuple[int, int]]) -> Ints:
    """Return, by bus, one of the buses that closed conductors, or `joined` pairs, link it to."""
    branches = network.branches
    conducts = ~np.isin(branches.kind, list(net.TRANSFORMER_ROLES.values()))
    conducts &= ~(branches.is_open | network.buses.virtual[branches.bus]).any(axis=1)
    root = list(range(len(network.buses.name)))

    def top(bus: int) -> int:
        while root[bus] != bus:
            root[bus] = root[root[bus]]
            bus = root[bus]
        return bus

    for near, far in [*branches.bus[conducts].tolist(), *joined]:
        root[top(far)] = top(near)
    return np.array([top(bus) for bus in range(len(root))], np.int64)


def fed_by(tree: Tree, source_bus: int) -> Flags:
    """Flag the buses that a source supplies."""
    top, nodes = tree.supply.bus_node[source_bus], tree.supply.bus_node
    fed: Flags = (nodes >= top) & (nodes < tree.supply.end[top])
    return fed


def with_declared_earthing(study: FaultStudy, feeder: Feeder) -> FaultStudy:
    """Return a study with the notes of what the rules declare of its sources."""
    names = feeder.tree.network.buses.name
    notes = [_note(source, names[source.bus]) for source in feeder.declared.sources]
    return study._replace(assumptions=[*study.assumptions, *notes])


def _note(source: DeclaredSource, bus: str) -> Note:
    words = [f"{source.fault_mva:,g} MVA"] if source.fault_mva else []
    if source.is_unearthed:
        words.append("no ground faults above 1 kV that an overcurrent device would see")
    elif source.ground_fault_mva:
        words.append(f"{source.ground_fault_mva:,g} MVA to ground")
    elif source.earthing == "resistance":
        words.append(f"a resistor for {RESISTOR_AMPS:g} A, as ground_fault_mva is not given")
    elif source.earthing:
        words.append("solid earthing")
    text = f"For faults, the source at {bus} has {' and '.join(words)}."
    if source.earthing in ("solid", "resistance"):
        text += " Downstream of a transformer, its windings decide the earthing."
    return assumption("declared-source", f"{text} Power flows keep the model's own source.", [bus])
