"""Pieces of a graph, and sums over its vertices."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dss_switchopt.adapters.pandapower.flow.solution import Complexes
from dss_switchopt.plumbing.arrays import Ints


def components(size: int, near: Ints, far: Ints) -> Ints:
    """Return, for each of `size` vertices, the number of the piece that the edges make of it."""
    graph = sparse.csr_matrix((np.ones(len(near)), (near, far)), (size, size))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels


def sums(vertices: Ints, values: Complexes, size: int) -> Complexes:
    """Return, for each of `size` vertices, the sum of the values that belong to it."""
    return np.bincount(vertices, values.real, size) + 1j * np.bincount(vertices, values.imag, size)
