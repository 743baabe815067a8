"""A device at a node as one integer, its *code*. Sorted codes are in tree order.

Each function takes a number or an array of them.
"""

from typing import TypeVar

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.vocabulary.devices import KINDS

Whole = TypeVar("Whole", int, Ints)


def code_of(node: Whole, kind: Whole | int) -> Whole:
    """Return the code of a kind of device at a node."""
    return node * KINDS + kind


def node_of(code: Whole) -> Whole:
    """Return where a device stands."""
    return code // KINDS


def kind_of(code: Whole) -> Whole:
    """Return what a device is."""
    return code % KINDS


def node_and_kind(code: Whole) -> tuple[Whole, Whole]:
    """Return both."""
    return node_of(code), kind_of(code)
