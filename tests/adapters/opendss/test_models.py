"""What other people's models hold: neutrals, locks, odd units, unset devices, failing solutions."""

import pytest

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load

from support.engine import SMALL, SMALL_ENS_KWH, SOLVE, open_terminals, plain_engine, voltages

pytestmark = pytest.mark.slow
#   s -a1- p -a2- q -a3- r
#    \-b1- u -b2- v  ..... a tie goes from r to v
RING = """Clear
New Circuit.demo basekv=12.47 bus1=s pu=1.02
New LineCode.oh nphases=3 r1=0.2 x1=0.35 r0=0.5 x0=1.1 c1=9 c0=5 units=km normamps=400
New Line.a1 bus1=s bus2=p linecode=oh length=2 units=km
New Line.a2 bus1=p bus2=q linecode=oh length=2 units=km
New Line.a3 bus1=q bus2=r linecode=oh length=2 units=km
New Line.b1 bus1=s bus2=u linecode=oh length=2 units=km
New Line.b2 bus1=u bus2=v linecode=oh length=2 units=km
""" + "".join(f"New Load.{bus} bus1={bus} kv=12.47 kw=300 pf=0.95\n" for bus in "pqruv")
SWITCH = "New Line.tie bus1=r bus2=v switch=yes\n"
TIE = SWITCH + "Open Line.tie 1\n"
FOUR_WIRES = (
    "New LineCode.w4 nphases=4 units=km rmatrix=[.3|.05 .3|.05 .05 .3|.05 .05 .05 .3] "
    "xmatrix=[.8|.4 .8|.4 .4 .8|.4 .4 .4 .8]\n"
    "New Line.tie bus1=r.1.2.3.4 bus2=v.1.2.3.4 linecode=w4 length=0.1 units=km\n"
)
EARTHINGS = "".join(f"New Reactor.{b} phases=1 bus1={b}.4 bus2={b}.0 r=10 x=0\n" for b in "rv")
BANK = "New Transformer.tie buses=[r v] kvs=[12.47 12.47] kvas=[5000 5000] xhl=1\n"
TIES = {
    "a closed neutral": FOUR_WIRES + EARTHINGS + "".join(f"Open Line.tie 1 {n}\n" for n in "123"),
    "phases open at either end": SWITCH + "Open Line.tie 1 1\nOpen Line.tie 2 2\nOpen Line.tie 2 3",
    "a neutral wire beside it": TIE + EARTHINGS + "New Line.n phases=1 bus1=r.4 bus2=v.4 units=km",
    "a common earth": TIE
    + "".join(f"New Reactor.{b} phases=1 bus1={b}.4 bus2=earth.1 r=10 x=0\n" for b in "rv")
    + "New Reactor.earth phases=1 bus1=earth.1 r=1 x=0",
    "an open transformer": BANK + "Open Transformer.tie 2",
    "a disabled transformer": BANK + "Disable Transformer.tie",
    "reset by the mode": SWITCH
    + "New Recloser.t Line.tie normal=open state=closed phasetrip=500\nSet mode=snapshot",
    "an unset recloser": SWITCH + "New Recloser.t monitoredobj=Line.tie\nOpen Line.tie 1",
    "an unset open recloser": SWITCH + "New Recloser.t monitoredobj=Line.tie state=open",
    "an unset fuse": SWITCH + "New Fuse.t monitoredobj=Line.tie\nOpen Line.tie 2",
    "an unset relay": SWITCH + "New Relay.t Line.tie phasecurve=d\nDisable Line.tie",
}


def carried_kw(result):
    return sorted(row["carries_kw"] for row in result.to_dict()["transfer_limits"])


def said(result):
    return " ".join(result.warnings + result.assumptions)


@pytest.mark.parametrize("way", TIES)
def test_each_is_one_tie_that_carries_both_feeders(read, tmp_path, way):
    result = optimize(read(tmp_path, f"{RING}{TIES[way]}\n{SOLVE}"), 2, "switch")
    assert (carried_kw(result), result.passed) == ([600, 900], True)
    assert ("would trip on normal load" in said(result)) == ("unset" in way)
    result.save(tmp_path / "out")
    own, written = (plain_engine(tmp_path / name) for name in ("master.dss", "out/master.dss"))
    assert open_terminals(written) == open_terminals(own)


def test_a_recloser_that_is_set_too_low_stops_the_transfer(read, tmp_path):
    script = RING + SWITCH + "New Recloser.t Line.tie phasetrip=2 state=open\n" + SOLVE
    rows = optimize(read(tmp_path, script), 2, "switch").to_dict()["transfer_limits"]
    assert {(row["carries_kw"], row["reason"]) for row in rows} == {(0, "Recloser.t trips")}


def test_locks_are_named_and_a_locked_tie_is_not_credited(read, tmp_path):
    script = f"""{RING}{SWITCH}
    New SwtControl.t Line.tie 2 normal=open state=open lock=yes
    New SwtControl.closed Line.a2 lock=yes
    {SOLVE}"""
    result = optimize(read(tmp_path, script), 2, "switch")
    assert carried_kw(result) == [0, 0]
    assert "locked open, and are not credited: Line.tie" in said(result)
    assert "a crew can open: SwtControl.closed" in said(result)


@pytest.mark.parametrize("kind", ["reversepower", "47 kvbase=12.47 47%pickup=0.0001"])
def test_a_relay_without_a_pickup_to_raise_counts_as_closed(read, tmp_path, kind):
    script = f"""{SMALL}
    New Generator.g bus1=b3.1 phases=1 kv=7.2 kw=1000 pf=1
    New Relay.r monitoredobj=Line.c type={kind}
    {SOLVE}"""
    result = optimize(read(tmp_path, script), 1)
    assert result.base.ens_kwh == pytest.approx(0.325 * (9 * 1000 + 300))
    assert ("would trip on normal load: Relay.r" in said(result), result.passed) == (True, True)


def test_only_ratings_that_the_script_never_gives_are_built_in(read, tmp_path):
    script = f"""{SMALL}
    New LineCode.rated like=oh units=km normamps=400
    Edit Line.b linecode=rated
    Edit Line.c normamps=400
    Edit Line.d normamps=400 emergamps=600
    New Line.s bus1=b4 bus2=b5 switch=yes
    New Line.e bus1=b5 bus2=b6 normamps=400 length=1 units=km
    New Reactor.r bus1=b6 bus2=b7 r=0.1 x=0.1
    New Transformer.sized buses=[b7 b8] kvs=[12.47 0.4] kvas=[1000 1000]
    New Transformer.t buses=[b7 b9] kvs=[12.47 0.4]
    """
    for rating, more in (("normal", []), ("emergency", ["Line.b", "Line.c", "Line.e"])):
        network = read(tmp_path, script, {"limits": {"rating": rating}}).adapter.network
        names = {network.branches.name[branch] for branch in network.limits.built_in}
        assert names == {"Line.a", "Line.s", "Reactor.r", "Transformer.t", *more}


def test_a_verdict_names_the_built_in_rating_that_it_rests_on(read, tmp_path):
    script = RING.replace(" normamps=400", "").replace("kw=300", "kw=2200") + TIE + SOLVE
    result = optimize(read(tmp_path, script, {"limits": {"min_voltage_pu": 0.8}}), 1, "switch")
    assert all("built-in rating" in row["reason"] for row in result.to_dict()["transfer_limits"])
    assert "built-in rating for 6 elements" in said(result)


@pytest.mark.parametrize(
    "unit",
    [
        "Generator.g kw=500 pf=1",
        "PVSystem.g pmpp=500 kva=500",
        "Storage.g kwrated=500 kva=500 kwhrated=2000 state=discharging",
    ],
)
def test_a_transfer_can_be_checked_without_generation(read, tmp_path, unit):
    """Line b2 carries its own 300 kW and the other feeder's 900 only with help from bus r."""
    script = f"{RING}{TIE}Edit Line.b2 normamps=45\nNew {unit} bus1=r kv=12.47\n{SOLVE}"
    most_kw = {}
    for generation in ("model", "restored-off", "off"):
        model = read(tmp_path, script, {"limits": {"generation": generation}})
        rows = optimize(model, 1, "switch").to_dict()["transfer_limits"]
        most_kw[generation] = max(row["carries_kw"] for row in rows)
    assert most_kw == {"model": 900, "restored-off": 600, "off": 600}


@pytest.mark.parametrize("units", ["", "genlist=[g]"])
def test_a_dispatcher_goes_off_with_its_generators(read, tmp_path, units):
    script = f"""{RING}{TIE}
    New Generator.g bus1=r kv=12.47 kw=10
    New GenDispatcher.d element=Line.a1 kwlimit=880 {units}
    {SOLVE}"""
    model = read(tmp_path, script, {"limits": {"generation": "off"}})
    assert carried_kw(optimize(model, 1, "switch")) == [600, 900]


def test_a_transformer_that_only_feels_the_voltage_stops_no_transfer(read, tmp_path):
    script = f"""{RING}{TIE}
    BatchEdit Line.b[12] length=10
    New Transformer.t buses=[r lv] kvs=[12.47 0.4] kvas=[25 25] xhl=4 conns=[delta wye]
    New Load.farm bus1=lv kv=0.4 kw=25.5 pf=0.95 vminpu=0.8
    """
    assert carried_kw(optimize(read(tmp_path, script), 1, "switch")) == [600, 925.5]


def test_only_the_outermost_meter_heads_a_zone(read, tmp_path):
    script = SMALL + "New EnergyMeter.head Line.a\nNew EnergyMeter.inner Line.d\n" + SOLVE
    assert evaluate(read(tmp_path, script)).base.ens_kwh == pytest.approx(SMALL_ENS_KWH)


@pytest.mark.parametrize(
    ("ending", "kw", "customers", "note"),
    [
        ("Edit Load.p4 kw=-20", 600, 100, "lose no energy"),
        ("Open Load.p3 1 1", 1000, 100, "some phases only, and taken as closed: Load.p3"),
        ("Open Load.p3 1", 700, 70, ""),
        (SOLVE + "MakePosSeq", 1000, 100, "positive-sequence"),
        ("? Load.p1.kw\n~ kw=900", 1800, 100, ""),
        ("Distribute kw=100\nObfuscate", 1000, 100, "could change the circuit"),
        ("Set mode=daily controlmode=time", 1000, 100, "controlmode=time is ignored"),
    ],
)
def test_the_load_is_the_engines(read, tmp_path, ending, kw, customers, note):
    result = evaluate(read(tmp_path, f"{SMALL}{ending}\n{SOLVE}"))
    network = result.to_dict()["network"]
    assert (network["load_kw"], network["customers"]) == pytest.approx((kw, customers))
    assert note in said(result)


@pytest.mark.parametrize(
    ("lines", "km", "note"),
    [
        ("{x} length=500 units=feet r1=1e-4 x1=1e-4", 0.1524, "as it is spelt"),
        ("{x} linecode=oh length=3 units=Meters", 0.003, "as it is spelt"),
        ("{x} length=2 u=mi r1=0.1", 3.218688, "drops the length unit"),
        ("{x} length=2\n~ units=mi\nLine.x.r1=0.1", 3.218688, "drops the length unit"),
        ("{x} length=2\nBatchEdit Line.^x units=kft r1=0.1", 0.6096, "drops the length unit"),
        ("New LineCode.f units=feet r1=1e-4 x1=1e-4\n{x} linecode=f length=500", 0.1524, "spelt"),
        ("{x} length=2 units=furlongs", 2, "is no length unit"),
        ("{x} linecode=oh length=2 units=mi\nNew Line.y like=x bus1=b5 bus2=b6", 6.437376, "like="),
        ("{x} linecode=oh length=2 units=km switch=y", 0, "over 50 m long: Line.x"),
        ("{x} linecode=oh length=2 switch=y", 0, "over 50 m long: Line.x"),
    ],
)
def test_lengths_are_as_the_script_means_them(read, tmp_path, lines, km, note):
    result = evaluate(read(tmp_path, SMALL + lines.format(x="New Line.x bus1=b4 bus2=b5")))
    assert result.to_dict()["network"]["line_km"] == pytest.approx(10 + km)
    assert note in said(result)


def test_a_line_like_a_switch_is_one_and_can_be_relocated(read, tmp_path):
    script = SMALL.replace("Line.d bus1=b1", "Line.d bus1=b5").replace("c bus1=b2", "c bus1=b6")
    script += "New Line.k1 bus1=b1 bus2=b5 switch=yes\nNew Line.k2 like=k1 bus1=b2 bus2=b6\n"
    model = read(tmp_path, script + SOLVE)
    spared_kwh = 0.065 * 4 * (4 * 600 + 1 * 700)
    assert evaluate(model).base.ens_kwh == pytest.approx(SMALL_ENS_KWH - spared_kwh)
    plan = optimize(model, 1, "switch", relocate=True).plan
    with model.with_plan(plan) as changed:
        assert evaluate(changed).base == pytest.approx(plan.indices)


REGULATED = """Clear
New Circuit.t bus1=s basekv=12.47 pu=0.95
New Transformer.reg phases=3 buses=[s r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01
New RegControl.reg transformer=reg winding=2 vreg=124 band=2 ptratio=60 maxtapchange=1
New Line.l1 bus1=r bus2=a r1=.2 x1=.4 length=2 units=km
New Line.l2 bus1=a bus2=b r1=.2 x1=.4 length=2 units=km
New Capacitor.k bus1=b kv=12.47 kvar=600
New CapControl.k element=Line.l2 capacitor=k type=current ctratio=1 on=900 off=800 delay=1
New Load.a bus1=a kv=12.47 kw=500
New Load.b bus1=b kv=12.47 kw=500
"""


def test_a_solve_that_hits_its_control_limit_leaves_its_taps(read, tmp_path):
    (tmp_path / "first.dss").write_text(REGULATED + SOLVE.removesuffix("Solve\n"))
    own = plain_engine(tmp_path / "first.dss")
    with pytest.raises(Exception, match="Max Control Iterations"):
        own.Text.Command("Solve")
    own.Text.Commands("Set ControlMode=off\nSolve")
    result = optimize(read(tmp_path, REGULATED + SOLVE + "Set ControlMode=off\nSolve"), 1)
    result.save(tmp_path / "out")
    written = voltages(plain_engine(tmp_path / "out/master.dss"))
    assert written == pytest.approx(voltages(own), abs=1e-4)
    assert written["b.1"] > 0.98
    assert "hits its control limit: master.dss, line 13" in said(result)


def test_a_missing_voltage_base_does_not_change_how_the_model_solves(read, tmp_path):
    script = f"""{RING}{TIE}
    New Transformer.g buses=[q gen] kvs=[12.47 0.48] kvas=[750 750] xhl=5 conns=[wye delta]
    New Generator.g bus1=gen kv=0.48 kw=1500 pf=1
    New Load.one phases=1 bus1=q.1 kv=7.2 kw=100
    New Transformer.t buses=[u shop] kvs=[12.47 0.208] kvas=[100 100]
    New Load.shop bus1=shop kv=0.208 kw=50
    {SOLVE}"""
    model = read(tmp_path, script)
    result = optimize(model, 2, "switch")
    assert (carried_kw(result), result.passed) == ([650, 1000], True)
    assert model.power_flow().base_case().lowest_pu.min() > 0.95
    assert "none that fits in the script: gen, shop" in said(result)
    result.save(tmp_path / "out")
    own, written = (plain_engine(tmp_path / name) for name in ("master.dss", "out/master.dss"))
    assert voltages(written) == pytest.approx(voltages(own), abs=1e-9)


@pytest.mark.parametrize("ending", ["", SOLVE])
def test_a_bus_without_any_voltage_base_spoils_no_check(read, tmp_path, ending):
    script = f"""{SMALL}
    New XYCurve.loss npts=2 xarray=[0.9 1.1] yarray=[1 1]
    New UPFC.u phases=1 bus1=b4.1 bus2=u.1 refkv=7.2 mode=0 losscurve=loss
    New Load.u bus1=u.1 phases=1 kv=7.2 kw=1
    New Load.stray bus1=nowhere kv=12.47 kw=1
    {ending}"""
    assert optimize(read(tmp_path, script), 1).passed


def test_a_fifty_hertz_model_is_alive_as_written(read, tmp_path):
    script = SMALL.replace("basekv=12.47", "basekv=12.47 basefreq=50 frequency=50")
    result = optimize(read(tmp_path, script + "Set frequency=50\n" + SOLVE), 1)
    result.save(tmp_path / "out")
    kw = -plain_engine(tmp_path / "out/master.dss").Circuit.TotalPower()[0]
    assert (kw, result.passed) == (pytest.approx(1000, rel=0.01), True)


@pytest.mark.parametrize(
    "ending", ["Edit Vsource.source frequency=50", "Edit Load.p4 kw=90000 vminpu=0 vlowpu=0"]
)
def test_a_dead_or_unsolved_model_passes_no_check(command, tmp_path, ending):
    (tmp_path / "master.dss").write_text(f"{SMALL}{ending}\n{SOLVE}")
    output = command("run", tmp_path / "master.dss", "-n", 1, "--json", status=1).stdout
    assert '"max_voltage_change_pu": null' in output


def test_a_written_model_that_differs_fails_its_check(read, tmp_path):
    model = read(tmp_path, SMALL + SOLVE)
    files = optimize(model, 1).files()
    files = {name: files[name] for name in ("model.dss", "devices.dss")}
    files["devices.dss"] += "Edit Load.p4 kw=600\n"
    converged, change_pu, _ = read.engine.call("resimulate", files)
    assert (converged, change_pu > 1e-3) == (True, True)


def test_a_base_case_beyond_its_limits_gets_one_warning(read, tmp_path):
    result = evaluate(read(tmp_path, SMALL + "Edit Line.d normamps=10\n" + SOLVE))
    (warning,) = result.warnings
    assert "breaks a limit before any switching" in warning
    assert "Line.d is loaded to" in warning


def test_a_written_recloser_opens_on_a_ground_fault_below_its_phase_pickup(read, tmp_path):
    script = SMALL + "BatchEdit Load.p[23] kw=2000\n" + SOLVE
    evaluate(read(tmp_path, script), place="recloser:Line.b").save(tmp_path / "out")
    dss = plain_engine(tmp_path / "out/master.dss")
    assert open_terminals(dss) == set()
    dss.Text.Commands(
        "Set MaxControlIter=100\nEdit Load.p3 kw=10\nNew Fault.f bus1=b3.1 r=22\nSolve"
    )
    assert open_terminals(dss) == {("b", 1)}
    assert not any("PHASE TARGET" in event.upper() for event in dss.Solution.EventLog())


def test_a_written_recloser_holds_where_one_phase_exports(read, tmp_path):
    script = f"""{SMALL}
    Edit Load.p3 bus1=b3.1 phases=1 kv=7.2 kw=700 pf=1
    New Generator.g bus1=b3.2 phases=1 kv=7.2 kw=700 pf=1
    {SOLVE}"""
    assert evaluate(read(tmp_path, script), place="recloser:Line.c").passed


def test_a_live_engine_keeps_a_switch_that_is_not_in_its_normal_state(tmp_path):
    script = RING + SWITCH + "New Recloser.t Line.tie normal=open state=open phasetrip=500\n"
    (tmp_path / "master.dss").write_text(script + SOLVE)
    dss = plain_engine(tmp_path / "master.dss", "Close Line.tie 1", "Open Line.a3 1", "Solve")
    with load(dss) as model:
        branches = model.adapter.network.branches
        assert [branches.name[row] for row in branches.is_open.any(axis=1).nonzero()[0]] == [
            "Line.a3"
        ]


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("New Lien.x bus1=b1", "line 12: 'Lien.x' names no OpenDSS class. Did you mean 'line'"),
        ("Load.nobody.kw=1", 'line 12: OpenDSS says: .*"nobody" not found'),
        ("Clear\n~ kw=1", "line 13: there is no element for it to edit"),
        ("Edit", "line 12: Edit names no element"),
    ],
)
def test_an_edit_without_its_element_is_refused(read, tmp_path, ending, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SMALL + ending)
