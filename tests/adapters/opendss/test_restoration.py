"""Transfers through ties, and the written devices, held against plain OpenDSS."""

import pytest

from dss_switchopt import check, evaluate, optimize
from dss_switchopt.adapters import load

from support.engine import SMALL, SOLVE, open_terminals, plain_engine, voltages
from support.tables import load_text


def weak_tie(amps):
    """src - b1 - ... - b6 =tie= n1 - neighbour, with 500 kW (24 A) on each bus."""
    script = ["Clear", "New Circuit.c bus1=b0 basekv=12.47", "New Vsource.n bus1=n0 basekv=12.47"]
    impedance = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0"
    for n in range(1, 7):
        km = 6 if n == 1 else 1
        script += [
            f"New Line.l{n} bus1=b{n - 1} bus2=b{n} {impedance} length={km} units=km",
            f"New Load.p{n} bus1=b{n} kv=12.47 kw=500 pf=0.98",
        ]
    script += [
        f"New Line.n bus1=n0 bus2=n1 {impedance} length=2 units=km normamps={amps}",
        "New Line.tie bus1=b6 bus2=n1 switch=yes enabled=no",
    ]
    return "\n".join([*script, SOLVE])


@pytest.mark.slow
def test_the_switch_moves_to_where_the_transfer_passes(tmp_path):
    unlimited = optimize(load_text(tmp_path, weak_tie(900), name="a.dss"), 1, "switch")
    model = load_text(tmp_path, weak_tie(80), name="b.dss")
    limited = optimize(model, 1, "switch")
    assert list(map(str, unlimited.plan.placements)) == ["switch:Line.l2@b2"]
    assert list(map(str, limited.plan.placements)) == ["switch:Line.l4@b4"]
    # Faults on 9 km above the switch spare 1,500 kW 4 h, and so do those on 2 km below it.
    assert limited.plan.indices.ens_kwh == pytest.approx(0.065 * (11 * 5 * 3000 - 11 * 4 * 1500))
    refused = check(model, unlimited.plan)
    (row,) = [row for row in refused.to_dict()["restoration"] if not row["feasible"]]
    assert (row["limit"], row["restored_kw"], refused.passed) == ("Line.n", 0, False)
    assert refused.plan.indices.ens_kwh > unlimited.plan.indices.ens_kwh


def test_two_transfers_that_pass_alone_but_not_together(tmp_path):
    """Both laterals have a tie to one weak line, so only one can be restored."""
    impedance = "r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0"
    script = f"""Clear
    New Circuit.c bus1=s basekv=12.47
    New Vsource.n bus1=n0 basekv=12.47
    New Line.head bus1=s bus2=h {impedance} length=10 units=km
    New Line.a bus1=h bus2=a {impedance} length=0.1 units=km
    New Line.b bus1=h bus2=b {impedance} length=0.1 units=km
    New Load.a bus1=a kv=12.47 kw=1000 pf=1
    New Load.b bus1=b kv=12.47 kw=900 pf=1
    New Line.n bus1=n0 bus2=n1 {impedance} length=1 units=km normamps=60
    New Line.ta bus1=a bus2=n1 switch=yes enabled=no
    New Line.tb bus1=b bus2=n1 switch=yes enabled=no
    """
    model = load_text(tmp_path, script + SOLVE, name="two.dss")
    result = optimize(model, 2, "switch")
    document = result.to_dict()
    assert document["search"]["verification_rounds"] > 1
    assert max(row["restored_kw"] for row in document["restoration"]) == 1000
    sites = [f"switch:Line.{line}@{bus}" for line in "ab" for bus in ("h", line)]
    best = min(
        evaluate(model, [one, other]).plan.indices.ens_kwh
        for one in sites
        for other in sites
        if one < other
    )
    assert result.plan.indices.ens_kwh == pytest.approx(best)
    assert result.plan.optimal


def lowest_at(dss, load):
    dss.Circuit.SetActiveElement(load)
    bus = dss.CktElement.BusNames()[0].partition(".")[0]
    return min(voltages(dss)[f"{bus}.{node}"] for node in dss.CktElement.NodeOrder() if node)


@pytest.mark.parametrize(
    "feeder", ["town", "ieee123/IEEE123Switches.dss", "ieee123/IEEE123Master.dss"]
)
@pytest.mark.slow
def test_reported_steps_replay_in_plain_opendss(request, tmp_path, feeder):
    path = (
        "example:town" if feeder == "town" else request.getfixturevalue("data") / "opendss" / feeder
    )
    result = optimize(load(path), 6, "switch")
    result.save(tmp_path)
    rows = [row for row in result.to_dict()["restoration"] if row["restored_kw"]]
    assert len(rows) >= 2
    for row in rows:
        steps = [line for step in row["steps"] for line in step.get("command", "").splitlines()]
        dss = plain_engine(tmp_path / "master.dss", *steps, "Solve")
        assert lowest_at(dss, row["min_voltage_at"]) == pytest.approx(
            row["min_voltage_pu"], abs=3e-4
        )
        percent = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))
        assert percent[row["max_loading_at"]] == pytest.approx(row["max_loading_percent"], abs=0.2)


@pytest.mark.parametrize("device", ["recloser", "fuse", "switch"])
@pytest.mark.slow
def test_the_written_town_solves_as_before_and_reads_back(town, tmp_path, device):
    result = optimize(town, 6, device)
    result.save(tmp_path)
    original, written = plain_engine(town.inputs[0]), plain_engine(tmp_path / "master.dss")
    assert voltages(written) == pytest.approx(voltages(original), abs=1e-9)
    assert open_terminals(written) == open_terminals(original)
    added = set(written.Circuit.AllElementNames()) - set(original.Circuit.AllElementNames())
    assert {name.partition(".")[0].lower() for name in added} == {
        device.replace("switch", "swtcontrol")
    }
    assert len(added) == 6
    assert evaluate(load(tmp_path / "master.dss")).base == pytest.approx(result.plan.indices)


@pytest.mark.parametrize("device", ["fuse", "switch"])
@pytest.mark.slow
def test_relocated_devices_are_gone_from_the_written_model(town, device):
    plan = optimize(town, 3, device, relocate=True).plan
    assert plan.removed
    assert evaluate(town.with_plan(plan)).base == pytest.approx(plan.indices)


def test_a_switch_is_upgraded_and_odd_names_stay_names(tmp_path):
    script = SMALL.replace("Line.d bus1=b1", "Line.d bus1=b5")
    script += 'New "Line.odd name=1 !" bus1=b1 bus2=b5 switch=yes\n'
    model = load_text(tmp_path, script + SOLVE, name="odd.dss")
    result = evaluate(model, place="recloser:Line.odd name=1 !")
    assert result.placements.change.tolist() == ["upgrade"]
    result.save(tmp_path / "out")
    dss = plain_engine(tmp_path / "out/master.dss")
    dss.Reclosers.First()
    assert dss.Reclosers.MonitoredObj().lower() == "line.odd name=1 !"
