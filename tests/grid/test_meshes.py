"""Closed rings and meshed supply: a fault interrupts only what loses every path to a source."""

import random
from itertools import combinations

import networkx as nx
import pandapower as pp
import pytest

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load

from support.nets import wire
from support.tables import load_text, write_rows

HEADER = "name,from,to,faults_per_year,repair_hours,load_kw,from_device,to_device,normally_open\n"
RING = HEADER + ",,S\nr1,S,A,1,4,10,breaker\nr2,A,B,1,4,10\nr3,S,B,1,4,,breaker\n"
CLEARS = {"breaker", "recloser", "fuse"}
BUS_FAULTS = {"faults_per_year": 0.5, "repair_hours": 4}


def lost(fault, joints, sources):
    """The buses that a fault cuts off. A joint is (element, bus, whether a device parts them)."""
    whole, solid = nx.Graph(), nx.Graph()
    for element, bus, parts in joints:
        whole.add_edge(element, bus)
        solid.add_nodes_from((element, bus))
        if not parts:
            solid.add_edge(element, bus)
    whole.add_edges_from(("supply", source) for source in sources)
    rest = whole.subgraph(whole.nodes - nx.node_connected_component(solid, fault))
    return whole.nodes - nx.node_connected_component(rest, "supply")


def random_pairs(draw):
    """Return the buses of each element of a mesh with spurs, and its sources."""
    size = draw.randint(4, 9)
    pairs = [(draw.randrange(bus), bus) for bus in range(1, size)]
    pairs += draw.sample(sorted(set(combinations(range(size), 2)) - set(pairs)), draw.randint(1, 3))
    pairs += [(draw.randrange(size), bus) for bus in range(size, 2 * size + 4)]
    return pairs, draw.sample(range(size), draw.choice([1, 1, 2, 3]))


def random_mesh(draw):
    pairs, sources = random_pairs(draw)
    kinds = ["", "switch", *draw.choices(sorted(CLEARS), k=draw.choice([1, 2, 6]))]
    rows = [
        {"name": f"L{number}", "from": f"B{near}", "to": f"B{far}", "repair_hours": 4}
        | {"faults_per_year": draw.randint(1, 9), "load_kw": 0}
        | {"from_device": draw.choice(kinds), "to_device": draw.choice(kinds)}
        for number, (near, far) in enumerate(pairs)
    ]
    for row in (rows[-1], *draw.sample(rows, 6)):
        row["load_kw"] = draw.randint(1, 99)
    return [{"from": "", "to": f"B{bus}"} for bus in sources], rows


@pytest.mark.slow
def test_seeded_meshes_against_a_search_of_the_graph(tmp_path):
    zones = 0
    for seed in range(200):
        sources, rows = random_mesh(random.Random(seed))
        model = load(write_rows(tmp_path / "mesh.csv", sources + rows), {"bus": [BUS_FAULTS]})
        joints = [
            (row["name"], row[end], row[f"{end}_device"] in CLEARS)
            for row in rows
            for end in ("from", "to")
        ]
        rates = {row["name"]: row["faults_per_year"] for row in rows}
        rates |= {bus: BUS_FAULTS["faults_per_year"] for _, bus, _ in joints}
        expected = 0
        for fault, rate in rates.items():
            dead = lost(fault, joints, [row["to"] for row in sources])
            expected += 4 * rate * sum(row["load_kw"] for row in rows if row["to"] in dead)
        assert evaluate(model, restoration="none").base.ens_kwh == pytest.approx(expected), seed
        zones += len(model.feeder.tree.feeds)
    assert zones > 200


@pytest.mark.slow
def test_seeded_meshes_whose_breakers_stand_between_buses():
    for seed in range(8):
        draw = random.Random(seed)
        pairs, sources = random_pairs(draw)
        net, joints = pp.create_empty_network(), []
        pp.create_buses(net, pairs[-1][1] + 1, 20)
        loaded = draw.sample(range(len(net.bus)), 8)
        for pair in pairs:
            ends = list(pair)
            for side, bus in enumerate(pair):
                if kind := draw.choice(["", "DS", "CB", "CB"]):
                    ends[side] = pp.create_bus(net, 20)
                    switch = ("switch", pp.create_switch(net, bus, ends[side], "b", type=kind))
                    joints += [(switch, at, kind == "CB") for at in (bus, ends[side])]
            line = ("line", wire(net, *ends))
            joints += [(line, bus, False) for bus in ends]
        pp.create_loads(net, loaded, 0.1)
        for bus in sources:
            pp.create_ext_grid(net, bus)
        dead = [lost(("line", line), joints, sources) & set(loaded) for line in net.line.index]
        saifi = evaluate(load(net), restoration="none").base.saifi
        assert saifi == pytest.approx(0.13 * sum(map(len, dead)) / len(loaded)), seed


@pytest.mark.slow
def test_plans_on_meshes_with_ties_are_the_best_in_any_order_of_the_rows(tmp_path):
    for seed in range(25):
        draw = random.Random(seed)
        sources, rows = random_mesh(draw)
        spurs = [row["to"] for row in rows[-6:]]
        for number in range(2):
            near, far = draw.sample(spurs, 2)
            rows.append({"name": f"T{number}", "from": near, "to": far, "normally_open": "yes"})
        model = load(write_rows(tmp_path / "mesh.csv", sources + rows))
        result = optimize(model, 2)
        best = optimize(model, 2, method="exhaustive").plan.indices.ens_kwh
        assert result.plan.indices.ens_kwh == pytest.approx(best)
        assert evaluate(model.with_plan(result.plan)).base.ens_kwh == pytest.approx(best)
        draw.shuffle(rows)
        again = optimize(load(write_rows(tmp_path / "mesh.csv", sources + rows)), 2)
        assert again.plan.placements == result.plan.placements
        assert list(again.restoration.zone) == list(result.restoration.zone)


def test_a_ring_between_its_breakers_spares_the_feeder_beside_it(tmp_path):
    model = load_text(tmp_path, RING + "f,S,F,0.5,4,100,breaker")
    result = evaluate(model)
    assert result.base.ens_kwh == pytest.approx(3 * 4 * 20 + 0.5 * 4 * 100)
    assert [note.code for note in model.feeder.tree.warnings] == ["closed-loop"]
    assert not optimize(model, 2, relocate=True, device="recloser").plan.placements
    with pytest.raises(InputError, match="closed loop"):
        evaluate(model, place="recloser:r2")


def test_a_ring_with_a_breaker_at_one_end_only_is_not_cleared(tmp_path):
    rows = RING.replace("4,,breaker", "4,,switch") + "f,S,F,0,4,100,breaker"
    assert evaluate(load_text(tmp_path, rows)).base.ens_kwh == pytest.approx(3 * 4 * 120)


def test_a_tie_takes_over_a_spur_of_the_ring_once_both_breakers_are_open(tmp_path):
    rows = RING + "f,S,F,0,4,100,breaker\nspur,B,C,0,4,50,switch\nt,C,F,,,,,,yes"
    result = evaluate(load_text(tmp_path, rows))
    assert result.base.ens_kwh == pytest.approx(3 * (4 * 20 + 1 * 50))
    (row,) = (row for row in result.to_dict()["restoration"] if row["close"])
    assert row["open"] == ["r1", "r3", "spur"]


def test_many_rings_with_their_breakers_are_studied(tmp_path):
    rings = "".join(
        f"a{n},S,A{n},1,4,10,breaker\nb{n},A{n},B{n},1,4,\nc{n},S,B{n},1,4,,breaker\n"
        for n in range(4)
    )
    model = load_text(tmp_path, HEADER + ",,S\n" + rings + "f,S,F,0,4,100,breaker")
    assert evaluate(model).base.ens_kwh == pytest.approx(4 * 3 * 4 * 10)


def meshed_supply():
    """Four 110 kV stations on five lines of 40 km. Two have a feeder, and a tie joins those."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110)
    pp.create_ext_grid(net, 0, s_sc_max_mva=3000, s_sc_min_mva=2000, rx_max=0.1, rx_min=0.1)
    for ends in ((0, 1), (1, 2), (2, 3), (3, 0), (1, 3)):
        line = pp.create_line(net, *ends, 40, "149-AL1/24-ST1A 110.0")
        pp.create_switches(net, ends, [line] * 2, "l", type="CB")
    tips = []
    for station in (1, 2):
        before = pp.create_bus(net, 20)
        pp.create_transformer(net, station, before, "25 MVA 110/20 kV")
        for _ in range(3):
            bus = pp.create_bus(net, 20)
            wire(net, before, before := bus)
            pp.create_load(net, bus, 0.3)
        tips.append(before)
    pp.create_switch(net, tips[0], wire(net, *tips, 0.001), "l", type="LBS", closed=False)
    return net


@pytest.mark.slow
def test_a_meshed_supply_parts_its_stations_and_the_whole_study_holds(tmp_path):
    model = load(meshed_supply())
    # Neither feeder has a breaker, so its station's line breakers clear its three lines.
    assert evaluate(model).base.saifi == pytest.approx(3 * 0.13, rel=1e-3)
    result = optimize(model, 2, coordinate=True)
    assert result.plan.optimal
    assert result.plan.indices.ens_kwh < result.base.ens_kwh
    assert any(row["close"] and row["feasible"] for row in result.to_dict()["restoration"])
    assert {path.name for path in result.save(tmp_path)} >= {"report.html", "network.json"}
    assert sum(dict(model.to_networkx().nodes("load_kw")).values()) == pytest.approx(1800)


@pytest.mark.parametrize(("phases", "saifi"), [(3, 0.13 * 3 / 2), (1, 0.13 * 3)])
@pytest.mark.slow
def test_a_metered_ring_in_opendss_is_a_second_path_only_on_all_phases(tmp_path, phases, saifi):
    (tmp_path / "ring.dss").write_text(f"""
        new circuit.ring basekv=12.47 bus1=s
        new line.r1 bus1=s bus2=a length=2 units=km
        new line.r2 bus1=a bus2=b length=2 units=km phases={phases}
        new line.r3 bus1=s bus2=b length=2 units=km
        new line.f bus1=s bus2=f switch=yes
        new recloser.r1 monitoredobj=line.r1 phasetrip=400
        new recloser.r3 monitoredobj=line.r3 phasetrip=400
        new energymeter.m line.r1
        new load.a bus1=a kv=12.47 kw=100
        new load.f bus1=f kv=12.47 kw=100
        set voltagebases=[12.47]
        calcv
        solve
    """)
    with load(tmp_path / "ring.dss") as model:
        assert evaluate(model).base.saifi == pytest.approx(saifi)
