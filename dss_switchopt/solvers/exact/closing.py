"""Takes the labels of a subtree past its top node, with each device that may stand there."""

import numpy as np

from dss_switchopt.grid.codes import code_of
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.jit import heavy_kernel, inlined, leaf, step
from dss_switchopt.reliability.behaviour import CONVERTS, PASSES, SETTLES
from dss_switchopt.reliability.reach import ANY_TIE, TIE_CLASSES
from dss_switchopt.solvers.exact.label_sets import comparisons, sieve
from dss_switchopt.solvers.exact.layout import (
    CARRIES,
    END_ENTRY,
    HAS_RESOURCES,
    RESOURCES,
    SERIES_HEADROOMS,
    TERMS,
    WEIGHT_TOLERANCE,
    block_start,
    carries_at,
    class_of_entry,
    term_start,
)
from dss_switchopt.solvers.exact.rows import copy_row
from dss_switchopt.solvers.exact.trace import COUNT, SECOND_TRACE
from dss_switchopt.solvers.series_limits import use_headroom
from dss_switchopt.solvers.zone_limits import close_zone
from dss_switchopt.vocabulary.devices import REMOTE_KINDS

# A table this small is compared in full at every step.
FEW_LABELS = 100
# The columns of an option. From PRICE on there is one an objective.
KIND, ROW, IS_NEW, SERIES_KIND, ADDS_COUNT, MONEY, OPTION_TRACE, PRICE = range(8)
# A node's weights as [objective, column], its series limits, its zone limits if any, what
# `Levels.taken_over` says, and what `tie_ends.carry_limits` does.
Site = tuple[Floats, Floats, Floats, Floats, Floats]
# The columns of the last.
OWN_HEIGHT, PARENT_HEIGHT, AVAILABILITY = range(3)


@leaf
def is_settled(labels: int, sifted: int) -> bool:
    """Say whether a large table has grown too little for comparing all its labels again to pay."""
    return FEW_LABELS < labels < 1.25 * sifted


@leaf
def _settle(label: Floats, context: Floats, m: int, shares: Floats, weights: Floats) -> bool:
    """Apply a device's shares to one block. Say whether the label can be best under it."""
    terms, at = int(context[0, TERMS]), block_start(context, m)
    for term in range(terms - 1, -1, -1):
        share, column = shares[1 + term], at + 1 + term
        if share[PASSES] == 1.0:
            continue
        end = int(context[m, term_start(term) + END_ENTRY])
        restored = label[at + 3 * terms + end] if end else 0.0
        falls_on = share[SETTLES] * (weights[1 + term] - restored)
        low, high = label[column + terms] - falls_on, label[column + 2 * terms] - falls_on
        if share[PASSES] and not share[CONVERTS]:
            slack = context[m, WEIGHT_TOLERANCE]
            low, high = (low - slack) / share[PASSES], (high + slack) / share[PASSES]
        elif share[CONVERTS] or max(low, -high) <= context[m, WEIGHT_TOLERANCE]:
            low, high = -np.inf, np.inf
        else:
            return False
        label[column + terms], label[column + 2 * terms] = low, high
        label[at] += label[column] * falls_on
        if share[CONVERTS]:
            label[column + 1] += label[column] * share[CONVERTS]
        label[column] *= share[PASSES]
    return True


@inlined
def _share_taken_over(
    label: Floats, context: Floats, site: Site, is_remote: int, entry: int
) -> float:
    """Return the share of faults for which a tie takes over a device, be it a bought one or not."""
    share: float = site[3][is_remote, entry]
    if context[0, CARRIES] and label[carries_at(context)[0] + entry] >= site[4][OWN_HEIGHT]:
        opens = is_remote == 1 or class_of_entry(context, entry) % TIE_CLASSES == ANY_TIE
        share = site[4][AVAILABILITY] if opens else 0.0
    return share


@inlined
def _forget_passed_carries(label: Floats, context: Floats, site: Site) -> None:
    first, end = carries_at(context)
    for column in range(first, end):
        if label[column] < site[4][PARENT_HEIGHT]:
            label[column] = 0.0


@leaf
def _put_on_top(label: Floats, context: Floats, site: Site, option: Floats, shares: Floats) -> bool:
    """Put a device above a label. Say whether that is allowed, and can be best."""
    weights, series_limits, _, taken_over, _ = site
    label[COUNT] += option[ADDS_COUNT]
    label[SECOND_TRACE] = option[OPTION_TRACE]
    if context[0, HAS_RESOURCES]:
        label[-1] += option[MONEY]
        if not use_headroom(label[-RESOURCES:], series_limits, int(option[SERIES_KIND])):
            return False
    is_remote = REMOTE_KINDS >> int(option[KIND]) & 1
    for m in range(len(context)):
        if not _settle(label, context, m, shares, weights[m]):
            return False
        at = block_start(context, m)
        label[at] += option[PRICE + m]
        for entry in range(taken_over.shape[1]):
            share = _share_taken_over(label, context, site, is_remote, entry)
            if share:
                weight = weights[m, class_of_entry(context, entry) // TIE_CLASSES]
                label[at + 1 + 3 * int(context[0, TERMS]) + entry] = share * weight
    return True


@step
def _with_option(
    table: Floats, context: Floats, site: Site, option: Floats, shares: Floats, most: int
) -> Floats:
    labels, end = np.empty(table.shape), 0
    kind, shares_row, zone_limits = int(option[KIND]), int(option[ROW]), site[2]
    for row in range(len(table)):
        if table[row, COUNT] + option[ADDS_COUNT] > most:
            break
        copy_row(table, row, labels, end)
        label = labels[end]
        if len(zone_limits) and not close_zone(
            label[SERIES_HEADROOMS - RESOURCES :], zone_limits, kind, shares_row, option[IS_NEW] > 0
        ):
            continue
        end += not kind or _put_on_top(label, context, site, option, shares[shares_row])
        _forget_passed_carries(label, context, site)
    return labels[:end]


@heavy_kernel(lambda table, columns: table.size)
def restated(table: Floats, columns: Ints) -> Floats:
    """Return some columns of a table, with zeros for a column of -1."""
    labels = np.empty((len(table), len(columns)))
    for row in range(len(table)):
        for place in range(len(columns)):
            labels[row, place] = table[row, columns[place]] if columns[place] >= 0 else 0.0
    return labels


@heavy_kernel(lambda table, *others: len(others[4]) * comparisons(table, table))
def past_a_node(
    table: Floats,
    faults: Floats,
    contexts: tuple[Floats, Floats],
    site: Site,
    shares: Floats,
    options: Floats,
    columns: Ints,
    limits: tuple[int, int, bool],
    stop: Ints,
) -> Floats:
    """Return the labels of a subtree as its parent sees them.

    Args:
        faults: [objective, column]: the node's own terms.
        contexts: that of the table, and that of the result.
        options: first what stands there if nothing is added, and then each new device.
            A fuse that may be saved or not has an option for each.
        columns: those that the result keeps; empty for all.
        limits: the node, the highest count, and whether to compare the old labels with each other.
    """
    (inner, outer), (node, most, thorough) = contexts, limits
    opened = np.empty(table.shape)
    for row in range(len(table)):
        copy_row(table, row, opened, row)
        for m in range(len(faults)):
            for column in range(1, faults.shape[1]):
                opened[row, block_start(inner, m) + column] += faults[m, column]
    labels = opened
    for place in range(len(options)):
        option = options[place]
        option[OPTION_TRACE] = -code_of(node, int(option[KIND])) if option[IS_NEW] else 0
        fresh = _with_option(opened, inner, site, option, shares, most)
        if len(columns):
            fresh = restated(fresh, columns)
        if not place:
            labels, fresh = fresh, fresh[:0]
        elif len(fresh) > FEW_LABELS:
            fresh = sieve(fresh[:0], fresh, outer, False, stop)
        is_last = place == len(options) - 1
        if place or (thorough and is_last):
            labels = sieve(labels, fresh, outer, thorough and is_last, stop)
    return labels
