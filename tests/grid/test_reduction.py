"""The reduction of a network to a tree, by example and by property."""

import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.feeders import synthetic_table
from dss_switchopt.plumbing import caps

from support.tables import load_text, write_rows

HEADER = "name,from,to,faults_per_year,repair_hours,load_kw,from_device,normally_open\n,,S\n"


@st.composite
def networks(draw):
    """Connected rows with parallel sections and a few loops. Each load has a stub of its own."""
    size = draw(st.integers(2, 12))
    pairs = [(draw(st.integers(0, bus - 1)), bus) for bus in range(1, size)]
    anywhere = st.integers(0, size - 1)
    extra = draw(st.lists(st.tuples(anywhere, anywhere).filter(lambda p: p[0] != p[1]), max_size=2))
    device = st.sampled_from(["", "", "", "switch", "fuse"])
    rows = [
        {
            "name": f"L{number}",
            "from": f"B{near}",
            "to": f"B{far}",
            "faults_per_year": draw(st.integers(1, 9)) / 10,
            "from_device": draw(device),
            "to_device": draw(device),
            "normally_open": "yes" if number >= size - 1 and draw(st.booleans()) else "",
        }
        for number, (near, far) in enumerate(pairs + extra)
    ]
    for bus in range(size):
        stub = {"name": f"stub{bus}", "from": f"B{bus}", "to": f"C{bus}", "faults_per_year": 0}
        rows.append({**stub, "load_kw": draw(st.integers(1, 99))})
    return [{"from": "", "to": "B0"}, *rows]


def turned(row):
    swapped = {"from": "to", "to": "from", "from_device": "to_device", "to_device": "from_device"}
    return {swapped.get(key, key): value for key, value in row.items()}


def is_spare(row, closed):
    """Whether fuses clear a line at both ends, and its buses stay connected without it."""
    others = nx.MultiGraph([(other["from"], other["to"]) for other in closed if other is not row])
    fused = row.get("from_device") == row.get("to_device") == "fuse"
    return fused and nx.has_path(others, row["from"], row["to"])


@settings(max_examples=150)
@given(networks())
@pytest.mark.slow
def test_load_and_faults_are_conserved(tmp_path, rows):
    feeder = load(write_rows(tmp_path / "net.csv", rows)).feeder
    closed = [row for row in rows if not row.get("normally_open")]
    assert feeder.kw_below[0] == sum(row.get("load_kw", 0) for row in rows)
    faults = sum(row["faults_per_year"] for row in closed[1:] if not is_spare(row, closed[1:]))
    assert feeder.faults.per_year.sum() == pytest.approx(faults)


@settings(max_examples=150)
@given(networks(), st.integers(0, 99))
@pytest.mark.slow
def test_row_order_and_direction_change_nothing(tmp_path, rows, seed):
    draw = random.Random(seed)
    mixed = [turned(row) if "from_device" in row and draw.random() < 0.5 else row for row in rows]
    draw.shuffle(mixed)
    one, other = (optimize(load(write_rows(tmp_path / "net.csv", r)), 2) for r in (rows, mixed))
    assert other.plan.placements == one.plan.placements
    assert other.base == pytest.approx(one.base)
    assert other.plan.indices == pytest.approx(one.plan.indices)


def test_parallel_lines_are_one_section_and_both_get_the_device(tmp_path):
    model = load_text(tmp_path, HEADER + "a,S,A,0,1,90\nb1,A,B,1,1,10\nb2,A,B,2,1,")
    result = optimize(model, 1)
    assert (result.base.ens_kwh, result.plan.indices.ens_kwh) == (300, 30)
    assert evaluate(model.with_plan(result.plan)).base.ens_kwh == 30


def test_a_loop_is_one_node_with_a_warning(tmp_path):
    ring = "a,S,A,1,1,10\nb,A,B,1,1,10\nc,B,C,1,1,10,fuse\nd,C,A,1,1,\ne,C,D,1,1,10\nf,D,E,0,1,10"
    result = evaluate(load_text(tmp_path, HEADER + ring))
    assert result.base.ens_kwh == 5 * 50
    assert "d closes a loop" in result.warnings[0]


def test_a_path_between_sources_is_named(tmp_path):
    path = ",,T\na,S,A,1,1,10\nb,A,T,1,1,\nc,A,C,1,1,10\nd,C,D,1,1,10"
    assert "path between sources" in evaluate(load_text(tmp_path, HEADER + path)).warnings[0]


def test_what_no_source_reaches_is_left_out_and_is_no_tie(tmp_path):
    result = evaluate(load_text(tmp_path, HEADER + "a,S,A,1,1,10\nt,A,X,,,,,yes\nx,X,Y,1,1,7"))
    assert result.to_dict()["network"] == {
        "buses": 2,
        "loads": 1,
        "customers": 1,
        "load_kw": 10,
        "line_km": 0,
        "ties": 0,
    }
    assert any("2 buses that no source reaches, with 7.0 kW" in note for note in result.warnings)


def test_a_mesh_is_refused(tmp_path):
    grid = [f"{a}{b},{a},{b},1,1,5" for a in "SABC" for b in "ABCD" if a == "S" or a < b]
    with pytest.raises(InputError, match="meshed"):
        load_text(tmp_path, HEADER + "\n".join(grid))


def test_the_limit_on_buses(tmp_path, monkeypatch):
    text = synthetic_table(12)
    monkeypatch.setattr(caps, "MAX_BUSES", 10)
    with pytest.raises(InputError, match="12 buses, and the limit is 10"):
        load_text(tmp_path, text)


@pytest.mark.parametrize("restoration", ["none", "full"])
@pytest.mark.slow
def test_a_chain_of_100_000_sections(tmp_path, restoration):
    rows = "\n".join(f"s{n},{n},{n + 1},0.00001,1,1" for n in range(100_000))
    model = load_text(tmp_path, HEADER.replace(",,S", ",,0") + rows)
    result = optimize(model, 3, restoration=restoration)
    # Equal quarters are best: a fault then interrupts 1, 3/4, 1/2 or 1/4 of the load.
    assert result.plan.indices.ens_kwh == pytest.approx(100_000 * 10 / 16)
    assert [entry.element for entry in result.plan.placements] == ["s25000", "s50000", "s75000"]


def test_a_note_lists_all_its_elements_though_its_text_shows_a_few(tmp_path):
    island = "".join(f"\nx{bus},X,Y{bus},1,1,7" for bus in range(4))
    (note,) = load_text(tmp_path, HEADER + "a,S,A,1,1,10" + island).feeder.tree.warnings
    assert (note.code, note.level) == ("buses-not-energised", "warning")
    assert note.elements == ("X", "Y0", "Y1", "Y2", "Y3")
    assert "and 2 more" in note.text


def test_the_defaults_for_rates_and_repairs_have_their_codes(tmp_path):
    feeder = load_text(tmp_path, "name,from,to,length_km,load_kw\n,,S\na,S,A,2,10").feeder
    text_of = {note.code: note.text for note in feeder.rates.assumptions}
    assert text_of["default-rate"].startswith("Default rate of 0.065")
    assert text_of["default-repair"].startswith("Default repair time of 5 h")
