"""A switching case has one answer: in any order, by any route, and in a fresh plain OpenDSS."""

import math
import os
import re

import numpy as np
import psutil
import pytest

from dss_switchopt import InputError, optimize
from dss_switchopt.adapters import load
from dss_switchopt.adapters.opendss import engine_pool
from dss_switchopt.adapters.opendss.engine import forks
from dss_switchopt.restoration.power_flow import Switching

from support.engine import SOLVE, Reader, plain_engine, voltages
from support.processes import is_gone, wait_for

pytestmark = pytest.mark.slow
needs_fork = pytest.mark.skipif(not forks.AVAILABLE, reason="this system has no forked copies")
UNITS = """New PVSystem.pv bus1=a5 kv=12.47 pmpp=900 kva=1000
New Storage.store bus1=b4 kv=12.47 kwrated=200 kva=250 kwhrated=900 state=discharging
New Generator.g bus1=a2 kv=12.47 kw=300 pf=0.9
"""
ADDITIONS = {
    "regulators": "",
    "reversible regulators": "BatchEdit RegControl..* reversible=yes revvreg=121 revthreshold=10",
    # With no clear flow, a regulator stays in the mode that the case before left it in.
    "regulators that seldom reverse": "BatchEdit RegControl..* reversible=yes revvreg=119 "
    "revthreshold=400",
    "switched capacitors": """New Capacitor.k bus1=a5 kv=12.47 kvar=900
        New CapControl.k element=Line.a2 capacitor=k type=current ctratio=1 on=45 off=30 delay=1""",
    "generation": UNITS,
    "a generator that holds its voltage": "New Generator.g bus1=a4 kv=12.47 kw=500 model=3 "
    "vpu=1.0 maxkvar=100 minkvar=-100",
    # The first round only turns a regulator round, so the matrix is first rebuilt in a later one.
    "that generator behind slow reversible regulators": """BatchEdit RegControl..* maxtapchange=1
        BatchEdit RegControl..* reversible=yes revvreg=126 revthreshold=10 revdelay=1
        New Generator.g bus1=a4 kv=12.47 kw=500 model=3 vpu=1.0 maxkvar=300 minkvar=-300""",
    "a tie with an open phase": "Open Line.disabled 1 2",
    "a relay that would close the tie": """New TCC_Curve.v npts=2 c_array=[1.3 2] t_array=[1 1]
        New Relay.r Line.disabled type=voltage kvbase=12.47 overvoltcurve=v""",
    "inverter controls": UNITS
    + """New XYCurve.vv npts=4 xarray=[0.5 0.95 1.05 1.5] yarray=[1 1 -1 -1]
        New InvControl.c mode=voltvar vvc_curve1=vv deltaq_factor=0.3
        BatchEdit RegControl..* maxtapchange=1
        Set MaxControlIter=100""",
    "three windings": """New Transformer.t windings=3 buses=[a5 m n] kvs=[12.47 4.16 0.48]
        ~ kvas=[900 600 300] conns=[wye wye wye]
        New Load.m bus1=m kv=4.16 kw=300
        New Load.n bus1=n kv=0.48 kw=100""",
    "voltage-dependent loads": """BatchEdit Load.a.* model=4 cvrwatts=0.8 cvrvars=3
        BatchEdit Load.b.* model=8 zipv=[0.3 0.3 0.4 0.5 0.2 0.3 0.4]""",
    "a fuse that blows": "New Fuse.f Line.b2 ratedcurrent=45",
    "a fuse that blows as a tap moves": """BatchEdit RegControl..* maxtapchange=1 delay=0
        New Fuse.f Line.b2 ratedcurrent=45""",
}


def ring(addition, stubs=0):
    """Two feeders of six buses, each with a regulator half way, and a tie of each kind."""
    script = ["Clear", "New Circuit.c bus1=s basekv=12.47 pu=1.02"]
    impedance = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 length=1.5 units=km"
    for side in "ab":
        for n in range(1, 7):
            near = {1: "s", 4: f"{side}3r"}.get(n, f"{side}{n - 1}")
            script += [
                f"New Line.{side}{n} bus1={near} bus2={side}{n} {impedance}",
                f"New Load.{side}{n} bus1={side}{n} kv=12.47 kw=250 pf=0.95",
            ]
        script += [
            f"New Transformer.{side} buses=[{side}3 {side}3r] kvs=[12.47 12.47]",
            "~ kvas=[9000 9000] xhl=1",
            f"New RegControl.{side} transformer={side} winding=2 vreg=123 band=2 ptratio=60",
        ]
    script += [f"New Line.x{n} bus1=s bus2=x{n} length=1 units=m" for n in range(stubs)]
    script += [
        "New Line.open bus1=a6 bus2=b6 switch=yes\nOpen Line.open 2",
        "New Line.disabled bus1=a5 bus2=b2 switch=yes enabled=no",
    ]
    return "\n".join([*script, addition, SOLVE.replace("12.47", "12.47 4.16 0.48")])


def cases_of(model):
    network = model.adapter.network
    branch = {name: at for at, name in enumerate(network.branches.name)}
    pairs = [("a2", "open"), ("a5", "open"), ("b3", "open"), ("a1", "disabled"), ("b5", "open")]
    pairs += [("a3", "open"), ("a6", "open")]
    cases = [Switching(((branch[f"Line.{a}"], 0),), (branch[f"Line.{b}"],)) for a, b in pairs]
    everything = tuple(range(len(network.generators)))
    return [*cases, cases[0]._replace(generators_off=everything), Switching()]


def assert_same(states, expected):
    for state, wanted in zip(states, expected, strict=True):
        assert (state.converged, state.tripped) == (wanted.converged, wanted.tripped)
        for ours, theirs in zip(state[1:5], wanted[1:5], strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-6)


@pytest.fixture(scope="module")
def read_without_fork():
    reader = Reader(may_fork=False)
    yield reader
    reader.engine.close()


@pytest.mark.parametrize("stubs", [0, 340], ids=["small", "large"])
@pytest.mark.parametrize("addition", ADDITIONS)
def test_one_answer_by_every_route(read, read_without_fork, tmp_path, addition, stubs):
    model = read(tmp_path, ring(ADDITIONS[addition], stubs))
    cases = cases_of(model)
    states = model.power_flow().switched(cases)
    assert sum(state.converged for state in states) >= 5
    assert any(state.tripped for state in states) == ("fuse" in addition)
    read_without_fork(tmp_path, {})
    for engine in (read.engine, read_without_fork.engine):
        for order, cores in ((cases[::-1], 1), (cases, 3), (cases, 1)):
            again = engine.call("switched", order, cores, math.inf)
            assert_same([again[case] for case in cases], states)

    network = model.adapter.network
    units = re.findall(r"New ((?:Generator|PVSystem|Storage)\.\w+)", ADDITIONS[addition])
    for case, state in zip(cases[:-1], states, strict=False):
        steps = [model.adapter.step_command("open", *terminal) for terminal in case.open]
        steps += [f"Disable {unit}" for unit in units if case.generators_off]
        steps += [model.adapter.step_command("close", tie, None) for tie in case.close]
        limits = "Set MaxIterations=100 MaxControlIter=100"
        if state.converged:
            dss = plain_engine(tmp_path / "master.dss", limits, *steps, "Init", "Solve")
            pu = voltages(dss)
            lowest = [min(pu[f"{name[5:]}.{n}"] for n in (1, 2, 3)) for name in network.loads.name]
            assert state.lowest_pu == pytest.approx(lowest, abs=1e-6)
            percent = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))
            loading = [percent[name] for name in network.branches.name]
            assert state.loading_percent == pytest.approx(loading, abs=1e-3)
            dss.Text.Command("Clear")


@pytest.mark.parametrize(
    "unit",
    [
        "Generator.g kw=3000 pf=1 model=7",
        "PVSystem.g pmpp=3000 kva=3000 conn=delta",
        "Storage.g kwrated=3000 kva=3000 kwhrated=9000 state=discharging",
    ],
)
def test_generators_in_the_isolated_zone_trip(read, tmp_path, unit):
    """The engine would run them on in their island, and find no solution for the whole case."""
    model = read(tmp_path, ring(f"New {unit} bus1=a2 kv=12.47"))
    branch = {name: at for at, name in enumerate(model.adapter.network.branches.name)}
    case = Switching(((branch["Line.a2"], 0), (branch["Line.a3"], 0)), (branch["Line.open"],))
    running, off = model.power_flow().switched([case, case._replace(generators_off=(0,))])
    assert (running.converged, np.flatnonzero(running.lowest_pu < 0.5).tolist()) == (True, [1])
    assert_same([running], [off])


@pytest.mark.parametrize("stubs", [0, 340], ids=["small", "large"])
def test_fault_currents_are_the_same_before_and_after_cases(read, tmp_path, stubs):
    """Enabled, the first line changes the order of the nodes."""
    early = "New Line.early bus1=b6 bus2=a1 switch=yes enabled=no\nNew Line.a1 "
    model = read(tmp_path, ring(UNITS, stubs).replace("New Line.a1 ", early))
    buses = np.arange(13)
    before = model.adapter.fault_study(buses, np.zeros(13))
    model.power_flow().switched(cases_of(model))
    np.testing.assert_equal(tuple(model.adapter.fault_study(buses, np.zeros(13))), tuple(before))


def test_ieee_9500_switches_as_in_plain_opendss(data):
    """Its regulators reverse and run away, and a generator holds its voltage."""
    master = data / "opendss/ieee9500-gridappsd/Master-unbal-initial-config.dss"
    with load(master) as model:
        network = model.adapter.network
        branch = {name: at for at, name in enumerate(network.branches.name)}
        opened, tie = "Line.hvmv69s2b2_sw", "Line.a8645_48332_sw"
        (state,) = model.power_flow().switched([Switching(((branch[opened], 0),), (branch[tie],))])
    limits = "Set MaxIterations=100 MaxControlIter=100"
    dss = plain_engine(master, limits, f"Open {opened} 1", f"Enable {tie}", "Init", "Solve")
    assert dss.Solution.ControlIterations() > 10
    amps = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllMaxCurrents(), strict=True))
    assert state.amps == pytest.approx([amps[name] for name in network.branches.name], abs=1e-3)


def test_without_fork_a_long_study_is_shared_between_engines(
    read_without_fork, tmp_path, monkeypatch
):
    monkeypatch.setattr(engine_pool, "usable_cores", lambda: 3)
    before = set(psutil.Process().children())
    with read_without_fork(tmp_path, ring(ADDITIONS["reversible regulators"])) as model:
        cases = cases_of(model)
        alone = model.power_flow().switched(cases)
        monkeypatch.setattr(engine_pool, "_SECONDS_ALONE", 0)
        assert_same(model.power_flow().switched(cases), alone)
        assert len(set(psutil.Process().children()) - before) >= 2
    assert set(psutil.Process().children()) <= before


def started_since(before):
    return set(psutil.Process().children(recursive=True)) - before


@needs_fork
def test_cases_left_under_way_keep_their_own_answers(read, tmp_path):
    model = read(tmp_path, ring(ADDITIONS["reversible regulators"], stubs=340))
    cases = cases_of(model)
    states = model.power_flow().switched(cases)
    found, counts = {}, []
    while due := [case for case in cases if case not in found]:
        # Each time, other cases come first than those that were left under way.
        some = read.engine.call("switched", due[:: (-1) ** len(counts)][:4], 2, 0)
        counts.append(len(some))
        found |= some
    assert 1 <= min(counts) <= counts[0] <= 2
    assert sum(counts) == len(set(cases))
    assert_same([found[case] for case in cases], states)


@needs_fork
def test_a_lost_copy_changes_no_answer_and_none_is_left_behind(tmp_path):
    (tmp_path / "master.dss").write_text(ring("", stubs=1000))
    before = started_since(set())
    with load(tmp_path / "master.dss") as model:
        cases, flow = cases_of(model), model.power_flow()
        states = flow.switched(cases)
        copies = [one for one in started_since(before) if one.ppid() != os.getpid()]
        assert copies
        for copy in copies:
            copy.kill()
        assert_same(flow.switched(cases), states)
        assert optimize(model, 2).passed
    with load(tmp_path / "master.dss") as model:
        assert_same(model.power_flow().switched(cases), states)
        running = started_since(before)
        assert len(running) > 1
    wait_for(lambda: all(map(is_gone, running)), 10)


def test_a_large_model_is_resimulated_from_its_written_files(tmp_path):
    """Its model.dss is built ahead, and must give what it gives when it is built on request."""
    (tmp_path / "master.dss").write_text(ring("", stubs=1000))
    with load(tmp_path / "master.dss") as model:
        files = model.adapter.files(model.changes(optimize(model, 0).plan))
    files["devices.dss"] += "Edit Load.a6 kw=300\n"
    with load(tmp_path / "master.dss") as model:
        engine = model.power_flow().running()
        ahead, on_request = (engine.call("resimulate", files) for _ in range(2))
    assert ahead == on_request
    assert ahead[1] > 1e-4


def test_a_repeated_name_is_refused_in_a_large_model_too(read, tmp_path):
    with pytest.raises(InputError, match=r"line \d+: OpenDSS says: .*Duplicate"):
        read(tmp_path, ring("New Line.X7 bus1=s bus2=y", stubs=2500).replace("\nOpen", "\n!"))


def test_a_model_leaves_nothing_in_the_engine_for_the_next(read, tmp_path):
    script = ring("New Line.x bus1=a6 bus2=x c1=900 c0=900 length=9 units=km")
    first = read(tmp_path, script).power_flow().base_case()
    other = script.replace("Clear", "Clear\nSet DefaultBaseFrequency=50")
    read(tmp_path, other + "Set EarthModel=Carson LoadMult=9 SeasonRating=yes\nvar @x=1")
    assert_same([read(tmp_path, script).power_flow().base_case()], [first])


def test_voltage_levels_are_the_same_without_fork(read, read_without_fork, tmp_path):
    script = ring(ADDITIONS["three windings"]).replace("[12.47 4.16 0.48]\nCalc", "[12.47]\nCalc")
    for reader in (read, read_without_fork):
        buses = reader(tmp_path, script + "New Line.late bus1=m bus2=late").adapter.network.buses
        kv = dict(zip(buses.name, buses.kv, strict=True))
        assert [kv["a5"], kv["m"], kv["n"], kv["late"]] == pytest.approx([12.47, 4.16, 0.48, 4.16])
