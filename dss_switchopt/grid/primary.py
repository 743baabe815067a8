"""Finds the primary bus behind each low-voltage one, for `voltage_at = "primary"`."""

from typing import NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.topology import DisjointSets
from dss_switchopt.plumbing.arrays import Floats, Ints

# Engines converge on dead sections too, at a voltage near zero or at what is induced.
DEAD_PU = 0.5


class Primaries(NamedTuple):
    """By bus: where its transformer is fed, and on which phases. A bus without one has -1."""

    bus: Ints
    phases: Ints


def primaries(network: net.Network) -> Primaries:
    """Return them. Of several transformers on one secondary network, the first by name counts."""
    branches, buses = network.branches, network.buses
    is_low = buses.kv <= net.LOW_VOLTAGE_KV
    closed = np.flatnonzero(~branches.is_open.any(axis=1))
    # A star point lies within its transformer.
    is_behind = (is_low | buses.virtual)[branches.bus[closed]]
    sets = DisjointSets(list(range(len(is_low))))
    for near, far in branches.bus[closed[is_behind.all(axis=1)]].tolist():
        sets.join(near, far)
    secondary = sets.leaders()
    bus, phases = np.full(len(is_low), -1), np.zeros(len(is_low), np.int64)
    steps = np.flatnonzero(is_behind.sum(axis=1) == 1).tolist()
    for step in sorted(steps, key=lambda step: branches.name[closed[step]]):
        branch, end = closed[step], int(is_behind[step, 0])
        fed = secondary[branches.bus[branch, 1 - end]]
        if bus[fed] in (-1, branches.bus[branch, end]):
            bus[fed] = branches.bus[branch, end]
            phases[fed] |= branches.phases[branch, end]
    return Primaries(np.where(is_low, bus[secondary], -1), phases[secondary])


def at_primary(own_pu: Floats, primary_pu: Floats, primary_lowest_pu: Floats) -> Floats:
    """Return the primary's voltage where that is live. A tie may feed the secondary instead."""
    return np.where(primary_lowest_pu > DEAD_PU, primary_pu, own_pu)
