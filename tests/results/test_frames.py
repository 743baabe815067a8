"""A result's frames against the net that they speak of."""

import pandapower as pp
import pandas as pd
import pytest

from dss_switchopt import InputError, check, evaluate, fleet, load, optimize
from dss_switchopt.vocabulary.net_rows import INDEX_COLUMNS, with_named_places

from support.nets import wire

PLAN = ["recloser:trafo.7@30", "switch:switch.7@20", "recloser:line.7@21", "fuse:line.3@5"]
FRAMES = ("placements", "work_order", "settings", "loads", "restoration")


def awkward():
    """900 = 30 - 20 | 21 - 5 - 64, and 30 - 12. A line, a trafo and a switch all have index 7."""
    net = pp.create_empty_network()
    pp.create_bus(net, 110, index=900)
    for index in (30, 20, 21, 5, 64, 12):
        pp.create_bus(net, 20, index=index, name="pole" if index % 2 else None)
    pp.create_ext_grid(net, 900, s_sc_max_mva=2000, s_sc_min_mva=1500, rx_max=0.1, rx_min=0.1)
    pp.create_transformer(net, 900, 30, "25 MVA 110/20 kV", index=7)
    for index, near, far in ((40, 30, 20), (7, 21, 5), (3, 5, 64), (1000, 30, 12)):
        wire(net, near, far, km=1 + near / 10, index=index, name="main" if index < 9 else None)
    pp.create_switch(net, 20, 21, "b", type="link", index=7)
    pp.create_switch(net, 30, 40, "l", type="CB", index=2)
    for index, bus in ((11, 64), (4, 5), (8, 20), (0, 12)):
        pp.create_load(net, bus, bus / 100, index=index, name="farm")
    pp.create_motor(net, 5, 0.1, 0.9, index=4)
    return net


@pytest.fixture(scope="module")
def net():
    return awkward()


@pytest.fixture(scope="module")
def model(net):
    return load(net)


@pytest.fixture(scope="module")
def result(model):
    return evaluate(model, PLAN)


def sites(frame):
    return list(zip(frame.element, frame.bus, strict=True))


@pytest.mark.parametrize("name", ["placements", "work_order"])
def test_devices_join_to_their_own_table_alone(net, result, name):
    frame = getattr(result, name)
    assert list(frame)[-4:] == list(INDEX_COLUMNS)
    assert list(zip(frame.element_table, frame.element_index, frame.bus_index, strict=True)) == [
        ("trafo", 7, 30),
        ("switch", 7, 20),
        ("line", 7, 21),
        ("line", 3, 5),
    ]
    lengths = frame.join(net.line, on="line_index").length_km
    assert lengths.fillna(0).tolist() == [0, 0, 3.1, 1.5]
    merged = frame.merge(net.line, left_on="line_index", right_index=True)
    assert merged.from_bus.tolist() == merged.bus_index.tolist() == [21, 5]
    assert net.line.loc[frame.line_index.dropna()].index.tolist() == [7, 3]
    assert net.bus.loc[frame.bus_index].name.tolist() == [None, None, "pole", "pole"]
    assert frame.merge(net.load, left_on="bus_index", right_on="bus").p_mw.tolist() == [0.2, 0.05]


def test_a_motor_does_not_join_to_the_load_with_its_index(net, result):
    loads = result.loads.join(net.load, on="load_index", rsuffix="_net")
    motor, others = (loads[(loads.element_table == "motor") == is_it] for is_it in (True, False))
    assert (motor.element_index.tolist(), motor.p_mw.isna().all()) == ([4], True)
    assert len(others) == 4
    assert others.load_kw.tolist() == pytest.approx((1000 * others.p_mw).tolist())
    assert others.bus_index.tolist() == others.bus_net.tolist()


def test_a_zone_has_the_row_of_the_device_at_its_head(result):
    zones = result.restoration.set_index("zone")[list(INDEX_COLUMNS)]
    assert zones.loc["line.3@5"].tolist() == ["line", 3, 3, 5]
    assert zones.loc["trafo.7@30"].tolist() == ["trafo", 7, pd.NA, 30]


@pytest.mark.parametrize("name", FRAMES[:3] + FRAMES[4:])
def test_an_empty_frame_joins_too(net, model, result, name):
    empty = getattr(evaluate(model, restoration="none"), name)
    assert empty.empty
    assert list(empty.dtypes[list(INDEX_COLUMNS)]) == ["string", "Int64", "Int64", "Int64"]
    assert set(getattr(result, name)) <= set(empty)
    assert empty.merge(net.line, left_on="line_index", right_index=True).empty
    assert net.bus.loc[empty.bus_index].empty


@pytest.mark.slow
def test_settings_are_those_of_the_written_net(model, result):
    coordinated = evaluate(model, PLAN[2:], coordinate=True)
    settings, written = coordinated.settings, model.with_plan(coordinated.plan)
    assert settings.dtypes.equals(result.settings.dtypes)
    assert settings.number.tolist()[:2] == [1, 2]
    assert settings.number[2:].isna().all()
    assert ("line.40", "30") in sites(settings[2:])
    switches = written.switch.rename_axis("switch").reset_index()
    both = settings[:2].merge(switches, left_on="number", right_on="switchopt_number")
    assert both.line_index.tolist() == both.element_y.tolist() == [7, 3]
    objects = {device.switch_index: device for device in written.protection.object}
    relay, fuse = (objects[index] for index in both.switch)
    assert 1000 * relay.I_s == pytest.approx(both.phase_pickup_amps[0])
    assert fuse.rated_i_a == pytest.approx(both.link_amps[1])


def test_a_new_tie_is_in_no_table_whatever_its_name(net):
    model = load(net, {"new_tie": [{"name": "line.99", "from": "64", "to": "12", "length_km": 1}]})
    (row,) = evaluate(model, ["switch:line.99"]).placements[list(INDEX_COLUMNS)].to_numpy().tolist()
    assert row[:3] == [pd.NA] * 3
    assert row[3] in (64, 12)


def test_other_models_have_no_such_columns(town):
    result = optimize(town, 1)
    assert [name for name in FRAMES if "bus_index" in getattr(result, name)] == []
    assert result.settings.empty
    assert "phase_pickup_amps" in result.settings


@pytest.mark.slow
def test_in_a_fleet_only_the_nets_have_rows(net, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    (tmp_path / "table.csv").write_text(
        "name,from,to,length_km,load_kw\n,,1,,\nline.1,1,2,1,900\nline.2,2,3,9,10\n"
    )
    paths = [tmp_path / "net.json", tmp_path / "table.csv"]
    shared = fleet(paths, 3, jobs=1, coordinate=True)
    in_net = shared.placements.model.str.endswith(".json")
    assert 0 < in_net.sum() < 3
    assert shared.placements.bus_index.notna().equals(in_net.rename("bus_index"))
    assert sites(shared.settings) == sites(shared.placements[in_net])
    assert shared.settings.number.tolist() == list(range(1, in_net.sum() + 1))


@pytest.mark.slow
def test_each_model_takes_its_own_part_of_a_fleets_plan(tmp_path):
    for name, kw in (("one", "900,10"), ("two", "10,900"), ("three", "1,1")):
        first, second = kw.split(",")
        rows = f",,s,,\na,s,a,5,{first}\nb,s,b,5,{second}\n"
        (tmp_path / f"{name}.csv").write_text(f"name,from,to,length_km,load_kw\n{rows}")
    shared = fleet([tmp_path / "one.csv", tmp_path / "two.csv"], 2, jobs=1, output=tmp_path / "out")
    for plan in (shared, shared.placements, tmp_path / "out/result.json"):
        # The device keeps the faults of the other line from the large load.
        for name, site in (("one", ("b", "s")), ("two", ("a", "s"))):
            assert sites(evaluate(load(tmp_path / f"{name}.csv"), plan).placements) == [site]
        with pytest.raises(InputError, match=r"and not for .*three\.csv"):
            evaluate(load(tmp_path / "three.csv"), plan)
    with pytest.raises(InputError, match=r"and not for .*two\.csv"):
        evaluate(load(tmp_path / "two.csv"), shared.placements[:1])


@pytest.mark.slow
def test_whatever_takes_a_plan_takes_a_result_or_its_frame(model, tmp_path):
    best = optimize(model, 1)
    compared = evaluate(model, ["recloser:line.3"], compare=True)
    assert sites(compared.placements) != sites(best.placements)
    for plan in (best, best.placements, compared.optimum):
        assert check(model, plan).plan.placements == best.plan.placements
        assert list(model.with_plan(plan).switch.type).count("recloser") == 1
    for plan in (compared, compared.plan, compared.placements):
        assert sites(optimize(model, 1, force=plan).placements) == [("line.3", "5")]
        assert sites(evaluate(model, place=plan).placements) == [("line.3", "5")]
    assert "recloser" in model.save(best, tmp_path)[0].read_text()


def test_a_bus_is_excluded_by_its_index(model):
    best = optimize(model, 1).placements.bus_index[0]
    assert optimize(model, 1, exclude=best).placements.bus_index[0] != best


@pytest.mark.parametrize(
    ("edits", "site"),
    [
        ({}, ("line.3", "5")),
        ({"element": "line.1000", "bus": "12"}, ("line.1000", "12")),
        ({"element": "line.1000", "bus": 12}, ("line.1000", "12")),
        ({"element_index": 1000, "bus_index": 12}, ("line.1000", "12")),
        ({"line_index": 1000, "bus": "12"}, ("line.1000", "12")),
        ({"line_index": 1000, "element": "line.1000", "bus_index": pd.NA}, ("line.1000", None)),
        ({"element_table": "trafo", "element_index": 7, "bus": None}, ("trafo.7", None)),
        ({"element": None, "bus_index": 64}, ("line.3", "64")),
    ],
)
def test_the_edited_column_moves_a_device(result, edits, site):
    frame = result.placements.sort_values("number", ascending=False).reset_index(drop=True)
    for column, value in edits.items():
        frame.loc[0, column] = value
    before = frame.copy()
    assert sites(with_named_places(frame)) == [site, *sites(result.placements)[2::-1]]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.filterwarnings("ignore:The behavior of DataFrame concatenation")
def test_a_row_can_be_added_by_its_indices(result):
    frame = result.placements
    frame.loc[9] = {"device": "fuse", "line_index": 1000}
    assert sites(with_named_places(frame))[3:] == [("line.3", "5"), ("line.1000", None)]
    own = pd.DataFrame({"line_index": [3, 40], "bus_index": [64, None]})
    assert sites(with_named_places(own)) == [("line.3", "64"), ("line.40", None)]


def test_columns_that_disagree_are_refused(result):
    twice, forgetful = result.placements, result.placements
    twice.loc[3, ["element", "line_index"]] = "line.40", 1000
    forgetful.loc[3, "bus_index"] = 64
    forgetful.attrs.clear()
    for frame, text in (
        (twice, "Row 3 of the frame has line.40 in `element`, but line.1000 in `line_index`"),
        (forgetful, "Row 3 of the frame has 5 in `bus`, but 64 in `bus_index`"),
        (pd.DataFrame({"element_index": [7]}), "no element_table"),
    ):
        with pytest.raises(InputError, match=text):
            with_named_places(frame)
