"""Draws the failure rates and repair times that a feeder might really have."""

from dataclasses import replace

import numpy as np

from dss_switchopt.documents.risk import RateSpreads
from dss_switchopt.grid.factors import zone_rules
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.stretches import cut, zone_of_nodes
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.vocabulary.devices import NONE

# Independent factors on thousands of short sections would average out, and make any plan look
# safe. So a factor holds for a part of the feeder, with up to about this share of its faults.
PART_SHARE = 1 / 20


class RateSampler:
    """Multiplies rates by gamma variables of mean 1.

    A calibration gives one for the whole feeder, one for its repair times, and one for each of its
    zones. One more for each part of the feeder then only moves faults about within a zone. With a
    stated spread, or no calibration, that last one is all there is, and it is free.
    """

    def __init__(self, feeder: Feeder, spread: float | None) -> None:
        rules, faults, tree = feeder.rules, feeder.faults, feeder.tree
        self.feeder, self.is_stated = feeder, spread is not None
        self.is_calibrated = spread is None and bool({"calibration", "zone"} & rules.given.keys())
        self.local_spread = rules.calibration.local_spread if spread is None else spread
        self.weight = faults.per_year + faults.temporary_per_year
        share = np.bincount(faults.node, self.weight / (self.weight.sum() or 1), len(tree))
        fixed = (feeder.device != NONE) & ~feeder.assumed_fuse
        part = zone_of_nodes(tree, cut(tree, fixed, share.astype(float), PART_SHARE))[faults.node]
        parts, self.part = np.unique(part, return_inverse=True)
        self.part_count = len(parts)
        # Zone 0 holds what no [[zone]] rule speaks of.
        self.zone = zone_rules(tree, rules)[faults.element] + 1
        entries = rules.given.get("zone", ())
        self.zone_spreads = np.array([0.0, *(entry.get("spread", 0.0) for entry in entries)])

    def sample(self, draw: np.random.Generator) -> Feeder:
        """Return the feeder with other rates. Only its `faults` differ."""
        faults, doubts = self.feeder.faults, self.feeder.rules.calibration
        factor = _gamma(np.full(self.part_count, self.local_spread), draw)[self.part]
        repair = 1.0
        if self.is_calibrated:
            count = len(self.zone_spreads)
            before = np.bincount(self.zone, self.weight, count)
            after = np.bincount(self.zone, self.weight * factor, count)
            of_zone = _gamma(self.zone_spreads, draw) * before / np.where(after > 0, after, 1)
            level, repair = _gamma(np.array([doubts.rate_spread, doubts.repair_spread]), draw)
            factor = factor * of_zone[self.zone] * level
        drawn = faults._replace(
            per_year=faults.per_year * factor,
            temporary_per_year=faults.temporary_per_year * factor,
            repair_hours=faults.repair_hours * repair,
        )
        return replace(self.feeder, faults=drawn)

    def spreads(self) -> RateSpreads:
        """Return "risk.rates": what was taken to be uncertain."""
        doubts, source = self.feeder.rules.calibration, "stated" if self.is_stated else "default"
        return RateSpreads(
            source="calibration" if self.is_calibrated else source,
            parts=self.part_count,
            local_spread=self.local_spread,
            rate_spread=doubts.rate_spread if self.is_calibrated else 0.0,
            repair_spread=doubts.repair_spread if self.is_calibrated else 0.0,
            zones=len(self.zone_spreads) - 1 if self.is_calibrated else 0,
        )


def _gamma(spreads: Floats, draw: np.random.Generator) -> Floats:
    variance = np.maximum(spreads, 1e-6) ** 2
    return np.where(spreads > 0, draw.gamma(1 / variance, variance), 1.0)
