"""The written model, read again, has the devices that the study promised."""

import pytest

from dss_switchopt import check, evaluate

from support.engine import SMALL, SOLVE

FEEDER = SMALL.replace("basekv=12.47", "basekv=12.47 mvasc3=150 mvasc1=150")
DEVICES = """New Recloser.head monitoredobj=Line.a phasetrip=400 phasedelayed=very_inv numfast=0
~ phaseinst=6000 delay=0.03 reset=9
New TCC_Curve.own npts=3 c_array=[2 9 90] t_array=[50 1 0.03]
New Fuse.old monitoredobj=Line.d fusecurve=own ratedcurrent=31.5 delay=0.01
"""


def settings(result):
    devices, tree = result.outcome.scheme.protective_devices, result.outcome.model.feeder.tree
    return {tree.element(device.node): device.settings for device in devices}


def link(fuse):
    return fuse.slow.phase[0].curve.name, fuse.slow.phase[0].amps


@pytest.mark.parametrize("scheme", ["fuse-blowing", "fuse-saving"])
def test_indices_link_sizes_and_settings_come_back(read, tmp_path, scheme):
    rules = {"protection": {"scheme": scheme}}
    model = read(tmp_path / "in", FEEDER + DEVICES + SOLVE, rules)
    promised = evaluate(model, ["recloser:Line.b", "fuse:Line.c"], coordinate=True)
    expected = settings(promised)
    assert link(expected["Line.d"]) == ("own", 31.5)
    promised.save(tmp_path / "out")
    again = check(read.open(tmp_path / "out/master.dss", rules), coordinate=True)
    assert settings(again) == expected
    assert again.base.ens_kwh == pytest.approx(promised.plan.indices.ens_kwh)
    assert not [note for note in again.notes if "dialect" in note.code]


def test_a_second_plan_defines_no_curve_of_the_first_again(read, tmp_path):
    model = read(tmp_path / "in", FEEDER.replace("kw=400", "kw=300") + SOLVE)
    evaluate(model, ["fuse:Line.c"]).save(tmp_path / "first")
    second = evaluate(read.open(tmp_path / "first/master.dss"), ["fuse:Line.d"])
    second.save(tmp_path / "second")
    assert second.passed
    assert "TCC_Curve.switchopt_tlink_x25_2 " in (tmp_path / "second/devices.dss").read_text()


def test_a_curve_in_amperes_is_the_standard_link_that_it_equals(read, tmp_path):
    fuse = """New TCC_Curve.mine npts=6 c_array=[80 88 120 160 240 1200]
~ t_array=[300 20 4 1.3 0.41 0.02]
New Fuse.f monitoredobj=Line.d fusecurve=mine ratedcurrent=1
"""
    result = check(read(tmp_path, FEEDER + fuse + SOLVE), coordinate=True)
    assert link(settings(result)["Line.d"]) == ("klink", 40)
