"""Back-pointers: how a partial plan remembers its devices in one integer.

A trace is 0 for no device, `-code` for one device, or a row of `links` that joins two traces.
`links[0, 0]` counts the rows in use.
"""

import numpy as np

from dss_switchopt.grid.codes import code_of, kind_of, node_of
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.jit import heavy_kernel, step

# The first columns of a table of partial plans. Until it is linked, a row has two traces.
COUNT, TRACE, SECOND_TRACE = range(3)


def new_links() -> Ints:
    """Return an empty store of links."""
    links = np.empty((1024, 2), np.int64)
    links[0] = 1
    return links


@heavy_kernel(lambda table, links: 5 * len(table))
def link_traces(table: Floats, links: Ints) -> Ints:
    """Join each row's two traces into one. Return the links, which may have moved."""
    used = links[0, 0]
    if used + len(table) > len(links):
        links = _enlarged(links, 2 * (used + len(table)))
    for row in range(len(table)):
        if table[row, TRACE] == 0:
            table[row, TRACE] = table[row, SECOND_TRACE]
        elif table[row, SECOND_TRACE] != 0:
            links[used, 0], links[used, 1] = int(table[row, TRACE]), int(table[row, SECOND_TRACE])
            table[row, TRACE] = used
            used += 1
        table[row, SECOND_TRACE] = 0
    links[0, 0] = used
    return links


@step
def _enlarged(links: Ints, size: int) -> Ints:
    larger = np.empty((size, 2), np.int64)
    for row in range(links[0, 0]):
        larger[row, 0], larger[row, 1] = links[row, 0], links[row, 1]
    return larger


@heavy_kernel(lambda trace, links, node, codes, pending: 10 * len(codes))
def _unfold(trace: int, links: Ints, node: Ints, codes: Ints, pending: Ints) -> int:
    count, waiting = 0, 1
    pending[0] = trace
    while waiting:
        waiting -= 1
        trace = pending[waiting]
        if trace < 0:
            codes[count] = code_of(node[node_of(-trace)], kind_of(-trace))
            count += 1
        elif trace > 0:
            pending[waiting], pending[waiting + 1] = links[trace, 1], links[trace, 0]
            waiting += 2
    return count


def unfold(table: Floats, links: Ints, node: Ints, most_devices: int) -> list[Ints]:
    """Return each row's plan as sorted codes, with its nodes renamed by `node`."""
    codes, pending = np.empty((2, most_devices + 2), np.int64)
    plans = []
    for trace in table[:, TRACE].astype(np.int64).tolist():
        plans.append(codes[: _unfold(trace, links, node, codes, pending)].copy())
        plans[-1].sort()
    return plans
