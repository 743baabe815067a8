"""The one reduction of any network to a feeder tree."""

from dataclasses import dataclass, field, replace

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.floating import fed_phases, floating_warnings
from dss_switchopt.grid.loops import describe_loops
from dss_switchopt.grid.meshes import SUPPLY, Mesh, Zone, protected_meshes
from dss_switchopt.grid.open_points import TieFinder
from dss_switchopt.grid.redundancy import redundant_elements
from dss_switchopt.grid.topology import Forest, radial_forest
from dss_switchopt.grid.tree import Supply, Tree, subtree_ends
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.plumbing.notes import Note, caveat, warning
from dss_switchopt.vocabulary import devices

WITHOUT_POWER = (
    "Every load has 0 kW, as with p_mw = 0 in a pandapower net whose power comes from profiles."
)


@dataclass(frozen=True)
class _Graph:
    """The branches between vertices, which are numbered by name so that input order is moot.

    A line that is open at one end is live, and can fail. It ends at a vertex of its own.
    """

    size: int
    of_bus: Ints
    ends: Ints
    closed: Flags


@dataclass(frozen=True)
class _Nodes:
    """The tree of everything energised, before meters narrow it."""

    parent: Ints
    branch: Ints
    side: Ints
    bus: Ints
    is_start: Flags
    device: Ints
    of_vertex: Ints
    of_branch: Ints
    upstream_end: Ints
    parallels: dict[int, list[tuple[int, int]]]
    feeds: dict[int, list[tuple[int, int]]] = field(default_factory=dict)


def reduce_network(network: net.Network) -> Tree:
    """Return the feeder tree of a network, or refuse one that has none."""
    _check_size(network)
    graph = _graph(network)
    closed = np.flatnonzero(graph.closed)
    is_switch = network.branches.kind[closed] == net.SWITCH
    forest = radial_forest(graph.size, graph.ends[closed], graph.of_bus[network.sources], is_switch)
    meshes = protected_meshes(network, forest, closed, graph.ends[closed], graph.of_bus)
    warnings = describe_loops(network, forest, closed, graph.ends[closed], graph.of_bus, meshes)
    merged = _nodes(network, graph, forest)
    nodes = _nodes_with_zones(network, graph, meshes) if meshes else merged
    warnings += _place_devices(network, nodes)

    end = subtree_ends(nodes.parent)
    is_head = _heads(network, nodes, merged, end, warnings)
    heads = np.flatnonzero(is_head)
    entered = np.bincount(heads, minlength=len(end) + 1)
    kept = (entered - np.bincount(end[heads], minlength=len(end) + 1)).cumsum()[:-1] > 0
    kept[0] = True
    before = np.concatenate([[0], kept.cumsum()])
    # The extra last entry keeps -1, "nowhere", as it is.
    renumbered = np.append(np.where(kept, before[:-1], -1), -1)
    parent = renumbered[nodes.parent[kept]].clip(0)
    bus_node = renumbered[nodes.of_vertex[graph.of_bus]]
    bus_phases, floating = _bus_phases(network, merged, bus_node >= 0)
    warnings += floating_warnings(network, floating, bus_node)
    merged_end = subtree_ends(merged.parent) if meshes else end
    supply = Supply(merged_end, merged.of_branch, merged.of_vertex[graph.of_bus])
    # A line that hangs open is live from its closed end, so there a tie starts at its tip.
    is_open = network.branches.is_open
    is_stub = (graph.closed & is_open.any(axis=1))[:, None]
    tips = np.where(is_stub & ~is_open, graph.ends[:, ::-1], graph.of_bus[network.branches.bus])
    finder = TieFinder(network, supply, renumbered[nodes.of_vertex[tips]], bus_phases, graph.of_bus)
    ties = finder.ties()
    warnings += _left_out(network, (supply.bus_node >= 0), bus_node >= 0, finder.within_ties)
    meshed = (nodes.of_branch >= 0) & ~nodes.is_start[nodes.of_branch]
    meshed[[branch for section in nodes.parallels.values() for branch, _ in section]] = True
    return Tree(
        network=network,
        parent=parent,
        end=before[end[kept]],
        device=nodes.device[kept],
        branch=nodes.branch[kept],
        side=nodes.side[kept],
        bus=nodes.bus[kept],
        is_start=nodes.is_start[kept],
        is_head=is_head[kept],
        branch_node=renumbered[nodes.of_branch],
        bus_node=bus_node,
        bus_phases=bus_phases,
        floating=floating,
        parallels=nodes.parallels,
        feeds={renumbered.item(node): at for node, at in nodes.feeds.items() if kept[node]},
        ties=ties,
        supply=supply,
        redundant=redundant_elements(network, meshed & ~is_open.any(axis=1)),
        warnings=warnings,
    )


def _check_size(network: net.Network) -> None:
    if len(network.buses.name) > caps.MAX_BUSES:
        raise InputError(
            f"The model has {len(network.buses.name):,} buses, and the limit is "
            f"{caps.MAX_BUSES:,}. Split it by substation and use `fleet`."
        )
    if not network.sources:
        raise InputError("The model has no source in service. Add one, or switch one on.")
    if not (network.loads.kw >= 0).any():
        raise InputError("The model has no load, so no outage costs anything. Add its loads.")


def _graph(network: net.Network) -> _Graph:
    branches, bus_count = network.branches, len(network.buses.name)
    open_ends = branches.is_open.sum(axis=1)
    stubs = np.flatnonzero((open_ends == 1) & (branches.kind != net.SWITCH))
    names = network.buses.name + [branches.name[branch] for branch in stubs]
    vertex = np.empty(len(names), np.int64)
    by_name = sorted(range(len(names)), key=names.__getitem__)
    by_name.sort(key=list(map(str.lower, names)).__getitem__)
    vertex[by_name] = np.arange(len(names))
    ends = vertex[branches.bus]
    ends[stubs, branches.is_open[stubs].argmax(axis=1)] = vertex[bus_count:]
    closed = open_ends == 0
    closed[stubs] = True
    return _Graph(len(names), vertex[:bus_count], ends, closed)


def _nodes(network: net.Network, graph: _Graph, forest: Forest) -> _Nodes:
    order, branches = forest.order, network.branches
    is_source = np.isin(order, forest.group[graph.of_bus[network.sources]])
    of_group = np.full(graph.size, -1)
    of_group[order] = np.where(is_source, 1, 2).cumsum()
    size = of_group[order[-1]] + 1
    fed = of_group[order[~is_source]]
    parent = np.zeros(size, np.int64)
    # A zone that several sources feed has no group above it, and hangs from the root.
    parent[fed], parent[fed - 1] = fed - 1, np.append(of_group, 0)[forest.parent[order[~is_source]]]
    is_start = np.zeros(size, bool)
    is_start[fed - 1] = True

    of_vertex = of_group[forest.group]
    near, far = of_vertex[graph.ends].T
    of_branch = np.where(graph.closed, np.maximum(near, far) - (near != far), -1).clip(-1)
    upstream_end = (near > far).astype(np.int64)
    members = np.flatnonzero((of_branch >= 0) & (near != far))
    branch = np.full(size, -1)
    branch[of_branch[members]] = members
    parallels = _parallels(branches.name, members, of_branch, upstream_end)
    branch[of_branch[list(parallels)]] = list(parallels)
    branch[fed] = branch[fed - 1]
    side, bus = np.zeros(size, np.int64), np.zeros(size, np.int64)
    side[fed - 1] = upstream_end[branch[fed]]
    side[fed] = 1 - side[fed - 1]
    on_branch = branch >= 0
    bus[on_branch] = branches.bus[branch[on_branch], side[on_branch]]
    for source in sorted(network.sources, key=lambda source: -graph.of_bus[source]):
        bus[of_vertex[graph.of_bus[source]]] = source
    device = np.zeros(size, np.int64)
    return _Nodes(
        parent, branch, side, bus, is_start, device, of_vertex, of_branch, upstream_end, parallels
    )


def _nodes_with_zones(network: net.Network, graph: _Graph, meshes: list[Mesh]) -> _Nodes:
    """Return the tree in which each zone of a mesh is one bus, behind one breaker."""
    leader, ends = np.arange(graph.size), graph.ends.copy()
    for mesh in meshes:
        leader[graph.of_bus[list(mesh.bus_vertex)]] = list(mesh.bus_vertex.values())
        ends[list(mesh.branch_vertex)] = np.array(list(mesh.branch_vertex.values()))[:, None]
    zones = [zone for mesh in meshes for zone in mesh.zones]
    for zone in zones:
        for terminal in zone.feeds if zone.is_section else ():
            ends[terminal] = zone.above
    links = [(zone.above, zone.vertex) for zone in zones if zone.above != SUPPLY]
    roots = [zone.vertex for zone in zones if zone.above == SUPPLY]
    is_switch = network.branches.kind[graph.closed] == net.SWITCH
    forest = radial_forest(
        graph.size,
        np.vstack([leader[ends[graph.closed]], *links]),
        np.array([*leader[graph.of_bus[network.sources]], *roots]),
        np.append(is_switch, np.zeros(len(links), bool)),
    )
    nodes = _nodes(network, replace(graph, ends=ends), replace(forest, group=forest.group[leader]))
    for zone in zones:
        if not zone.is_section:
            _place_zone(network.branches, nodes, zone)
    return nodes


def _place_zone(branches: net.Branches, nodes: _Nodes, zone: Zone) -> None:
    start, (branch, end) = nodes.of_vertex.item(zone.vertex) - 1, zone.feeds[0]
    nodes.feeds[start], nodes.device[start] = zone.feeds, devices.BREAKER
    nodes.branch[start], nodes.side[start] = branch, end
    nodes.bus[start] = branches.bus[branch, end]
    nodes.bus[start + 1] = branches.bus[branch, 1 - end if branch in zone.branches else end]


def _parallels(
    names: list[str], members: Ints, of_branch: Ints, upstream_end: Ints
) -> dict[int, list[tuple[int, int]]]:
    shared = members[np.bincount(of_branch[members])[of_branch[members]] > 1]
    sections: dict[int, list[tuple[int, int]]] = {}
    for branch in sorted(shared.tolist(), key=names.__getitem__):
        sections.setdefault(of_branch[branch], []).append((branch, int(upstream_end[branch])))
    return {section[0][0]: section for section in sections.values()}


def _place_devices(network: net.Network, nodes: _Nodes) -> list[Note]:
    """Fill `nodes.device`. Parallel elements have only the weakest of their devices."""
    branches = network.branches
    members = np.flatnonzero((nodes.of_branch >= 0) & nodes.is_start[nodes.of_branch])
    device = np.where(branches.is_open[members], devices.NONE, branches.device[members])
    kind_of_rank = np.argsort(devices.PRECEDENCE)
    rank = np.argsort(kind_of_rank)[device]
    rows, upstream = np.arange(len(members)), nodes.upstream_end[members]
    at_start, at_end = rank[rows, upstream], rank[rows, 1 - upstream]
    # A switch has no length, so whatever stands at either end is one device.
    is_switch = branches.kind[members] == net.SWITCH
    at_start = np.where(is_switch, np.maximum(at_start, at_end), at_start)
    at_end[is_switch] = 0
    sites = np.concatenate([nodes.of_branch[members], nodes.of_branch[members] + 1])
    ranks = np.concatenate([at_start, at_end])
    weakest = np.full(len(nodes.device), devices.KIND_COUNT)
    np.minimum.at(weakest, sites, ranks)
    nodes.device[sites] = kind_of_rank[weakest[sites]]
    bypassed = np.concatenate([members, members])[ranks > weakest[sites]]
    names = sorted({branches.name[branch] for branch in bypassed})
    text = f"Devices that a parallel element bypasses do not count: on {some(names)}."
    return [warning("bypassed-devices", text, names)] if names else []


def _heads(
    network: net.Network, nodes: _Nodes, merged: _Nodes, subtree_end: Ints, warnings: list[Note]
) -> Flags:
    """Flag where the outermost meters stand, or else the sources."""
    is_head = np.zeros(len(nodes.parent), bool)
    for branch, end in network.meters:
        node = nodes.of_branch[branch]
        if node < 0:
            name = network.branches.name[branch]
            text = f"The meter on {name} is ignored: that element is not energised."
            warnings.append(warning("meter-not-energised", text, [name]))
            continue
        if nodes is not merged and not nodes.is_start[node]:
            # A meter on a loop meters all its zones.
            loop = merged.of_branch[branch] + merged.is_start[merged.of_branch[branch]]
            for zone in np.unique(nodes.of_vertex[merged.of_vertex == loop]).tolist():
                is_head[zone - (zone - 1 in nodes.feeds)] = True
            continue
        has_length = network.branches.kind[branch] != net.SWITCH
        at_end = nodes.is_start[node] and has_length and end != nodes.upstream_end[branch]
        is_head[node + at_end] = True
    covered_to = 0
    for node in np.flatnonzero(is_head).tolist():
        is_head[node] = node >= covered_to
        covered_to = max(covered_to, subtree_end[node])
    if not is_head.any():
        is_head[1:] = nodes.parent[1:] == 0
    return is_head


def _left_out(
    network: net.Network, energised: Flags, studied: Flags, within_ties: Flags
) -> list[Note]:
    loads, real = network.loads, ~network.buses.virtual & ~within_ties
    kw = loads.kw.clip(0)
    # Without any kW, the customers' indices are still there to study.
    counts = kw if kw.any() else loads.kw == 0
    if not counts[studied[loads.bus]].any():
        first = loads.name[int(counts.argmax())]
        if counts[energised[loads.bus]].any():
            raise InputError(
                f"No load lies in a meter's zone: {first} is outside. Move the energy meter to "
                "the head of the feeder, or disable it."
            )
        raise InputError(
            f"No load is connected to a source: the load at {first} is cut off. "
            "Check for an open element or a misspelt bus."
        )
    warnings = []
    if not kw.any():
        text = (
            f"{WITHOUT_POWER} So no energy is lost, and no transfer is limited by its "
            "load. Give the loads their power."
        )
        warnings.append(caveat("loads-without-power", text))
    for code, out, why in (
        ("buses-not-energised", ~energised & real, "that no source reaches"),
        ("buses-not-metered", energised & ~studied & real, "outside the energy meters' zones"),
    ):
        if names := sorted(network.buses.name[bus] for bus in np.flatnonzero(out)):
            load = f"{kw[out[loads.bus]].sum():,.1f} kW"
            text = f"Left out: {counted(len(names), 'bus')} {why}, with {load} ({some(names)})."
            warnings.append(warning(code, text, names))
    negative = np.flatnonzero(studied[loads.bus] & (loads.kw < 0))
    if names := sorted(loads.name[load] for load in negative):
        text = f"Negative loads are generation and lose no energy: {some(names)}."
        warnings.append(warning("negative-loads", text, names))
    return warnings


def _bus_phases(network: net.Network, nodes: _Nodes, studied: Flags) -> tuple[Ints, Flags]:
    """Return the phases of each bus, and flag the studied ones that have a floating one besides."""
    branches = network.branches
    phases = np.zeros(len(network.buses.name), np.int64)
    closed = ~branches.is_open.any(axis=1)
    np.bitwise_or.at(phases, branches.bus[closed].ravel(), branches.phases[closed].ravel())
    phases[network.sources] = net.ALL_PHASES
    live = np.flatnonzero(closed & (nodes.of_branch >= 0))
    live = live[np.argsort(nodes.of_branch[live], kind="stable")]
    is_radial = nodes.is_start[nodes.of_branch[live]]
    fed = fed_phases(network, live[is_radial], nodes.upstream_end, live[~is_radial])
    floating = studied & (phases != fed)
    return np.where(floating, fed, phases), floating
