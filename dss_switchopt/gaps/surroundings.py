"""What lies beyond an export's edge: the source's strength, and the neighbouring feeders."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from dss_switchopt.gaps.gap import Gap, rule
from dss_switchopt.grid import network as net
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.topology import DisjointSets
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import caveat, warning

# No switchgear above 1 kV is built for more, so a stronger source stands for an infinite one.
_MOST_REAL_KA = 80.0
# Only to start the rule with: a common figure for a primary busbar.
_USUAL_KA = 10.0


def placeholder_sources(feeder: Feeder) -> Iterator[Gap]:
    """Yield each source that has no real fault level, and nothing before its lines to make one."""
    network = feeder.tree.network
    declared = {source.bus for source in feeder.declared.sources if source.fault_mva}
    for bus, fault_mva in network.source_mva.items():
        name, kv = network.buses.name[bus], network.buses.kv.item(bus)
        ka = fault_mva / (math.sqrt(3) * kv) if kv else math.nan
        most_ka = math.inf if kv <= net.LOW_VOLTAGE_KV else _MOST_REAL_KA
        if ka <= most_ka or bus in declared or not _feeds_lines_directly(feeder, bus):
            continue
        finding = (
            "is given no fault level" if math.isnan(ka) else f"would feed a fault with {ka:,.0f} kA"
        )
        text = (
            f"The source at {name} {finding}, as in a model made for "
            "load flow. Fault currents decide where devices fit and how they are set. Give "
            "fault_mva and ground_fault_mva in a [[source]] rule."
        )
        names = [name] if len(network.source_mva) > 1 else []
        yield Gap(caveat("source-fault-level", text, [name]), partial(_source_rules, names, kv))


def _source_rules(names: list[str], kv: float) -> list[str]:
    mva = float(f"{math.sqrt(3) * kv * _USUAL_KA:.2g}")
    three_phase = f"fault_mva = {mva:g}  # an example: put in the three-phase level at {kv:g} kV"
    to_ground = f"ground_fault_mva = {mva:g}  # likewise, for a fault to ground"
    return [rule("source", names, three_phase, to_ground)]


def _feeds_lines_directly(feeder: Feeder, bus: int) -> bool:
    """Say whether a studied line lies behind a source, with no transformer or reactor between."""
    tree, branches = feeder.tree, feeder.tree.network.branches
    supply, top = tree.supply, tree.supply.bus_node.item(bus)
    if top < 0:
        return False
    limiting = np.isin(
        branches.kind, (net.SERVICE_TRANSFORMER, net.SUBSTATION_TRANSFORMER, net.LINK)
    )
    behind = np.unique(supply.branch_node[limiting & (supply.branch_node >= 0)])
    size = len(supply.end) + 1
    depth = (
        np.bincount(behind, minlength=size) - np.bincount(supply.end[behind], minlength=size)
    ).cumsum()
    nodes = supply.branch_node[(tree.branch_node >= 0) & (branches.length_km > 0.05)]
    return bool(((top <= nodes) & (nodes < supply.end[top]) & (depth[nodes] == 0)).any())


def open_points_to_nowhere(feeder: Feeder) -> Iterator[Gap]:
    """Yield the open points of the primary lines that have no load and no supply behind them."""
    tree, network, branches = feeder.tree, feeder.tree.network, feeder.tree.network.branches
    is_live = tree.supply.bus_node[branches.bus] >= 0
    is_open = np.asarray(branches.is_open.any(axis=1))
    is_edge = is_open & (is_live.sum(axis=1) == 1) & (tree.bus_node[branches.bus] >= 0).any(axis=1)
    is_edge &= np.isin(branches.kind, (net.LINE, net.SWITCH))
    is_edge[[*network.locked, *(branch for tie in tree.ties for branch in tie.branches)]] = False
    kv = network.buses.kv[branches.bus[np.arange(len(is_live)), is_live.argmax(axis=1)]]
    if (kv[(tree.branch_node >= 0) & (branches.kind == net.LINE)] > net.LOW_VOLTAGE_KV).any():
        is_edge &= ~(kv <= net.LOW_VOLTAGE_KV)
    if not is_edge.any():
        return
    # The dead buses, numbered afresh, since a large model has few.
    buses, ends = np.unique(branches.bus[~is_live.all(axis=1)], return_inverse=True)
    dead, part_of = DisjointSets(list(range(len(buses)))), np.full(len(network.buses.name), -1)
    for near, far in ends.reshape(-1, 2)[~is_open[~is_live.all(axis=1)]].tolist():
        dead.join(near, far)
    part_of[buses] = dead.leaders()
    has_load = np.isin(part_of[branches.bus], part_of[network.loads.bus[network.loads.kw != 0]])
    is_edge &= ~(has_load & ~is_live).any(axis=1)
    if names := sorted(branches.name[row] for row in np.flatnonzero(is_edge).tolist()):
        text = (
            f"No supply is restored through {counted(len(names), 'open point')} with nothing "
            f"beyond: {some(names)}. If one leads to a feeder outside the model, give what that "
            "can spare in a [[tie]] rule."
        )
        spare = "capacity_kw = 1000  # an example: put in what the neighbour can spare, or 0"
        yield Gap(
            warning("tie-to-outside", text, names),
            lambda: [rule("tie", [name], spare) for name in names],
        )
