"""The kept case against `runpp`."""

import copy
import random

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from pandapower import control

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.restoration.cases import Case, ShortcutFailedError, Transfer
from dss_switchopt.restoration.power_flow import Switching
from dss_switchopt.restoration.restorer import Restorer

from support.nets import RING_WITHOUT_TIE_KWH, TIE_LINE, ring, wire

pytestmark = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore")
THREE_WINDINGS = "63/25/38 MVA 110/20/10 kV"


def two_substations():
    """Feeders 2-3-4-5 and 2-6-7 from one grid, and 9-10-11 from another, with three ties."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 2, 110)
    pp.create_buses(net, 10, 20)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_ext_grid(net, 1, 0.99, va_degree=5)
    pp.create_transformer(net, 0, 2, "25 MVA 110/20 kV", tap_pos=-1)
    pp.create_transformer(net, 1, 8, "25 MVA 110/20 kV")
    for near, far in ((2, 3), (4, 3), (4, 5), (2, 6), (6, 7), (9, 10), (10, 11)):
        wire(net, near, far, 3)
    pp.create_switch(net, 8, 9, "b", type="CB", in_ka=0.6)
    cable = pp.create_line(net, 5, 11, 4, "NA2XS2Y 1x185 RM/25 12/20 kV", parallel=2, df=0.8)
    pp.create_switch(net, 11, cable, "l", closed=False, in_ka=0.2)
    wire(net, 7, 4, in_service=False)
    pp.create_switch(net, 7, 10, "b", closed=False, in_ka=0.1)
    pp.create_loads(net, [3, 4, 5, 6, 7, 9, 10, 11], 0.9, 0.3, scaling=1.1)
    return net


def generation(net):
    pp.create_sgen(net, 5, 2.0, 0.3, scaling=0.8)
    pp.create_gen(net, 7, 1.0, 1.01)
    pp.create_storage(net, 11, -0.6, 2, 0.1)
    pp.create_asymmetric_sgen(net, 4, 0.1, 0.2, 0.1, 0.05)
    pp.create_load(net, 10, -0.4, 0.1)


def three_windings(net):
    net.trafo = net.trafo.drop(0)
    low, spare_low = pp.create_buses(net, 2, 10)
    pp.create_transformer3w(net, 0, 2, low, THREE_WINDINGS, tap_pos=2)
    pp.create_transformer3w(net, 1, 5, spare_low, THREE_WINDINGS, in_service=False)
    pp.create_loads(net, [low, spare_low], 3.0, 1.0)
    pp.create_switch(net, low, 0, "t3", in_ka=1.0)


def discrete_taps(net):
    net.trafo["vk_percent"] = 40.0
    pp.set_user_pf_options(net, trafo_model="pi")
    control.DiscreteTapControl(net, [0, 1], 1.01, 1.03)


def continuous_taps(net):
    three_windings(net)
    control.ContinuousTapControl(net, 1, 1.02, tol=1e-4)
    control.ContinuousTapControl(net, 0, 1.03, side="mv", element="trafo3w", tol=1e-4)


def phase_shifts(net):
    net.trafo["shift_degree"] = [150.0, 30.0]
    net.trafo.loc[0, "tap_step_degree"] = 20.0
    low = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 4, low, "0.63 MVA 20/0.4 kV", parallel=2, df=0.9)
    pp.create_load(net, low, 0.5, 0.1)
    pp.create_transformer(net, 0, 11, "25 MVA 110/20 kV", in_service=False)


def couplers(net):
    one, two, three, unused = pp.create_buses(net, 4, 20)
    for near, far in ((4, one), (one, two), (two, 4), (2, unused)):
        pp.create_switch(net, near, far, "b", in_ka=0.3)
    pp.create_switch(net, two, three, "b", z_ohm=0.2, in_ka=0.3)
    pp.create_switch(net, three, 10, "b", z_ohm=0.5, closed=False)
    pp.create_loads(net, [one, two, three], 0.3, 0.1)
    pp.create_gen(net, one, 0.5, 1.0)
    pp.create_shunt(net, two, -0.4)
    yard = pp.create_bus(net, 110)
    net.ext_grid.loc[0, "bus"] = yard
    pp.create_switch(net, 0, yard, "b", in_ka=0.3)


def shunts_and_wards(net):
    pp.create_shunt(net, 5, -0.8, 0.01, step=2, max_step=2, vn_kv=21)
    pp.create_ward(net, 7, 0.2, 0.1, 0.3, 0.1)
    pp.create_xward(net, 9, 0.2, 0.1, 0.3, 0.1, 5, 40, 1.0)
    pp.create_xward(net, 4, 0.2, 0.1, 0.3, 0.1, 5, 40, 1.0, in_service=False)
    pp.create_motor(net, 6, 0.3, 0.85)
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.0)
    far = pp.create_bus(net, 20)
    pp.create_impedance(net, 5, far, 0.01, 0.02, 10, rtf_pu=0.02, xtf_pu=0.03)
    pp.create_load(net, far, 0.2)


def varying_loads(net):
    generation(net)
    net.load["const_z_p_percent"] = np.linspace(0, 70, len(net.load))
    net.load[["const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]] = [25.0, 60.0, 10.0]


def varying_loads_alone(net):
    varying_loads(net)
    net.gen["in_service"] = False
    cut_off = pp.create_bus(net, 20)
    pp.create_load(net, cut_off, 1.0)
    pp.toolbox.reindex_buses(net, {bus: (bus + 1) % (cut_off + 1) for bus in net.bus.index})


def dc_line(net):
    pp.create_dcline(net, 3, 9, 0.5, 1, 0, 1.0, 0.99)


def gaps_and_dead_buses(net):
    off, low = pp.create_bus(net, 20, in_service=False), pp.create_bus(net, 0.4, in_service=False)
    pp.create_line(net, 5, off, 5, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_transformer(net, 4, low, "0.63 MVA 20/0.4 kV")
    pp.create_load(net, off, 1.0)
    net.ext_grid = net.ext_grid.drop(1)
    pp.create_gen(net, 1, 0.0, 1.01, slack=True)
    pp.toolbox.reindex_buses(net, {bus: 90 - 3 * bus for bus in net.bus.index})
    pp.toolbox.reindex_elements(net, "line", [50 - 2 * line for line in net.line.index])


def saved_options(net):
    three_windings(net)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.004
    pp.set_user_pf_options(
        net,
        trafo_model="pi",
        trafo_loading="power",
        trafo3w_losses="star",
        calculate_voltage_angles=False,
        consider_line_temperature=True,
        neglect_open_switch_branches=True,
        enforce_q_lims=True,
    )


FEATURES = [
    *(generation, three_windings, discrete_taps, continuous_taps, phase_shifts, couplers),
    *(shunts_and_wards, varying_loads, varying_loads_alone, gaps_and_dead_buses, saved_options),
]
_PLAIN = two_substations()


def net_with(feature):
    net = copy.deepcopy(_PLAIN)
    feature(net)
    return net


def some_switchings(model, count):
    """Transfers from random sites through each tie in turn, with some generators off."""
    chance, tree, ends = random.Random(1), model.feeder.tree, model.cases.ends
    ends, switchings = [end for end in ends if not end.tie.locked], []
    for number in range(count):
        end = ends[number % len(ends)]
        sites = [node for node in end.path[:-1].tolist() if tree.terminals(node)]
        off = [at for at in range(len(tree.network.generators)) if chance.random() < 0.4]
        opened = tuple(tree.terminals(chance.choice(sites)))
        switchings.append(Switching(opened, end.tie.branches, tuple(off)))
    return switchings


def assert_same(quick, plain):
    assert (quick.converged, quick.tripped) == (plain.converged, plain.tripped)
    np.testing.assert_allclose(quick.lowest_pu, plain.lowest_pu, rtol=0, atol=1e-7)
    np.testing.assert_allclose(quick.loading_percent, plain.loading_percent, rtol=0, atol=1e-3)
    np.testing.assert_allclose(quick.amps, plain.amps, rtol=0, atol=1e-2)


def assert_routes_agree(model, count):
    flow, switchings = model.power_flow(), some_switchings(model, count)
    assert flow.quick_route
    states = flow.switched(switchings)
    assert sum(state.converged for state in states) > count / 2
    for state, again in zip(states, flow.switched(switchings[::-1])[::-1], strict=True):
        np.testing.assert_equal(tuple(state), tuple(again))
    for switching, state in zip(switchings, states, strict=True):
        assert (flow.quick_route.solve(switching) is not None) == state.converged
        assert_same(state, flow.confirmed(switching))


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_the_kept_case_answers_as_runpp_in_any_order(feature):
    assert_routes_agree(load(net_with(feature)), 8)


@pytest.mark.slow
def test_the_kept_case_on_a_real_net():
    net = networks.mv_oberrhein()
    net.sgen["scaling"] = 0.3
    assert_routes_agree(load(net), 12)


@pytest.mark.parametrize("feature", [generation, three_windings, phase_shifts, saved_options])
@pytest.mark.slow
def test_the_gauges_read_as_the_results_of_a_net_switched_by_hand(feature):
    net = net_with(feature)
    model = load(net)
    network = model.adapter.network
    names = network.branches.name + [switch.name for switch in network.limits.switches]
    transfer = Switching(((names.index("line.1"), 1),), (names.index("line.7"),))
    (state,) = model.power_flow().switched([transfer])
    pp.create_switch(net, 3, 1, "l", closed=False)
    net.switch.loc[1, "closed"] = True
    pp.runpp(net, numba=False)
    voltages = net.res_bus.vm_pu[net.load.bus]
    np.testing.assert_allclose(state.lowest_pu, voltages, atol=1e-7)
    expected = {"switch.1": net.res_switch.loading_percent[1]}
    for table in ("line", "trafo", "trafo3w"):
        expected |= net[f"res_{table}"].loading_percent.fillna(0).add_prefix(f"{table}.").to_dict()
    for name, percent in expected.items():
        assert state.loading_percent[np.array(names) == name].max() == pytest.approx(
            percent, abs=1e-4
        )


@pytest.mark.parametrize("feature", [couplers, shunts_and_wards, varying_loads_alone, dc_line])
@pytest.mark.slow
def test_the_current_in_an_ideal_switch_is_that_in_a_nearly_ideal_one(feature):
    net = net_with(feature)
    ideal = load(net).power_flow().base_case()
    net.switch.loc[(net.switch.et == "b") & (net.switch.z_ohm == 0), "z_ohm"] = 1e-3
    assert ideal.amps == pytest.approx(load(net).power_flow().base_case().amps, rel=2e-3, abs=0.05)


@pytest.mark.slow
def test_a_whole_study_is_the_same_in_runpp():
    net = net_with(discrete_taps)
    net.switch.loc[[1, 2], "in_ka"] = 0.04
    net.line.loc[8, "max_i_ka"] = 0.04
    quick, plain = load(net), load(net)
    plain.power_flow().distrust()
    first, second = (optimize(model, 3) for model in (quick, plain))
    assert quick.power_flow().quick_route
    assert first.plan == second.plan
    sites = [f"switch:line.{line}" for line in range(7)]
    first, second = (evaluate(model, sites).restoration for model in (quick, plain))
    assert first.restored_kw.any()
    assert first.limit.notna().any()
    pd.testing.assert_frame_equal(first, second, atol=1e-5)


@pytest.mark.slow
def test_pandapower_is_left_as_it_was():
    before = dict(vars(pp.auxiliary)), dict(vars(pp.build_branch))
    evaluate(load(net_with(discrete_taps)))
    for module, names in zip((pp.auxiliary, pp.build_branch), before, strict=True):
        assert all(vars(module)[name] is value for name, value in names.items())


def test_a_collapse_converges_on_neither_route():
    net = ring()
    net.line.loc[TIE_LINE, "length_km"] = 400
    flow = load(net).power_flow()
    transfer = Switching(((0, 0),), (TIE_LINE,))
    assert not flow.switched([transfer])[0].converged
    assert not flow.confirmed(transfer).converged


def limited_gen(net):
    pp.create_gen(net, 7, 1.0, 1.0, min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.set_user_pf_options(net, enforce_q_lims=True)


def switched_shunt(net):
    control.DiscreteShuntController(net, pp.create_shunt(net, 5, -0.3, step=0, max_step=3), 1.02)


@pytest.mark.parametrize("feature", [dc_line, limited_gen, switched_shunt])
@pytest.mark.slow
def test_other_nets_take_runpp(feature):
    model = load(net_with(feature))
    flow, switchings = model.power_flow(), some_switchings(model, 2)
    first, second = flow.switched(switchings)
    assert (flow.quick_route, flow.confirmed(switchings[0])) == (None, None)
    assert (first.converged, second.converged) == (True, True)
    np.testing.assert_equal(tuple(first), tuple(flow.switched(switchings[:1])[0]))


def test_a_case_that_couples_two_gens_takes_runpp():
    net = net_with(lambda net: pp.create_gens(net, [7, 10], 0.5, 1.0))
    model = load(net)
    names, flow = model.adapter.network.branches.name, model.power_flow()
    transfer = Switching(((names.index("line.4"), 0),), (names.index("switch.2"),))
    assert flow.quick_route
    np.testing.assert_equal(tuple(flow.switched([transfer])[0]), tuple(flow.confirmed(transfer)))


def test_a_wrong_kept_case_is_found_out():
    net = ring()
    net.line.loc[TIE_LINE, "r_ohm_per_km"] = 25
    model = load(net)
    flow = model.power_flow()
    # This tie is too weak to carry anything. Make it strong in the kept case alone.
    admittance = flow.quick_route.case.net.admittance
    admittance[TIE_LINE] = admittance[0]
    with pytest.raises(AssertionError):
        assert_routes_agree(model, 4)
    whole_feeder = Case((Transfer(model.cases.ends[0].path[-2], 0),))
    assert Restorer(model.cases).verdicts([whole_feeder])[0].passed
    with pytest.raises(ShortcutFailedError):
        model.cases.confirm_closest()
    assert flow.quick_route is None
    assert evaluate(model).base.ens_kwh == pytest.approx(RING_WITHOUT_TIE_KWH)


def test_without_a_private_function_every_case_takes_runpp_and_the_log_says_so(monkeypatch, caplog):
    transfer = Switching(((0, 0),), (TIE_LINE,))
    (expected,) = load(ring()).power_flow().switched([transfer])
    flow = load(ring()).power_flow()
    # runpp has its own reference to it.
    monkeypatch.delattr(pp.build_bus, "_build_bus_ppc")
    with caplog.at_level("DEBUG", "dss_switchopt"):
        assert_same(flow.switched([transfer])[0], expected)
    assert flow.quick_route is None
    assert "_build_bus_ppc" in caplog.text
