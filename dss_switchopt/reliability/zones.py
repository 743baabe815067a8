"""The evaluator's kernels. They work on zones, so a plan costs time in its devices alone.

A zone is what lies below a device and above the next ones. Its faults are its subtree's sums,
less those of the devices that border it.
"""

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.jit import kernel, leaf
from dss_switchopt.reliability.reach import NO_REACH
from dss_switchopt.reliability.terms import RELIEF, TRIP, WAIT, WEIGHT
from dss_switchopt.vocabulary.devices import KINDS, PROTECTIVE

# The columns of a zone table. ABOVE and PROTECTOR are rows of the same table.
NODE, KIND, ABOVE, PROTECTOR = range(4)


@leaf
def _fill_zones(end: Ints, existing: Ints, added: Ints, zones: Ints) -> int:
    """Merge two sorted lists of codes into `zones`, and return how many rows that makes."""
    count = old = new = 0
    while old < len(existing) or new < len(added):
        if new == len(added) or (old < len(existing) and existing[old] < added[new]):
            code = existing[old]
            old += 1
        else:
            code = added[new]
            new += 1
        node = code // KINDS
        if count and zones[count - 1, NODE] == node:
            count -= 1
        above = count - 1
        while above >= 0 and end[zones[above, NODE]] <= node:
            above = zones[above, ABOVE]
        zones[count, NODE] = node
        zones[count, KIND] = code % KINDS
        zones[count, ABOVE] = above
        protects = code % KINDS >= PROTECTIVE or above < 0
        zones[count, PROTECTOR] = count if protects else zones[above, PROTECTOR]
        count += 1
    return count


@leaf
def _fill_transfers(zones: Ints, reach: Ints, transfers: Ints) -> int:
    """List each (zone, topmost transferable device below it), and return how many there are.

    Those that `transfers` has no room for are only counted.
    """
    count = 0
    for device in range(len(zones)):
        highest = reach[zones[device, NODE]]
        covered_from = NO_REACH
        zone = zones[device, ABOVE]
        while zone >= 0 and highest <= zones[zone, NODE] and highest < covered_from:
            if zones[zone, NODE] < covered_from:
                if count < len(transfers):
                    transfers[count, 0] = zone
                    transfers[count, 1] = device
                count += 1
            covered_from = min(covered_from, reach[zones[zone, NODE]])
            zone = zones[zone, ABOVE]
    return count


@leaf
def _fill_sums(zones: Ints, below: Floats, sums: Floats) -> None:
    for zone in range(len(zones)):
        node, above = zones[zone, NODE], zones[zone, ABOVE]
        for measure in range(below.shape[1]):
            for term in (TRIP, WAIT, RELIEF):
                sums[zone, measure, term] = below[node, measure, term]
                if above >= 0:
                    sums[above, measure, term] -= below[node, measure, term]
            sums[zone, measure, WEIGHT] = below[node, measure, WEIGHT]


@leaf
def _add_outages(zones: Ints, sums: Floats, transfers: Ints, total: Floats) -> None:
    for measure in range(len(total)):
        for zone in range(len(zones)):
            tripped = sums[zones[zone, PROTECTOR], measure, WEIGHT]
            total[measure] += sums[zone, measure, TRIP] * tripped
            total[measure] += sums[zone, measure, WAIT] * sums[zone, measure, WEIGHT]
        for row in range(len(transfers)):
            zone, device = transfers[row, 0], transfers[row, 1]
            total[measure] -= sums[zone, measure, RELIEF] * sums[device, measure, WEIGHT]


@kernel
def zone_table(
    end: Ints, below: Floats, reach: Ints, existing: Ints, added: Ints
) -> tuple[Ints, Floats, Ints]:
    """Return a plan's zones, their sums of terms, and the transfers that `reach` allows."""
    zones = np.empty((len(existing) + len(added), 4), np.int64)
    zones = zones[: _fill_zones(end, existing, added, zones)]
    sums = np.empty((len(zones), below.shape[1], 4))
    _fill_sums(zones, below, sums)
    transfers = np.empty((0, 2), np.int64)
    transfers = np.empty((_fill_transfers(zones, reach, transfers), 2), np.int64)
    _fill_transfers(zones, reach, transfers)
    return zones, sums, transfers


@kernel
def add_plan_values(
    end: Ints,
    below: Floats,
    reach: Ints,
    existing: Ints,
    prices: Floats,
    codes: Ints,
    starts: Ints,
    values: Floats,
) -> None:
    """Add to `values[i]` the measures of the plan `codes[starts[i]:starts[i + 1]]`."""
    longest = 0
    for plan in range(len(values)):
        longest = max(longest, starts[plan + 1] - starts[plan])
    table = np.empty((len(existing) + longest, 4), np.int64)
    sums = np.empty((len(table), below.shape[1], 4))
    transfers = np.empty((len(table), 2), np.int64)
    for plan in range(len(values)):
        added = codes[starts[plan] : starts[plan + 1]]
        zones = table[: _fill_zones(end, existing, added, table)]
        count = _fill_transfers(zones, reach, transfers)
        if count > len(transfers):
            transfers = np.empty((2 * count, 2), np.int64)
            _fill_transfers(zones, reach, transfers)
        _fill_sums(zones, below, sums)
        _add_outages(zones, sums, transfers[:count], values[plan])
        for code in added:
            for measure in range(below.shape[1]):
                values[plan, measure] += prices[code % KINDS, measure]
