"""Restoration in stages, worked by hand and held against the engines."""

import json

import pytest

from dss_switchopt import InputError, check, evaluate, optimize
from dss_switchopt.adapters import load

from support.engine import SOLVE, plain_engine, voltages
from support.nets import ring
from support.tables import load_text

KINDS = ["recloser", "fuse", "switch", "remote-switch"]
# S --a-- A --b-- B --c-- C =t= N, with 100 customers and 10 kW on each of A, B and C.
LINE = """
    name,from,to,faults_per_year,repair_hours,load_kw,customers,from_device,normally_open
    ,,S,,,,,,
    ,,N,,,,,,
    a,S,A,0.2,4,10,100,,
    b,A,B,0.3,4,10,100,,
    c,B,C,0.5,4,10,100,switch,
    t,C,N,,,,,,yes
"""


def test_a_remote_tie_moves_interruptions_from_saifi_to_maifi(tmp_path):
    manual = evaluate(load_text(tmp_path, LINE), place="switch:b").plan.indices
    assert (manual.saifi, manual.maifi) == pytest.approx((1.0, 0.0))

    result = evaluate(
        load_text(tmp_path, LINE, {"automation": {"remote": "t"}}), place="remote-switch:b"
    )
    # A fault on a: B and C are back through the tie in 2 minutes. On b or c: A is, from the source.
    # C waits an hour for the crew after a fault on b, and so does B after one on c.
    moved = (0.2 * 2 + 0.3 + 0.5) / 3
    hours = (0.2 * 4 + 0.3 * (4 + 1) + 0.5 * (1 + 4)) / 3 + moved * 2 / 60
    indices = result.plan.indices
    assert (indices.saifi, indices.maifi, indices.saidi_hours) == pytest.approx(
        (1 - moved, moved, hours)
    )

    steps = {
        row["zone"]: [
            (s["after_minutes"], s["by"], s["action"], s["element"]) for s in row["steps"]
        ]
        for row in result.to_dict()["restoration"]
    }
    assert steps["source@S"] == [
        (2, "remote", "open", "source"),
        (2, "remote", "open", "b"),
        (2, "remote", "close", "t"),
    ]
    assert steps["b@A"] == [
        (2, "remote", "open", "b"),
        (2, "remote", "close", "source"),
        (60, "crew", "open", "c"),
        (60, "crew", "close", "t"),
    ]


def test_manual_ties_that_hold_automation_back_are_named(tmp_path):
    result = evaluate(load_text(tmp_path, LINE), place="remote-switch:b")
    assert result.plan.indices.maifi == pytest.approx((0.3 + 0.5) / 3)
    assert any('[automation] remote = ["t"]' in warning for warning in result.warnings)
    declared = load_text(tmp_path, LINE, {"automation": {"remote": ["t", "nothing"]}})
    warnings = evaluate(declared, place="remote-switch:b").warnings
    assert warnings == ["[automation] remote: 'nothing' matches no switch and no tie."]


def test_a_tie_time_below_the_upstream_time_is_raised_and_said(tmp_path):
    rules = {"automation": {}, "study": {"tie_switching_hours": 0.25}}
    hurried, usual = (evaluate(load_text(tmp_path, LINE, r)) for r in (rules, {"automation": {}}))
    assert hurried.base == usual.base
    assert any("raised from 0.25" in warning for warning in hurried.warnings)


def two_laterals(amps):
    """Each lateral has a remote switch and a remote tie, and both ties hang on one weak line."""
    line = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km"
    return f"""Clear
    New Circuit.c bus1=s basekv=12.47
    New Vsource.n bus1=n0 basekv=12.47
    New Line.head bus1=s bus2=h {line} length=10
    New Line.a bus1=h bus2=a switch=yes
    New Line.b bus1=h bus2=b switch=yes
    New Load.a bus1=a kv=12.47 kw=1000 pf=1
    New Load.b bus1=b kv=12.47 kw=900 pf=1
    New Line.n bus1=n0 bus2=n1 {line} length=1 normamps={amps}
    New Line.ta bus1=a bus2=n1 switch=yes enabled=no
    New Line.tb bus1=b bus2=n1 switch=yes enabled=no
    {SOLVE}"""


@pytest.mark.parametrize(("amps", "restored"), [(200, 2), (60, 1), (20, 0)])
@pytest.mark.slow
def test_a_remote_transfer_that_fails_in_the_power_flow_is_not_credited(tmp_path, amps, restored):
    rules = {"automation": {"remote": "*"}}
    result = check(load_text(tmp_path, two_laterals(amps), rules, name="two.dss"))
    assert (result.base.maifi, result.base.saifi) == pytest.approx(
        (0.65 * restored / 2, 0.65 * (1 - restored / 2))
    )
    refused = [row for row in result.to_dict()["restoration"] if not row["feasible"]]
    assert {row["limit"] for row in refused} == (set() if restored == 2 else {"Line.n"})
    assert result.passed == (restored == 2)


@pytest.fixture(scope="module")
def remote_town():
    rules = {
        "line": [{"match": {"construction": "overhead"}, "temporary_faults_per_km_year": 0.26}],
        "automation": {"remote": "Line.tie_hill*"},
    }
    with load("example:town", rules) as model:
        yield model


@pytest.mark.slow
def test_each_stage_replays_in_plain_opendss(remote_town, tmp_path):
    placed = [
        "remote-switch:Line.hill4",
        "switch:Line.hill8",
        "switch:Line.mill4",
        "remote-switch:Line.station4",
        "switch:Line.valley7",
    ]
    result = evaluate(remote_town, placed)
    result.save(tmp_path)
    rows = [row for row in result.to_dict()["restoration"] if row["feasible"] and row["close"]]
    assert sum(len(row["stages"]) > 1 for row in rows) >= 3
    for row in rows:
        for stage in (stage for stage in row["stages"] if stage["restored_kw"]):
            due = [step for step in row["steps"] if step["after_minutes"] <= stage["after_minutes"]]
            commands = [line for step in due for line in step["command"].splitlines()]
            dss = plain_engine(tmp_path / "master.dss", *commands, "Solve")
            assert dss.Topology.NumLoops() == 0 or min(voltages(dss).values()) < 0.1
            dss.Circuit.SetActiveElement(stage["min_voltage_at"])
            bus = dss.CktElement.BusNames()[0].partition(".")[0]
            lowest = min(
                voltages(dss)[f"{bus}.{node}"] for node in dss.CktElement.NodeOrder() if node
            )
            assert lowest == pytest.approx(stage["min_voltage_pu"], abs=3e-4)


@pytest.mark.parametrize("kind", ["table", "opendss", "pandapower"])
@pytest.mark.slow
def test_the_written_model_reads_back_with_its_remote_switches(tmp_path, kind):
    if kind == "pandapower":
        source, name = ring(), "network.json"
    elif kind == "table":
        source, name = load_text(tmp_path, LINE).inputs[0], "feeder.csv"
    else:
        source, name = "example:town", "master.dss"
    result = optimize(load(source), 2, "remote-switch", "saifi")
    assert result.plan.placements
    assert result.plan.indices.saifi < result.base.saifi
    result.save(tmp_path / "out")
    assert evaluate(load(tmp_path / "out" / name)).base == pytest.approx(result.plan.indices)
    assert evaluate(load(source), tmp_path / "out/result.json").plan.indices == result.plan.indices


def test_a_remote_switch_behind_a_fuse_counts_as_manual(tmp_path):
    table = LINE.replace("100,switch,", "100,remote-switch,").replace(
        "B,0.3,4,10,100,", "B,0.3,4,10,100,fuse"
    )
    result = evaluate(load_text(tmp_path, table))
    assert result.base.maifi == 0
    assert any("count as manual: c@B" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_town_within_a_budget(command, tmp_path):
    rules = tmp_path / "rules.toml"
    rules.write_text(
        '[[line]]\ntemporary_faults_per_km_year = 0.26\n[automation]\nremote = ["Line.tie*"]\n'
    )
    kinds = [word for kind in KINDS for word in ("--device", kind)]
    asked = ["--coordinate", "--budget", 40000, "--objective", "saidi", "--rules", rules, *kinds]
    document = json.loads(command("run", "example:town", *asked, "--json").stdout)
    plan, protection = document["plan"], document["protection"]
    assert (plan["optimal"], document["passed"], protection["passed"]) == (True, True, True)
    assert 30000 < plan["device_cost_per_year"] <= 40000
    assert protection["replay"]["cleared_correctly"] == protection["replay"]["faults"] > 0
    values = [point["value"] for point in document["budget_curve"]]
    assert len(values) > 4
    assert values == sorted(values, reverse=True)
    assert values[-1] == pytest.approx(plan["indices"]["saidi_hours"])


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"budget": -1}, "--budget is -1"),
        ({"budget": 9000, "device": KINDS, "method": "greedy"}, "cannot handle --budget"),
        ({"coordinate": True, "method": "exhaustive"}, "cannot handle --coordinate"),
    ],
)
def test_refusals_name_the_option(tmp_path, options, named):
    with pytest.raises(InputError, match=named):
        optimize(load_text(tmp_path, LINE), **options)
