"""The public OpenDSS feeders."""

import pytest

from dss_switchopt import InputError, check, evaluate, optimize
from dss_switchopt.adapters import load

from support.engine import open_terminals, plain_engine, snapshot, voltages

pytestmark = pytest.mark.slow
# By entry file: the kW studied, the length unit to pass, and a warning that must appear.
ENTRY_FILES = {
    "ieee13/IEEE13Nodeckt.dss": (3466, None, ""),
    "ieee34/ieee34Mod1.dss": (1769, None, ""),
    "ieee37/ieee37.dss": (2457, "kft", "Line.jumper"),
    "ieee123/IEEE123Switches.dss": (3490, None, ""),
    "ieee123/IEEE123Master.dss": (3490, None, ""),
    "ieee123/Run_IEEE123Bus.DSS": (3490, None, "Skipped"),
    "ieee8500/Master.dss": (10773.2, None, "Ties that connect nothing"),
    "ieee8500/Run_RecloserSiting.DSS": (10773.2, None, "would trip on normal load"),
    "ieee9500/ieee9500_base.dss": (12302.4, None, "converges with its Storage elements disabled"),
    "epri-ckt5/Master_ckt5.dss": (7132.9, None, ""),
    "epri-ckt24/master_ckt24.dss": (27632.9, None, "closes a loop"),
    "civanlar/civanlar.dss": (28700, "km", ""),
}
RELATIVE_ENS_8500 = [
    *(0.7429, 0.5237, 0.4304, 0.3739, 0.3384, 0.3091, 0.2837, 0.2650),
    *(0.2479, 0.2326, 0.2203, 0.2083, 0.2010, 0.1942, 0.1876),
]


@pytest.mark.parametrize("entry", ENTRY_FILES)
def test_every_entry_file_gets_a_plan(data, entry):
    kw, unit, warning = ENTRY_FILES[entry]
    path = data / "opendss" / entry
    before = snapshot(path.parent)
    if unit:
        with pytest.raises(InputError, match="--length-unit"):
            load(path)
    with load(path, length_unit=unit) as model:
        result, solves = optimize(model, 4), entry != "ieee9500/ieee9500_base.dss"
        assert model.feeder.summary.load_kw == pytest.approx(kw, abs=0.06)
        assert (len(result.plan.placements), result.plan.optimal, result.passed) == (
            4,
            True,
            solves,
        )
        assert warning in " ".join(result.warnings)
        assert evaluate(model.with_plan(result.plan)).base == pytest.approx(result.plan.indices)
    assert snapshot(path.parent) == before


def test_a_transmission_grid_is_refused(data):
    with pytest.raises(InputError, match="meshed"):
        load(data / "opendss/ieee30-meshed/Master.dss")


def test_the_siting_script_keeps_its_relay_and_fuses(data, tmp_path):
    folder = data / "opendss/ieee8500"
    fuses = (folder / "Fuses.DSS").read_text().lower().splitlines()
    optimize(load(folder / "Run_RecloserSiting.DSS"), 2).save(tmp_path)
    dss = plain_engine(tmp_path / "master.dss")
    assert dss.Fuses.Count() == sum(line.startswith("new fuse") for line in fuses) > 20
    assert (dss.Relays.Count(), open_terminals(dss)) == (1, set())


def test_ieee_8500_under_uniform_rates(data, tmp_path):
    master, rules = data / "opendss/ieee8500/Master.dss", data / "rules/uniform.toml"
    result = optimize(load(master, rules), 15, restoration="none")
    assert result.base.ens_kwh == pytest.approx(101_150, rel=1e-3)
    relative = result.curve.value[1:] / result.base.ens_kwh
    assert relative.tolist() == pytest.approx(RELATIVE_ENS_8500, abs=1e-3)
    result.save(tmp_path)
    original = plain_engine(master, "Set MaxIterations=100 MaxControlIter=100", "Solve")
    written = plain_engine(tmp_path / "master.dss")
    assert voltages(written) == pytest.approx(voltages(original), abs=1e-9)
    assert (written.Reclosers.Count(), open_terminals(written)) == (15, set())
    read_back = evaluate(load(tmp_path / "master.dss", rules), restoration="none")
    assert read_back.base == pytest.approx(result.plan.indices)


@pytest.mark.parametrize(
    ("entry", "head"),
    [("ieee123/IEEE123Switches.dss", "sw1"), ("ieee8500/Master.dss", "hvmv_sub_connector")],
)
def test_relcalc_agrees(data, tmp_path, entry, head):
    km_per_unit = {0: 1, 2: 0.3048, 3: 1, 5: 0.0003048}
    # RelCalc takes every device for one at the start of its line.
    model = load(data / "opendss" / entry, data / "rules/uniform.toml")
    result = optimize(model, 8, objective="saidi", restoration="none", ends="start")
    result.save(tmp_path)
    dss = plain_engine(
        tmp_path / "master.dss",
        f"New EnergyMeter.m element=Line.{head} terminal=1",
        f"New Relay.head monitoredobj=Line.{head}",
    )
    for name in dss.Lines.AllNames():
        dss.Lines.Name(name)
        rate = 1e-12 if dss.Lines.IsSwitch() else 0.05 * km_per_unit[dss.Lines.Units()]
        dss.Text.Command(f"Edit Line.{name} faultrate={rate} pctperm=100 repair=1")
    dss.Text.Commands("ReprocessBuses\nRelCalc")
    indices = result.plan.indices
    assert dss.Meters.First()
    assert (dss.Meters.SAIFI(), dss.Meters.SAIDI()) == pytest.approx(
        (indices.saifi, indices.saidi_hours), rel=1e-6
    )


def test_the_ties_of_ieee_8500_that_connect_nothing_are_never_credited(data):
    dead = {f"Line.{name}_48332_sw" for name in ("wd701", "wf586", "v7995")}
    document = check(load(data / "opendss/ieee8500/Master.dss")).to_dict()
    tried = [row for row in document["restoration"] if dead & set(row["close"])]
    assert tried
    assert all(any(tie in warning for warning in document["warnings"]) for tie in dead)
    assert all(not row["feasible"] and "no live phases" in row["reason"] for row in tried)
    assert {row["tie"] for row in document["transfer_limits"] if not row["carries_kw"]} == dead


@pytest.mark.parametrize("entry", ["IEEE123Switches.dss", "IEEE123Master.dss"])
def test_ieee_123_tries_sw7_and_feeds_only_one_phase_through_sw8(data, entry):
    model = load(data / "opendss/ieee123" / entry)
    assert any("Line.sw7" in row["close"] for row in check(model).to_dict()["restoration"])
    document = optimize(model, 30, "switch").to_dict()
    through_sw8 = [row for row in document["transfer_limits"] if row["tie"] == "Line.sw8"]
    # Bus 94 is the single-phase lateral at that tie, with 40 kW.
    assert max(row["carries_kw"] for row in through_sw8) == 40
    assert all("does not connect all the phases" in row["reason"] for row in through_sw8)
