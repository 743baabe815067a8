"""Telling the two dialects apart, and what becomes of the words that only EPRI's has."""

import json

import pytest

from dss_switchopt import InputError, check, evaluate
from dss_switchopt.adapters import load
from dss_switchopt.adapters.opendss.script import dialects
from dss_switchopt.adapters.opendss.script.flatten import flatten
from dss_switchopt.adapters.opendss.shared.commands import DEVICES_HEADER, MODEL_HEADER

from support.engine import SMALL, SOLVE, write_files
from support.epri import in_classic

AMPS = "New TCC_Curve.t25 npts=7 c_array=[50 52.5 75 100 150 550 1250]\n"
AMPS += "~ t_array=[300 100 10.1 4 1.4 0.1 0.02]\n"
UNCLEAR = AMPS + "New Fuse.f Line.d fusecurve=t25 ratedcurrent=25\n"
EPRI_FUSE = "New Fuse.e Line.c fusecurve=tlink curvemultiplier=40 ratedcurrent=100\n"


@pytest.fixture
def flat(tmp_path):
    def run(text, dialect=None, **files):
        more = {f"{name}.dss": content for name, content in files.items()}
        write_files(tmp_path, {"master.dss": f"{SMALL}{text}\n{SOLVE}"} | more)
        return flatten(tmp_path / "master.dss", dialect)

    return run


def codes(script):
    return [note.code for note in script.warnings]


def solved(script, *faults):
    return in_classic(([command.text for command in script.commands], faults))[0]


def melts(script, bus="b4"):
    """Return whether anything opens in a fault of about 170 A."""
    return bool(solved(script, (f"phases=1 bus1={bus}.1", 45))["events"][0])


def settings(model):
    scheme, tree = check(model, coordinate=True).outcome.scheme, model.feeder.tree
    return {tree.element(one.node): one.settings for one in scheme.protective_devices}


def test_a_fuse_that_could_be_meant_either_way_is_read_as_before_with_a_note(flat):
    script = flat(UNCLEAR)
    (note,) = script.warnings
    assert (note.code, list(note.elements)) == ("dialect-unclear", ["Fuse.f"])
    assert "--dialect epri" in note.text
    assert not melts(script)


@pytest.mark.parametrize(
    ("more", "dialect", "is_epri"),
    [
        ("", "classic", False),
        ("", "epri", True),
        ("New Recloser.r Line.b phasetrip=400 delay=0.1", None, False),
        ("New Recloser.r Line.b phasetrip=400 reset=10", None, False),
        (EPRI_FUSE, None, True),
        ("Edit Line.a heightoffset=0", None, True),
        ("New Line.e bus1=b3 bus2=b5\n~ EpsR=1", None, True),
        ("Set GISColor=FF0000\nNew Generator.g bus1=b3 kw=1 rneut=0", "classic", False),
        ("New SwtControl.s Line.c state=[closed closed closed]", None, True),
        ("New Relay.r Line.a phcurve=very_inv phpickup=900 oc_gndcurve=none", None, True),
    ],
)
def test_the_option_or_any_word_of_one_dialect_settles_it(flat, more, dialect, is_epri):
    script = flat(UNCLEAR + more, dialect)
    assert codes(script) == []
    assert melts(script) == is_epri


@pytest.mark.parametrize(
    ("text", "is_unclear"),
    [
        ("New Fuse.f Line.d ratedcurrent=25", False),
        (AMPS + "New Fuse.f Line.d fusecurve=t25 ratedcurrent=1", False),
        ("New Fuse.f Line.d 1 Line.d 1 klink 40", True),
        ("New Fuse.f Line.d fusec=tlink\nBatchEdit Fuse..* rated=(20 2 *)", True),
        ("New SwtControl.s Line.d action=open", False),
        ("New SwtControl.s Line.d normal=open state=open lock=yes", False),
        ("New SwtControl.s Line.d normal=open", True),
        ("New SwtControl.s Line.d action=open lock=yes", True),
    ],
)
def test_only_what_has_two_meanings_gets_the_note(flat, text, is_unclear):
    assert codes(flat(text)) == ["dialect-unclear"] * is_unclear


def test_a_curve_in_amperes_needs_no_rating(read, tmp_path):
    model = read(tmp_path, f"{SMALL}{AMPS}New Fuse.f Line.d fusecurve=t25\n{SOLVE}")
    assert not model.adapter.network.warnings
    assert settings(model)["Line.d"].slow.phase[0].least_amps == 50


@pytest.mark.parametrize("order", [1, -1])
def test_a_mixed_script_gets_one_error_that_names_both_words(flat, order):
    lines = [EPRI_FUSE, "New Recloser.r Line.b phasetrip=400 phaseinst=3000\n"][::order]
    with pytest.raises(InputError, match=r"line 13: the script mixes two dialects") as raised:
        flat("".join(lines))
    assert all(word in str(raised.value) for word in ("curvemultiplier=", "phaseinst=", "line 12"))


def test_a_word_against_the_option_is_refused(flat):
    with pytest.raises(InputError, match=r"curvemultiplier= is known only .* --dialect epri"):
        flat(EPRI_FUSE, "classic")
    with pytest.raises(InputError, match=r"tdgrfast= is known only .* --dialect classic"):
        flat("New Recloser.r Line.b tdgrfast=2", "epri")
    with pytest.raises(InputError, match="--dialect"):
        load("example:town", dialect="pascal")


@pytest.mark.parametrize("header", [DEVICES_HEADER, MODEL_HEADER])
@pytest.mark.parametrize(("before", "dialect"), [("", None), (EPRI_FUSE, None), ("", "epri")])
def test_files_of_earlier_releases_keep_their_meaning(flat, header, before, dialect):
    old = f"""{header}
New Fuse.one monitoredobj=Line.d monitoredterm=1 fusecurve=tlink ratedcurrent=25
New Recloser.two monitoredobj=Line.b phasetrip=90 groundtrip=40 groundfast=a tdgrfast=1
"""
    script = flat(f"{before}Redirect old.dss", dialect, old=old)
    assert codes(script) == []
    assert solved(script)["open"] == []
    assert melts(script)
    assert melts(script, "b2")


def test_an_earlier_fuse_is_known_by_its_name_and_can_be_mended_for_epris_engine(flat):
    pasted = "New Fuse.switchopt_1 Line.d fusecurve=tlink ratedcurrent=25\n"
    assert codes(flat(pasted)) == []
    assert melts(flat(pasted + EPRI_FUSE))
    assert not melts(flat(pasted + "Edit Fuse.switchopt_1 curvemultiplier=200"))


def test_each_curve_of_a_recloser_keeps_its_own_pickup_also_when_written(read, tmp_path):
    recloser = """New Recloser.r Line.b phfastcurve=a phfastpickup=150 phinst=2500
~ phslowcurve=very_inv phslowpickup=200 tdphslow=0.2
"""
    model = read(tmp_path / "in", SMALL + recloser + EPRI_FUSE + SOLVE)
    found = settings(model)
    (fast, instant), (slow,) = found["Line.b"].fast.phase, found["Line.b"].slow.phase
    assert (fast.curve.name, fast.amps, instant.amps) == ("a", 150, 2500)
    assert (slow.curve.name, slow.amps, slow.dial) == ("very_inv", 200, 0.2)
    assert found["Line.c"].slow.phase[0].amps == 40
    evaluate(model, ["switch:Line.d"]).save(tmp_path / "out")
    assert settings(read.open(tmp_path / "out/master.dss")) == found


@pytest.mark.parametrize(
    ("text", "opened"),
    [
        ("New Recloser.r Line.c phinst=0 state=open", ["line.c"]),
        ("New Recloser.r Line.c lock=yes state=open", []),
        ("New Recloser.r Line.c normal=open reset=yes", ["line.c"]),
        ("New Recloser.r Line.c normal=closed state=open lock=yes\nSet Mode=snap", ["line.c"]),
        ("New SwtControl.s Line.c state=[closed open closed]\nReset", ["line.c"]),
        ("New SwtControl.s Line.c normal=[c c c] state=[closed open closed]\nReset", []),
    ],
)
def test_states_and_locks(flat, text, opened):
    assert solved(flat(text))["open"] == opened


def test_a_state_by_phase_opens_that_phase_alone(flat):
    volts = solved(flat("New SwtControl.s Line.c state=[closed open closed]"))["volts"]
    assert [volts[f"b3.{phase}"] > 6000 for phase in (1, 2, 3)] == [True, False, True]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("New Fuse.f Line.d interruptingrating=8000", "no-curve", "Fuse.f"),
        ("New Recloser.r Line.b phslowcurve=d phasetrip=200", "no-curve", "Recloser.r"),
        ("New Relay.r Line.b singlephtrip=yes", "dialect-stand-in", "Single-phase tripping"),
        ("Edit Line.a epsrmedium=2", "dialect-stand-in", "Line.a"),
        ("Set Algorithm=NCIM", "dialect-stand-in", "NCIM"),
        (
            "New Recloser.r Line.b phfastcurve=a phasetrip=200 phinst=900 mechanicaldelay=0.05",
            "dialect-stand-in",
            "twice its MechanicalDelay",
        ),
        ("Check4Updates", "commands-skipped", "Check4Updates"),
    ],
)
def test_a_stand_in_is_stated(flat, text, code, words):
    script = flat(text)
    (note,) = script.warnings
    assert note.code == code
    assert words in note.text
    assert solved(script)["open"] == []


@pytest.mark.parametrize(
    "text",
    [
        "New WindGen.w bus1=b3 kv=12.47 kw=900",
        "New LineSpacing.s nconds=3 nphases=3 detailed=no eqdistphph=1",
        "New LineGeometry.g nconds=2 conductors=[wiredata.a none]",
        "Set InjCurrent=[1 2]",
    ],
)
def test_what_has_no_equivalent_is_refused_without_blame(flat, text):
    with pytest.raises(InputError, match=r"line 12: .* is valid in EPRI's current OpenDSS"):
        flat(text)


def test_a_fuses_action_is_passed_on_as_a_state(flat):
    script = flat("New Fuse.f Line.d ratedcurrent=25 action=open")
    assert not any("action" in command.text for command in script.commands)
    assert solved(script)["volts"]["b4.3"] < 1


@pytest.mark.slow
def test_the_option_reaches_a_study_and_a_fleet(command, tmp_path):
    write_files(tmp_path, SMALL + UNCLEAR + SOLVE)
    master = tmp_path / "master.dss"
    for options, notes in (((), 1), (("--dialect", "epri"), 0)):
        document = json.loads(command("evaluate", master, "--json", *options).stdout)
        assert sum("--dialect" in text for text in document["warnings"]) == notes
    assert document["engine"].startswith("OpenDSS (DSS C-API 0.14.")
    assert document["engine"] in " ".join(
        command("run", master, "-n", 1, "--details").stdout.split()
    )
    fleet = command("fleet", master, "-n", 1, "-j", 1, "--dialect", "epri", "--json")
    assert json.loads(fleet.stdout)["options"]["dialect"] == "epri"
    assert "does not show which" not in fleet.stdout


def test_the_lists_of_properties_are_those_of_epris_engine(data):
    listed = json.loads((data / "utility-cases/epri-properties.json").read_text())
    for kind in (kind for kind in listed if not kind.startswith("_") and kind != "relay"):
        assert dialects.properties_of(kind, "epri") == [name.lower() for name in listed[kind]]
