"""`--built` in the engines: what stands is in the written model, with settings that leave room."""

import pandapower.networks as nets
import pytest

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load

from support.engine import SMALL, SOLVE
from support.tables import load_text

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def town():
    with load("example:town", "example:town") as model:
        yield model


@pytest.fixture(scope="module")
def first(town):
    return optimize(town, 5, coordinate=True)


def settings(result):
    rows = result.settings.set_index(["element", "bus"])
    return rows[["phase_pickup_amps", "phase_time_dial", "ground_pickup_amps"]].dropna()


def test_a_built_result_is_its_written_model(town, first, tmp_path):
    later = optimize(town, 2, coordinate=True, built=first)
    first.save(tmp_path / "first")
    with load(tmp_path / "first/master.dss", "example:town") as written:
        expected = optimize(written, 2, coordinate=True)
        already = optimize(written, 2, coordinate=True, built=first)
    assert later.plan.placements == expected.plan.placements == already.plan.placements
    assert later.plan.indices == pytest.approx(expected.plan.indices)
    assert later.plan.numbers == already.plan.numbers == (6, 7)
    later.save(tmp_path / "later")
    assert "Recloser.switchopt_7 " in (tmp_path / "later/devices.dss").read_text()
    with load(tmp_path / "later/master.dss", "example:town") as written:
        after = evaluate(written, coordinate=True).base
    assert after.ens_kwh == pytest.approx(later.plan.indices.ens_kwh)
    assert optimize(town, 1, built=later).plan.numbers == (8,)


def test_a_result_whose_settings_are_not_found_again_gets_a_caveat(town):
    document = optimize(town, 3, ["recloser", "fuse"], budget=4600, coordinate=True).to_dict()

    def differing():
        notes = evaluate(town, built=document, coordinate=True).notes
        return [note.elements for note in notes if note.code == "built-settings-differ"]

    assert differing() == []
    rows = {row["device"]: row for row in document["protection"]["devices"]}
    rows["fuse"]["link_amps"] /= 2
    rows["recloser"]["ground_time_dial"] += 0.1
    assert set(*differing()) == {row["element"] for row in rows.values()}


def test_the_rest_of_a_plan_is_found_again_once_its_upstream_device_is_built(town, first):
    rest = optimize(town, 4, coordinate=True, built=first.placements.head(1))
    assert rest.plan.placements == first.plan.placements[1:]
    assert (rest.plan.numbers, rest.passed) == ((2, 3, 4, 5), True)
    assert settings(rest).sort_index().equals(settings(first).sort_index())
    assert "built-settings" in [note.code for note in rest.notes]
    assert evaluate(town, rest.to_dict()).passed
    # Set by itself, that recloser is too quick for the one downstream of it.
    alone = evaluate(town, first.placements.head(1))
    assert not evaluate(town, first.placements.tail(4), built=alone).passed


def test_one_table_tells_what_is_built_and_what_is_left(town, first):
    table = first.placements.assign(built=["yes", "", "yes", "no", ""])
    left = evaluate(town, table, built=table)
    assert (left.plan.numbers, left.passed) == ((2, 4, 5), True)
    assert left.plan.indices.ens_kwh == pytest.approx(first.plan.indices.ens_kwh)
    assert left.plan.device_cost_per_year == pytest.approx(0.6 * first.plan.device_cost_per_year)
    assert "built-missing" in [note.code for note in evaluate(town, left.placements).notes]


def test_a_net_gets_the_built_devices_with_the_new_ones():
    net = nets.mv_oberrhein()
    model = load(net)
    first = optimize(model, 2, restoration="upstream")
    later = optimize(model, 2, restoration="upstream", built=first)
    assert later.base.ens_kwh == pytest.approx(first.plan.indices.ens_kwh)
    written = model.with_plan(later)
    after = evaluate(load(written), restoration="upstream").base
    assert after.ens_kwh == pytest.approx(later.plan.indices.ens_kwh)
    assert sorted(written.switch.switchopt_number.dropna()) == [1, 2, 3, 4]
    assert "switchopt_number" not in net.switch


def test_a_built_tie_exists_and_is_not_bought_again(tmp_path):
    tie = {"name": "link", "from": "b3", "to": "b4", "length_km": 1}
    with load_text(tmp_path, SMALL + SOLVE, {"new_tie": [tie]}, "feeder.dss") as model:
        first = optimize(model, 3, "switch", choose_ties=True, force="switch:link")
        assert first.plan.new_ties
        later = optimize(model, 1, "switch", choose_ties=True, built=first.placements)
    assert later.base.ens_kwh == pytest.approx(first.plan.indices.ens_kwh)
    assert (later.plan.new_ties, later.plan.numbers) == ((), (4,))
