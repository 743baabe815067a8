"""What a verdict and the warning on the base case name."""

import numpy as np
import pytest

from dss_switchopt import evaluate
from dss_switchopt.restoration.limit_checks import LimitChecker
from dss_switchopt.restoration.power_flow import FlowState
from dss_switchopt.rules.schema import Limits

from support.tables import load_text


@pytest.fixture
def tree(tmp_path):
    rows = "name,from,to,faults_per_year,load_kw\n,,S\na,S,A,1,10\nb,A,B,1,10\nc,B,C,1,10"
    return load_text(tmp_path, rows).feeder.tree


def state(pu, percent):
    pu, percent = np.broadcast_to(pu, 3).astype(float), np.broadcast_to(percent, 3).astype(float)
    return FlowState(True, pu, pu, percent, percent)


def verdict(tree, switched):
    every = np.ones(3, bool)
    return LimitChecker(tree, Limits(), state(1, 10)).verdict(switched, every, every, every)


@pytest.mark.parametrize(("pu", "percent"), [(0.95, 50), (0.95, 150), (0.8, 50), (1.2, 50), (0, 0)])
def test_rounding_does_not_decide_which_element_is_named(tree, pu, percent):
    named = set()
    for noise in 1e-12 * np.vstack([np.eye(3), -np.eye(3)]):
        switched = state(pu + noise * (pu > 0), percent + 1e3 * noise)
        found = verdict(tree, switched._replace(lowest_pu=pu + np.abs(noise)))
        notes = LimitChecker(tree, Limits(), switched).warnings()
        texts = tuple(note.text.partition(" is ")[0] for note in notes)
        named.add((found.limit, found.min_voltage_at, found.max_loading_at, texts))
    assert len(named) == 1


def test_a_real_difference_decides(tree):
    found = verdict(tree, state([0.95, 0.95, 0.94999], [150, 150.01, 150]))
    assert (found.limit, found.max_loading_at) == ("b", "b")
    assert found.min_voltage_at == tree.network.loads.name[2]


@pytest.mark.parametrize(
    ("pu", "percent", "said", "unsaid"),
    [
        ([1, 1, 0.85], 26, "0.850 pu, below 0.9", "loaded"),
        ([1.15, 1, 1], 26, "1.150 pu, above 1.1", "below"),
        (0.97, [20, 130, 20], "b is loaded to 130%", " pu"),
    ],
)
def test_the_warning_names_only_what_is_broken(tree, pu, percent, said, unsaid):
    (note,) = LimitChecker(tree, Limits(), state(pu, percent)).warnings()
    assert said in note.text
    assert unsaid not in note.text
    assert len(note.elements) == 1


LAMP = """
new circuit.c basekv=13.8 bus1=s pu=1.02 r1=0.01 x1=0.1 r0=0.01 x0=0.1
new linecode.oh nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km normamps=300
new line.a bus1=s bus2=a linecode=oh length=6 units=km
new line.cut bus1=a bus2=a2 switch=yes
new line.b bus1=s bus2=b linecode=oh length={km} units=km
new line.tie bus1=a2 bus2=b switch=yes enabled=no
new transformer.t buses=[b lv] conns=[delta wye] kvs=[13.8 0.22] kvas=[500 500] taps=[1 {tap}]
new load.town bus1=a2 kv=13.8 kw=2000 pf=0.92
new load.lamp bus1=lv kv=0.22 kw={kw}
new recloser.a monitoredobj=line.a phasetrip=900
new recloser.b monitoredobj=line.b phasetrip=900
set voltagebases=[13.8 0.22]
calcv
solve
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("km", "tap", "kw", "level"),
    [
        (5, 0.88, 100, "caveat"),  # low before
        (15, 0.93, 0.3, "caveat"),  # tiny
        (15, 0.94, 100, None),  # sound, and of some size
        (30, 0.88, 0.3, "warning"),  # the town is too low as well, so only the lamp's own transfer
    ],
)
def test_a_doubtful_load_that_refuses_a_transfer_is_named(tmp_path, km, tap, kw, level):
    with load_text(tmp_path, LAMP.format(km=km, tap=tap, kw=kw), name="lamp.dss") as model:
        result = evaluate(model)
    (reason,) = result.restoration.reason.dropna()
    assert reason.startswith("Load.lamp falls to")
    assert ("voltage_at and load_scale" in reason) == (level == "caveat")
    notes = [n for n in result.document.notes if n.code == "doubtful-loads-refuse-transfers"]
    assert [(note.level, *note.elements) for note in notes] == [(level, "Load.lamp")] * bool(level)
