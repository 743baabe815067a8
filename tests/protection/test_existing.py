"""The model's own relays: all of them, each where it measures, held against plain faults."""

import pandapower as pp
import pytest
from pandapower.protection.protection_devices.ocrelay import OCRelay
from pandapower.protection.run_protection import calculate_protection_times
from pandapower.shortcircuit import calc_sc

from dss_switchopt import check, evaluate
from dss_switchopt.adapters import load

from support.plain_protection import PlainStudy

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::RuntimeWarning")
PHASE = "New Relay.ph monitoredobj=Line.a phasetrip=400 phasecurve=very_inv tdphase=1"
GROUND = "New Relay.gnd monitoredobj=Line.a groundtrip=100 groundcurve=ext_inv shots=1 tdground="
DELTA_WYE, WYE_WYE = "conns=[delta wye]", "conns=[wye wye]"
PLAN = ["recloser:Line.b"]


def part_of(result):
    return result.to_dict()["protection"]


def graded(result, rule="time margin"):
    return [pair for pair in part_of(result)["pairs"] if pair["rule"] == rule]


def plain_margin(result, folder, relay):
    """The least by which a relay follows the new recloser in plain OpenDSS."""
    result.save(folder)
    plain, margins = PlainStudy(folder / "master.dss"), []
    for bus in ("b1", "b2", "b3"):
        for wiring in (f"phases=3 bus1={bus}.1.2.3 bus2={bus}.0.0.0", f"phases=1 bus1={bus}.1"):
            # Just inside the recloser, a fault draws what one at b1 does.
            plain.apply(f"{wiring} r=1e-4")
            own = plain.seconds("Recloser.switchopt_1") if bus != "b1" else 0.1
            margins.append(plain.seconds(relay) - own)
    return min(margins)


@pytest.mark.parametrize("relays", [f"{PHASE}\n{GROUND}{{}}", f"{GROUND}{{}}\n{PHASE}"])
def test_every_relay_of_a_breaker_is_graded_and_replayed(forked, relays):
    assert evaluate(forked(relays.format(4)), PLAN, coordinate=True).passed
    result = evaluate(forked(relays.format(0.3)), PLAN, coordinate=True)
    (pair,) = graded(result)
    assert set(pair["upstream"].split(" + ")) == {"Relay.ph", "Relay.gnd"}
    assert (pair["fault"], pair["passed"], result.passed) == ("ground", False, False)
    trials = part_of(result)["replay"]["trials"]
    assert {trial["fault"] for trial in trials if not trial["passed"]} == {"ground"}


@pytest.mark.parametrize(
    "device",
    [
        f"{PHASE} phaseinst=1500",
        "New Recloser.ph monitoredobj=Line.a phasetrip=300 phasedelayed=very_inv",
    ],
    ids=["instantaneous", "fast curve"],
)
def test_a_quick_trip_that_overreaches_is_reported(forked, device):
    result = evaluate(forked(device), PLAN, coordinate=True)
    (pair,) = graded(result, "quick trip")
    assert pair["margin_seconds"] < 0
    assert pair["passed"] is False
    assert result.passed
    assert "quick trip" in " ".join(part_of(result)["inherited_problems"])


def test_an_instantaneous_trip_is_harmless_above_the_faults_and_fails_if_it_locks_out(forked):
    harmless = evaluate(forked(f"{PHASE} phaseinst=5000"), PLAN, coordinate=True)
    assert harmless.passed
    assert not graded(harmless, "quick trip")
    final = evaluate(forked(f"{PHASE} phaseinst=1500 shots=1"), PLAN, coordinate=True)
    assert [pair["passed"] for pair in graded(final)] == [False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("windings", "measures", "opens", "settings"),
    [
        (DELTA_WYE, "Transformer.sub 2", "Transformer.sub 1", "phasetrip=400 tdphase=0.3"),
        (DELTA_WYE, "Transformer.sub 1", "Line.a 1", "phasetrip=72 tdphase=0.3"),
        (DELTA_WYE, "Line.a 1", "Transformer.sub 1", "groundtrip=150 tdground=0.4"),
        (WYE_WYE, "Transformer.sub 1", "Transformer.sub 1", "groundtrip=25 tdground=0.4"),
    ],
)
def test_a_relay_is_graded_where_it_measures(forked, tmp_path, windings, measures, opens, settings):
    curve = "phasecurve" if "phasetrip" in settings else "groundcurve"
    relay = f"New Relay.r {measures} {opens} {settings} {curve}=very_inv shots=1"
    result = evaluate(forked(relay, windings), PLAN, coordinate=True)
    (pair,) = graded(result)
    assert not result.passed
    expected = plain_margin(result, tmp_path / "out", "Relay.r")
    assert pair["margin_seconds"] == pytest.approx(expected, abs=0.025)


def test_relays_on_either_side_of_a_transformer_both_count(forked):
    relays = "New Relay.high Transformer.sub 1 phasetrip=150 phasecurve=very_inv tdphase=2\n"
    relays += (
        "New Relay.low Transformer.sub 2 Transformer.sub 1 groundtrip=150 groundcurve=very_inv"
    )
    assert evaluate(forked(f"{relays} tdground=3", DELTA_WYE), PLAN, coordinate=True).passed
    (pair,) = graded(evaluate(forked(f"{relays} tdground=0.3", DELTA_WYE), PLAN, coordinate=True))
    assert (pair["fault"], pair["passed"]) == ("ground", False)


def test_a_relay_that_measures_on_another_branch_sees_nothing_of_this_one(forked):
    model = forked("New Relay.r Line.d 1 Line.a 1 phasetrip=200 phasecurve=very_inv tdphase=0.1")
    result = evaluate(model, PLAN, coordinate=True)
    assert result.passed
    assert [pair["margin_seconds"] for pair in graded(result)] == [None]
    assert any("sees no fault on Line.a." in one for one in part_of(result)["inherited_problems"])
    assert not check(model, coordinate=True).passed


def test_a_new_device_is_graded_against_a_quicker_relay_further_up(forked):
    devices = f"{PHASE} tdphase=0.1\nNew Relay.slow Line.b phasetrip=300 phasecurve=very_inv"
    result = evaluate(forked(devices), ["recloser:Line.c"], coordinate=True)
    verdicts = {pair["upstream"]: pair["passed"] for pair in graded(result)}
    assert verdicts == {"Relay.slow": True, "Relay.ph": False}
    assert not result.passed


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        ("Fuse.f Line.b ratedcurrent=65", None),
        ("Fuse.f Line.b ratedcurrent=25", "25 A link carries 26."),
        ("Fuse.f Line.b ratedcurrent=6", "Fuse.f is overloaded"),
        ("Fuse.unset Line.b", None),
        ("Fuse.f Line.b fusecurve=amps ratedcurrent=1", None),
        ("Recloser.r Line.b phasetrip=35", "35 A pickup carries 26."),
        ("Relay.r Line.b phasetrip=20 phasecurve=very_inv", "Relay.r is overloaded"),
        (
            "Relay.r Line.d phasetrip=200 phasecurve=very_inv groundtrip=25 groundcurve=very_inv",
            "residual",
        ),
    ],
)
def test_check_holds_existing_devices_to_the_load_rule(forked, device, expected):
    model = forked(
        "New TCC_Curve.amps npts=3 c_array=[100 400 4000] t_array=[100 1 0.02]\n"
        f"New Load.one phases=1 bus1=b4.1 kv=7.2 kw=130\nNew {device}"
    )
    result = check(model, coordinate=True)
    problems = part_of(result)["problems"]
    assert result.passed == (expected is None)
    assert [expected in problem for problem in problems] == [True] * (expected is not None)
    assert (
        part_of(evaluate(model, ["switch:Line.c"], coordinate=True))["inherited_problems"]
        == problems
    )


@pytest.mark.parametrize(
    ("extra", "windings", "ungraded"),
    [
        ("", None, ["breaker:source@src"]),
        ("New Relay.bare monitoredobj=Line.a", None, ["Relay.bare"]),
        ("New Recloser.mid Line.b phasetrip=200", None, ["breaker:source@src"]),
        (PHASE, None, []),
        (PHASE, DELTA_WYE, []),
    ],
)
def test_the_headline_says_if_the_feeders_breaker_was_not_graded(forked, extra, windings, ungraded):
    result = evaluate(forked(extra, windings), ["recloser:Line.d"], coordinate=True)
    assert ("breaker was not graded" in repr(result)) == bool(ungraded)
    assert part_of(result)["ungraded_breakers"] == ungraded


@pytest.mark.slow
def test_no_surface_reads_as_a_pass_without_a_graded_breaker(forked, command, tmp_path):
    forked()
    asked = [tmp_path / "in/master.dss", "--coordinate", "-n", "1", "-o"]
    for verb in ("run", "fleet"):
        printed = " ".join(command(verb, *asked, tmp_path / verb, "--details").stdout.split())
        assert "breaker was not graded" in printed
        assert "no pair of devices in series was graded" in printed
        (report,) = (tmp_path / verb).glob("*.html")
        assert "breaker was not graded" in report.read_text(encoding="utf-8").partition("<h2")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "stages",
    [
        {"oc_relay_type": "IDTOC", "I_g": 0.5, "t_g": 0.7, "I_gg": 9.0, "t_gg": 0.05},
        {"oc_relay_type": "DTOC", "I_g": 0.2, "t_g": 0.1, "I_gg": 1.5, "t_gg": 0.6},
    ],
)
def test_pandapowers_stages_apply_by_priority(stages):
    net = pp.create_empty_network()
    for number in range(4):
        pp.create_bus(net, 20, geodata=(number, 0))
    pp.create_ext_grid(net, 0, s_sc_max_mva=200, s_sc_min_mva=150, rx_max=0.1, rx_min=0.1)
    for number in range(3):
        pp.create_line(net, number, number + 1, 3, "94-AL1/15-ST1A 20.0", endtemp_degree=80)
        pp.create_load(net, number + 1, 0.4)
    relay = OCRelay(net, pp.create_switch(net, 2, 2, "l", type="CB"), "DTOC", [0.05, 0.5, 0.3])
    inverse = {"curve_type": "very_inverse", "k": 13.5, "alpha": 1, "I_s": 0.1, "tms": 0.1}
    vars(relay).update(inverse, t_grade=0.0, **stages)
    model = load(net)
    result = evaluate(model, ["recloser:line.1"], coordinate=True)
    written = model.with_plan(result.plan)
    calc_sc(written, bus=3, branch_results=True)
    existing, new = calculate_protection_times(written, scenario="sc").trip_melt_time_s
    assert result.passed
    assert existing == max(stages["t_g"], stages["t_gg"])
    assert new - existing >= 0.2


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("epri_fuse", {"link_amps": 25, "link": "tlink"}),
        ("portable_fuse", {"link_amps": 25, "link": "tlink"}),
        ("epri_recloser", {"phase_pickup_amps": 200, "phase_time_dial": 0.2}),
    ],
)
def test_devices_in_either_dialect_have_their_settings(data, name, row):
    with load(data / f"utility-cases/protection/{name}.dss") as model:
        found = part_of(check(model, coordinate=True))
    assert found["passed"]
    assert {key: found["existing_devices"][-1][key] for key in row} == row
