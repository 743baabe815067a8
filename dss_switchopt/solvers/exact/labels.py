"""The label solver: any devices, ties and objectives, in one sweep from the leaves up.

A *label* sums up a partial plan of a subtree: the cost that its devices have settled, and the
faults that are still open because no device has yet met them. Take one fault an hour a year on
each line of this feeder, and reclosers as the only devices::

    source --a-- A --b-- B (30 kW)
                 '---c-- C (10 kW)

    above b:   nothing      0 settled, 1 h open        above c:   nothing       0, 1 h
               recloser b   30 kWh,    0 h                        recloser c   10, 0 h
    at A:      nothing 0, 2 h     b: 30, 1 h     c: 10, 1 h     b and c: 40, 0 h

With one device, "c" beats "b" whatever stands above, so "b" goes. At the source, the open hours
fall on all 40 kW. `dominance` says when a label may go.
"""

from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.reliability.behaviour import WEIGHT
from dss_switchopt.solvers import watch
from dss_switchopt.solvers.exact import layout
from dss_switchopt.solvers.exact.beam import thinned
from dss_switchopt.solvers.exact.bounds import Bounds
from dss_switchopt.solvers.exact.closing import with_device
from dss_switchopt.solvers.exact.contexts import Contexts, Pruning
from dss_switchopt.solvers.exact.heights import Entries, Heights, places
from dss_switchopt.solvers.exact.label_sets import combine, sieve
from dss_switchopt.solvers.exact.trace import link_traces, new_links
from dss_switchopt.solvers.problem import Problem, SimpleTree, SiteTree
from dss_switchopt.solvers.rooms import unlimited
from dss_switchopt.vocabulary import devices

# A table this small is compared in full at every step.
_FEW_LABELS = 100


class _Labels(NamedTuple):
    """The labels of a subtree, or of several siblings.

    Attributes:
        inside: what `Contexts` needs to know of the subtrees covered.
        sifted: how many labels there were when all were last compared.
    """

    labels: Floats
    entries: Entries
    inside: Floats
    sifted: int


class Sweep:
    """One pass over a tree, for the count and the purse of a problem.

    Attributes:
        stop: the flag that ends the exact search. The sweep then runs on with few labels.
    """

    def __init__(
        self, tree: SiteTree, problem: Problem, pruning: Pruning, bounds: Bounds | None = None
    ) -> None:
        self.tree, self.bounds, self.heights = tree, bounds, Heights(tree)
        self.contexts = Contexts(tree, pruning, problem.purse)
        self.most, self.count_step = problem.count or 0, int(problem.count is not None)
        self.money = (problem.purse.prices if problem.purse else np.zeros(devices.KINDS)).tolist()
        self.marks_decide = isinstance(tree, SimpleTree) and not self.contexts.has_resources
        self.objectives, self.terms = tree.terms.shape[1], tree.terms.shape[2] - 1
        self.keeps_bound = self.objectives == 1 or problem.ceiling is not None
        self.blocks_at = layout.MARKS + 2 * self.objectives
        self.weight = np.ascontiguousarray(tree.terms[:, :, WEIGHT])
        self.rooms = unlimited(len(tree.node)) if tree.rooms is None else tree.rooms
        self.links = new_links()
        self.held_bytes = 0
        self.exact = True
        # `flag` is the one that the kernels obey.
        self.stop = self.flag = watch.new_flag()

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
        if not self.exact:
            children = [self._thin(node, child) for child in children]
        entries = self.heights.at(node, (child.entries for child in children))
        children = sorted(children, key=lambda child: len(child.labels)) or [self._empty(node)]
        first, *others = (self._restated(child, entries) for child in children)
        table = self._with_faults(node, first)
        for child in others:
            table = self._merged(node, table, child)
        if node == 0:
            context = self.contexts.within(0, table.inside, ())
            return table._replace(labels=self._sifted(table.labels, context))
        return self._with_site(node, parent, table)

    def _thin(self, node: int, table: _Labels) -> _Labels:
        context = self.contexts.within(node, table.inside, table.entries)
        return table._replace(labels=thinned(table.labels, context, self.keeps_bound))

    def _blocks(self, labels: Floats, entries: Entries) -> Floats:
        """Return a view of the labels as [label, objective, column of a block]."""
        width = 1 + 3 * self.terms + len(entries)
        blocks = labels[:, self.blocks_at : self.blocks_at + self.objectives * width]
        return blocks.reshape(len(labels), self.objectives, width)

    def _empty(self, node: int) -> _Labels:
        """Return the table of a subtree without faults or sites."""
        block = [0.0] * (1 + self.terms) + [-np.inf] * self.terms + [np.inf] * self.terms
        resources = [*[np.inf] * layout.ROOMS, 0.0] if self.contexts.has_resources else []
        label = [0.0] * self.blocks_at + block * self.objectives + resources
        return _Labels(np.array([label]), (), np.zeros_like(self.contexts.own[node]), 1)

    def _with_faults(self, node: int, table: _Labels) -> _Labels:
        labels = table.labels.copy()
        self._blocks(labels, table.entries)[:, :, 1 : 1 + self.terms] += self.tree.terms[
            node, :, 1:
        ]
        return _Labels(labels, table.entries, table.inside + self.contexts.own[node], table.sifted)

    def _restated(self, table: _Labels, entries: Entries) -> _Labels:
        """Restate the restored weight for other entries."""
        if entries == table.entries:
            return table
        labels, first = table.labels, 1 + 3 * self.terms
        old, sources = self._blocks(labels, table.entries), places(table.entries, entries)
        new = old[:, :, [*range(first), *(first + sources.clip(0 if table.entries else -1))]]
        new[:, :, first:][:, :, sources < 0] = 0.0
        tail = labels[:, self.blocks_at + old.shape[1] * old.shape[2] :]
        new = new.reshape(len(new), new.shape[1] * new.shape[2])
        labels = np.ascontiguousarray(np.hstack([labels[:, : self.blocks_at], new, tail]))
        return table._replace(labels=labels, entries=entries)

    def _merged(self, node: int, table: _Labels, child: _Labels) -> _Labels:
        one, other = (self._current(node, part) for part in (table, child))
        if self.flag[0]:
            return table
        inside = table.inside + child.inside
        context = self.contexts.within(node, inside, table.entries)
        most_rows = caps.MAX_SOLVER_BYTES // (4 * one[0].nbytes) if self.exact else 2**62
        labels = combine(one, other, context, (self.most, most_rows), self.marks_decide, self.flag)
        if self.flag[0]:
            return table
        labels = self._linked(labels, context)
        return _Labels(labels, table.entries, inside, len(labels))

    def _current(self, node: int, table: _Labels) -> Floats:
        """Return a table's labels, pruned in full, for an expensive step."""
        if self.exact and len(table.labels) < _FEW_LABELS:
            return table.labels
        return self._sifted(table.labels, self.contexts.within(node, table.inside, table.entries))

    def _with_site(self, node: int, parent: int, table: _Labels) -> _Labels:
        tree, entries = self.tree, table.entries
        above = tuple(entry for entry in entries if entry[1] <= parent)
        inside = self.contexts.whole[node]
        context = self.contexts.within(parent, inside, above)
        shape = context if above == entries else self.contexts.within(node, inside, entries)
        shares, availability = tree.behaviour.shares[int(parent == 0)], tree.behaviour.availability

        def closed(kind: int, new_kind: int) -> Floats:
            site = self.weight[node], self.rooms[node], self.heights.taken_over(node, kind, entries)
            traits = shares[kind], tree.prices[new_kind], self.money[new_kind], availability
            device = (devices.NONE, 0, 0, self.most)
            if new_kind:
                takes_room = devices.NONE if tree.rooms is None else kind
                device = (takes_room, -(node * devices.KINDS + kind), self.count_step, self.most)
            labels = with_device(table.labels, shape, site, traits, device)
            return self._restated(table._replace(labels=labels), above).labels

        fixed, allowed = tree.fixed.item(node), tree.allowed.item(node)
        labels = closed(fixed, devices.NONE) if fixed else self._restated(table, above).labels
        # Comparing all labels with all pays only now and then along a line of sites.
        is_settled = _FEW_LABELS < len(labels) < 1.25 * table.sifted
        thorough = bool(fixed) or above != entries or not is_settled
        kinds = [kind for kind in tree.kinds if allowed >> kind & 1]
        for kind in kinds:
            fresh = closed(kind, kind)
            if len(fresh) > _FEW_LABELS:
                fresh = sieve(fresh[:0], fresh, context, False, self.flag)
            labels = sieve(labels, fresh, context, thorough and kind == kinds[-1], self.flag)
        if thorough and not kinds:
            labels = sieve(labels, labels[:0], context, True, self.flag)
        if self.bounds and not self.flag[0]:
            labels = self.bounds.survivors(node, labels)
        labels = self._linked(labels, context)
        return _Labels(labels, above, inside, len(labels) if thorough else table.sifted)

    def _sifted(self, labels: Floats, context: Floats) -> Floats:
        if not self.exact:
            labels = thinned(labels, context, self.keeps_bound)
        return sieve(labels, labels[:0], context, True, self.flag)

    def _linked(self, labels: Floats, context: Floats) -> Floats:
        if not self.exact:
            labels = thinned(labels, context, self.keeps_bound)
        self.links = link_traces(labels, self.links)
        return labels
