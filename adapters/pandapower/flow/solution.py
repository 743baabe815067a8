"""What both routes of the power flow start from, and what they end with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.adapters.pandapower.read.reader import WINDINGS, NetReader
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.restoration.power_flow import Switching

Complexes = NDArray[np.complex128]


class NeedsRunppError(Exception):
    """Only `runpp` can tell what becomes of this case."""


class NetSolution(NamedTuple):
    """A converged power flow. Buses are the rows of `net.bus`.

    Attributes:
        vm_pu: by bus; NaN without supply.
        drawn_mva: by bus, what its loads, generators, shunts and sources take.
        branch_mva: [branch, end]: the power that enters there. It is zero in an ideal switch,
            and at a star point.
    """

    vm_pu: Floats
    drawn_mva: Complexes
    branch_mva: Complexes


class TableBranches(NamedTuple):
    """The branches that stand for a table, with their places in it, and their windings."""

    branches: Ints
    rows: Ints
    windings: Ints


class BranchMap:
    """The reader's branches as arrays.

    Attributes:
        tables: the branches of each table that has any.
        is_ideal: by branch, whether it is a bus-bus switch without impedance.
        base_closed: [branch, end]: whether it is connected as the net stands.
    """

    def __init__(self, reader: NetReader) -> None:
        self.reader, grid = reader, reader.grid
        self.base_closed: Flags = ~reader.network.branches.is_open
        names = np.array([wiring.table for wiring in reader.wiring], str)
        labels = np.array([wiring.row for wiring in reader.wiring], np.int64)
        windings = np.array([wiring.winding for wiring in reader.wiring], np.int64)
        self.tables: dict[str, TableBranches] = {}
        for name in np.unique(names).tolist():
            branches = np.flatnonzero(names == name)
            rows = grid[name].index.get_indexer(labels[branches])
            self.tables[name] = TableBranches(branches, rows, windings[branches])
        self.is_ideal = np.zeros(len(names), bool)
        if switches := self.tables.get("switch"):
            z_ohm = NetTable(grid, "switch").numbers("z_ohm", 0.0, signed=True)
            self.is_ideal[switches.branches] = ~(z_ohm[switches.rows] > 0)

    def closed(self, switching: Switching) -> Flags:
        """Return, as [branch, end], what is connected after a switching."""
        closed, wiring = self.base_closed.copy(), self.reader.wiring
        for branch in switching.close:
            closed[branch] = True
            if wiring[branch].table == "trafo3w":
                # The other windings come into service too, but stay off their buses.
                first = branch - wiring[branch].winding
                closed[first : first + len(WINDINGS), 1] = True
        for branch, end in switching.open:
            if wiring[branch].table in ("line", "trafo"):
                closed[branch, end] = False
            elif wiring[branch].table == "trafo3w":
                closed[branch, 0] = False
            else:
                closed[branch] = False
        return closed
