"""Names the loops of a network, and refuses a grid that is mostly meshed."""

from collections import Counter

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.meshes import Mesh
from dss_switchopt.grid.topology import DisjointSets, Forest
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.vocabulary import devices

# A ring or two that were left closed are a slip, and not a meshed grid.
_LOOPS_OF_A_MESH = 3
_WARNINGS_SHOWN = 10
# A ring between two breakers, or a line with a tee, is meant to run closed.
_FEEDS_OF_A_CIRCUIT = 3


def describe_loops(
    network: net.Network,
    forest: Forest,
    branches: Ints,
    edges: Ints,
    vertex_of_bus: Ints,
    meshes: list[Mesh],
) -> list[Note]:
    """Return a warning a loop. `edges` are those of the forest, and `branches` their origin."""
    if not forest.looped.any() and not forest.coupled.any():
        return []
    table = network.branches
    sources = vertex_of_bus[network.sources]
    merged = forest.group[edges[:, 0]]
    on_loop = forest.looped | (forest.coupled & np.isin(merged, merged[forest.looped]))
    _refuse_a_mesh(
        table,
        sources,
        (branches[on_loop], edges[on_loop]),
        _is_circuit(network, branches[on_loop], meshes),
        int(np.isin(merged, forest.order).sum()),
    )
    warnings, in_meshes = [], np.zeros(len(branches), bool)
    for mesh in meshes:
        inside = np.isin(branches, list(mesh.branch_vertex))
        closing = _closing_branches(table, branches[inside], edges[inside], sources)
        warnings.append(_zones_warning(table, mesh, [table.name[branch] for branch in closing]))
        in_meshes |= inside
    on_loop &= ~in_meshes
    to_open = _closing_branches(table, branches[on_loop], edges[on_loop], sources)
    names = [table.name[branch] for branch in to_open]
    for branch in to_open[:_WARNINGS_SHOWN]:
        group = merged[np.searchsorted(branches, branch)]
        fed_twice = len(set(sources[forest.group[sources] == group])) > 1
        text = (
            f"{table.name[branch]} closes a {'path between sources' if fed_twice else 'loop'}. "
            f"Its {(forest.group == group).sum():,} buses count as one node, in which no device "
            "acts or is placed. Open that element if the feeder runs radially."
        )
        warnings.append(warning("closed-loop", text, [table.name[branch]]))
    if rest := names[_WARNINGS_SHOWN:]:
        text = f"More loops, treated alike, are closed by {some(rest)}."
        warnings.append(warning("closed-loop", text, rest))
    fused = branches[forest.coupled & ~on_loop & ~in_meshes]
    if couplers := sorted(table.name[branch] for branch in fused):
        text = (
            "Closed switches between parallel paths count as bus couplers, and isolate nothing: "
            f"{some(couplers)}. Open any that is normally open."
        )
        warnings.append(warning("bus-couplers", text, couplers))
    return warnings


def _zones_warning(table: net.Branches, mesh: Mesh, closing: list[str]) -> Note:
    lines = Counter(
        vertex
        for branch, vertex in mesh.branch_vertex.items()
        if table.kind[branch] == net.LINE and branch not in mesh.spare
    )
    closes = "closes a loop" if len(closing) == 1 else f"close {len(closing):,} loops"
    text = (
        f"{some(closing)} {closes} with protective devices. Those clear a fault there, which "
        "interrupts only what has no other path to a source."
    )
    if (most := max(lines.values(), default=0)) > 1:
        text += f" Up to {most:,} lines lie between them, where no switch acts or is placed."
    text += " If the feeder runs radially, open its normally-open points."
    return warning("closed-loop", text, closing)


def _is_circuit(network: net.Network, rows: Ints, meshes: list[Mesh]) -> Flags:
    """Flag the looped branches that lie between a few protective devices of their own."""
    circuits: set[int] = set()
    for mesh in meshes:
        circuits |= mesh.spare
        for zone in mesh.zones:
            circuits.update(zone.branches if len(zone.feeds) <= _FEEDS_OF_A_CIRCUIT else ())
        circuits.update(b for b in mesh.branch_vertex if network.branches.kind[b] == net.SWITCH)
    return np.isin(rows, list(circuits))


def _refuse_a_mesh(
    table: net.Branches, sources: Ints, looped: tuple[Ints, Ints], is_circuit: Flags, energised: int
) -> None:
    """Refuse a grid that leaves little or nothing to study. `looped` are branches and edges."""
    branches, edges = looped
    names = [table.name[branch] for branch in _closing_branches(table, branches, edges, sources)]
    loops = len(_closing_branches(table, branches[~is_circuit], edges[~is_circuit], sources))
    mostly = (~is_circuit).sum() > (energised - is_circuit.sum()) / 2 and loops >= _LOOPS_OF_A_MESH
    if mostly or (names and len(branches) == energised):
        raise InputError(
            f"The grid is meshed: {len(branches):,} of its {energised:,} branches lie on "
            f"{counted(len(names), 'closed loop')}. Only radial feeders can be studied. If it "
            f"runs radially, open its normally-open points, for instance {some(names)}."
        )


def _closing_branches(table: net.Branches, branches: Ints, edges: Ints, sources: Ints) -> list[int]:
    """Return a branch to open for each loop: a switched one if there is one."""
    sets = DisjointSets(list(range(max(edges.max(initial=0), sources.max()) + 1)))
    for source in sources.tolist():
        sets.join(int(sources[0]), source)
    kinds = table.device[branches]
    switched = ((kinds != devices.NONE) & ~devices.clears_faults(kinds)).any(axis=1)
    closing, seen = [], set()
    for at in np.argsort(switched, kind="stable").tolist():
        pair = tuple(sorted(edges[at].tolist()))
        if pair not in seen and not sets.join(*pair):
            closing.append(int(branches[at]))
        seen.add(pair)
    return closing
