"""Settings that can go to the field, held against plain engines and published curves."""

import csv

import numpy as np
import pytest

from dss_switchopt import InputError, Rules, check, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.protection.siting import hopeless_sites, least_faults
from dss_switchopt.vocabulary import devices

from support.epri import HAS_EPRI, assert_alike, in_classic, in_epri, redirects

CABLE = "New LineCode.ug nphases=3 units=km r1=0.14 x1=0.12 r0=0.42 x0=0.14 c1=300 c0=300\n"
SLOW_FUSE = (
    "Edit Line.b length=14\nNew Line.tap bus1=b2 bus2=b5 linecode=oh length=0.2 units=km\n"
    "New Fuse.tap monitoredobj=Line.tap ratedcurrent=140\nEdit Line.c length=4\n"
)
ALL_FAULTS = ("phases=3 bus1=b3", 1e-4)


@pytest.fixture
def feeder(forked):
    def read(extra="", rules=None, **protection):
        return forked(extra, rules=(rules or {}) | {"protection": protection})

    return read


def part_of(model, *plan):
    return evaluate(model, list(plan), coordinate=True).to_dict()["protection"]


def notes_of(result, code):
    return [note for note in result.notes if note.code == code]


def transformers(count, kva, bus="b4", phases=3):
    kvs = "conns=[delta wye] kvs=[12.47 0.4]" if phases == 3 else "kvs=[7.2 0.231]"
    return "".join(
        f"New Transformer.{bus[:2]}t{n} phases={phases} buses=[{bus} {bus[:2]}low{n}] {kvs} "
        f"kvas=[{kva} {kva}] xhl=5\n"
        for n in range(count)
    )


def melting_seconds(model, row, amps, tmp_path):
    """Ask the curve that is written, with none of the product's arithmetic."""
    plan = evaluate(model, [f"fuse:{row['element']}"], coordinate=True).plan
    model.save(plan, tmp_path / "out")
    text = (tmp_path / "out/devices.dss").read_text()
    arrays = [text.split(key)[-1].split("]")[0].split() for key in ("c_array=[", "t_array=[")]
    currents, seconds = np.log(np.array(arrays, float))
    return np.exp(np.interp(np.log(amps), currents, seconds))


@pytest.mark.parametrize(
    ("extra", "rated_amps", "links", "expected"),
    [
        (transformers(12, 150), 12 * 150 / 12.47 / 3**0.5, "T", 65),
        (transformers(20, 25, "b4.2", 1), 20 * 25 / 7.2, "K", 100),
        # Without transformers, the load stands for them.
        ("Edit Load.p4 kw=2000\n", 2000 / 12.47 / 3**0.5, "K", 200),
    ],
    ids=["three-phase", "all on one phase", "none in the model"],
)
def test_a_link_holds_the_inrush(feeder, tmp_path, extra, rated_amps, links, expected):
    unfused = {"transformer": [{"fused": False}]}
    model = feeder("Edit Load.p4 kw=10\nEdit Line.d length=1\n" + extra, unfused, links=links)
    part = part_of(model, "fuse:Line.d")
    assert part["passed"]
    assert (part["devices"][0]["link"], part["devices"][0]["link_amps"]) == (
        f"{links.lower()}link",
        expected,
    )
    assert melting_seconds(model, part["devices"][0], 12 * rated_amps, tmp_path) >= 0.1


def test_a_link_waits_for_the_fuse_of_a_transformer(feeder, tmp_path):
    # 46 A take a 40T of their own. For the inrush alone, a 40T would do on the line as well.
    model = feeder("Edit Load.p4 kw=10\n" + transformers(1, 1000))
    model.save(evaluate(model, ["fuse:Line.d"], coordinate=True).plan, tmp_path / "out")
    own = "New Fuse.own monitoredobj=Transformer.b4t0 ratedcurrent=40"
    faults = [("phases=3 bus1=b4low0", ohms) for ohms in (1e-4, 0.005, 0.01)]
    (found,) = in_classic(([*redirects(tmp_path / "out/master.dss"), own], faults))
    assert [events[-1][1] for events in found["events"]] == [["transformer.b4t0"]] * 3
    assert part_of(model, "fuse:Line.d")["devices"][0]["link_amps"] >= 65


def test_no_link_holds_too_much_inrush_so_the_site_is_barred(feeder):
    model = feeder(transformers(10, 1000), {"transformer": [{"fused": False}]})
    (problem,) = (text for text in part_of(model, "fuse:Line.d")["problems"] if "inrush" in text)
    assert "fuse:Line.d@b1 melts on an inrush of 5," in problem
    result = optimize(model, 1, "fuse", coordinate=True)
    assert result.passed
    assert result.plan.optimal
    assert "Line.d" not in str(result.plan.placements)


def test_nothing_new_clears_slower_than_the_rule(feeder):
    part = part_of(feeder(SLOW_FUSE), "recloser:Line.b")
    assert not part["passed"]
    assert "as it waits for Fuse.tap, against a max_clearing_seconds of 5" in part["problems"][0]
    assert any("Fuse.tap takes" in text for text in part["inherited_problems"])
    lenient = part_of(feeder(SLOW_FUSE, max_clearing_seconds=200), "recloser:Line.b")
    assert lenient["passed"]
    assert lenient["devices"][0]["slowest_seconds"] > 5
    best = optimize(feeder(SLOW_FUSE), 2, coordinate=True).to_dict()["protection"]
    assert best["passed"]
    assert max(row["slowest_seconds"] for row in best["devices"]) <= 5


def test_the_slowest_time_is_the_engines(feeder):
    part = part_of(feeder(), "fuse:Line.d")
    replayed = [t["first_trip_seconds"] for t in part["replay"]["trials"]]
    assert part["devices"][0]["slowest_seconds"] == pytest.approx(max(replayed), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seconds"), [("fuse", 0.5), ("fuse", 5), ("recloser", 5)])
def test_the_least_fault_of_a_site_is_exact(feeder, kind, seconds):
    """A lone device has a setting just where its zone's faults reach the bound."""
    outcomes = set()
    for ohms in (5, 30, 55, 70, 120, 250):
        model = feeder(fault_ohms=ohms, max_clearing_seconds=seconds)
        result = evaluate(model, [f"{kind}:Line.d"], coordinate=True)
        scheme = result.outcome.scheme
        (device,) = scheme.new_devices
        _, least = least_faults(scheme.site_levels, devices.KIND_BY_NAME[kind])
        has_setting = not any(found.is_new for found in scheme.conflicts)
        assert has_setting == (device.ground_faults[0] >= least[device.node]), ohms
        outcomes.add(has_setting)
    assert outcomes == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("link_amps", [15, 65, 140, 200])
def test_a_barred_site_has_no_setting_in_any_plan(feeder, link_amps):
    extra = f"New Fuse.c monitoredobj=Line.c ratedcurrent={link_amps}\n"
    model = feeder(extra + transformers(3, 1000), max_fuses_in_series=4, fault_ohms=9)
    site_levels, tree = model.coordinator.site_levels(np.empty(0, int)), model.feeder.tree
    causes = hopeless_sites(site_levels, devices.FUSE, model.feeder.device)
    sites = {tree.site_name(node): node for node in range(len(tree)) if node}
    names = ["Line.b@b1", "Line.b@b2", "Line.d@b1", "Line.d@b4"]
    barred = {name for name in names for flags in causes.values() if flags[sites[name]]}
    assert ("Line.b@b1" in barred) == (link_amps >= 140)
    for name in names:
        # With the next site taken too, a device has its smallest zone.
        plans = [[name], [name, name[:-1] + {"b": "2", "d": "4"}[name[5]]]]
        schemes = (
            evaluate(model, [f"fuse:{site}" for site in set(plan)], coordinate=True).outcome.scheme
            for plan in plans
        )
        can_be_set = any(not any(c.is_new for c in scheme.conflicts) for scheme in schemes)
        assert can_be_set == (name not in barred), name


def test_a_recloser_outlasts_a_ground_fault_ahead_of_it(feeder, tmp_path):
    relay = "New Relay.head monitoredobj=Line.a phasetrip=500 "
    relay += "phasecurve=very_inv tdphase=2 shots=1\n"
    model = feeder(relay + "Edit Load.p2 kw=3000\n", fault_ohms=22)
    result = evaluate(model, ["recloser:Line.b"], coordinate=True)
    assert result.passed
    model.save(result.plan, tmp_path / "out")
    (found,) = in_classic((redirects(tmp_path / "out/master.dss"), [("phases=1 bus1=b1.1", 1e-4)]))
    assert found["events"][0][-1][1] == ["line.a"]
    # Behind a very slow relay, no ground element both waits and reaches.
    slow = relay.replace("tdphase=2", "tdphase=30") + "Edit Load.p2 kw=3000\n"
    problems = part_of(feeder(slow, fault_ohms=45), "recloser:Line.b")["problems"]
    assert any("in a ground fault ahead of it, before Relay.head" in text for text in problems)


def openings(folder, engine=in_classic):
    (found,) = engine((redirects(folder / "master.dss"), [ALL_FAULTS]))
    return found


@pytest.mark.parametrize(
    ("cable", "share", "shots"),
    [("b", 0.5, 1), ("c", 0.5, 3), ("c", 0.1, 1), ("b", 1, 3)],
    ids=["mostly cable", "mostly overhead", "strict", "always recloses"],
)
def test_a_zone_of_cable_gets_one_shot(feeder, tmp_path, cable, share, shots):
    length = {"b": 3, "c": 1}[cable]
    extra = f"{CABLE}Edit Line.{cable} linecode=ug length={length} units=km\n"
    model = feeder(extra, max_cable_share=share)
    result = evaluate(model, ["recloser:Line.b"], coordinate=True)
    assert result.passed
    assert result.to_dict()["protection"]["devices"][0]["shots"] == shots
    assert bool(notes_of(result, "no-reclosing-on-cable")) == (shots == 1)
    model.save(result.plan, tmp_path / "out")
    (events,) = openings(tmp_path / "out")["events"]
    assert sum(bool(opened) for _, opened in events) == shots


MOSTLY_CABLE = f"{CABLE}Edit Line.b linecode=ug length=3 units=km\n"


def overhead_blinks(per_km_year):
    rule = {"match": {"construction": "overhead"}, "temporary_faults_per_km_year": per_km_year}
    return {"line": [rule]}


@pytest.mark.parametrize("scheme", ["fuse-blowing", "fuse-saving"])
def test_one_shot_on_temporary_faults_is_a_caveat_with_its_cost(feeder, scheme):
    model = feeder(MOSTLY_CABLE, overhead_blinks(0.5), scheme=scheme, fuse_replacement_hours=2)
    result = evaluate(model, ["recloser:Line.b"], coordinate=True)
    (note,) = notes_of(result, "no-reclosing-on-cable")
    assert (note.level, note.elements) == ("caveat", ("recloser:Line.b@b1",))
    # Line c has 0.5 a year. Each would cut off 500 kW, and 50 of the 100 customers, for 2 h.
    assert "the 0.5 temporary faults a year" in note.text
    assert "add 500 kWh a year, 0.500 h to SAIDI and 0.250 to SAIFI" in note.text


def test_faults_downstream_of_the_next_device_are_not_its_own(feeder):
    model = feeder(MOSTLY_CABLE, overhead_blinks(0.5))
    result = evaluate(model, ["recloser:Line.b", "recloser:Line.c"], coordinate=True)
    assert [note.level for note in notes_of(result, "no-reclosing-on-cable")] == ["assumption"]


def test_a_slight_cost_of_one_shot_is_a_caveat_only_if_it_misses_a_ceiling(feeder):
    model = feeder(MOSTLY_CABLE, overhead_blinks(0.001))
    plan = evaluate(model, ["recloser:Line.b"], coordinate=True).plan
    # It adds 0.001 * 1.5 * 50 / 100 = 0.00075 h.
    for room, level in ((0.0008, "warning"), (0.0007, "caveat")):
        result = evaluate(model, plan, max_saidi=plan.indices.saidi_hours + room)
        assert [note.level for note in notes_of(result, "no-reclosing-on-cable")] == [level]


@pytest.mark.parametrize("shots", [1, 3])
def test_an_existing_device_with_one_shot_gets_a_warning(feeder, shots):
    recloser = f"New Recloser.r monitoredobj=Line.d phasetrip=200 numfast=0 shots={shots}\n"
    result = evaluate(feeder(recloser, overhead_blinks(0.5)), coordinate=True)
    # Line d has 2 a year, for 400 kW and 1.5 h.
    texts = [note.text for note in notes_of(result, "existing-one-shot")]
    assert ["add 1,200 kWh a year" in text for text in texts] == [True] * (shots == 1)


@pytest.mark.slow
def test_the_example_recloses_wherever_it_has_temporary_faults():
    with load("example:town", "example:town") as town:
        result = optimize(town, 5, coordinate=True)
    assert result.settings.shots[:5].tolist() == [3] * 5
    assert [note for note in result.notes if note.level == "caveat"] == []


def test_dead_times_are_rules_and_are_written(feeder, tmp_path):
    result = evaluate(feeder(dead_seconds=[2, 5, 8]), ["recloser:Line.b"], coordinate=True)
    result.save(tmp_path / "out")
    with (tmp_path / "out/settings.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["shots"], row["dead_seconds"]) == ("4", "2; 5; 8")
    (events,) = openings(tmp_path / "out")["events"]
    assert np.diff([seconds for seconds, _ in events])[::2] == pytest.approx([2, 5, 8])
    with load(tmp_path / "out/master.dss") as written:
        rows = check(written, coordinate=True).to_dict()["protection"]["existing_devices"]
    assert rows[-1]["dead_seconds"] == [2, 5, 8]


@pytest.mark.parametrize("dead_seconds", [[0.1, 0.1], [0.2, 0.2, 0.2], [0.5, 2]])
def test_short_dead_times_pass_the_replay(feeder, dead_seconds):
    relay = "New Relay.head monitoredobj=Line.a phasetrip=400 phasecurve=very_inv\n"
    model = feeder(relay, dead_seconds=dead_seconds)
    assert part_of(model, "recloser:Line.b", "recloser:Line.c", "fuse:Line.d")["passed"]


@pytest.mark.slow
@pytest.mark.skipif(not HAS_EPRI, reason="py-dss-interface has no build for this system")
@pytest.mark.parametrize("rules", [{"max_cable_share": 0}, {"dead_seconds": [1, 2, 3]}])
def test_the_shots_are_the_same_in_epris_engine(feeder, tmp_path, rules):
    cable = f"{CABLE}Edit Line.c linecode=ug length=1 units=km\n"
    model = feeder(cable, **rules)
    model.save(evaluate(model, ["recloser:Line.b"], coordinate=True).plan, tmp_path / "out")
    assert_alike(openings(tmp_path / "out"), openings(tmp_path / "out", in_epri))


@pytest.mark.parametrize(
    "extra",
    [
        "Edit Load.p3 kw=3000\nNew Generator.g bus1=b3 kv=12.47 kw=900 kva=1500\n",
        "New Load.one phases=1 bus1=b3.1 kv=7.2 kw=450\n"
        "New Fuse.c monitoredobj=Line.c ratedcurrent=100\n",
    ],
    ids=["generation", "unbalance"],
)
def test_no_ground_pickup_is_above_the_phase_pickup(feeder, extra):
    (row,) = part_of(feeder(extra), "recloser:Line.b")["devices"]
    assert row["ground_pickup_amps"] <= row["phase_pickup_amps"]


def test_a_pickup_protects_its_line_or_the_result_says_so(feeder):
    rated = "BatchEdit Line..* normamps=130\nNew Fuse.c monitoredobj=Line.c ratedcurrent=65\n"
    result = evaluate(feeder(rated), ["recloser:Line.b"], coordinate=True)
    (row,) = result.to_dict()["protection"]["devices"]
    assert result.passed
    assert row["phase_pickup_amps"] <= row["conductor_amps"] == 130
    assert not notes_of(result, "conductor-unprotected")
    result = evaluate(
        feeder(rated + "Edit Load.p2 kw=2000\n"), ["recloser:Line.b"], coordinate=True
    )
    (note,) = notes_of(result, "conductor-unprotected")
    assert list(note.elements) == ["recloser:Line.b@b1"]
    assert "on a line of 130 A" in note.text


def test_a_built_in_rating_is_no_rating(feeder):
    assert part_of(feeder(), "recloser:Line.b")["devices"][0]["conductor_amps"] is None


@pytest.mark.parametrize("curve", [None, "ext_inv"])
def test_a_feeder_has_one_curve_and_that_of_its_relay(feeder, curve):
    relay = f"New Relay.head monitoredobj=Line.a phasetrip=600 phasecurve={curve} tdphase=3\n"
    fuse = "New Line.e bus1=b3 bus2=b5 linecode=oh length=1 units=km\n"
    fuse += "New Fuse.e monitoredobj=Line.e ratedcurrent=65\n"
    plan = [f"recloser:Line.{name}" for name in "bcd"]
    part = part_of(feeder(fuse + (relay if curve else "")), *plan)
    assert part["passed"]
    used = {row[key] for row in part["devices"] for key in ("phase_curve", "ground_curve")}
    assert used == {curve or "very_inv"}


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"dead_seconds": []}, "as in .10, 20. for three shots"),
        ({"dead_seconds": [0, 2]}, "a time above 0"),
        ({"dead_seconds": [1, 2, 3, 4]}, "1 to 3 reclosings"),
        ({"dead_seconds": "long"}, "must be a number"),
        ({"max_clearing_seconds": 0}, "a time above 0"),
        ({"max_cable_share": 50}, "a share from 0 to 1"),
        ({"links": "H"}, "Choose from T, K"),
    ],
)
def test_bad_rules_get_their_remedy(given, remedy):
    with pytest.raises(InputError, match=remedy):
        Rules(protection=given)
