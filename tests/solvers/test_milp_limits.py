"""The MILP within its limits on memory and time."""

import threading

import highspy
import pytest

from dss_switchopt import optimize
from dss_switchopt.plumbing import caps
from dss_switchopt.solvers import milp

from support.tables import load_text

pytestmark = pytest.mark.slow


@pytest.fixture
def chain(tmp_path):
    rows = [f"b{bus},b{bus + 1},{1 + bus % 7},{10 + bus % 13}" for bus in range(80)]
    return load_text(tmp_path, "\n".join(["from,to,length_km,load_kw", ",b0,,", *rows]))


def solve(model, **options):
    return optimize(model, 3, restoration="none", **options)


def test_cuts_keep_to_their_room_and_the_plan_is_still_proven(chain, monkeypatch):
    entries, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda h: entries.append(h.getNumNz()) or run(h))
    solve(chain, method="milp")
    assert max(entries) - entries[0] > 1000
    entries.clear()
    monkeypatch.setattr(caps, "MAX_CUT_ENTRIES", 900)
    plan = solve(chain, method="milp").plan
    assert max(entries) - entries[0] < 1000
    assert plan.optimal
    assert plan.indices.ens_kwh == pytest.approx(solve(chain).plan.indices.ens_kwh)


def test_branching_gets_only_the_time_that_is_left(chain, monkeypatch):
    limits, run = [], highspy.Highs.run

    def noted(highs):
        limits.append(highs.getOptionValue("time_limit")[1])
        if len(limits) == 1:
            run(highs)

    monkeypatch.setattr(highspy.Highs, "run", noted)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 5000.0)
    monkeypatch.setattr(milp, "_MOST_ROUNDS", 1)
    solve(chain, method="milp", time_limit=1000)
    relaxing, branching = limits
    assert branching <= 1000 < relaxing


def test_a_step_that_ignores_the_clock_is_not_waited_for(chain, monkeypatch):
    released, ended = threading.Event(), []
    monkeypatch.setattr(highspy.Highs, "run", lambda _: ended.append(released.wait(120)))
    solve(chain)
    result = solve(chain, method="milp", time_limit=0.3)
    assert not ended
    released.set()
    assert not result.plan.optimal
    assert result.plan.indices.ens_kwh < 0.75 * result.base.ens_kwh
