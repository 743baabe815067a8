"""A run of nodes that is passed in one call leaves the labels that it does node by node."""

import numpy as np
import pytest

from dss_switchopt import optimize
from dss_switchopt.adapters import load
from dss_switchopt.solvers.exact import labels


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"devices": 3, "device": "switch"},
        {"devices": 2, "device": "remote-switch", "choose_ties": True},
        {"device": ["recloser", "fuse"], "budget": 9000, "coordinate": True},
    ],
)
def test_runs_change_no_label(monkeypatch, options):
    whole_run, tables, runs = labels.Sweep.run, [], []

    def run(sweep):
        tables.append(whole_run(sweep))
        return tables[-1]

    def past_a_run(table, span, *others, kernel=labels.past_a_run):
        runs.append(span[0] - span[1])
        return kernel(table, span, *others)

    def swept():
        tables.clear()
        with load("example:town") as town:
            optimize(town, **options)
        return list(tables)

    monkeypatch.setattr(labels.Sweep, "run", run)
    monkeypatch.setattr(labels, "past_a_run", past_a_run)
    in_runs = swept()
    monkeypatch.setattr(labels, "run_tops", lambda tree, *_: list(range(len(tree.node))))
    assert max(runs) > 1
    for ours, theirs in zip(in_runs, swept(), strict=True):
        assert np.array_equal(ours, theirs)
