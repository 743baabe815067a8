"""Takes labels up an unforked run of nodes in one call.

Nine nodes in ten have one child and few labels, and calling a kernel for each takes far longer
than its work does.
"""

from collections.abc import Iterable

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.jit import heavy_kernel
from dss_switchopt.solvers.exact.closing import is_settled, past_a_node
from dss_switchopt.solvers.exact.contexts import Surroundings, context_above
from dss_switchopt.solvers.exact.restoration_levels import Levels
from dss_switchopt.solvers.exact.trace import link_traces
from dss_switchopt.solvers.problem import SiteTree

# The solver's memory is looked at only between runs.
_LONGEST_RUN = 64


def run_tops(tree: SiteTree, levels: Levels, tie_ends: Iterable[int]) -> list[int]:
    """Return, by node, the top of the run above it. Without one, that is the node itself.

    Each node of a run has one child, meets the ties just as that does, and is not at the source.
    """
    nodes = np.arange(len(tree.node))
    continues = (np.roll(tree.parent, -1) == nodes) & (np.roll(tree.end, -1) == tree.end)
    continues &= (tree.parent > 0) & (nodes % _LONGEST_RUN > 0)
    continues[list(tie_ends)] = False
    for node in {*levels.changes, *(node - 1 for node in levels.changes)}:
        if levels.changes.get(node) != levels.changes.get(node + 1):
            continues[node] = False
    tops: list[int] = np.maximum.accumulate(np.where(np.roll(continues, 1), 0, nodes)).tolist()
    return tops


@heavy_kernel(lambda table, run, *_: run[0] - run[1])
def past_a_run(
    table: Floats,
    run: tuple[int, int, int, int],
    by_node: tuple[Ints, Flags, Floats, Floats, Floats, Floats, Floats],
    options: tuple[Floats, Ints],
    alike: tuple[Floats, Floats, Ints],
    surroundings: Surroundings,
    links: Ints,
    stop: Ints,
) -> tuple[Floats, int, Ints]:
    """Do what `past_a_node` and `link_traces` do at each node. Return labels, `sifted` and links.

    Args:
        run: the node that the table has passed, the top, the highest count, and `sifted`.
        by_node: the parent, whether a device stands there, the terms, the weights, and the
            limits on series, zones and carries.
        options: those of all nodes, and by node the first of its rows and their end.
        alike: what all the nodes share: `shares`, what is taken over, and the entries.
    """
    (passed, top, most, sifted), (shares, taken_over, entries) = run, alike
    parent, has_device, terms, weights, series_limits, zone_limits, carry_limits = by_node
    (rows, span), all_columns = options, np.empty(0, np.int64)
    for node in range(passed - 1, top - 1, -1):
        context = context_above(surroundings, node, parent[node], entries)
        thorough = has_device[node] or not is_settled(len(table), sifted)
        table = past_a_node(
            table,
            terms[node],
            (context, context),
            (weights[node], series_limits[node], zone_limits[node], taken_over, carry_limits[node]),
            shares,
            rows[span[node, 0] : span[node, 1]],
            all_columns,
            (node, most, thorough),
            stop,
        )
        if stop[0]:
            break
        links, sifted = link_traces(table, links), len(table) if thorough else sifted
    return table, sifted, links
