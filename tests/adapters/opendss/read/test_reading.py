"""Scripts as utilities keep them, and scripts that are wrong."""

import contextlib
import os

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.adapters.loading import read_model
from dss_switchopt.plumbing import caps
from dss_switchopt.vocabulary.options import KM_PER_UNIT

from support.engine import (
    SMALL,
    SMALL_ENS_KWH,
    SOLVE,
    open_terminals,
    plain_engine,
    snapshot,
    voltages,
)

HEAD, BODY = SMALL.split("New Line.a")
BODY = "New Line.a" + BODY
CLUTTER = """Set Editor="touch opened"
Show Voltages
Plot Circuit
Export Voltages exported.csv
Save Circuit
DOScmd touch ran
Help
"""
KEPT_AS = {
    "clean": {"master.dss": SMALL + SOLVE},
    "no solve or bases": {"master.dss": SMALL},
    "letter case and backslashes": {
        "master.dss": HEAD + "Redirect PARTS\\lines.DSS\n" + SOLVE,
        "parts/Lines.dss": BODY,
    },
    "spaces and brackets": {
        "master.dss": HEAD + 'Redirect "a (new) [1]/b c.dss"\n' + SOLVE,
        "a (new) [1]/b c.dss": BODY,
    },
    "nested compile": {
        "master.dss": "Compile (model/top.dss)\n" + SOLVE,
        "model/top.dss": HEAD + "Compile body.dss",
        "model/body.dss": BODY,
    },
    "a run script": {"master.dss": SMALL + SOLVE + CLUTTER},
    "yearly": {"master.dss": SMALL + "Set Mode=yearly Number=1000000\n" + SOLVE},
    "daily": {"master.dss": SMALL + SOLVE + "Solve mode=daily\n"},
    "missing coordinates": {"master.dss": SMALL + SOLVE + "BusCoords gone.csv\n"},
    "a disabled fuse": {"master.dss": SMALL + "New Fuse.f Line.d enabled=no\n" + SOLVE},
    "a fault study": {"master.dss": SMALL + "New Fault.f bus1=b3\n" + SOLVE + SOLVE},
    "comments": {"master.dss": SMALL + "/* old\nNew Load.x bus1=b1 kw=9\n*/\n// note\n" + SOLVE},
    "a load shape file": {
        "master.dss": SMALL + "New LoadShape.s npts=2 mult=(file=DATA\\Shape.csv)\n" + SOLVE,
        "data/shape.csv": "1\n0.5\n",
    },
    "a stray terminator": {"master.dss": SMALL.replace("=10\n", "=10\x00\n") + SOLVE},
    "cp1252 names": {"master.dss": (SMALL.replace("b4", "süd") + SOLVE).encode("cp1252")},
    "UTF-16": {"master.dss": (SMALL + SOLVE).replace("\n", "\r\n").encode("utf-16")},
    "byte-order mark": {"master.dss": (SMALL + SOLVE).encode("utf-8-sig")},
    "unit before impedance": {
        "master.dss": SMALL.replace("linecode=oh length=4 units=km", "length=4000 units=m r1=2e-4")
    },
    "unit on the line code": {"master.dss": SMALL.replace(" units=km\n", "\n")},
}


@pytest.mark.parametrize("way", KEPT_AS)
@pytest.mark.slow
def test_each_gives_the_result_of_the_clean_model(read, tmp_path, way):
    folder = tmp_path / "my model (2) ü"
    read(folder, KEPT_AS[way])
    before = snapshot(tmp_path)
    result = optimize(read(folder, {}), 1)
    assert result.base.ens_kwh == pytest.approx(SMALL_ENS_KWH)
    assert result.plan.indices.ens_kwh == pytest.approx(0.325 * (6 * 1000 + 4 * 400))
    assert result.passed
    assert snapshot(tmp_path) == before


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.sampled_from(sorted(KM_PER_UNIT)), min_size=4, max_size=4), st.booleans())
def test_length_unit_and_direction_change_nothing(read, tmp_path, units, turned):
    script = SMALL.replace("bus1=b1 bus2=b2", "bus1=b2 bus2=b1") if turned else SMALL
    for km, unit in zip((2, 3, 1, 4), units, strict=True):
        script = script.replace(
            f"length={km} units=km", f"length={km / KM_PER_UNIT[unit]} units={unit}"
        )
    result = optimize(read(tmp_path, script), 2)
    assert result.base.ens_kwh == pytest.approx(SMALL_ENS_KWH)
    assert list(map(str, result.plan.placements)) == ["recloser:Line.b@b1", "recloser:Line.d@b1"]


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, len(SMALL)), st.integers(0, 12), st.text('=. \n"[(-0e9x~', max_size=3))
def test_no_damage_ends_in_a_traceback(read, tmp_path, start, length, inserted):
    with contextlib.suppress(InputError):
        result = optimize(read(tmp_path, SMALL[:start] + inserted + SMALL[start + length :]), 1)
        assert "master.dss" in result.files()


def test_a_line_that_mimics_a_switch_is_one(read, tmp_path):
    script = SMALL.replace("Line.d bus1=b1", "Line.d bus1=b5")
    result = evaluate(read(tmp_path, script + "New Line.sw_1 bus1=b1 bus2=b5 r1=1e-3 length=0.001"))
    assert result.base.ens_kwh == pytest.approx(SMALL_ENS_KWH - 4 * 0.065 * 4 * 600)
    assert "Taken for switches" in result.warnings[0]


def test_a_fuse_that_blows_on_load_still_protects(read, tmp_path):
    result = optimize(read(tmp_path, SMALL + "New Fuse.f monitoredobj=Line.d\n" + SOLVE * 2), 1)
    assert result.base.ens_kwh == pytest.approx(0.325 * (6 * 1000 + 4 * 400))
    assert "would trip on normal load: Fuse.f" in result.warnings[0]
    assert result.passed


def test_a_meter_narrows_the_study(read, tmp_path):
    model = read(tmp_path, SMALL + "New EnergyMeter.m element=Line.b\n" + SOLVE)
    assert evaluate(model).base.ens_kwh == pytest.approx(0.325 * 4 * 500)
    assert "outside the energy meters' zones, with 500.0 kW" in model.feeder.warnings[0].text


def test_the_models_own_rates_count_only_when_asked_for(read, tmp_path):
    script = SMALL + "Edit Line.d length=4000 units=m faultrate=0.001 pctperm=25 repair=2\n"
    assert evaluate(read(tmp_path, script)).base.ens_kwh == pytest.approx(SMALL_ENS_KWH)
    base = evaluate(read(tmp_path, script, {"line": [{"use_model_values": True}]})).base
    assert (base.ens_kwh, base.maifi) == pytest.approx(((0.325 * 6 + 2) * 1000, 3))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, r"master\.dss does not exist"),
        ("! nothing", "defines no circuit"),
        (
            {"master.dss": HEAD + "Redirect b.dss", "b.dss": "\nNew Line.x lenght=1"},
            r"b\.dss, line 2: OpenDSS says: .*lenght",
        ),
        ({"master.dss": "Redirect b.dss", "b.dss": "Redirect MASTER.dss"}, "form a cycle"),
        (HEAD + "Redirect gone.dss", r"line 4: 'gone\.dss' is not in"),
        (HEAD + "Redirect C:\\models\\lines.dss", "on another computer"),
        (SMALL + "Slove", "Did you mean 'solve'"),
        (SMALL.split("New Load")[0], "has no load"),
        (SMALL.replace(" units=km", ""), "--length-unit"),
        (SMALL + "New Recloser.r monitoredobj=Line.none\n" + SOLVE, "line 12: OpenDSS says"),
        (SMALL + "New Generator.g bus1=b1 usermodel=mine.dll", "program library"),
        (
            {"master.dss": "Redirect 0.dss"}
            | {f"{n}.dss": f"Redirect {n + 1}.dss" for n in range(caps.MAX_REDIRECT_DEPTH + 1)},
            "nest deeper than the limit",
        ),
    ],
)
@pytest.mark.slow
def test_bad_scripts_name_the_cause(read, tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, files)


def test_an_engine_that_hangs_or_dies_is_an_error(tmp_path):
    (tmp_path / "master.dss").write_text(SMALL)
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match="still running after"):
        load(tmp_path / "master.dss", engine_timeout=0.001)
    assert set(psutil.Process().children()) <= before

    def kill(script):
        for child in set(psutil.Process().children()) - before:
            child.kill()

    with pytest.raises(InputError, match="OpenDSS crashed"):
        read_model(tmp_path / "master.dss", None, None, None, 60, meanwhile=kill)


def test_a_live_engine_is_read_as_it_is_now_and_left_alone(tmp_path):
    tie = "New Line.t bus1=b3 bus2=b4 switch=yes\n"
    (tmp_path / "master.dss").write_text(SMALL + tie + SOLVE)
    dss = plain_engine(tmp_path / "master.dss", "Open Line.t 2", "Solve")
    dss.Loads.Name("p2")
    dss.Loads.kW(1200)
    before, here = (voltages(dss), open_terminals(dss), dss.Circuit.AllElementNames()), os.getcwd()
    dss.Loads.Name("p2")
    with load(dss) as model:
        result = optimize(model, 2)
    assert (dss.CktElement.Name(), dss.Loads.Name()) == ("Load.p2", "p2")
    assert (voltages(dss), open_terminals(dss), dss.Circuit.AllElementNames()) == before
    assert result.base.ens_kwh == pytest.approx(2 * SMALL_ENS_KWH)
    assert (result.to_dict()["network"]["ties"], result.passed, os.getcwd()) == (1, True, here)
