"""Finds the phases that elements connect to, but that no source feeds.

A slip in a model's phasing leaves one. A transformer or a load then feeds it backwards, to a
voltage that looks low, and with a fault current of next to nothing.
"""

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import Note, warning

_MIXING = (net.SERVICE_TRANSFORMER, net.SUBSTATION_TRANSFORMER)


def fed_phases(network: net.Network, radial: Ints, upstream_end: Ints, looped: Ints) -> Ints:
    """Return the phases that reach each bus. `radial` are branches, each after its feeder."""
    branches = network.branches
    ends = np.array([upstream_end[radial], 1 - upstream_end[radial]])
    (near, far), (taken, given) = branches.bus[radial, ends], branches.phases[radial, ends]
    fed = np.zeros(len(network.buses.name), np.int64)
    np.bitwise_or.at(fed, branches.bus[looped].ravel(), branches.phases[looped].ravel())
    fed[network.sources] = net.ALL_PHASES
    as_wired = fed.copy()
    np.bitwise_or.at(as_wired, far, given)
    if not (taken & ~as_wired[near]).any():
        return as_wired
    keeps_phases = (taken == given) & ~np.isin(branches.kind[radial], _MIXING)
    found = fed.tolist()
    rows = np.column_stack([near, far, taken, given, keeps_phases]).tolist()
    for start, end, takes, gives, keeps in rows:
        if keeps:
            found[end] |= gives & found[start]
        elif not takes & ~found[start]:
            found[end] |= gives
    return np.array(found, np.int64)


def floating_warnings(network: net.Network, floating: Flags, bus_node: Ints) -> list[Note]:
    """Name the flagged buses in the tree's order, so that a slip lies just ahead of the first."""
    buses = np.flatnonzero(floating & ~network.buses.virtual)
    names = [network.buses.name[at] for at in buses[np.argsort(bus_node[buses], kind="stable")]]
    text = (
        "A phase that no source feeds is left out of fault levels and voltage checks, at "
        f"{counted(len(names), 'bus')}: {some(names)}. Correct the phases of what leads there."
    )
    return [warning("floating-phase", text, names)] if names else []
