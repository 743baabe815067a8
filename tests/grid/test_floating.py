"""A phase that no source feeds is named, and decides neither fault levels nor transfers."""

import numpy as np
import pytest

from dss_switchopt import evaluate, optimize

from support.engine import Reader

FEEDER = """
new circuit.c basekv=13.8 bus1=s r1=0.1 x1=1 r0=0.1 x0=1
new linecode.oh nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km normamps=300
new line.a bus1=s bus2=a linecode=oh length=2 units=km
new line.b bus1=a bus2=b linecode=oh length=6 units=km
new line.slip phases={phases} bus1=b bus2=c r1=0.3 x1=0.4 r0=0.6 x0=1.2 length=0.05 units=km
new load.a bus1=a kv=13.8 kw=1000
{more}
set voltagebases=[13.8 0.22]
calcv
solve
"""
TRANSFORMER = """
new line.end bus1=c bus2=d linecode=oh length=4 units=km
new transformer.t buses=[d lv] conns=[delta wye] kvs=[13.8 0.22] kvas=[30 30] %noloadloss=0.4
new load.lv bus1=lv kv=0.22 kw=2
"""
DELTA_LOAD = "new load.c bus1=c phases=3 conn=delta kv=13.8 kw=2"
TIE = """
new line.far bus1=s bus2=f linecode=oh length=9 units=km
new recloser.far monitoredobj=line.far phasetrip=900
new recloser.a monitoredobj=line.a phasetrip=900
new line.cut bus1=f bus2=g switch=yes
new load.g bus1=g kv=13.8 kw=2500
new line.tie bus1=g bus2=b switch=yes enabled=no
new load.bank bus1=lv.3 phases=1 kv=0.127 kw=1
"""


@pytest.fixture(scope="module")
def read():
    reader = Reader()
    yield reader
    reader.engine.close()


def named(result):
    return [note.elements for note in result.document.notes if note.code == "floating-phase"]


@pytest.mark.slow
@pytest.mark.parametrize(("more", "buses"), [(TRANSFORMER, "c d lv"), (DELTA_LOAD, "c")])
def test_the_plan_is_that_of_the_feeder_without_the_slip(read, tmp_path, more, buses):
    results, weakest = [], []
    for phases in (3, 2):
        model = read(tmp_path, FEEDER.format(phases=phases, more=more))
        results.append(optimize(model, 1, coordinate=True))
        levels = model.coordinator.site_levels(np.empty(0, int)).levels
        weakest.append(np.nanmin([levels.weakest_phase, levels.weakest_ground], axis=1))
    sound, slipped = results
    assert list(map(str, slipped.plan.placements)) == ["recloser:Line.b@a"]
    assert slipped.plan.indices.ens_kwh == pytest.approx(sound.plan.indices.ens_kwh)
    assert slipped.passed
    assert (named(sound), [list(each) for each in named(slipped)]) == ([], [buses.split()])
    assert (weakest[1] <= 1.01 * weakest[0]).all()
    assert (weakest[1] > 0.8 * weakest[0]).all()


@pytest.mark.slow
def test_its_voltage_refuses_no_transfer(read, tmp_path):
    sound, slipped = (
        evaluate(read(tmp_path, FEEDER.format(phases=phases, more=TRANSFORMER + TIE)))
        for phases in (3, 2)
    )
    assert slipped.restoration.restored_kw.max() == pytest.approx(2500)
    assert slipped.base.ens_kwh == pytest.approx(sound.base.ens_kwh)
    assert "base-case-breaks-limit" not in [note.code for note in slipped.document.notes]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ieee13/IEEE13Nodeckt", "ieee37/ieee37", "ieee8500/Master"])
def test_public_feeders_have_none(read, data, name):
    assert not read.open(data / f"opendss/{name}.dss", None, "kft").feeder.tree.floating.any()
