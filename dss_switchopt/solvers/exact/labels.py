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

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.reliability.behaviour import SAVED_FUSE
from dss_switchopt.solvers import cancellation
from dss_switchopt.solvers.exact import closing, layout
from dss_switchopt.solvers.exact.beam import thinned
from dss_switchopt.solvers.exact.blends import with_blends
from dss_switchopt.solvers.exact.bounds import Bounds
from dss_switchopt.solvers.exact.closing import FEW_LABELS, is_settled, past_a_node, restated
from dss_switchopt.solvers.exact.contexts import Contexts, Pruning, as_rows
from dss_switchopt.solvers.exact.label_sets import combine, sieve
from dss_switchopt.solvers.exact.restoration_levels import Entries, Levels, lowest_level, places
from dss_switchopt.solvers.exact.tie_ends import End, carry_limits, ends_on_offer
from dss_switchopt.solvers.exact.trace import COUNT, TRACE, link_traces, new_links
from dss_switchopt.solvers.exact.unforked import past_a_run, run_tops
from dss_switchopt.solvers.problem import Problem, SimpleTree, SiteTree
from dss_switchopt.solvers.series_limits import unlimited
from dss_switchopt.solvers.zone_limits import site_rows
from dss_switchopt.vocabulary import devices

_ALL_COLUMNS = np.empty(0, np.int64)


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
    """One pass over a tree, for the count and the budget of a problem.

    Attributes:
        stop: the flag that ends the exact search. The sweep then runs on with few labels.
    """

    def __init__(
        self, tree: SiteTree, problem: Problem, pruning: Pruning, bounds: Bounds | None = None
    ) -> None:
        tree = with_blends(tree)
        self.tree, self.bounds, self.levels = tree, bounds, Levels(tree)
        self.contexts = Contexts(tree, pruning, problem.budget)
        self.most, self.count_step = problem.count or 0, int(problem.count is not None)
        self.money = problem.budget.prices if problem.budget else np.zeros(tree.prices.shape[:2])
        self.marks_decide = isinstance(tree, SimpleTree) and not self.contexts.has_resources
        self.objectives, self.terms = tree.objectives, tree.terms.shape[2] - 1
        self.keeps_bound = self.objectives == 1 or bool(problem.ceilings)
        self.fixed, self.allowed = tree.fixed.tolist(), tree.allowed.tolist()
        self.tariff, self.has_device = tree.tariff.tolist(), tree.fixed > 0
        self.shares, self.options = list(tree.behaviour.shares), cache(self._options)
        self.empty = self._empty()
        # In any other layout, a kernel would be compiled once more.
        self.own_terms = np.ascontiguousarray(tree.terms)
        self.weights = np.broadcast_to(tree.weights, tree.terms.shape).copy()
        limits = tree.series_limits
        self.series_limits = unlimited(len(tree.node)) if limits is None else limits
        self.zone_limits, self.fuse_rows = np.empty((len(tree.node), 0)), tree.fuse_rows.tolist()
        if tree.has_zone_limits:
            shape = tree.parent, tree.fixed, tree.allowed
            self.zone_limits = site_rows(shape, tree.fault_reach, tree.saving)
        self.carry_limits = carry_limits(tree)
        # By the node of a manual switch, the table of the tie end that would motorise it.
        self.motorising: dict[int, _Labels] = {}
        self.links = new_links()
        self.held_bytes = 0
        self.exact = True
        # `flag` is the one that the kernels obey.
        self.stop = self.flag = cancellation.new_flag()

    def run(self) -> Floats:
        """Return the root's labels, with their values as marks."""
        waiting: dict[int, list[_Labels]] = {}
        for end in ends_on_offer(self.tree):
            if end.motorises:
                self.motorising[end.node] = self._tie_end(end)
            else:
                waiting.setdefault(end.node, []).append(self._tie_end(end))
        parents, node = self.tree.parent.tolist(), len(self.tree.node)
        tops = run_tops(self.tree, self.levels, [*waiting, *self.motorising])
        while (node := node - 1) >= 0:
            children = waiting.pop(node, [])
            table = self._subtree(node, parents[node], children) if self.exact else None
            if table is None or self.flag[0]:
                if self.stop[0] == cancellation.CANCELLED:
                    raise KeyboardInterrupt
                self.exact, self.flag = False, cancellation.new_flag()
                table = self._subtree(node, parents[node], children)
            if tops[node] < node and self.exact and not self.bounds:
                table, node = self._up_a_run(table, node, tops[node])
            waiting.setdefault(parents[node], []).append(table)
            self.held_bytes += table.labels.nbytes
            for child in children:
                self.held_bytes -= child.labels.nbytes
            if self.exact and 2 * (self.held_bytes + self.links.nbytes) > caps.MAX_SOLVER_BYTES:
                self.stop[0] = cancellation.OUT_OF_MEMORY
        return waiting[0][0].labels

    def _subtree(self, node: int, parent: int, children: list[_Labels]) -> _Labels:
        if node not in self.motorising:
            return self._under(self.fixed[node], node, parent, children)
        end = self.motorising[node]
        without, bought = (end._replace(labels=part.copy()) for part in np.split(end.labels, [1]))
        manual = self._under(self.fixed[node], node, parent, [*children, without])
        remote = self._under(devices.REMOTE_SWITCH, node, parent, [*children, bought])
        context = self.contexts.within(parent, manual.inside, manual.entries)
        labels = sieve(manual.labels, remote.labels, context, True, self.flag)
        return manual._replace(labels=labels, sifted=len(labels))

    def _under(self, fixed: int, node: int, parent: int, children: list[_Labels]) -> _Labels:
        """Return the table of a subtree whose top has an existing device of some kind."""
        if not self.exact:
            children = [self._thin(node, child) for child in children]
        entries = self.levels.at(node, [child.entries for child in children])
        if len(children) > 1:
            children = sorted(children, key=lambda child: len(child.labels))
        table = self._restated(children[0] if children else self.empty, entries)
        for child in children[1:]:
            table = self._merged(node, table, self._restated(child, entries))
        if node == 0:
            context = self.contexts.within(0, table.inside, ())
            return table._replace(labels=self._sifted(table.labels, context))
        return self._with_site(fixed, node, parent, table)

    def _thin(self, node: int, table: _Labels) -> _Labels:
        context = self.contexts.within(node, table.inside, table.entries)
        return table._replace(labels=thinned(table.labels, context, self.keeps_bound))

    def _empty(self) -> _Labels:
        """Return the table of a subtree without faults or sites."""
        block = [0.0] * (1 + self.terms) + [-np.inf] * self.terms + [np.inf] * self.terms
        resources = [*[np.inf] * layout.HEADROOMS, 0.0] if self.contexts.has_resources else []
        label = [0.0] * (layout.MARKS + 2 * self.objectives) + block * self.objectives + resources
        return _Labels(np.array([label]), (), np.zeros_like(self.contexts.whole[0]), 1)

    def _tie_end(self, end: End) -> _Labels:
        """Return the table of a tie end: without a device, and with each that it may get."""
        table = self._restated(self.empty, end.entries)
        labels = table.labels.repeat(1 + len(end.options), axis=0)
        context = self.contexts.within(end.node, table.inside, end.entries)
        blocks = [layout.block_start(context, m) for m in range(self.objectives)]
        for label, (code, kind, carries) in zip(labels[1:], end.options, strict=True):
            label[COUNT], label[TRACE] = self.count_step * end.is_counted, -code
            label[blocks] = self.tree.prices[end.tariff, kind]
            label[slice(*layout.carries_at(context))] = carries
            if self.contexts.has_resources:
                label[-1] = self.money[end.tariff, kind]
        return table._replace(labels=labels, sifted=len(labels))

    def _restated(self, table: _Labels, entries: Entries) -> _Labels:
        """Restate the restored weight for other entries."""
        if entries == table.entries:
            return table
        labels = restated(table.labels, self._columns(table.entries, entries))
        return _Labels(labels, entries, table.inside, table.sifted)

    def _columns(self, old: Entries, new: Entries) -> Ints:
        """Return the column of an old label that each column of a new one takes, or -1."""
        first, sources = 1 + 3 * self.terms, places(old, new).tolist()
        at = layout.MARKS + 2 * self.objectives
        columns = list(range(at))
        for _ in range(self.objectives):
            columns += range(at, at + first)
            columns += [at + first + source if source >= 0 else -1 for source in sources]
            at += first + len(old)
        if self.tree.ties:
            columns += [at + source if source >= 0 else -1 for source in sources]
            at += len(old)
        if self.contexts.has_resources:
            columns += range(at, at + layout.RESOURCES)
        return np.array(columns, np.int64)

    def _options(self, fixed: int, allowed: int, fuse_rows: int, tariff: int) -> Floats:
        """Return what may stand at a node, in the form that `past_a_node` takes."""
        tree, rows = self.tree, []
        for kind in (devices.NONE, *(kind for kind in tree.kinds if allowed >> kind & 1)):
            row = np.zeros(closing.PRICE + self.objectives)
            row[closing.KIND], row[closing.PRICE :] = kind or fixed, tree.prices[tariff, kind]
            if kind:
                row[closing.ADDS_COUNT], row[closing.MONEY] = (
                    self.count_step,
                    self.money[tariff, kind],
                )
                row[closing.SERIES_KIND] = devices.NONE if tree.series_limits is None else kind
                row[closing.IS_NEW] = 1.0
            behaviours = [kind or fixed]
            if behaviours == [devices.FUSE]:
                behaviours = [one for one in (devices.FUSE, SAVED_FUSE) if fuse_rows >> one & 1]
            for behaviour in behaviours:
                row[closing.ROW] = behaviour
                rows.append(row.copy())
        return np.array(rows)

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
        if self.exact and len(table.labels) < FEW_LABELS:
            return table.labels
        return self._sifted(table.labels, self.contexts.within(node, table.inside, table.entries))

    def _with_site(self, fixed: int, node: int, parent: int, table: _Labels) -> _Labels:
        entries = above = table.entries
        inside, columns = self.contexts.whole[node], _ALL_COLUMNS
        if lowest_level(entries) > parent:
            above = tuple(entry for entry in entries if entry[1] <= parent)
            columns = self._columns(entries, above)
        inner = context = self.contexts.within(parent, inside, above)
        if above is not entries:
            inner = self.contexts.within(node, inside, entries)
        may_skip = is_settled(len(table.labels), table.sifted)
        thorough = bool(fixed) or above is not entries or not may_skip
        labels = past_a_node(
            table.labels,
            self.tree.terms[node],
            (inner, context),
            (
                self.weights[node],
                self.series_limits[node],
                self.zone_limits[node],
                self.levels.taken_over(node, entries),
                self.carry_limits[node],
            ),
            self.shares[parent == 0],
            self.options(fixed, self.allowed[node], self.fuse_rows[node], self.tariff[node]),
            columns,
            (node, self.most, thorough),
            self.flag,
        )
        if self.bounds and not self.flag[0]:
            labels = self.bounds.survivors(node, labels)
        labels = self._linked(labels, context)
        return _Labels(labels, above, inside, len(labels) if thorough else table.sifted)

    def _up_a_run(self, table: _Labels, node: int, top: int) -> tuple[_Labels, int]:
        """Take a node's table up to `top`, as far as its entries hold. Say where it then stands."""
        tree, entries = self.tree, table.entries
        level = lowest_level(entries)
        top = max(top, level + 1) if tree.parent[top] < level else top
        if top >= node or tree.parent[top] < level:
            return table, node
        limits = self.series_limits, self.zone_limits, self.carry_limits
        labels, sifted, self.links = past_a_run(
            table.labels,
            (node, top, self.most, table.sifted),
            (tree.parent, self.has_device, self.own_terms, self.weights, *limits),
            self._all_options,
            (self.shares[False], self.levels.taken_over(top, entries), as_rows(entries)),
            self.contexts.surroundings,
            self.links,
            self.flag,
        )
        if self.flag[0]:
            return table, node
        return _Labels(labels, entries, self.contexts.whole[top], sifted), top

    @cached_property
    def _all_options(self) -> tuple[Floats, Ints]:
        """The options of all nodes in one table, and by node the first of its rows and the end."""
        numbers: dict[tuple[int, ...], int] = {}
        keys = zip(self.fixed, self.allowed, self.fuse_rows, self.tariff, strict=True)
        of_node = [numbers.setdefault(key, len(numbers)) for key in keys]
        tables = [self.options(*key) for key in numbers]
        ends = np.cumsum([0, *map(len, tables)])
        return np.vstack(tables), np.column_stack([ends[:-1], ends[1:]])[of_node]

    def _sifted(self, labels: Floats, context: Floats) -> Floats:
        if not self.exact:
            labels = thinned(labels, context, self.keeps_bound)
        return sieve(labels, labels[:0], context, True, self.flag)

    def _linked(self, labels: Floats, context: Floats) -> Floats:
        if not self.exact:
            labels = thinned(labels, context, self.keeps_bound)
        self.links = link_traces(labels, self.links)
        return labels
