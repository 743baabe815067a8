"""Finds what hangs together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dss_switchopt.plumbing.arrays import Ints


def components(size: int, near: Ints, far: Ints) -> Ints:
    """Return, for each of `size` vertices, the number of the piece that the edges make of it."""
    graph = sparse.csr_matrix((np.ones(len(near)), (near, far)), (size, size))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels
