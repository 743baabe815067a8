"""What every method is asked, and what it answers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.reliability.evaluator import Evaluator
from dss_switchopt.reliability.reach import NO_REACH
from dss_switchopt.reliability.terms import RELIEF, TRIP, WAIT, WEIGHT, sum_subtrees
from dss_switchopt.vocabulary import devices

# Values that differ by less than this share of the total count as equal, so that rounding
# never decides between two plans.
TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class SiteTree:
    """A tree of sites. Arrays are by node, in depth-first order.

    Attributes:
        node: the feeder node that each stands for.
        terms: [node, objective, term]: the node's own faults, and the weight at and below it.
        fixed: the existing device.
        reach: see `reliability.reach`.
        allowed: a bit for each kind of new device that may stand there.
        prices: [kind, objective]: what a new device adds.
    """

    node: Ints
    parent: Ints
    end: Ints
    terms: Floats
    fixed: Ints
    reach: Ints
    allowed: Ints
    prices: Floats

    @cached_property
    def memo(self) -> dict[type, Any]:
        """What solvers have worked out about this tree, kept for the next question."""
        return {}

    @cached_property
    def kinds(self) -> list[int]:
        """The kinds of device that are allowed somewhere."""
        anywhere = int(np.bitwise_or.reduce(self.allowed))
        return [kind for kind in range(devices.KINDS) if anywhere >> kind & 1]

    @cached_property
    def codes(self) -> Ints:
        """Every allowed (node, kind), as sorted codes."""
        return np.flatnonzero(self.allowed[:, None] >> np.arange(devices.KINDS) & 1)

    @cached_property
    def site_count(self) -> int:
        """How many nodes may take a device."""
        return int(np.count_nonzero(self.allowed))

    @cached_property
    def evaluator(self) -> Evaluator:
        """An evaluator on this tree. Contraction shifts all its values by one constant."""
        below = sum_subtrees(self.parent, self.terms)
        below[:, :, WEIGHT] = self.terms[:, :, WEIGHT]
        nodes = np.flatnonzero(self.fixed)
        existing = nodes * devices.KINDS + self.fixed[nodes]
        return Evaluator(self.end, below, self.reach, existing, self.prices)

    @cached_property
    def scale(self) -> Floats:
        """By objective, a bound on the size of any plan's outage."""
        exposure = np.abs(self.terms[:, :, TRIP:]).sum(axis=(0, 2))
        scale: Floats = np.maximum(exposure * self.terms[0, :, WEIGHT], 1e-300)
        return scale

    @cached_property
    def never_hurts(self) -> bool:
        """Whether no term is negative, so that a device away from the ties never adds outage."""
        return bool((self.terms >= 0).all())

    @cached_property
    def simplest(self) -> SiteTree:
        """The same problem with trip terms alone, if it has such a form; otherwise itself.

        In that form every fixed device protects, and so does every new one.
        """
        terms = self.terms
        if isinstance(self, SimpleTree):
            return self
        if terms[:, :, RELIEF].any() and (self.reach != NO_REACH).any():
            return self
        protects = self.fixed >= devices.PROTECTIVE
        new_switches = devices.SWITCH in self.kinds
        switches = new_switches or (self.fixed == devices.SWITCH).any()
        if self.kinds == [devices.SWITCH]:
            outage, protects = terms[:, :, WAIT], self.fixed > 0
        elif not switches or not (new_switches or terms[:, :, WAIT].any()):
            outage = terms[:, :, TRIP] + terms[:, :, WAIT]
        else:
            return self
        simple = np.zeros_like(terms)
        simple[:, :, WEIGHT], simple[:, :, TRIP] = terms[:, :, WEIGHT], outage
        return SimpleTree(
            self.node,
            self.parent,
            self.end,
            simple,
            np.where(protects, devices.BREAKER, devices.NONE),
            np.full_like(self.reach, NO_REACH),
            self.allowed,
            self.prices,
        )

    def acts_as(self, kind: int) -> int:
        """Return the kind that a new device behaves as on this tree."""
        return kind

    def feeder_codes(self, codes: Ints) -> Ints:
        """Translate codes on this tree into codes on the feeder."""
        return self.node[codes // devices.KINDS] * devices.KINDS + codes % devices.KINDS

    def own_codes(self, codes: Ints) -> Ints:
        """Translate codes on the feeder into codes on this tree."""
        nodes, kinds = np.divmod(codes, devices.KINDS)
        own: Ints = np.searchsorted(self.node, nodes) * devices.KINDS + kinds
        return own

    def joined(self, other: SiteTree) -> SiteTree:
        """Return the tree with the objectives of another of the same shape added."""
        terms = np.concatenate([self.terms, other.terms], axis=1)
        return replace(self, terms=terms, prices=np.hstack([self.prices, other.prices]))

    def blended(self, shares: Floats) -> SiteTree:
        """Return the tree for a weighted sum of objectives that differ in their weights alone."""
        terms = self.terms[:, :1].copy()
        terms[:, 0, WEIGHT] = self.terms[:, :, WEIGHT] @ shares
        return replace(self, terms=terms, prices=self.prices @ shares[:, None])


class SimpleTree(SiteTree):
    """A tree on which a fault costs its trip term times the weight at the next device above."""

    def acts_as(self, kind: int) -> int:
        return devices.BREAKER


@dataclass(frozen=True)
class Problem:
    """Choose at most `budget` devices, or exactly that many; any number if it is None.

    Attributes:
        ceiling: if given, the most that the second objective may be. The first is minimised.
        offset: what to add to the tree's values to get the feeder's.
        deadline: the `time.monotonic()` at which to settle for the best plan so far.
    """

    tree: SiteTree
    budget: int | None
    exactly: bool = False
    ceiling: float | None = None
    offset: Floats | float = 0.0
    deadline: float = math.inf
    seed: int = 0


@dataclass(frozen=True)
class Solution:
    """Plans as sorted feeder codes. The evaluator picks the best of them for each count.

    Attributes:
        proven: whether they include an optimum, or a whole front, for each count answered.
        whole_curve: whether every count up to the budget is answered, or only the budget.
        slack: if not proven, the most by which the best plan can miss the optimum.
        stopped_by: "time" or "memory", if a limit cut the search short.
    """

    plans: list[Ints]
    proven: bool
    whole_curve: bool = True
    slack: float | None = None
    stopped_by: str | None = None
    details: dict[str, float] = field(default_factory=dict)


def non_dominated(values: Floats, tolerance: Floats) -> Ints:
    """Return the rows that no other row betters. Of equal rows, the first stays."""
    kept = np.empty(0, np.int64)
    for row, value in enumerate(values):
        rivals = values[kept]
        if not (rivals <= value + tolerance).all(axis=1).any():
            kept = np.append(kept[~(value <= rivals + tolerance).all(axis=1)], row)
    return kept
