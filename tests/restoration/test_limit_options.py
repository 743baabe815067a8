"""`voltage_at` and `load_scale`, held against models that were changed by hand."""

import numpy as np
import pandapower as pp
import pytest

from dss_switchopt import evaluate
from dss_switchopt.adapters import load

from support.engine import Reader, plain_engine, voltages
from support.nets import ring

SCRIPT = """
new circuit.c basekv=13.8 bus1=s pu=1.02 r1=0.01 x1=0.1 r0=0.01 x0=0.1
new linecode.oh nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km normamps={amps}
new line.a bus1=s bus2=a linecode=oh length=6 units=km
new line.cut bus1=a bus2=a2 switch=yes
new line.b bus1=s bus2=b linecode=oh length=8 units=km
new line.tie bus1=a2 bus2=b switch=yes enabled=no
new transformer.t phases=1 buses=[b.2 lv.1] kvs=[7.967 0.127] kvas=[25 25] taps=[1 0.88]
new line.drop phases=1 bus1=lv.1 bus2=house.1 r1=0.1 x1=0.1 r0=0.1 x0=0.1 length=0.02 units=km
new load.town bus1=a2 kv=13.8 kw={town} pf=0.92
new load.mill bus1=a2 kv=13.8 kw={mill} pf=0.8 status=fixed
new load.solar bus1=b kv=13.8 kw=-100 pf=1
new load.lamp bus1=house.1 phases=1 kv=0.127 kw={lamp}
new recloser.a monitoredobj=line.a phasetrip=900
new recloser.b monitoredobj=line.b phasetrip=900
set loadmult=0.9
set voltagebases=[13.8 0.22]
calcv
solve
"""
pytestmark = pytest.mark.slow


def script(share=1.0, amps=300):
    return SCRIPT.format(town=1600 * share, mill=400 * share, lamp=0.4 * share, amps=amps)


@pytest.fixture(scope="module")
def read():
    reader = Reader()
    yield reader
    reader.engine.close()


def notes(result):
    return {note.code: note for note in result.document.notes}


def transfers(result):
    return [row for row in result.to_dict()["restoration"] if row["close"]]


def figures(result):
    keys = ("feasible", "min_voltage_pu", "max_loading_percent")
    return [row[key] for row in transfers(result) for key in keys]


def lamp_net():
    """The ring, with a lamp behind a badly tapped transformer on either feeder."""
    net = ring()
    net.line["max_i_ka"] = 1.0
    for primary in (1, 4):
        low = pp.create_bus(net, 0.4, min_vm_pu=0.95)
        pp.create_transformer(net, primary, low, "0.25 MVA 20/0.4 kV")
        pp.create_load(net, low, 0.0003)
    net.trafo["vn_lv_kv"] = 0.355
    net.line["length_km"] *= 5
    return net


def test_primary_voltage_in_opendss(read, tmp_path):
    at_loads = evaluate(read(tmp_path, script()))
    assert notes(at_loads)["doubtful-loads-refuse-transfers"].level == "caveat"
    assert "primary" not in notes(at_loads)["transfer-limits"].text
    rules = {"limits": {"voltage_at": "primary"}}
    result = evaluate(read(tmp_path, script(), rules))
    # Line a's 0.39 faults a year cost 2,000 kW one hour, in place of five.
    assert at_loads.base.ens_kwh - result.base.ens_kwh == pytest.approx(0.39 * 4 * 2000)
    assert not {"doubtful-loads-refuse-transfers", "base-case-breaks-limit"} & set(notes(result))
    assert "1.1 pu at primary voltage and" in notes(result)["transfer-limits"].text


def test_the_primary_voltage_is_that_of_the_transformers_own_phase(read, tmp_path):
    model = read(tmp_path, script(), {"limits": {"voltage_at": "primary"}})
    solved = voltages(plain_engine(tmp_path / "master.dss"))
    checker = model.cases.base
    assert checker.voltage_names[-1] == "bus.b"
    assert checker.state.lowest_pu[-1] == pytest.approx(solved["b.2"], abs=2e-6)
    assert checker.state.highest_pu[-1] != pytest.approx(solved["b.1"], abs=2e-6)


@pytest.mark.parametrize("quick", [True, False])
def test_primary_voltage_in_pandapower(quick):
    without_lamps = lamp_net()
    pp.toolbox.drop_buses(without_lamps, [5, 6])
    models = load(lamp_net(), {"limits": {"voltage_at": "primary"}}), load(without_lamps)
    if not quick:
        models[0].power_flow().distrust()
    result, expected = map(evaluate, models)
    assert (models[0].power_flow().quick_route is not None) == quick
    assert figures(result) == pytest.approx(figures(expected), abs=0.1)
    assert all(row["feasible"] for row in transfers(result))
    assert not all(row["feasible"] for row in transfers(evaluate(load(lamp_net()))))


def test_load_scale_in_opendss(read, tmp_path):
    limits = {"voltage_at": "primary"}
    assert not transfers(evaluate(read(tmp_path, script(amps=60), {"limits": limits})))[0][
        "feasible"
    ]
    halved = evaluate(read(tmp_path, script(0.5, 60), {"limits": limits}))
    expected = figures(halved)
    roomy = read(tmp_path, script(), {"limits": limits})
    plan = evaluate(roomy, place="switch:Line.b@b").plan
    full_kwh, full_amps = evaluate(roomy).base.ens_kwh, roomy.changes(plan).peak_amps

    model = read(tmp_path, script(amps=60), {"limits": limits | {"load_scale": 0.5}})
    result = evaluate(model)
    assert expected[0]
    assert figures(result) == pytest.approx(expected, rel=1e-3)
    assert result.base.ens_kwh == pytest.approx(full_kwh)
    assert model.changes(plan).peak_amps == pytest.approx(full_amps, rel=1e-3, abs=1e-3)
    assert "base-case-breaks-limit" not in notes(result)
    assert "at 50% of the model's load" in notes(result)["transfer-limits"].text


@pytest.mark.parametrize("quick", [True, False])
def test_load_scale_in_pandapower(quick):
    def net(share, ka):
        grid = ring()
        grid.line["max_i_ka"], grid.load["p_mw"] = ka, 1.0 * share
        pp.create_ward(grid, 2, 0.2 * share, 0.1 * share, 0, 0)
        pp.create_load(grid, 3, -0.2)
        return grid

    own = net(1, 0.06)
    model, roomy = load(own, {"limits": {"load_scale": 0.5}}), load(net(1, 1))
    if not quick:
        assert model.cases.base.is_live
        model.power_flow().distrust()
    result = evaluate(model)
    assert figures(result) == pytest.approx(figures(evaluate(load(net(0.5, 0.06)))), rel=1e-4)
    assert result.base.ens_kwh == pytest.approx(evaluate(roomy).base.ens_kwh)
    assert result.base.ens_kwh < evaluate(load(own)).base.ens_kwh
    plan = evaluate(roomy, place="recloser:line.1").plan
    assert np.allclose(model.changes(plan).peak_amps, roomy.changes(plan).peak_amps, 1e-4, 1e-3)
    assert (own.load.scaling == 1).all()


def test_a_net_that_solves_only_at_less_load():
    net = ring()
    net.load["p_mw"] = 60.0
    assert "base-case-not-live" in notes(evaluate(load(net)))
    result = evaluate(load(net, {"limits": {"load_scale": 0.01}}))
    assert "base-case-not-live" not in notes(result)
    assert [row["feasible"] for row in transfers(result)] == [True, True]
