"""A script loads no library, writes no file, and cannot run away."""

import json
import tempfile
from pathlib import PureWindowsPath

import opendssdirect
import pytest
from dss_python_backend import ffi, lib

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script import properties
from dss_switchopt.adapters.opendss.script.paths import missing
from dss_switchopt.adapters.opendss.shared import caps

from support.engine import SMALL, SMALL_ENS_KWH, SOLVE, Reader, plain_engine, snapshot

pytestmark = pytest.mark.slow
GENERATOR = SMALL + "New Generator.g bus1=b1 kv=12.47 kw=10\nNew Load.last bus1=b1 kw=0\n"
SHAPE = "npts=2 interval=1 mult=[1 2]"


@pytest.mark.parametrize(
    "ending",
    [
        "Edit Generator.g H=1 1 absent.so",
        "Edit Generator.g userm=absent.so",
        "Edit Generator.g u=absent.so",
        'Edit object = generator.g, "UserModel" = [absent.so]',
        "Edit Generator.g userdata=x absent.so",
        "Set object=Generator.g\n~ usermodel=absent.so",
        "Set class=Generator\nSet element=g\nshaftmodel=absent.so",
        "Set type=Generator\ng.usermodel=absent.so",
        "Solve object=Generator.g\nMore H=1 1 absent.so",
        "? Generator.g.kw\n~ usermodel=absent.so",
        "Open Generator.g 1\nm usermodel=absent.so",
        "Disable Generator.g\n~ usermodel=absent.so",
        "Generator.g.usermodel=absent.so",
        "Generator.g.H=1 1 absent.so",
        "BatchEdit Generator..* usermodel=absent.so",
        "BatchEdit Generator..* kw=1\n~ usermodel=absent.so",
        "New Generator.h like=g H=1 1 absent.so",
        "var @a=Generator.g\nvar @b=@a\nEdit @b H=1 1 absent.so",
        "var @none=absent.so\nEdit Generator.g usermodel=@none",
        "var @verb=Edit\n@verb Generator.g usermodel=absent.so",
        "New Storage.s bus1=b1 dynad=absent.so",
        "New PVSystem.s bus1=b1 usermodel=absent.so",
        "New Capacitor.k bus1=b1\nNew CapControl.k element=Line.a capacitor=k user=absent.so",
    ],
)
def test_a_library_is_refused_however_its_property_is_reached(read, tmp_path, ending):
    with pytest.raises(InputError, match=r"line 1\d: \w+=absent\.so would load a program library"):
        read(tmp_path, GENERATOR + ending)


def test_what_only_looks_like_a_library_passes(read, tmp_path):
    script = GENERATOR + "Edit Generator.g usermodel=none d=1 userdata=x.so\nEdit Line.a u=km\n"
    assert evaluate(read(tmp_path, script)).base.ens_kwh == pytest.approx(SMALL_ENS_KWH)


def test_a_line_is_never_created_in_another_class(read, tmp_path):
    """After Set class=, the engine itself would make a generator of this, with its library."""
    ending = "Edit Line.a length=2\nSet class=Generator\nNew Line.x D=1 absent.so"
    with pytest.raises(InputError, match=r'Unknown parameter "D" .* "Line\.x"'):
        read(tmp_path, GENERATOR + ending)


def test_the_guard_knows_every_property_that_the_engine_takes_for_a_file():
    context = opendssdirect.NewContext()._api_util.ctx
    schema = json.loads(ffi.string(lib.DSS_ExtractSchema(context, False)))
    for described in schema["classes"]:
        kind, listed = described["name"].lower(), described["properties"]
        names = [entry["name"].lower() for entry in sorted(listed, key=lambda e: e["index"])]
        assert names == vocabulary.properties(kind)
        files = {entry["name"].lower() for entry in listed if "IsFilename" in entry["flags"]}
        assert files <= {*properties.LIBRARY_PROPERTIES, *properties.FILE_PROPERTIES}
        if kind in properties.HARMLESS_CLASSES:
            assert not files | ({"debugtrace", "action"} & set(names))


@pytest.fixture
def read_below(tmp_path, monkeypatch):
    """An engine whose scratch folder lies within the test's own."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    reader = Reader()
    yield reader
    reader.engine.close()


def test_nothing_is_written(read_below, tmp_path):
    script = f"""{GENERATOR}
    New LoadShape.a {SHAPE} action=dblsave
    New LoadShape.b {SHAPE} dblfile=shape.bin s
    New TShape.a npts=1 temp=[1] act=d
    New PriceShape.a npts=1 price=[1]
    Select PriceShape.a
    action=s
    var @how=dblsave
    BatchEdit LoadShape..* action=@how
    Edit Generator.g deb=yes
    New EnergyMeter.m Line.a 1
    Set demandinterval=yes casename=../case tracecontrol=yes recorder=yes querylog=yes
    {SOLVE}
    EnergyMeter.m.terminal=1 zonedump
    Edit EnergyMeter.m action=save
    Set year=2 datapath=.
    Reset
    Estimate
    """
    files = {"master.dss": script, "shape.bin": bytes(16)}
    result = optimize(read_below(tmp_path / "model", files), 1)
    written = {path.name for path, is_file in snapshot(tmp_path).items() if is_file}
    assert (written, result.passed) == (set(files), True)
    assert "Action=Dblsave (2)" in result.warnings[0]

    script = f"{SMALL}var @a=Loadshape.../escaped\nvar @b=@a\nNew @b {SHAPE} action=dblsave"
    with pytest.raises(InputError, match="a path to another folder"):
        read_below(tmp_path / "model", script)
    assert not list(tmp_path.rglob("escaped*"))


def test_data_files_are_found_by_class_and_property(read, tmp_path):
    script = SMALL + (
        "New LoadShape.a npts=2 interval=1 stddev=1 DATA\\shape.csv\n"
        "var @f=data/Shape.csv\nNew LoadShape.b npts=2 mult=(file=@f column=1)\n"
        "New LoadShape.c npts=2 mult=[dbl=data/two.bin]\n"
    )
    files = {"master.dss": script, "data/shape.csv": "0.5\n0.5\n", "data/two.bin": bytes(16)}
    model = read(tmp_path, files)
    assert {path.name for path in model.inputs} == {"master.dss", "shape.csv", "two.bin"}
    optimize(model, 1).save(tmp_path / "out")
    shapes = plain_engine(tmp_path / "out/master.dss").LoadShape
    for name in "ab":
        shapes.Name(name)
        assert shapes.PMult() == [0.5, 0.5]


def doubling(leaf):
    levels = {f"{n}.dss": f"Redirect {n + 1}.dss\n" * 2 for n in range(16)}
    return {"master.dss": SMALL + "Redirect 0.dss", **levels, "16.dss": leaf}


RUNAWAYS = {
    "doubling redirects": (lambda: doubling("Edit Load.p1 kw=100\n" * 1000), "repeats its files"),
    "doubling to nothing": (lambda: doubling(""), "repeats its files"),
    "a long word": (lambda: SMALL + "x" * 30_000_000, "line 12: a word has over"),
    "a long name": (lambda: SMALL + "New Load." + "x" * 20_000, "line 12: a word has over"),
    "a long line": (lambda: SMALL + "x " * caps.MAX_LINE_CHARACTERS, "line 12: the line has over"),
    "many values": (lambda: SMALL + "Set " + "x " * 100_000, "line 12: the line has over"),
    "a repeated variable": (
        lambda: SMALL + f"var @a=({'1 ' * 50_000})\nEdit Load.p1 zipv=[{'@a ' * 50_000}]",
        "repeats its files or variables",
    ),
    "a huge shape": (lambda: SMALL + "New LoadShape.s npts=2e9 mult=[1]", "npts=2e9 is over"),
}


@pytest.mark.parametrize("way", RUNAWAYS)
def test_a_runaway_is_refused_in_a_few_words(read, tmp_path, way):
    files, message = RUNAWAYS[way]
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, files())
    assert len(str(refusal.value)) < 500


def test_a_file_may_be_redirected_again_and_again(read, tmp_path):
    files = {"master.dss": SMALL + "Redirect step.dss\n" * 100, "step.dss": "Load.p1.kw=100"}
    assert evaluate(read(tmp_path, files)).base.ens_kwh == pytest.approx(SMALL_ENS_KWH)


def test_no_bus_name_is_a_formula_in_the_coordinates(read, tmp_path):
    names = ["=1+1", "+a", "-a", "@sum(1)", "a;=1", "a,+1"]
    script = SMALL + "".join(
        f'New Line.x{at} bus1=b4 bus2="{name}" length=1 units=km\n' for at, name in enumerate(names)
    )
    places = "".join(f'"{name}", -{at}, 1\n' for at, name in enumerate(["b1", *names]))
    model = read(tmp_path, {"master.dss": script + SOLVE + "BusCoords xy.csv", "xy.csv": places})
    optimize(model, 1).save(tmp_path / "out")
    assert (tmp_path / "out/buscoords.csv").read_text() == "b1, -0.0, 1.0\n"
    dss = plain_engine(tmp_path / "out/master.dss")
    for at, name in enumerate(names, 1):
        dss.Circuit.SetActiveBus(name)
        assert (dss.Bus.X(), dss.Bus.Y()) == (-at, 1)


def test_on_windows_a_misspelt_path_is_not_on_another_computer():
    folder = PureWindowsPath("C:/models")
    assert "does not exist" in missing("C:\\modles\\lines.dss", folder)
    assert "is not in C:\\models" in missing("lnies.dss", folder)
