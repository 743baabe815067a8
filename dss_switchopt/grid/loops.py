"""Names the loops of a network, and refuses a grid that is mostly meshed."""

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.topology import DisjointSets, Forest
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.vocabulary import devices

# A ring or two that were left closed are a slip, and not a meshed grid.
_LOOPS_OF_A_MESH = 3
_WARNINGS_SHOWN = 10


def describe_loops(
    network: net.Network, forest: Forest, branches: Ints, edges: Ints, vertex_of_bus: Ints
) -> list[Note]:
    """Return a warning a loop. `edges` are those of the forest, and `branches` their origin."""
    if not forest.looped.any() and not forest.coupled.any():
        return []
    table = network.branches
    sources = vertex_of_bus[network.sources]
    merged = forest.group[edges[:, 0]]
    on_loop = forest.looped | (forest.coupled & np.isin(merged, merged[forest.looped]))
    to_open = _closing_branches(table, branches[on_loop], edges[on_loop], sources)
    names = [table.name[branch] for branch in to_open]
    energised = int(np.isin(merged, forest.order).sum())
    mostly = on_loop.sum() > energised / 2 and len(to_open) >= _LOOPS_OF_A_MESH
    if mostly or (to_open and on_loop.sum() == energised):
        raise InputError(
            f"The grid is meshed: {on_loop.sum():,} of its {energised:,} branches lie on "
            f"{counted(len(names), 'closed loop')}. Only radial feeders can be studied. If it "
            f"runs radially, open its normally-open points, for instance {some(names)}."
        )
    warnings = []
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
    if couplers := sorted(table.name[branch] for branch in branches[forest.coupled & ~on_loop]):
        text = (
            "Closed switches between parallel paths count as bus couplers, and isolate nothing: "
            f"{some(couplers)}. Open any that is normally open."
        )
        warnings.append(warning("bus-couplers", text, couplers))
    return warnings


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
