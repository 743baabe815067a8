"""The rules for existing devices and ties to the outside, on a feeder table."""

import openpyxl
import pytest

from dss_switchopt import Rules, calibrate, evaluate, optimize
from dss_switchopt.plumbing.errors import InputError

from support.tables import load_text

# Each section fails once a year, for 5 h. Switching takes 1 h.
FEEDER = """
    name,from,to,faults_per_year,load_kw,from_device,normally_open
    ,,s,,,,
    a,s,A,1,100,,
    b,B,A,1,,,
    c,B,C,1,10,fuse,
    tie,C,nowhere,,,,yes
"""
BARE_KWH, WITH_RECLOSER_KWH = 2 * 550 + 50, 550 + 2 * 50


def study(folder, text=FEEDER, **rules):
    return evaluate(load_text(folder, text, rules))


def notes(result, code):
    return [note.text for note in result.notes if note.code == code]


def existing(model):
    return list(map(str, model.sites.placements(model.feeder.existing[1:])))


def rule(name, device, **more):
    return {"match": name, "device": device, **more}


def test_a_device_stands_at_the_upstream_end_whichever_way_its_row_points(tmp_path):
    assert study(tmp_path).base.ens_kwh == BARE_KWH
    model = load_text(tmp_path, FEEDER, {"existing": [rule("B", "Recloser")]})
    assert existing(model) == ["recloser:b@A", "fuse:c@B"]
    assert evaluate(model).base.ens_kwh == WITH_RECLOSER_KWH
    assert model.feeder.is_declared.tolist() == [False, True, False, False]


def test_the_first_rule_wins_and_a_bus_names_the_other_end(tmp_path):
    rules = [
        rule("b", "fuse"),
        rule("b", "switch", bus="B"),
        rule("c", "none"),
        rule("?", "switch"),
    ]
    model = load_text(tmp_path, FEEDER, {"existing": rules})
    assert existing(model) == ["switch:a@s", "fuse:b@A", "switch:b@B"]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"existing": [rule("x*", "fuse")]}, "number 1 matches no element."),
        ({"existing": [rule("b", "fuse", bus="C")]}, "that ends at bus 'C'"),
        ({"existing": [rule("*", "switch"), rule("b", "fuse")]}, "number 2 names only sites"),
        ({"existing": [rule("source", "breaker")] * 2}, "number 2 names a breaker that an"),
        ({"tie": [{"match": "b"}]}, "one end live and one dead, but b"),
        ({"tie": [{"match": "t*"}, {"match": "tie"}]}, "number 2 names only ties"),
        ({"source": [{"fault_mva": 100}]}, "no source with fault currents"),
        ({"candidates": {"exclude": "x*"}}, "exclude: 'x*'"),
        ({"automation": {"remote": "x*"}}, "remote: 'x*'"),
    ],
)
def test_a_rule_without_effect_gets_a_warning(tmp_path, rules, words):
    (text,) = notes(study(tmp_path, **rules), "rule-never-applies")
    assert words in text


@pytest.mark.parametrize(
    ("section", "entry", "words"),
    [
        ("existing", {"device": "fuse"}, "say where it applies"),
        ("existing", {"match": "a"}, "say what the device is"),
        ("existing", rule("a", "reclosr"), "Did you mean 'recloser'"),
        ("existing", rule("source", "none"), "always clears faults"),
        ("existing", rule("a", "fuse", phase_amps=100), "a recloser or a breaker"),
        ("existing", rule("a", "breaker", link_amps=100), "a setting of a fuse"),
        ("existing", rule("a", "recloser", phase_dial=1), "needs phase_amps"),
        ("existing", rule("a", "recloser", phase_amps=0), "phase_amps is 0"),
        ("existing", rule("a", "breaker", phase_amps=400, instant_amps=8), "below phase_amps"),
        ("source", {}, "sets nothing"),
        ("source", {"fault_mva": 100, "ground_fault_mva": 150}, "no source has"),
        ("source", {"earthing": "floating"}, "Choose from solid"),
        ("tie", {"capacity_kw": 100}, "say where it applies"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(section, entry, words):
    with pytest.raises(InputError, match=words):
        Rules(**{section: [entry]})


def test_a_declared_head_breaker_is_no_assumption(tmp_path):
    assert notes(study(tmp_path), "assumed-breaker")
    result = study(tmp_path, existing=[rule("source", "breaker")])
    assert result.base.ens_kwh == BARE_KWH
    assert not notes(result, "assumed-breaker")


@pytest.mark.parametrize(
    "row", ["tie,C,nowhere,,,,yes", "tie,nowhere,C,,,,yes", "tie,C,n_OPEN,,,,"]
)
@pytest.mark.parametrize(("capacity_kw", "saved_kwh"), [(10, 2 * 4 * 10), (9, 0)])
def test_a_tie_to_the_outside_carries_up_to_its_capacity(tmp_path, row, capacity_kw, saved_kwh):
    text = FEEDER.replace("tie,C,nowhere,,,,yes", row)
    result = study(tmp_path, text, tie=[{"match": "tie", "capacity_kw": capacity_kw}])
    assert result.base.ens_kwh == BARE_KWH - saved_kwh
    assert (result.document.network.buses, result.document.network.ties) == (4, 1)
    assert notes(result, "neighbour-not-checked")
    assert not notes(result, "buses-not-energised")


def test_a_device_at_an_open_point_is_that_ties(tmp_path):
    rules = {"tie": [{"match": "tie"}], "existing": [rule("tie", "remote switch")]}
    feeder = load_text(tmp_path, FEEDER, rules).feeder
    assert feeder.remote.is_on
    assert feeder.remote.closes(feeder.tree.ties[0])


@pytest.mark.parametrize(
    ("device", "options"), [("switch", {}), ("recloser", {"relocate": True}), ("none", {})]
)
def test_the_same_rules_do_not_undo_a_written_plan(tmp_path, device, options):
    model = load_text(tmp_path, FEEDER, {"existing": [rule("a" if options else "b", device)]})
    plan = optimize(model, 1, ends="start", **options).plan
    assert list(map(str, plan.placements)) == ["recloser:b@A"]
    (path,) = model.save(plan, tmp_path / "written")
    again = load_text(tmp_path, path.read_text("utf-8-sig"), model.rules)
    assert existing(again) == ["recloser:b@A", "fuse:c@B"]
    assert notes(evaluate(again), "plan-outranks-rules")


def test_a_model_under_other_rules_has_their_devices_alone(tmp_path):
    model = load_text(tmp_path, FEEDER, {"existing": [rule("b", "recloser")]})
    assert evaluate(model.under(Rules())).base.ens_kwh == BARE_KWH
    alike = model.under(Rules(existing=[rule("b", "recloser")], cost={"per_kwh": 1}))
    assert alike.feeder.tree is model.feeder.tree


def overrides(folder, text):
    (folder / "devices.csv").write_text(text, encoding="utf-8")
    return {"overrides": str(folder / "devices.csv")}


def test_a_workbook_of_devices_outranks_the_rules(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Element", "Device", "Bus", "Phase amps", "Repair hours"])
    book.active.append(["b", "Recloser", None, 200, 2])
    book.active.append(["b", "switch", "B"])
    book.save(tmp_path / "devices.xlsx")
    rules = {"overrides": str(tmp_path / "devices.xlsx"), "existing": [rule("b", "fuse")]}
    model = load_text(tmp_path, FEEDER, rules)
    assert existing(model) == ["recloser:b@A", "switch:b@B", "fuse:c@B"]
    assert model.feeder.declared.devices[0].settings == {"phase_amps": 200}
    assert model.rules.overrides == {"b": {"repair_hours": 2}}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("x,fuse,,", "line 2: The model has no line called 'x'"),
        ("b,fuse,C,", "line 2: b has no end at bus 'C'. Choose B or A"),
        ("b,fuse,,\nb,switch,A,", "line 3: an earlier row has that site"),
        ("b,,,40", "line 2: say what the device is"),
    ],
)
def test_a_wrong_row_is_refused(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        study(tmp_path, **overrides(tmp_path, f"element,device,bus,link_amps\n{rows}\n"))


@pytest.mark.parametrize(
    "text", ["element,faults_per_year\n", "element,type\nb,fuse\n", "element,device\na,fuse\nb,\n"]
)
def test_overrides_that_say_nothing_get_a_warning(tmp_path, text):
    assert notes(study(tmp_path, **overrides(tmp_path, text)), "empty-overrides")


def test_other_devices_in_the_overrides_are_other_rules(tmp_path):
    stored = Rules(**overrides(tmp_path, "element,device\nb,fuse\n")).for_document()
    assert Rules(**overrides(tmp_path, "element,device\nb,Fuse\n")).agree_with(stored)
    assert not Rules(**overrides(tmp_path, "element,device\nb,switch\n")).agree_with(stored)


@pytest.mark.parametrize("hours", ["", "2"])
def test_calibrated_rules_keep_the_devices_of_the_overrides(tmp_path, hours):
    text = f"element,device,bus,link_amps,repair_hours\nb,fuse,,6.3,{hours}\nb,switch,B,,\n"
    model = load_text(tmp_path, FEEDER, overrides(tmp_path, text))
    calibrate(model, saifi=1).save(tmp_path / "calibrated")
    saved = Rules.load(tmp_path / "calibrated/rules.toml")
    assert list(saved.device_rows.values()) == list(model.rules.device_rows.values())
    assert saved.overrides == model.rules.overrides
