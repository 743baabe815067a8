"""Written models in EPRI's own engine, held against the original in ours."""

import re
import sys
from dataclasses import replace

import pytest

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.feeders import example_path

from support.engine import SMALL, SOLVE, write_files
from support.epri import HAS_EPRI, assert_alike, in_classic, in_epri, redirects

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not HAS_EPRI, reason="py-dss-interface has no build for this system"),
]
PUBLIC = {
    "ieee123": "opendss/ieee123/IEEE123Master.dss",
    "ieee8500": "opendss/ieee8500/Master.dss",
    "ckt5": "opendss/epri-ckt5/Master_ckt5.dss",
}
TO_THE_END = ["Set MaxIterations=100 MaxControlIter=100", "Solve"]
FEEDER = (
    SMALL.replace("basekv=12.47", "basekv=12.47 mvasc3=150 mvasc1=150")
    + "New Line.tie bus1=b3 bus2=b4 linecode=oh length=1 units=km\n"
)
OPEN_TIE = "Open Line.tie 1\n"
# They all take in the last phase. The last test says why.
FAULTS = [
    (wiring, ohms)
    for wiring in ("phases=3 bus1=b3", "phases=1 bus1=b3.3")
    for ohms in (1e-4, 6, 25)
]
ON_B, ON_TIE = "monitoredobj=Line.b", "monitoredobj=Line.tie"
EXISTING = {
    "default fuse": f"New Fuse.f {ON_B} ratedcurrent=40",
    "fuse by place": "New Fuse.f Line.b 1 Line.b 1 klink 6.3e1 0.02",
    "fuse on a later curve": f"New Fuse.f {ON_B}\n~ ra=30\n"
    "New TCC_Curve.own npts=3\n~ c_array=[2 9 90] t_array=[50 1 0.03]\nFuse.f.fusecurve=own",
    "fuses in a batch": f"New Fuse.f {ON_B}\nNew Fuse.g like=f monitoredobj=Line.c\n"
    "BatchEdit Fuse..* ratedcurrent=65\nEdit Fuse.g ratedcurrent=25",
    "fuse before a Solve": f"New Fuse.f {ON_B} fusecurve=tlink ratedcurrent=40\n{SOLVE}",
    "fuse that would blow": f"New Fuse.f {ON_B} ratedcurrent=2",
    "default recloser": f"New Recloser.r {ON_B} phasetrip=200",
    "unset recloser": f"New Recloser.r {ON_B}",
    "instantaneous": f"New Recloser.r {ON_B} phasetrip=200 phaseinst=1000 groundinst=50",
    "ground": f"New Recloser.r {ON_B} phasetrip=400 groundtrip=90 groundfast=a grounddelayed=d\n"
    "~ tdgrfast=0.5 tdgrdelayed=0.7 groundinst=900 reset=4 numfast=2 recloseintervals=[1 2]",
    "one shot": f"New Recloser.r {ON_B} phasetrip=200 numfast=0 shots=1 delay=0.05",
    "copied recloser": "New Recloser.r Line.d phasetrip=200 phaseinst=900 tdphfast=3\n"
    "New Recloser.s like=r monitoredobj=Line.c phaseinst=0 phasetrip=150",
    "relay": f"New Relay.r {ON_B} phasetrip=200 phasecurve=very_inv groundtrip=80\n"
    "~ groundcurve=ext_inv phaseinst=1200 breakertime=0.05 reset=5",
    "definite relay": f"New Relay.r {ON_B} phasetrip=200 groundtrip=80 delay=0.3 shots=2",
}
TIES = {
    "open recloser": f"New Recloser.t {ON_TIE} phasetrip=200 state=open",
    "tripped recloser": f"New Recloser.t {ON_TIE} action=trip\n~ phasetrip=200\n{SOLVE}",
    "reset recloser": f"New Recloser.t {ON_TIE} phasetrip=200 normal=open\nSet Mode=snapshot",
    "normally open switch": "New SwtControl.t switchedobj=Line.tie normal=open",
    "switch on an open line": f"{OPEN_TIE}New SwtControl.t switchedobj=Line.tie",
    "locked before it acts": f"{OPEN_TIE}New SwtControl.t switchedobj=Line.c action=open lock=y",
    "open fuse": f"New Fuse.t {ON_TIE} ratedcurrent=40 action=open",
}


@pytest.fixture(scope="module", params=["town", *PUBLIC])
def original(request):
    """A script, its solution in plain classic OpenDSS, and good places for devices."""
    path = example_path("town")
    if request.param in PUBLIC:
        path = request.getfixturevalue("data") / PUBLIC[request.param]
    with load(path) as model:
        fuses, reclosers = (
            optimize(model, count, kind, restoration="none", coordinate=True).plan.placements
            for count, kind in ((6, "fuse"), (2, "recloser"))
        )
    placements = list({one.element: one for one in (*fuses, *reclosers)}.values())
    return path, in_classic((redirects(path) + TO_THE_END,))[0], placements


def wiring(trial, nodes):
    bus = trial["bus"].lower()
    ends = sorted(node for node in nodes if node.rpartition(".")[0] == bus)
    return {
        "three-phase": f"phases=3 bus1={bus}",
        "phase-to-phase": f"phases=1 bus1={ends[0]} bus2={ends[-1]}",
        "ground": f"phases=1 bus1={ends[-1]}",
    }[trial["fault"]]


def outcomes(answer):
    """Keep of each fault its first trip, and what is open in the end."""
    events = [one and [one[0], [one[0][0], one[-1][1]]] for one in answer["events"]]
    return answer | {"events": events}


@pytest.mark.parametrize("scheme", ["fuse-blowing", "fuse-saving"])
def test_written_plans_carry_the_load_and_clear_faults_alike(original, scheme, tmp_path):
    path, own, placements = original
    rules = {"protection": {"scheme": scheme}, "line": [{"temporary_faults_per_km_year": 0.02}]}
    with load(path, rules) as model:
        result = evaluate(model, placements, restoration="none", coordinate=True)
        assert result.resimulation.passed
        model.save(result.plan, tmp_path / "graded")
        model.save(replace(result.plan, coordinate=False), tmp_path / "sized")
    protection = result.to_dict()["protection"]
    new = {one["name"]: one for one in protection["devices"] if one["status"] == "new"}
    trials = [
        trial
        for kind in ("recloser", "fuse")
        for trial in [
            one
            for one in protection["replay"]["trials"]
            if one["zone"] in new and new[one["zone"]]["device"] == kind
        ][: 1 if len(own["volts"]) > 1000 else 4]
    ]
    faults = [(wiring(one, own["volts"]), max(one["fault_ohms"], 1e-4)) for one in trials]
    requests = [(redirects(tmp_path / name / "master.dss"), faults) for name in ("graded", "sized")]
    after_own_model = [*redirects(path, tmp_path / "graded/devices.dss"), *TO_THE_END]
    graded, sized, following = in_epri(*requests, (after_own_model,))
    for ours, theirs in zip(in_classic(*requests), (graded, sized), strict=True):
        assert_alike(outcomes(ours), outcomes(theirs), time_share=0.1)
    for theirs in (graded, sized, following):
        assert (theirs["errors"], theirs["open"]) == ([], own["open"])
        assert theirs["kw"] == pytest.approx(own["kw"], rel=1e-3)
    assert {new[trial["zone"]]["device"] for trial in trials} == {"recloser", "fuse"}
    for trial, events in zip(trials, graded["events"], strict=True):
        assert events[-1][1] == [new[name]["element"].lower() for name in trial["opened"]]
    assert sum(map(bool, sized["events"])) >= len(trials) / 2


def test_the_fuses_of_earlier_releases_fail_that_check(town, tmp_path):
    town.save(optimize(town, 6, "fuse", coordinate=True).plan, tmp_path)
    devices = tmp_path / "devices.dss"
    portable = r"fusecurve=switchopt_tlink_x(\d+) ratedcurrent=1"
    text, count = re.subn(portable, r"fusecurve=tlink ratedcurrent=\1", devices.read_text())
    devices.write_text(text)
    request = (redirects(tmp_path / "master.dss"),)
    (ours,), (theirs,) = in_classic(request), in_epri(request)
    assert len(theirs["open"]) == len(ours["open"]) + count > len(ours["open"])
    assert theirs["kw"] < 0.95 * ours["kw"]
    with pytest.raises(AssertionError):
        assert_alike(ours, theirs)


def test_existing_devices_operate_in_both_engines_as_they_did_in_the_original(read, tmp_path):
    scripts = {name: OPEN_TIE + text for name, text in EXISTING.items()} | TIES
    studied, written = [], []
    for name, text in scripts.items():
        folder = tmp_path / name
        model = read(folder, f"{FEEDER}{text}\n{SOLVE}")
        write_files(folder, {"studied.dss": "\n".join([*model.adapter._data.commands, "Solve"])})
        model.save(evaluate(model, ["switch:Line.a@b1"]).plan, folder / "out")
        studied.append((redirects(folder / "studied.dss"), FAULTS))
        written.append((redirects(folder / "out/master.dss"), FAULTS))
    answers = zip(in_classic(*studied), in_classic(*written), in_epri(*written), strict=True)
    for name, (before, ours, theirs) in zip(scripts, answers, strict=True):
        assert before["open"] == ["line.tie"], name
        assert any(before["events"]) == (name in EXISTING and not re.search("unset|blow", name))
        assert_alike(before, ours)
        assert_alike(before, theirs)


def test_what_the_manual_says_no_wording_can_make_alike():
    """If this fails with a newer engine, the manual has a limit less."""
    timed = f"{FEEDER}{OPEN_TIE}New Recloser.r {ON_B} phasetrip=200 phasefast=a phasedelayed=d"
    instant = f"{timed} numfast=1 a d a d 200 1e6 500 0 15 4 [1 1 1] 0.05 groundtrip=1e6"
    fault = [("phases=1 bus1=b3.1 bus2=b3.2", 1e-4)]
    requests = [([*script.splitlines(), "Solve"], fault) for script in (timed, instant)]
    ours, theirs = ([one["events"][0] for one in run(*requests)] for run in (in_classic, in_epri))
    assert ours[0]
    if sys.platform == "linux":
        assert theirs[0] == []
    assert (ours[1][0][0], theirs[1][0][0]) == pytest.approx((0.11, 0.06))
