"""How the power of loads follows their voltage, as `runpp` has it."""

from typing import Any

import numpy as np

from dss_switchopt.adapters.pandapower.flow.graphs import sums
from dss_switchopt.adapters.pandapower.flow.solution import BranchMap, Complexes
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints


class LoadModel:
    """The shares of constant power, current and impedance in `net.load`.

    A demand is an array [3, bus] of the parts that go with the voltage to the power 0, 1 and 2.
    """

    def __init__(self, branch_map: BranchMap, grid: Any) -> None:
        loads = grid.load
        self.bus: Ints = grid.bus.index.get_indexer(loads.bus)
        self.on: Flags = loads.in_service.to_numpy(bool)
        mva = (loads.p_mw + 1j * loads.q_mvar) * loads.scaling
        self.power_pu: Complexes = np.nan_to_num(mva.to_numpy(complex)) / grid.sn_mva
        # [3, load]: the real part is the share of active power, and the other of reactive power.
        current, impedance = (
            (loads[f"const_{kind}_p_percent"] + 1j * loads[f"const_{kind}_q_percent"]) / 100
            for kind in "iz"
        )
        self.shares: Complexes = np.array([1 + 1j - current - impedance, current, impedance])
        # runpp visits the buses in this order, and the last of some coupled ones counts for all.
        self.visited: Ints = grid.bus.index.get_indexer(list(set(loads.bus)))
        units = branch_map.reader.generators
        self.row_of_generator = np.array(
            [unit.row if unit.table == "load" else -1 for unit in units], np.int64
        )

    def _in_service(self, generators_off: Ints) -> Flags:
        on, rows = self.on.copy(), self.row_of_generator[generators_off]
        on[rows[rows >= 0]] = False
        return on

    def as_solved(self, demand_pu: Complexes, node: Ints, generators_off: Ints) -> Complexes:
        """Split the demand of buses. `runpp` gives all at a node the mean shares of its loads."""
        on, size = self._in_service(generators_off), len(demand_pu)
        count = np.bincount(self.bus[on], minlength=size)
        loaded = self.visited[count[self.visited] > 0]
        totals = np.array([sums(self.bus[on], part[on], size) for part in self.shares])
        shares = np.zeros((3, size), complex)
        shares[0] = 1 + 1j
        shares[:, node[loaded]] = totals[:, loaded] / count[loaded]
        return _times(shares[:, node], demand_pu)

    def as_reported(self, demand_pu: Complexes, vm_pu: Floats, generators_off: Ints) -> Complexes:
        """Return what buses take in `runpp`'s results, where each load has its own shares."""
        on = self._in_service(generators_off)
        bus, power_pu = self.bus[on], self.power_pu[on]
        taken = at_voltage(_times(self.shares[:, on], power_pu), vm_pu[bus])
        return demand_pu + sums(bus, taken - power_pu, len(demand_pu))


def _times(shares: Complexes, power: Complexes) -> Complexes:
    return np.asarray(shares.real * power.real + 1j * shares.imag * power.imag, complex)


def at_voltage(demand: Complexes, vm_pu: Floats) -> Complexes:
    """Return the power of a demand, which may lack the parts that follow the voltage."""
    taken: Complexes = demand[0]
    if len(demand) > 1:
        taken = taken + vm_pu * (demand[1] + vm_pu * demand[2])
    return taken
