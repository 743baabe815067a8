"""The label solver: any devices, ties and objectives, in one sweep from the leaves up."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.reliability.reach import NO_REACH
from dss_switchopt.reliability.terms import TRIP, WEIGHT
from dss_switchopt.solvers import watch
from dss_switchopt.solvers.exact import dominance
from dss_switchopt.solvers.exact.bounds import Bounds
from dss_switchopt.solvers.exact.contexts import Contexts
from dss_switchopt.solvers.exact.dominance import MARKS, RESTORED
from dss_switchopt.solvers.exact.label_sets import close_zone, combine, sieve
from dss_switchopt.solvers.exact.trace import COUNT, link_traces, new_links
from dss_switchopt.solvers.problem import SimpleTree, SiteTree
from dss_switchopt.vocabulary import devices

# How many labels a count keeps once a limit has ended the exact search.
_BEAM_WIDTH = 6


class _Labels(NamedTuple):
    """The labels of a subtree, or of several siblings.

    Attributes:
        heights: the zone tops from which on one more tie helps; an entry of `R` for each.
        inside: what `Contexts` needs to know of the subtrees covered.
        sifted: how many labels there were when all were last compared.
    """

    labels: Floats
    heights: tuple[int, ...]
    inside: Floats
    sifted: int


class Sweep:
    """One pass over a tree. `counts` is (budget, 1), or (0, 0) to leave the count free."""

    def __init__(
        self,
        tree: SiteTree,
        contexts: Contexts,
        counts: tuple[int, int],
        stop: Ints,
        bounds: Bounds | None = None,
    ):
        self.tree, self.contexts, self.stop, self.bounds = tree, contexts, stop, bounds
        self.budget, self.count_step = counts
        self.objectives = tree.terms.shape[1]
        self.blocks_at = MARKS + 2 * self.objectives
        self.weight = np.ascontiguousarray(tree.terms[:, :, WEIGHT])
        self.links = new_links()
        self.held_bytes = 0
        self.exact = True
        # The flag that the kernels obey. After a limit they run on, with few labels.
        self.flag = stop

    def run(self) -> Floats:
        """Return the root's labels, with their values as marks."""
        waiting: dict[int, list[_Labels]] = {}
        parents = self.tree.parent.tolist()
        for node in range(len(parents) - 1, -1, -1):
            children = waiting.pop(node, [])
            table = self._subtree(node, parents[node], children) if self.exact else None
            if table is None or self.flag[0]:
                if self.stop[0] == watch.CANCELLED:
                    raise KeyboardInterrupt
                self.exact, self.flag = False, watch.new_flag()
                table = self._subtree(node, parents[node], children)
            waiting.setdefault(parents[node], []).append(table)
            self.held_bytes += table.labels.nbytes - sum(child.labels.nbytes for child in children)
            if self.exact and 2 * (self.held_bytes + self.links.nbytes) > caps.MAX_SOLVER_BYTES:
                self.stop[0] = watch.OUT_OF_MEMORY
        return waiting[0][0].labels

    def _subtree(self, node: int, parent: int, children: list[_Labels]) -> _Labels:
        reach = self.tree.reach.item(node)
        found = {height for child in children for height in child.heights}
        heights = tuple(sorted(found if reach == NO_REACH else found | {reach}))
        table = self._own(node, heights)
        for child in sorted(children, key=lambda child: len(child.labels)):
            table = self._merged(node, table, self._with_heights(child, heights))
        if node == 0:
            context = self.contexts.within(0, table.inside, ())
            return table._replace(labels=self._sifted(table.labels, context))
        return self._with_site(node, parent, table)

    def _own(self, node: int, heights: tuple[int, ...]) -> _Labels:
        labels = np.zeros((1, self.blocks_at + self.objectives * (RESTORED + len(heights))))
        blocks = labels[0, self.blocks_at :].reshape(self.objectives, -1)
        blocks[:, dominance.TRIP : RESTORED] = self.tree.terms[node, :, TRIP:]
        return _Labels(labels, heights, self.contexts.own[node], 1)

    def _with_heights(self, table: _Labels, heights: tuple[int, ...]) -> _Labels:
        """Restate restored weight for other heights: each takes the entry at or above it."""
        if heights == table.heights:
            return table
        old = table.labels[:, self.blocks_at :].reshape(len(table.labels), self.objectives, -1)
        entries = np.array([bisect_right(table.heights, height) for height in heights], np.int64)
        new = old[:, :, [*range(RESTORED), *(RESTORED - 1 + entries)]]
        new[:, :, RESTORED:] *= entries > 0
        labels = np.hstack([table.labels[:, : self.blocks_at], new.reshape(len(new), -1)])
        return table._replace(labels=np.ascontiguousarray(labels), heights=heights)

    def _merged(self, node: int, table: _Labels, child: _Labels) -> _Labels:
        inside = table.inside + child.inside
        if len(table.labels) == 1 and not table.labels[0, :MARKS].any():
            return _Labels(child.labels + table.labels, table.heights, inside, child.sifted)
        one, other = (self._current(node, part) for part in (table, child))
        if self.flag[0]:
            return table
        labels = combine(
            one,
            other,
            context := self.contexts.within(node, inside, table.heights),
            (self.budget, caps.MAX_SOLVER_BYTES // (4 * one[0].nbytes) if self.exact else 2**62),
            isinstance(self.tree, SimpleTree),
            self.flag,
        )
        if self.flag[0]:
            return table
        labels = self._linked(labels, context)
        return _Labels(labels, table.heights, inside, len(labels))

    def _current(self, node: int, table: _Labels) -> Floats:
        """Return a table's labels, pruned in full, for an expensive step."""
        if self.exact and len(table.labels) < 100:
            return table.labels
        return self._sifted(table.labels, self.contexts.within(node, table.inside, table.heights))

    def _with_site(self, node: int, parent: int, table: _Labels) -> _Labels:
        tree, heights = self.tree, table.heights
        above = heights[: bisect_right(heights, parent)]
        inside = self.contexts.whole[node]
        context = self.contexts.within(parent, inside, above)
        shape = context if above == heights else self.contexts.within(node, inside, heights)
        first_height = bisect_left(heights, tree.reach.item(node))

        def closed(kind: int, price: Floats, trace: int, count_step: int) -> Floats:
            device = (kind, trace, count_step, first_height)
            labels = close_zone(table.labels, shape, self.weight[node], price, device, self.budget)
            if not len(labels):
                return np.empty((0, self.blocks_at + self.objectives * (RESTORED + len(above))))
            return self._with_heights(table._replace(labels=labels), above).labels

        fixed, allowed = tree.fixed.item(node), tree.allowed.item(node)
        if fixed:
            labels = closed(fixed, tree.prices[devices.NONE], 0, 0)
        else:
            labels = self._with_heights(table, above).labels
        # Comparing all labels with all pays only now and then along a line of sites.
        thorough = bool(fixed) or above != heights or not 100 < len(labels) < 1.25 * table.sifted
        kinds = [kind for kind in self.contexts.kinds if allowed >> kind & 1]
        for kind in kinds:
            code = node * devices.KINDS + kind
            fresh = closed(tree.acts_as(kind), tree.prices[kind], -code, self.count_step)
            if len(fresh) > 100:
                fresh = sieve(fresh[:0], fresh, context, False, self.flag)
            labels = sieve(labels, fresh, context, thorough, self.flag)
        if thorough and not kinds:
            labels = sieve(labels, labels[:0], context, True, self.flag)
        if self.bounds and not self.flag[0]:
            labels = self.bounds.survivors(node, labels)
        labels = self._linked(labels, context)
        return _Labels(labels, above, inside, len(labels) if thorough else table.sifted)

    def _sifted(self, labels: Floats, context: Floats) -> Floats:
        if not self.exact:
            labels = self._beam(sieve(labels, labels[:0], context, False, self.flag), context)
        return sieve(labels, labels[:0], context, True, self.flag)

    def _linked(self, labels: Floats, context: Floats) -> Floats:
        if not self.exact:
            labels = self._beam(labels, context)
        self.links = link_traces(labels, self.links)
        return labels

    def _beam(self, labels: Floats, context: Floats) -> Floats:
        """Keep for each count the labels that are best at a few points of the context."""
        if len(labels) <= _BEAM_WIDTH:
            return labels
        marks = labels[:, MARKS : self.blocks_at].reshape(len(labels), 2, -1)
        blocks = labels[:, self.blocks_at :].reshape(len(labels), self.objectives, -1)
        relief = (blocks[:, :, RESTORED:] * context[:, dominance.OUTSIDE_RELIEF :]).sum(axis=2)
        low, high = marks[:, 0], marks[:, 1]
        points = np.stack([low, high - relief / 4, (3 * low + high) / 4 - relief / 16], axis=1)
        points /= context[:, dominance.TOLERANCE]
        if self.objectives > 1:
            points = np.hstack([points.sum(axis=2), points[:, 2]])
        counts = labels[:, COUNT]
        rank = np.arange(len(labels)) - np.searchsorted(counts, counts)
        kept = np.zeros(len(labels), bool)
        for score in points.reshape(len(labels), -1).T:
            kept[np.lexsort((score, counts))[rank < _BEAM_WIDTH // 3]] = True
        return labels[kept]
