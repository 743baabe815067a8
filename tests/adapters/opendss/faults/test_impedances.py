"""The swept impedances are the blocks of the inverse, and only loops are left to the engine."""

import numpy as np
import pytest
from scipy import sparse

from dss_switchopt.adapters.opendss.faults.impedances import Nodes, swept_impedances

TREE = [(0, 1), (1, 2), (2, 3), (1, 4), (4, 5), (5, 6), (6, 7), (4, 8), (9, 10)]


@pytest.mark.parametrize(
    ("more", "wanted", "left_to_the_engine"),
    [
        ([], range(11), []),
        ([(2, 4)], range(11), [1, 2, 4]),
        ([(2, 4)], [7, 10], [4]),
        ([(0, 2), (5, 7)], range(11), [0, 1, 2, 4, 5, 6, 7]),
    ],
)
def test_sweeps_give_the_inverse(more, wanted, left_to_the_engine):
    random, joined = np.random.default_rng(0), np.eye(11)
    for near, far in TREE + more:
        joined[near, far] = joined[far, near] = 1
    values = random.normal(size=(22, 22)) + 1j * random.normal(size=(22, 22))
    matrix = values * np.kron(joined, np.ones((2, 2))) + 6 * np.eye(22)
    blocks = np.linalg.inv(matrix).reshape(11, 2, 11, 2)[range(11), :, range(11)]
    columns, asked, wanted = sparse.csc_array(matrix), [], np.array(wanted)

    def solved(bus):
        asked.append(bus)
        return blocks[bus]

    nodes = Nodes(*np.divmod(np.arange(22), 2))
    swept = swept_impedances((columns.data, columns.indices, columns.indptr), nodes, wanted, solved)
    assert swept == pytest.approx(blocks[wanted])
    assert asked == left_to_the_engine
