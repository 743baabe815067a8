"""The studied circuit has the voltages, open points and load of the script in plain OpenDSS."""

import contextlib
import random
import re
import shutil
from typing import NamedTuple

import numpy as np
import opendssdirect
import pytest

from support.engine import plain_engine, write_files

pytestmark = pytest.mark.slow
# Two converged solutions of one circuit differ by about the engine's tolerance of 1e-4.
SAME_PU = 3e-4
ENTRY_FILES = [
    "ieee13/IEEE13Nodeckt.dss",
    "ieee34/ieee34Mod1.dss",
    "ieee37/ieee37.dss",
    "ieee123/IEEE123Switches.dss",
    "ieee123/IEEE123Master.dss",
    "ieee123/Run_IEEE123Bus.DSS",
    "ieee8500/Master.dss",
    "ieee8500/Run_RecloserSiting.DSS",
    "ieee9500/ieee9500_base.dss",
    "ieee9500-gridappsd/Master-unbal-initial-config.dss",
    "epri-ckt5/Master_ckt5.dss",
    "epri-ckt24/master_ckt24.dss",
    "civanlar/civanlar.dss",
    "ieee30-meshed/Master.dss",
]


class Facts(NamedTuple):
    """`voltages` is None without a solution, and else the lowest at each load, in pu."""

    voltages: dict[str, float] | None
    open_lines: set[str]
    load_kw: dict[str, float]


def facts_of_engine(dss):
    element, open_lines, load_kw, lowest = dss.CktElement, set(), {}, {}
    pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    phases_stood_for = 3 if dss.Settings.CktModel() else 1
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        if name.startswith("Line."):
            if not element.Enabled() or element.IsOpen(1, 0) or element.IsOpen(2, 0):
                open_lines.add(name)
        elif name.startswith("Load.") and element.Enabled():
            bus = element.BusNames()[0].partition(".")[0].lower()
            lowest[name] = min(pu[f"{bus}.{n}"] for n in element.NodeOrder() if 1 <= n <= 3)
            load_kw[name] = float(dss.Properties.Value("kw")) * phases_stood_for
    solved = dss.Solution.Converged() and np.isfinite(list(pu.values())).all()
    return Facts(lowest if solved else None, open_lines, load_kw)


def facts_of_study(reading, state):
    branches, loads = reading.network.branches, reading.network.loads
    open_lines = {
        name
        for branch, name in enumerate(branches.name)
        # A closed switch to a bus X_OPEN is read as a tie, and is closed by rewiring it.
        if name.startswith("Line.")
        and branches.is_open[branch].any()
        and not reading.wiring[branch].closing[0].startswith("Edit")
    }
    lowest = dict(zip(loads.name, state.lowest_pu, strict=True)) if state.converged else None
    return Facts(lowest, open_lines, dict(zip(loads.name, loads.kw, strict=True)))


def differences(ours, theirs):
    """Return which of the facts differ."""
    same_voltages = theirs.voltages and pytest.approx(theirs.voltages, abs=SAME_PU)
    same = Facts(same_voltages, theirs.open_lines, pytest.approx(theirs.load_kw))
    return [
        name for name, one, other in zip(Facts._fields, ours, same, strict=True) if one != other
    ]


def studied(read, path):
    """Return the circuit as the engine's process has read it, before any reduction."""
    if not read.engine.is_running:
        read.engine = read.engine.another()
    read.engine.begin("open_file", path, "km", False)
    reading, state = read.engine.call("read", "normal")
    return reading, facts_of_study(reading, state)


def solved(path, *commands):
    """Return the facts of a script in plain OpenDSS, with room for its last solution."""
    dss = plain_engine(path, *commands, "Set MaxIterations=100 MaxControlIter=100")
    with contextlib.suppress(opendssdirect.DSSException):
        dss.Text.Command("Solve")
    facts = facts_of_engine(dss)
    dss.Text.Command("Clear")
    return facts


def copy_for_plain_opendss(folder, target):
    """Copy a model, with its files also under the letter case in which scripts name them."""
    shutil.copytree(folder, target / folder.name, copy_function=shutil.copyfile)
    shutil.copyfile(folder.parent / "IEEELineCodes.DSS", target / "IEEELineCodes.DSS")
    copy = target / folder.name
    copy.chmod(0o755)
    files = {path.name.lower(): path for path in copy.iterdir()}
    for path in [path for name, path in files.items() if name.endswith(".dss")]:
        text = path.read_text("latin-1")
        for name in set(re.findall(r"[\w-]+\.(?:dss|csv|dat|txt)\b", text, re.IGNORECASE)):
            if name.lower() in files and not (copy / name).exists():
                shutil.copyfile(files[name.lower()], copy / name)
        # Help prints, and Uuids works only if it may change the directory of the whole process.
        path.write_text(re.sub(r"(?im)^\s*(uuids|help)\b.*", "", text), "latin-1")
    return copy


@pytest.mark.parametrize("entry", ENTRY_FILES)
def test_public_models(read, data, tmp_path, entry):
    path = data / "opendss" / entry
    reading, ours = studied(read, path)
    # Where the study says that it keeps fuses from blowing, plain OpenDSS is told so too.
    said = []
    if any(note.code == "trips-on-load" for note in reading.network.warnings):
        said = ["BatchEdit Fuse..* ratedcurrent=1e6", "Reset Controls"]
    theirs = solved(copy_for_plain_opendss(path.parent, tmp_path) / path.name, *said)
    assert differences(ours, theirs) == []
    assert (ours.voltages is None) == (entry == "ieee9500/ieee9500_base.dss")


#   s -reg- r -l1- a -l2- b -l3- c =tie= e -l5- d -l4- r
FEEDER = """Clear
{before}
New Circuit.t bus1=s basekv=12.47 pu=0.98 {source}
New Transformer.reg phases=3 buses=[s r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1
New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60
New LineCode.c nphases=3 r1=0.3 x1=0.4 r0=0.5 x0=1.2 c1=9 c0=4 units=km
New Line.l1 bus1=r bus2=a linecode=c length=2 units=km
New Line.l2 a b c 2 units=km
New object=Line.l3 bus1=b bus2=c
~ linecode=c length=2 units=km
New "Line.l4" bus1=r bus2=d linecode=c length=3 units=km
New Line.l5 bus1=d, bus2=e, linecode=c, length=1, units=km
New Line.tie bus1=c bus2=e switch=yes
New Capacitor.k bus1=b kv=12.47 kvar=300
New Generator.g bus1=e kv=12.47 kw=200 pf=1
New LoadShape.day npts=2 interval=12 mult=[0.5 0.8]
New Load.a bus1=a kv=12.47 kw=300 daily=day
New Load.b bus1=b kv=12.47 kw=400 model=2
New Load.c bus1=c.1 phases=1 kv=7.2 kw=150
New Load.e bus1=e kv=12.47 kw=500
{frequency}
Set VoltageBases=[12.47]
CalcVoltageBases
{tie}
"""
TIES = [
    "Open Line.tie 1",
    "op line.TIE term=2",
    "Disable Line.tie",
    "Line.tie.enabled=no",
    "New SwtControl.t switchedobj=Line.tie action=open",
    "New SwtControl.t Line.tie 2 normal=open state=open",
    "New Recloser.t monitoredobj=Line.tie normal=open state=closed phasetrip=500",
    "New Recloser.t monitoredobj=Line.tie phasetrip=500\nOpen Line.tie 1",
    "New Fuse.t monitoredobj=Line.tie ratedcurrent=500 state=[open open open]",
]
# {load} is a load's name, {kw} a power, and {x} a factor near 1.
STEPS = [
    *("Solve", "Solve", "sol", "Solve mode=snap", "Set mode=snapshot", "Reset", "Reset Controls"),
    *("Set loadmult={x}", "Solve loadm={x}", "Set genmult={x}", "Set year=3 %growth=4"),
    *("Set year=1\nNext year", "Set loadmodel=admittance", "Set algorithm=newton"),
    *("Set controlmode=off", "Set controlmode=static", "Set controlmode=time", "Init", "BuildY"),
    "Set loadshapeclass=daily hour=12",
    "Set maxiterations=2\nSolve\nSet maxiterations=30",
    "Set tolerance=1e-6 50",
    "? Load.{load}.kw\n~ kw={kw}",
    "? Load.{load}.kw\nkw={kw}",
    "Select Load.{load}\nMore kw={kw}",
    "Select Load.a\nSelect {load}\nm kw={kw}",
    "Set object=Load.{load}\n~ kw={kw}",
    "Set class=Load element={load}\n~ kw={kw}",
    "Set type=Load\n{load}.kw={kw} pf=0.9",
    "Dump Load.{load}\n~ kw={kw}",
    "Edit Load.{load} pf=0.92\nSet tolerance=1e-5\n~ kw={kw}",
    "Edit Load.{load} pf=0.92\nSolve\n~ kw={kw}",
    "Edit Load.{load} kv=12.47 {kw} 0.9",
    "Edit Load.{load} pf=0.97,, kw={kw}",
    "Edit Load.{load} kw=({kw} 2 /) ! halved",
    "Edit Generator.g kv=12.47 {kw} debugtrace=no",
    "Edit Generator.g pf=0.98\n~ kW={kw}",
    "Load.{load}.kw={kw}\n~ pf=0.85",
    "BatchEdit Load..* pf=0.9",
    "BatchEdit Load.[ab] kw={kw}",
    "Disable Load.{load}\n~ kw={kw}\nEnable Load.*",
    "Open Line.l5 1\n~ length={x}\nClose Line.l5 1",
    "var @kw={kw}\nEdit Load.{load} kw=@kw",
    "var @a={kw} @b=@a\nvar @a=1\nLoad.{load}.kw=@B",
    "var @n={load}\nEdit Load.@n kw={kw}",
    "var @c=Load @verb=Edit\n@verb @c.{load} kw={kw}",
    "var @x={x} @f=(@x 100 *)\nvar @x=2\nEdit Load.{load} kw=@f",
    "var @x={x}\nEdit Load.{load} kw=(@x 200 *)\nSet loadmult=@x",
    "var @bus=d\nEdit Load.c bus1=@bus.2",
    "var @t=1.025\nEdit Transformer.reg taps=[1 @t]",
    "Edit Transformer.reg wdg=2\nSolve\nTransformer.reg.tap=1.0125",
    "Edit Line.l2 length=6 units=feet",
    "Edit Line.l4 length=2 units=miles",
    "Edit Vsource.source pu=1.02",
    "Capacitor.k.states=[0]",
    "New Load.n{number} like=a bus1=d\n~ kw={kw}",
    "New Generator.n{number} 3 d 12.47 {kw} 1",
    "/* Edit Load.a kw=9\n*/ Edit Load.b kw=9",
    "_InitSnap\n_SolveNoControl\n_SampleControls\n_DoControlActions",
]


def generated(seed):
    """Return the files of a small feeder that is changed in many of the ways that scripts do."""
    draw = random.Random(seed)
    frequency = draw.choice(
        [
            {"before": "", "source": "", "frequency": ""},
            {"before": "Set DefaultBaseFrequency=50", "source": "", "frequency": ""},
            {"before": "", "source": "basefreq=50 frequency=50", "frequency": "Set frequency=50"},
        ]
    )
    files = {"master.dss": FEEDER.format(tie=draw.choice(TIES), **frequency)}
    for number, step in enumerate(draw.sample(STEPS, 8)):
        values = {"load": draw.choice("abe"), "kw": draw.randint(100, 900), "number": number}
        text = step.format(x=round(draw.uniform(0.7, 1.3), 2), **values) + "\n"
        if draw.random() < 0.2:
            files[f"parts/{number}.dss"], text = text, f"Redirect parts/{number}.dss\n"
        files["master.dss"] += text
    return files


def as_written(reading, folder):
    """Return the facts of model.dss in plain OpenDSS."""
    (folder / "model.dss").write_text("\n".join(reading.commands))
    return solved(folder / "model.dss")


@pytest.mark.parametrize("seed", range(60))
def test_generated_scripts(read, tmp_path, seed):
    write_files(tmp_path, generated(seed))
    reading, ours = studied(read, tmp_path / "master.dss")
    theirs = solved(tmp_path / "master.dss")
    assert min(theirs.voltages.values()) > 0.5
    assert differences(ours, theirs) == []
    assert differences(as_written(reading, tmp_path), theirs) == []


@pytest.mark.parametrize(
    ("dropped", "shows_in"),
    [
        ("Set frequency=50", "voltages"),
        ("Set loadmult=1.02", "voltages"),
        ("Set mode=snapshot", "open_lines"),
        ("? Load.a.kw", "load_kw"),
    ],
)
def test_the_comparison_notices_a_dropped_command(read, tmp_path, dropped, shows_in):
    script = FEEDER.format(
        before="", source="basefreq=50 frequency=50", frequency="Set frequency=50", tie=TIES[6]
    )
    script += "Set loadmult=1.02\nSet mode=snapshot\nSelect Load.b\n? Load.a.kw\n~ kw=900\n"
    write_files(tmp_path, {"whole.dss": script, "lacking.dss": script.replace(dropped, "")})
    theirs = solved(tmp_path / "whole.dss")
    assert differences(studied(read, tmp_path / "whole.dss")[1], theirs) == []
    assert shows_in in differences(studied(read, tmp_path / "lacking.dss")[1], theirs)
