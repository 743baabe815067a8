"""`load_factor = "shape"`, against the energy that plain OpenDSS delivers over time."""

import numpy as np
import pytest

from dss_switchopt import InputError, Rules, evaluate
from dss_switchopt.adapters import load

from support.engine import SMALL, SMALL_ENS_KWH, SOLVE, plain_engine

# All last 45 hours. With odd intervals, no whole hour lies midway between two points.
SHAPES = """New Loadshape.home npts=5 interval=9 mult=[0.2 0.4 1 0.6 0.3]
New Loadshape.shop npts=3 interval=15 mult=[0.1 0.6 0.2]
New Loadshape.meter npts=3 interval=15 mult=[30 300 120] useactual=yes
New Loadshape.uneven npts=4 interval=0 hour=[0 6 12 45] mult=[0.2 1 0.6 0.2]
"""
BY_SHAPE = {"load": {"load_factor": "shape"}}


def script(folder, edits):
    (folder / "m.dss").write_text(SMALL + SHAPES + "\n".join(edits) + "\n" + SOLVE)
    return folder / "m.dss"


@pytest.mark.parametrize(
    "edits",
    [
        ["Load.p1.daily=home", "Load.p2.daily=home yearly=shop", "Load.p3.yearly=meter"],
        ["Load.p1.yearly=uneven", "Load.p2.yearly=shop status=fixed", "Load.p4.yearly=home"],
    ],
)
@pytest.mark.slow
def test_average_load_equals_a_simulation(tmp_path, edits):
    path = script(tmp_path, edits)
    dss, drawn = plain_engine(path, "Set mode=yearly stepsize=1h number=1"), []
    for _ in range(45):
        dss.Solution.Solve()
        drawn.append([sum(dss.CktElement.Powers()[::2]) for _ in dss.Loads])
    with load(path, BY_SHAPE) as model:
        average_kw = np.mean(drawn, axis=0)
        assert model.feeder.customers.average_kw == pytest.approx(average_kw, rel=1e-3)
        result = evaluate(model)
    assert result.base.ens_kwh == pytest.approx(SMALL_ENS_KWH * average_kw.sum() / 1000, rel=1e-3)
    assert "for 1 load, no OpenDSS yearly or daily shape" in " ".join(result.warnings)


def test_a_load_without_a_shape_takes_the_next_rule(tmp_path):
    rules = {"load": [{"match": "p2", "load_factor": 0.9}, BY_SHAPE["load"], {"load_factor": 0.5}]}
    with load(script(tmp_path, ["Load.p1.daily=shop", "Load.p2.daily=shop"]), rules) as model:
        assert model.feeder.customers.average_kw == pytest.approx([30, 180, 150, 200])
    with pytest.raises(InputError, match='a number or "shape"'):
        Rules(load={"load_factor": "curve"})
