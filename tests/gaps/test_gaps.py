"""What a model lacks is noticed, and the rules that `init --model` writes supply it."""

import json
import math
import re
from pathlib import Path

import openpyxl
import pandapower as pp
import pandapower.networks
import pytest

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.gaps.finding import find_gaps

from support.tables import load_text

SCRIPT = """New Circuit.c basekv=12.47 bus1=s {source}
New LineCode.oh nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km
New Line.a bus1=s bus2=a linecode=oh length=2 units=km
New Line.{switch} bus1=a bus2=b switch=yes
New Line.b bus1=b bus2=c linecode=oh length=10 units=km
New Load.a bus1=a kv=12.47 kw=1000 numcust=400
New Load.c bus1=c kv=12.47 kw=100 numcust=40
{more}
Set VoltageBases=[12.47]
CalcVoltageBases
"""
OPEN_POINT = "New Line.edge bus1=c bus2=beyond switch=yes enabled=no"
HEADER = "name,from,to,length_km,load_kw,from_device,normally_open\n,,S,,,,\n"


def script(source="mvasc3=150 mvasc1=150", switch="sw1", more=""):
    return SCRIPT.format(source=source, switch=switch, more=more)


def found(result, *levels):
    levels = levels or ("caveat", "warning")
    return {note.code: note for note in result.notes if note.level in levels}


def long_table(switches, more=""):
    rows = [
        f"{'ctrr' if n % 10 == 5 else 'ctr'}{n},{n - 1 if n else 'S'},{n},0.7,50,switch,\n"
        for n in range(switches)
    ]
    return HEADER + "".join(rows) + more


def substation(breakers=(True, True), switch_name=None, **grid):
    net = pp.create_empty_network()
    busbar = pp.create_bus(net, 20)
    pp.create_ext_grid(net, busbar, **grid)
    for has_breaker in breakers:
        near, far = pp.create_buses(net, 2, 20)
        head = pp.create_line(net, busbar, near, 2, "94-AL1/15-ST1A 20.0")
        tail = pp.create_line(net, near, far, 3, "94-AL1/15-ST1A 20.0")
        if has_breaker:
            pp.create_switch(net, busbar, head, "l", type="CB")
        pp.create_load(net, far, 0.2)
    pp.create_switch(net, near, tail, "l", type="LBS", name=switch_name)
    return net


@pytest.mark.parametrize(
    ("name", "is_noticed"),
    [
        *((name, True) for name in ("recloser_17", "REC12", "x_fuse", "CB_201", "oldBreaker3")),
        *((name, False) for name in ("sw1", "recreation", "ln_fusion", "sw(r:a-fuse_b)", "cbd_4")),
    ],
)
def test_a_switch_whose_name_says_that_it_protects(tmp_path, name, is_noticed):
    table = f"{HEADER}a,S,A,2,100,,\n{name},A,B,0,,switch,\nb,B,C,5,10,,\n"
    notes = found(evaluate(load_text(tmp_path, table)))
    assert ("unrecognised-devices" in notes) == is_noticed
    protected = table.replace(",switch,", ",fuse,")
    assert "unrecognised-devices" not in found(evaluate(load_text(tmp_path, protected)))


def test_the_switch_of_a_net_is_known_by_its_own_name():
    net = substation(switch_name="Recloser mill road", s_sc_max_mva=200)
    assert found(evaluate(load(net)))["unrecognised-devices"].elements == ("Recloser mill road",)
    rules = {"existing": [{"match": "Recloser mill road", "device": "switch"}]}
    assert not found(evaluate(load(net, rules)))


def test_many_switches_and_no_protection_are_grouped_by_name(tmp_path):
    note = found(evaluate(load_text(tmp_path, long_table(30))), "caveat")["unrecognised-devices"]
    assert "ctr* (27), ctrr* (3)" in note.text
    for table in (long_table(15), long_table(30, "spur,9,X,1,5,fuse,\n")):
        assert not found(evaluate(load_text(tmp_path, table)))


@pytest.mark.parametrize(
    ("source", "is_noticed"),
    [("", True), ("r1=0 x1=0.0001", True), ("isc3=8000 isc1=7000", False), ("z1=[0.1, 1]", False)],
)
def test_a_source_without_a_real_fault_level(tmp_path, source, is_noticed):
    with load_text(tmp_path, script(source), name="m.dss") as model:
        assert (
            "source-fault-level" in found(evaluate(model, coordinate=True), "caveat")
        ) == is_noticed
        assert not found(evaluate(model))
        levels = list(model.feeder.tree.network.source_mva.values())
        assert list(map(math.isnan, levels)) == [not source]


@pytest.mark.parametrize(("mva", "is_noticed"), [(None, True), (1e6, True), (300, False)])
def test_an_external_grid_without_a_real_fault_level(mva, is_noticed):
    net = substation(**({"s_sc_max_mva": mva} if mva else {}))
    assert ("source-fault-level" in found(evaluate(load(net), coordinate=True))) == is_noticed


def test_an_open_point_that_leads_nowhere(tmp_path):
    table = f"{HEADER}a,S,A,2,100,,\nedge,A,N,,,,yes\nidle,A,L,,,,yes\nmill,L,M,1,40,,\n"
    model = load_text(tmp_path, table)
    assert found(evaluate(model), "warning")["tie-to-outside"].elements == ("edge",)
    assert "tie-to-outside" not in found(evaluate(model, restoration="upstream"))


def test_lines_of_one_km_each():
    net = pandapower.networks.case33bw()
    assert len(found(evaluate(load(net)), "caveat")["placeholder-lengths"].elements) >= 32
    rated = {"line": [{"faults_per_year": 0.1}]}
    assert "placeholder-lengths" not in found(evaluate(load(net, rated), restoration="none"))
    net.line["std_type"] = "one type for all"
    assert "placeholder-lengths" not in found(evaluate(load(net), restoration="none"))


@pytest.mark.parametrize(
    ("breakers", "names"),
    [((True, True), None), ((True, False), ("line.2",)), ((False, False), ("line.0", "line.2"))],
)
def test_a_feeder_without_a_breaker(breakers, names):
    note = found(evaluate(load(substation(breakers))), "caveat").get("feeder-without-breaker")
    assert (note and note.elements) == names


def test_low_voltage_lines_are_listed_until_transfers_are_judged_on_the_primary():
    net = substation(s_sc_max_mva=200)
    near, far = pp.create_buses(net, 2, 0.4)
    pp.create_transformer(net, 2, near, "0.25 MVA 20/0.4 kV")
    pp.create_line(net, near, far, 0.3, "NAYY 4x50 SE")
    pp.create_switch(net, 2, 4, "b", closed=False)
    for voltage_at, codes in (("loads", ["low-voltage-decides"]), ("primary", [])):
        gaps = find_gaps(load(net, {"limits": {"voltage_at": voltage_at}}).feeder)
        assert [gap.note.code for gap in gaps] == codes


def uncommented(text):
    """Take up the rules that `init --model` offers, as they stand."""
    start, end = text.index("\n## "), text.index("\n# match:")
    return text[:start] + re.sub(r"(?m)^# ", "", text[start:end]) + text[end:]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["m.dss", "m.csv", "m.json"])
def test_the_rules_of_init_fill_every_gap(command, name):
    Path("m.dss").write_text(script("", "recloser_17", OPEN_POINT))
    Path("m.csv").write_text(long_table(30, "other,S,Y,2,30,,\nedge,Y,N,,,,yes\n"))
    pp.to_json(substation((True, False), 'REC "7"'), "m.json")
    listed = json.loads(command("inspect", name, "--json").stdout)["gaps"]
    assert len(listed) == 3
    assert listed[-1]["text"][:40] in " ".join(command("inspect", name).stdout.split()[-120:])
    command("init", "--model", name)
    as_written = json.loads(command("inspect", name, "--rules", "rules.toml", "--json").stdout)
    assert as_written["gaps"] == listed
    Path("rules.toml").write_text(uncommented(Path("rules.toml").read_text()))
    filled = json.loads(command("inspect", name, "--rules", "rules.toml", "--json").stdout)
    assert filled["gaps"] == []


@pytest.mark.slow
def test_a_caveat_stands_beside_the_headline_everywhere(command):
    Path("m.dss").write_text(script(switch="recloser_17"))
    words = "no protective device on 1 element named like one"
    for shown in (command("run", "m.dss", "-n", 1), command("fleet", "m.dss", "-j", 1, "-o", "f")):
        assert words in " ".join(shown.stdout.partition("  Index")[0].split())
    for page in ("switchopt-results/report.html", "f/report.html"):
        assert words in Path(page).read_text("utf-8").partition('class="cards"')[0]
    book = openpyxl.load_workbook("switchopt-results/plan.xlsx")
    assert any(words in (row[0] or "") for row in book["Summary"].values)
    assert words in dict(book["Assumptions"].values)["Caveat"]
    assert words in command("run", "m.dss", "--json").stderr
    with load("m.dss") as model:
        result = optimize(model, 1)
    assert all(words in text for text in (repr(result), result._repr_html_(), result.warnings[0]))


@pytest.mark.slow
def test_complete_models_get_no_caveat(data, town):
    models = [town, load(pandapower.networks.mv_oberrhein())]
    for model in (*models, *map(load, data.glob("tables/rbts*.csv"))):
        assert not found(evaluate(model, coordinate=True), "caveat"), model
