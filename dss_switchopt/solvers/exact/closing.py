"""Puts a device on top of the labels of a subtree."""

import numpy as np

from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.plumbing.jit import kernel, leaf
from dss_switchopt.reliability.behaviour import CONVERTS, PASSES, SETTLES
from dss_switchopt.solvers.exact.layout import (
    END_ENTRY,
    HAS_RESOURCES,
    RESOURCES,
    TERMS,
    WEIGHT_TOLERANCE,
    block_start,
    term_start,
)
from dss_switchopt.solvers.exact.rows import copy_row
from dss_switchopt.solvers.exact.trace import COUNT, SECOND_TRACE
from dss_switchopt.solvers.rooms import take_room


@leaf
def _settle(label: Floats, context: Floats, m: int, shares: Floats, weight: float) -> bool:
    """Apply a device's shares to one block. Say whether the label can be best under it."""
    terms, at = int(context[0, TERMS]), block_start(context, m)
    for term in range(terms - 1, -1, -1):
        share, column = shares[1 + term], at + 1 + term
        if share[PASSES] == 1.0:
            continue
        end = int(context[m, term_start(term) + END_ENTRY])
        falls_on = share[SETTLES] * (weight - (label[at + 3 * terms + end] if end else 0.0))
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


@kernel
def with_device(
    table: Floats,
    context: Floats,
    site: tuple[Floats, Floats, Flags],
    kind: tuple[Floats, Floats, float, float],
    device: tuple[int, int, int, int],
) -> Floats:
    """Return the labels with a device on top.

    Args:
        site: its weights, its rooms, and the entries for which a tie takes it over.
        kind: the device's shares, its price by objective and in money, and the ties' availability.
        device: its kind if it takes new room, its trace, what it adds to the count, and the most.
    """
    weight, rooms, taken_over = site
    shares, price, money, availability = kind
    new_kind, trace, count_step, most = device
    labels, end = np.empty(table.shape), 0
    for row in range(len(table)):
        if table[row, COUNT] + count_step > most:
            break
        copy_row(table, row, labels, end)
        label, fits = labels[end], True
        label[COUNT] += count_step
        label[SECOND_TRACE] = trace
        if context[0, HAS_RESOURCES]:
            label[-1] += money
            fits = take_room(label[-RESOURCES:], rooms, new_kind)
        for m in range(len(context)):
            fits = fits and _settle(label, context, m, shares, weight[m])
            at = block_start(context, m)
            label[at] += price[m]
            for entry in range(len(taken_over)):
                if taken_over[entry]:
                    label[at + 1 + 3 * int(context[0, TERMS]) + entry] = availability * weight[m]
        end += fits
    return labels[:end]
