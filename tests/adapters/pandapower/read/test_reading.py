"""Nets as people really build and save them."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.control.basic_controller import Controller
from pandapower.protection import example_grids
from pandapower.protection.protection_devices.fuse import Fuse
from pandapower.protection.run_protection import calculate_protection_times
from pandapower.timeseries import OutputWriter, run_timeseries

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.vocabulary import devices

from support.nets import (
    RING_ENS_KWH,
    RING_WITHOUT_TIE_KWH,
    TIE_LINE,
    TIE_SWITCH,
    add_substation,
    ens_kwh,
    ring,
    study,
    wire,
)

pytestmark = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore")
_RING = ring()


@pytest.fixture
def net():
    return copy.deepcopy(_RING)


def said(result):
    return "\n".join(result.warnings + result.assumptions)


def ties(result):
    return result.to_dict()["network"]["ties"]


def limits(result):
    return set(result.restoration.limit.dropna())


def test_switch_types_in_the_usual_words(net):
    words = {
        devices.BREAKER: ["CB_DTOC", "CB_non_dir", "Circuit breaker", "vcb", " cb "],
        devices.RECLOSER: ["Auto-Recloser", "ACR"],
        devices.FUSE: ["switch fuse", "FUSE_100A"],
        devices.SWITCH: ["Load breaker", "DS", "disconnector", None, "Q7", "acbx"],
    }
    kinds = {word: kind for kind, known in words.items() for word in known}
    for word in kinds:
        pp.create_switch(net, 1, pp.create_bus(net, 20), "b", type=word)
    network = load(net).adapter.network
    assert network.branches.device[-len(kinds) :, 0].tolist() == list(kinds.values())
    (warning,) = network.warnings
    assert "count as manual: 'Q7' (switch.18), 'acbx' (switch.19). " in warning.text


def test_relay_types_clear_faults(net):
    net.switch.loc[[0, 1], "type"] = "CB_DTOC"
    assert ens_kwh(net) == pytest.approx(RING_ENS_KWH)


@pytest.mark.parametrize(
    "name", ["three_radial_bus_net", "dtoc_relay_net", "idmt_relay_net", "idtoc_relay_net"]
)
@pytest.mark.slow
def test_the_protection_examples_load(name):
    result = study(getattr(example_grids, name)())
    assert result.base.ens_kwh > 0
    assert "unknown type" not in said(result)
    assert ("count at its from_bus" in said(result)) == ("relay" in name)


@pytest.mark.parametrize(
    ("table", "rows", "column", "value", "limit"),
    [
        ("switch", [TIE_SWITCH], "in_ka", 0.01, "switch.3"),
        ("line", [TIE_LINE], "max_loading_percent", 5, "line.2"),
        ("bus", [2], "min_vm_pu", 0.99, "bus.2"),
    ],
)
@pytest.mark.slow
def test_the_nets_own_limits(net, table, rows, column, value, limit):
    if table == "bus":
        net.line["r_ohm_per_km"] = 0.7
    assert ens_kwh(net) == pytest.approx(RING_ENS_KWH)
    net[table].loc[rows, column] = value
    result = study(net)
    assert limit in limits(result)
    if table != "bus":
        assert result.base.ens_kwh == pytest.approx(RING_WITHOUT_TIE_KWH)


def test_placeholders_are_no_limits(net):
    net.switch["in_ka"] = [0, np.inf, np.nan, 0, 0]
    net.line["max_loading_percent"] = 0.0
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.0, 2.0]
    result = study(net)
    assert (result.base.ens_kwh, result.warnings) == (pytest.approx(RING_ENS_KWH), [])


def open_couplers(net):
    net.switch = net.switch.drop(TIE_SWITCH)
    left, right = pp.create_buses(net, 2, 20)
    net.line.loc[TIE_LINE, ["from_bus", "to_bus"]] = [left, right]
    return [pp.create_switch(net, *ends, "b", closed=False) for ends in ((2, left), (3, right))]


def test_a_tie_between_open_couplers_and_their_rating(net):
    first, _ = open_couplers(net)
    result = study(net)
    assert (ties(result), result.base.ens_kwh, result.warnings) == (1, pytest.approx(3120), [])
    net.switch.loc[first, "in_ka"] = 0.01
    result = study(net)
    assert result.base.ens_kwh == pytest.approx(3120 + 1040)
    assert f"switch.{first} is loaded to 29" in result.restoration.reason.dropna().iloc[-1]


def test_a_fuse_that_a_transfer_would_melt(net):
    Fuse(net, TIE_SWITCH, "HV 6.3A")
    net.load["p_mw"] = 2.0
    result = study(net)
    assert result.base.ens_kwh == pytest.approx(2 * RING_WITHOUT_TIE_KWH)
    assert "switch.3 trips" in set(result.restoration.reason)


def test_a_bus_out_of_service_is_no_tie_to_close(net):
    net.switch = net.switch.drop(TIE_SWITCH)
    middle = pp.create_bus(net, 20, in_service=False)
    net.line.loc[TIE_LINE, "from_bus"] = middle
    wire(net, 2, middle)
    result = study(net)
    assert not result.restoration.restored_kw.any()
    assert "not credited: line.2" in said(result)


@pytest.mark.parametrize(
    "options",
    [
        {"init": "results"},
        {"init_vm_pu": "results", "init_va_degree": "results"},
        {"check_connectivity": False},
        {"max_iteration": 1},
        {"tolerance_mva": 10.0},
    ],
    ids=lambda options: next(iter(options)),
)
@pytest.mark.slow
def test_saved_solver_options_change_no_verdict(net, options):
    pp.runpp(net, numba=False)
    pp.set_user_pf_options(net, **options)
    model = load(net)
    result = optimize(model, 1)
    assert (result.base.ens_kwh, result.passed) == (pytest.approx(RING_ENS_KWH), True)
    assert "transfers are solved without: " + min(options) in said(result)
    assert model.with_plan(result.plan).user_pf_options == options


@pytest.mark.parametrize("options", [{"tolerance_mva": 1e9}, {"max_iteration": 10**9}], ids=str)
@pytest.mark.slow
def test_saved_solver_options_cannot_make_a_collapse_pass(net, options):
    net.load["p_mw"] = 1000.0
    pp.set_user_pf_options(net, **options)
    assert "The base case does not converge" in said(study(net))


def test_a_net_that_needs_its_saved_tolerance_keeps_it(net):
    wire(net, 1, pp.create_bus(net, 20), km=1e-8)
    assert "The base case does not converge" in said(study(net))
    pp.set_user_pf_options(net, tolerance_mva=1e-4)
    result = optimize(load(net), 1)
    assert (result.base.ens_kwh, result.passed) == (pytest.approx(RING_ENS_KWH), True)


@pytest.mark.slow
def test_saved_options_that_describe_the_net_count(net):
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.25
    assert ens_kwh(net) == pytest.approx(RING_ENS_KWH)
    pp.set_user_pf_options(net, consider_line_temperature=True)
    assert ens_kwh(net) > RING_ENS_KWH


@pytest.mark.parametrize("kind", ["switch", "out of service", "three windings"])
@pytest.mark.slow
def test_a_standby_transformer_is_a_tie(net, kind):
    net.line, net.switch = net.line.drop(TIE_LINE), net.switch.drop(TIE_SWITCH)
    high = pp.create_bus(net, 110)
    pp.create_ext_grid(net, high)
    if kind == "three windings":
        low = pp.create_bus(net, 10)
        pp.create_load(net, low, 100)
        pp.create_transformer3w(net, high, 2, low, "63/25/38 MVA 110/20/10 kV", in_service=False)
    else:
        spare = pp.create_transformer(net, high, 2, "25 MVA 110/20 kV", in_service=kind == "switch")
        pp.create_switch(net, 2, spare, "t", closed=kind != "switch", type="CB")
    result = study(net)
    assert (ties(result), result.base.ens_kwh) == (1, pytest.approx(3640))


def test_a_double_circuit_interrupts_nobody(net):
    add_substation(net)
    near, far = net.ext_grid.bus[0], pp.create_bus(net, 110)
    net.ext_grid["bus"] = far
    for line in (wire(net, far, near, 30), wire(net, far, near, 30)):
        pp.create_switches(net, [far, near], [line, line], "l", type="CB")
    result = study(net)
    assert result.base.ens_kwh == pytest.approx(RING_ENS_KWH)
    assert "interrupt nobody on line.5, line.6" in said(result)
    net.switch.loc[net.switch.index[-1], "type"] = "DS"
    assert ens_kwh(net) > RING_ENS_KWH + 30 * 0.065 * 4000


def test_transformers_in_parallel(net):
    rules = {
        "transformer": [
            {"match": {"role": "substation"}, "faults_per_year": 0.1, "repair_hours": 10}
        ]
    }
    one_kwh, first = 0.1 * 10 * 4000, add_substation(net, parallel=2)
    assert ens_kwh(net, rules) == pytest.approx(RING_ENS_KWH + 2 * one_kwh)
    net.trafo["parallel"], high = 1, net.ext_grid.bus[0]
    for trafo in (first, pp.create_transformer(net, high, 0, "25 MVA 110/20 kV")):
        pp.create_switches(net, [high, 0], [trafo, trafo], "t", type="CB")
    assert ens_kwh(net, rules) == pytest.approx(RING_ENS_KWH)


@pytest.mark.parametrize("kv", [0.4, 20, 110])
@pytest.mark.slow
def test_a_fuse_on_a_coupler_holds(net, kv):
    yard, tip = pp.create_buses(net, 2, 20)
    coupler = pp.create_switch(net, 1, yard, "b", type="LBS")
    wire(net, yard, tip, 8)
    pp.create_load(net, tip, 2.0)
    net.bus["vn_kv"] = kv
    net.line["length_km"] *= (kv / 20) ** 2
    model = load(net)
    result = evaluate(model, [f"fuse:switch.{coupler}"])
    assert result.passed
    written = model.with_plan(result.plan)
    pp.runpp(written, numba=False)
    assert calculate_protection_times(written, "pp").trip_melt.tolist() == [False]
    assert written.protection.object[0].rated_i_a >= 1500 * written.res_switch.i_ka[coupler] > 0


class Homemade(Controller):
    def is_converged(self, net):
        raise AssertionError("The user's code must not run.")


@pytest.mark.slow
def test_objects_that_are_not_run_survive_unbuilt(net, tmp_path):
    OutputWriter(net, output_path=None)
    run_timeseries(net, [0], verbose=False, numba=False, recycle=False)
    ConstControl(net, "load", "p_mw", 0)
    Homemade(net)
    Fuse(net, 2, "HV 100A")
    assert "stays as saved: controller.0 (ConstControl), controller.1 (Homemade)" in said(
        study(net)
    )
    text = pp.to_json(net).replace(Homemade.__module__, "private_code")
    text = text.replace("pandapower.protection.protection_devices.fuse", "private_code")
    (tmp_path / "net.json").write_text(text)
    result = optimize(load(tmp_path / "net.json"), 1, "fuse")
    assert (result.base, result.passed) == (study(net).base, True)
    assert "controller.1 (Homemade)" in said(result)
    result.save(tmp_path / "out")
    before, after = (
        json.loads(each)["_object"] for each in (text, (tmp_path / "out/network.json").read_text())
    )
    for table, row in (("output_writer", 0), ("controller", 1), ("protection", 0)):
        saved, written = (json.loads(each[table]["_object"])["data"] for each in (before, after))
        assert written[row] == saved[row]
    assert "private_code" not in sys.modules


@pytest.fixture
def sagging(net):
    net.line[["r_ohm_per_km", "length_km"]] = [1.2, 4.0]
    add_substation(net)
    net.ext_grid["vm_pu"] = 0.96
    return net


@pytest.mark.slow
def test_taps_settle(sagging):
    assert ens_kwh(sagging) == pytest.approx(9880)
    DiscreteTapControl(sagging, 0, 1.02, 1.04)
    model = load(sagging)
    result = optimize(model, 1)
    assert (result.base.ens_kwh, result.passed) == (pytest.approx(7800), True)
    assert "after each switching: controller.0 (DiscreteTapControl)" in said(result)
    assert model.with_plan(result.plan).trafo.tap_pos[0] == sagging.trafo.tap_pos[0] == 0


@pytest.mark.slow
def test_taps_that_hunt_are_held(sagging):
    DiscreteTapControl(sagging, 0, 1.0201, 1.0202)
    result = study(sagging)
    assert result.base.ens_kwh == pytest.approx(9880)
    assert "solves only without its controllers: controller.0" in said(result)


@pytest.mark.parametrize("column", ["Customers", " customers ", "Number of customers", "NumCust"])
@pytest.mark.slow
def test_columns_from_a_spreadsheet(net, column):
    net.load[column] = ["40", 40, 40.0, 40]
    net.load["Cost per kWh"] = 2
    net.switch = net.switch.astype({"type": "category", "et": "category", "closed": int})
    net.switch["owner"] = net.switch.type
    net.switch["z_ohm"] = np.nan
    net.line = net.line.astype({"from_bus": float, "type": "string", "length_km": str})
    net.load["in_service"] = "TRUE"
    model = load(net)
    result = optimize(model, 3, "fuse")
    assert result.to_dict()["network"]["customers"] == 160
    assert (result.base.ens_kwh, result.passed) == (pytest.approx(RING_ENS_KWH), True)
    assert result.base.cost_per_year == pytest.approx(2 * RING_ENS_KWH)
    assert list(model.with_plan(result.plan).switch.type).count("fuse") == 3
    assert net.switch.type.dtype == "category"


def test_the_nets_frequency_and_base_are_numbers(net):
    net.f_hz, net.sn_mva = "50", "1.0"
    assert ens_kwh(net) == pytest.approx(RING_ENS_KWH)
    net.f_hz = np.nan
    with pytest.raises(InputError, match=r"net\.f_hz is nan\. Give it a positive number"):
        load(net)


@pytest.mark.parametrize(("table", "column"), [("line", "x_ohm_per_km"), ("load", "q_mvar")])
def test_an_empty_cell_that_stops_the_power_flow_is_named(net, table, column):
    net[table].loc[1, column] = np.nan
    assert f"no number for {column} in {table}.1. " in said(study(net))


def test_doubtful_columns(net):
    net.load["custmers"] = 40
    assert "'custmers' of net.load is not read. Did you mean 'customers'?" in said(study(net))
    net.load["customers"], net.load["Customers"] = 40, [40, 41, 40, 40]
    with pytest.raises(InputError, match=r"load\.1 has different values in the columns"):
        load(net)


def test_rules_match_the_name_column(net):
    net.line["name"] = ["Mill Road", None, 17, "Mill Lane", np.nan]
    net.load.loc[0, "name"], net.bus.loc[0, "name"] = "Dairy", "Busbar"
    rules = {
        "line": [
            {"match": {"name": ["mill *", "17"]}, "faults_per_km_year": 1},
            {"faults_per_km_year": 0},
        ],
        "load": [{"match": {"name": "dairy"}, "customers": 7}],
        "bus": [{"match": {"name": "Busbar"}, "faults_per_year": 0.5, "repair_hours": 1}],
    }
    model = load(net, rules)
    rates = model.feeder.rates
    assert rates.branch["faults_per_year"].tolist() == [2, 0, 2, 2, 0]
    assert (rates.load["customers"][0], rates.bus["faults_per_year"][0]) == (7, 0.5)
    assert evaluate(model, ["recloser:Mill Lane"]).plan.placements[0].element == "line.3"


def test_a_slack_gen_is_a_source_and_no_generation(net):
    net.ext_grid = net.ext_grid.drop(0)
    pp.create_gen(net, 0, 4.0, slack=True)
    result = study(net, {"limits": {"generation": "off"}})
    assert result.base.ens_kwh == pytest.approx(RING_ENS_KWH)
    assert "with no generation" in said(result)


@pytest.mark.parametrize("table", ["sgen", "gen", "storage", "load"])
@pytest.mark.slow
def test_transfers_without_generation(net, table):
    net.line.loc[TIE_LINE, "max_i_ka"] = 0.02
    mw = 0.9 if "gen" in table else -0.9
    more = {"storage": {"max_e_mwh": 1}, "gen": {"min_q_mvar": 0, "max_q_mvar": 0}}.get(table, {})
    getattr(pp, f"create_{table}")(net, 2, mw, **more)
    pp.set_user_pf_options(net, enforce_q_lims=table == "gen")
    assert ens_kwh(net) == pytest.approx(RING_ENS_KWH + 520)
    for generation in ("restored-off", "off"):
        rules = {"limits": {"generation": generation}}
        assert ens_kwh(net, rules) == pytest.approx(RING_WITHOUT_TIE_KWH)


def test_a_dc_line_is_described_as_runpp_treats_it(net):
    pp.create_dcline(net, 1, 4, 0.5, 0, 0, 0.997, 0.997)
    pp.create_dcline(net, 1, 3, 0.5, 0, 0, 1, 1, in_service=False)
    (warning,) = study(net).warnings
    assert "carries its set power" in warning
    assert warning.endswith("dcline.0.")


@pytest.mark.parametrize(
    ("table", "column", "value"), [("load", "p_mw", 1e4), ("ext_grid", "vm_pu", 0.0)]
)
def test_a_net_without_live_load_passes_no_check(net, table, column, value):
    net[table][column] = value
    result = optimize(load(net), 1)
    assert (result.passed, result.resimulation.max_voltage_change_pu) == (False, None)
    assert result.base.ens_kwh == pytest.approx(net.load.p_mw[0] * RING_WITHOUT_TIE_KWH)
