"""Evaluates plans on a tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.reliability.terms import RELIEF, TRIP, WAIT, WEIGHT
from dss_switchopt.reliability.zones import ABOVE, NODE, PROTECTOR, add_plan_values, zone_table

NO_DEVICES: Ints = np.empty(0, np.int64)


class Zones(NamedTuple):
    """The zones of one plan.

    Attributes:
        table: a row a device, with the columns of `reliability.zones`.
        sums: [zone, measure, term]: the zone's own faults, and the weight below its top.
        transfers: rows of (faulted zone, device below which a tie takes over).
    """

    table: Ints
    sums: Floats
    transfers: Ints

    def relief(self) -> Floats:
        """Return what the transfers save, by measure."""
        zone, device = self.transfers.T
        saved: Floats = (self.sums[zone, :, RELIEF] * self.sums[device, :, WEIGHT]).sum(axis=0)
        return saved

    def suffered(self) -> Floats:
        """Return, as [zone, measure], what each unit of weight in a zone suffers in a year."""
        change = self.sums[:, :, WAIT].copy()
        np.add.at(change, self.table[:, PROTECTOR], self.sums[:, :, TRIP])
        np.subtract.at(change, self.transfers[:, 1], self.sums[self.transfers[:, 0], :, RELIEF])
        for zone, above in enumerate(self.table[:, ABOVE].tolist()):
            if above >= 0:
                change[zone] += change[above]
        return change.clip(0)

    def of_nodes(self, end: Ints) -> Ints:
        """Return the zone of every node; -1 for the root."""
        tops = self.table[:, NODE]
        step = np.arange(len(tops)) - self.table[:, ABOVE]
        change = np.zeros(len(end) + 1, np.int64)
        np.add.at(change, tops, step)
        np.subtract.at(change, end[tops], step)
        zones: Ints = change.cumsum()[:-1] - 1
        return zones


@dataclass(frozen=True)
class Evaluator:
    """A tree's terms, summed over subtrees, with its existing devices and transfer limits."""

    end: Ints
    below: Floats
    reach: Ints
    existing: Ints
    prices: Floats

    def without(self, removed: Ints) -> "Evaluator":
        """Return the evaluator with some existing devices taken out."""
        if not len(removed):
            return self
        return replace(self, existing=np.setdiff1d(self.existing, removed))

    def zones(self, plan: Ints) -> Zones:
        """Return the zones that a plan, given as sorted codes, makes."""
        return Zones(*zone_table(self.end, self.below, self.reach, self.existing, plan))

    def values(self, plans: Sequence[Ints]) -> Floats:
        """Return [plan, measure] for plans given as sorted codes."""
        starts = np.cumsum([0, *map(len, plans)])
        return self.packed_values(np.concatenate([NO_DEVICES, *plans]), starts)

    def packed_values(self, codes: Ints, starts: Ints) -> Floats:
        """Return [plan, measure] for the plans `codes[starts[i]:starts[i + 1]]`."""
        values = np.zeros((len(starts) - 1, self.below.shape[1]))
        add_plan_values(
            self.end, self.below, self.reach, self.existing, self.prices, codes, starts, values
        )
        return values

    def row_values(self, plans: Ints) -> Floats:
        """Return [plan, measure] for plans of equal size, one a row."""
        return self.packed_values(plans.ravel(), np.arange(len(plans) + 1) * plans.shape[1])
