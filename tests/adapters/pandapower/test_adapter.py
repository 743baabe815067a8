import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
import simbench
from pandapower.control import DiscreteTapControl
from pandapower.protection.protection_devices.fuse import Fuse

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load

from support.engine import SMALL, SMALL_ENS_KWH, SOLVE
from support.tables import load_text

# pandapower warns of its own sample nets and fuse curves as it loads them.
pytestmark = pytest.mark.filterwarnings("ignore")
SAMPLES = {
    "case33bw": networks.case33bw,
    "cigre_mv": networks.create_cigre_network_mv,
    "cigre_lv": networks.create_cigre_network_lv,
    "oberrhein": networks.mv_oberrhein,
    "simbench": lambda: simbench.get_simbench_net("1-MV-rural--0-sw"),
}


@pytest.fixture
def net():
    """The feeder of `support.engine.SMALL`."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 12.47)
    pp.create_ext_grid(net, 0)
    for near, far, km in ((0, 1, 2), (1, 2, 3), (2, 3, 1), (1, 4, 4)):
        pp.create_line_from_parameters(net, near, far, km, 0.2, 0.4, 9, 0.4, type="ol")
        pp.create_load(net, far, far / 10, customers=10 * far)
    return net


def solved(net):
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu


def ens_kwh(net, rules=None):
    return evaluate(load(net, rules)).base.ens_kwh


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_sample_nets_from_end_to_end(name):
    net = SAMPLES[name]()
    untouched = pp.to_json(net)
    model = load(net)
    for device in ("recloser", "fuse"):
        result = optimize(model, 4, device)
        written = pp.from_json_string(pp.to_json(model.with_plan(result.plan)))
        np.testing.assert_allclose(solved(written), solved(net), atol=1e-9)
        assert (result.plan.optimal, result.passed) == (True, True)
        assert result.plan.indices.ens_kwh < result.base.ens_kwh
    assert evaluate(load(written)).base == pytest.approx(result.plan.indices)
    for fuse in written.protection.object:
        melting_seconds = written.characteristic.object[fuse.characteristic_index]
        assert melting_seconds(fuse.i_start_a) > melting_seconds(fuse.i_stop_a) > 0
    assert pp.to_json(net) == untouched
    if name == "simbench":
        assert set(result.placements.change) == {"upgrade"}
        assert len(written.switch) == len(net.switch)
    if name == "oberrhein":
        rows = evaluate(model).restoration
        at_breakers = rows[(rows.device == "breaker") & (rows.attempted_kw > 0)]
        whole = at_breakers[at_breakers.attempted_kw > 0.9 * at_breakers.interrupted_kw]
        assert whole.zone.nunique() == 4
        assert not whole.feasible.any()
        assert whole.limit.str.startswith("line.").all()
        assert at_breakers.restored_kw.max() > 1000


@pytest.mark.slow
def test_one_feeder_in_three_forms(net, tmp_path):
    pp.create_line_from_parameters(net, 3, 4, 1, 0.2, 0.4, 9, 0.4, in_service=False)
    tie = "New Line.t bus1=b3 bus2=b4 linecode=oh length=1 units=km enabled=no\n"
    table = """
        from,to,length_km,load_kw,customers,normally_open
        ,0,,,,
        0,1,2,100,10,
        1,2,3,200,20,
        2,3,1,300,30,
        1,4,4,400,40,
        3,4,1,,,yes
    """
    models = (
        load(net),
        load_text(tmp_path, SMALL + tie + SOLVE, name="a.dss"),
        load_text(tmp_path, table),
    )
    for device in ("recloser", "switch"):
        first, *others = (optimize(model, 3, device) for model in models)
        for other in others:
            assert other.plan.indices == pytest.approx(first.plan.indices)
            assert (
                other.placements.downstream_kw.tolist() == first.placements.downstream_kw.tolist()
            )
            assert [bus[-1] for bus in other.placements.bus] == first.placements.bus.tolist()


def test_lines_and_loads(net):
    assert ens_kwh(net) == pytest.approx(SMALL_ENS_KWH)
    net.line.loc[0, "type"] = "cs"
    net.line.loc[1, "parallel"] = 2
    net.load.loc[0, "scaling"] = 0.5
    net.load.loc[1, "in_service"] = False
    pp.create_asymmetric_load(net, 3, 0.01, 0.02, 0.03)
    pp.create_load(net, 3, -0.5)
    assert ens_kwh(net) == pytest.approx((2 * 0.04 * 30 + 11 * 0.065 * 5) * 810)


def test_optional_columns(net):
    net.line["faults_per_km_year"] = [1, 0, 0, np.nan]
    net.line["repair_hours"] = 2
    net.load["cost_per_kwh"] = [10, 0, 0, 0]
    assert ens_kwh(net) == pytest.approx(SMALL_ENS_KWH)
    base = evaluate(load(net, {"line": [{"use_model_values": True}]})).base
    hours = (2 + 4 * 0.065) * 2
    assert (base.ens_kwh, base.cost_per_year) == pytest.approx((hours * 1000, hours * 100 * 10))


@pytest.mark.slow
def test_what_protects_and_what_only_isolates(net):
    switch = pp.create_switch(net, 1, 3, "l", type="DS")
    assert ens_kwh(net) == pytest.approx(SMALL_ENS_KWH - 0.26 * 4 * 600)
    net.switch.loc[switch, "type"] = "CB"
    assert ens_kwh(net) == pytest.approx(SMALL_ENS_KWH - 0.26 * 5 * 600)
    net.switch.loc[switch, "type"] = None
    Fuse(net, switch, "HV 100A")
    assert ens_kwh(net) == pytest.approx(SMALL_ENS_KWH - 0.26 * 5 * 600)
    model = load(net)
    plan = optimize(model, 0, "fuse", relocate=True).plan
    assert ens_kwh(model.with_plan(plan)) == pytest.approx(SMALL_ENS_KWH)


@pytest.mark.slow
def test_a_line_open_at_one_end_fails_and_is_a_tie(net):
    line = pp.create_line_from_parameters(net, 3, 4, 2, 0.2, 0.4, 9, 0.4, type="ol")
    pp.create_switch(net, 4, line, "l", closed=False)
    result = evaluate(load(net), ["switch:line.2@2", "switch:line.1@1"])
    assert result.base.ens_kwh == pytest.approx(SMALL_ENS_KWH * 1.2)
    assert result.restoration.set_index("zone").restored_kw["line.1@1"] == 300


def test_three_windings_impedances_and_a_second_grid(net):
    high, low, far, other, end = (pp.create_bus(net, kv) for kv in (110, 10, 10, 20, 20))
    net.ext_grid.loc[0, "bus"] = high
    net.bus.loc[:4, "vn_kv"] = 20
    pp.create_transformer3w(net, high, 0, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_impedance(net, low, far, 0.01, 0.01, 10)
    pp.create_load(net, far, 0.25)
    pp.create_ext_grid(net, other)
    pp.create_line(net, other, end, 1, "48-AL1/8-ST1A 20.0")
    pp.create_load(net, end, 0.1)
    result = optimize(load(net), 1)
    assert result.base.ens_kwh == pytest.approx(1.25 * SMALL_ENS_KWH + 0.325 * 100)
    assert (result.to_dict()["network"]["buses"], result.warnings, result.passed) == (10, [], True)


def test_a_base_case_that_cannot_be_solved_still_gets_a_plan(net):
    net.line.loc[2, "length_km"] = 0.0
    result = optimize(load(net), 1)
    assert len(result.plan.placements) == 1
    assert "no length cannot be solved: line.2" in result.warnings[0]


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("ext_grid", "in_service", False, "no source"),
        ("load", "p_mw", np.nan, r"load\.0 has NaN for p_mw"),
        ("load", "bus", 77, r"load\.0 refers to bus\.77"),
        ("switch", "element", 9, r"switch\.0 refers to line\.9"),
        ("switch", "bus", 0, r"switch\.0 is at bus 0"),
        ("line", "length_km", -1, r"line\.0 has a negative length_km"),
        ("load", "customers", "many", r"load\.0 has text for customers"),
    ],
)
@pytest.mark.slow
def test_bad_nets_name_the_element(net, table, column, value, message):
    pp.create_switch(net, 1, 3, "l")
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=message):
        load(net)


@pytest.mark.slow
def test_json_files_new_and_old(net, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    assert ens_kwh(tmp_path / "net.json") == pytest.approx(SMALL_ENS_KWH)
    # Version 2.0 wrote the tables at the top, and kept coordinates in a table of their own.
    content = json.loads(pp.to_json(net))["_object"]
    old = {name: content[name] for name in ("bus", "line", "load", "ext_grid", "std_types")}
    places = {"columns": ["x", "y"], "index": [0, 1], "data": [[0, 0], [3, 4]]}
    old["bus_geodata"] = {**content["bus"], "_object": json.dumps(places), "dtype": {}}
    (tmp_path / "old.json").write_text(json.dumps({**old, "version": "2.0.0", "name": "old"}))
    model = load(tmp_path / "old.json")
    assert optimize(model, 1).resimulation.converged
    assert model.to_networkx().nodes["1"]["y"] == 4


@pytest.mark.slow
def test_a_controller_survives_the_files(tmp_path):
    net = networks.simple_mv_open_ring_net()
    DiscreteTapControl(net, 0, 0.99, 1.01)
    pp.to_json(net, tmp_path / "net.json")
    optimize(load(tmp_path / "net.json"), 1).save(tmp_path / "out")
    assert len(pp.from_json(str(tmp_path / "out/network.json")).controller) == 1


@pytest.mark.parametrize("place", ["top", "cell", "escaped", "function", "other file"])
@pytest.mark.slow
def test_a_file_cannot_make_python_import_anything(net, tmp_path, monkeypatch, place):
    (tmp_path / "foreign_module.py").write_text("def Thing(*_): pass")
    monkeypatch.syspath_prepend(tmp_path)
    foreign = {"_module": "foreign_module", "_class": "Thing", "_object": "Thing"}
    content = json.loads(pp.to_json(net))
    buses = content["_object"]["bus"]
    if place in ("top", "function"):
        content["_object"]["extra"] = foreign | ({"_class": "function"} if place != "top" else {})
    elif place == "other file":
        buses["_object"] = str(tmp_path / "foreign_module.json")
    else:
        cells = json.loads(buses["_object"])
        cells["data"][0][0] = foreign
        buses["_object"] = json.dumps(cells)
        if place == "escaped":
            buses["_object"] = buses["_object"].replace('"_', '"\\u005f')
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.raises(
        InputError, match=r"net\.json .*(foreign_module|Other files are never read)"
    ):
        load(tmp_path / "net.json")
    assert "foreign_module" not in sys.modules


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.p", "", "pickle, which can run any code"),
        ("net.json", "{}", "does not hold a pandapower net"),
        ("net.json", '{"bus": ', "is not JSON"),
        ("net.json", '{"bus": 3}', "is not a table"),
        ("net.json", "[" * 100_000, "is not JSON"),
    ],
    ids=range(5),
)
def test_other_files_are_refused_with_the_reason(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, text, name=name)
