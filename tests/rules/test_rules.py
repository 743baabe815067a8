import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dss_switchopt import InputError, Rules, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.rules.rules import template

from support.engine import SMALL, SMALL_ENS_KWH, SOLVE
from support.tables import load_text

CHAIN = """
    name,from,to,length_km,load_kw,customers
    ,,S,,,
    a,S,A,2,100,10
    b,A,B,3,200,20
    c,B,C,1,300,30
"""
RULES = '# Câble\n[[line]]\nmatch = { name = "a" }\nfaults_per_km_year = 0.5\nrepair_hours = 2\n'


def ens_kwh(model):
    return evaluate(model).base.ens_kwh


def test_defaults_are_stated(tmp_path):
    result = evaluate(load_text(tmp_path, CHAIN))
    assert result.base.ens_kwh == pytest.approx(6 * 0.065 * 5 * 600)
    assert "Default rate of 0.065 faults a km-year for 3 overhead lines." in result.assumptions


def test_the_template_gives_the_results_of_no_rules(tmp_path, town):
    (tmp_path / "rules.toml").write_text(template())
    with load("example:town", tmp_path / "rules.toml") as model:
        assert optimize(model, 3).plan == optimize(town, 3).plan


def test_the_first_rule_that_sets_a_value_wins(tmp_path):
    lines = [
        {"match": {"name": "a"}, "repair_hours": 10},
        {"faults_per_km_year": 1, "repair_hours": 2},
    ]
    assert ens_kwh(load_text(tmp_path, CHAIN, {"line": lines})) == pytest.approx((20 + 8) * 600)


@pytest.mark.slow
def test_lines_match_by_code_voltage_phases_and_construction(tmp_path):
    extra = """New LineCode.ug nphases=1 units=km rmatrix=[0.8] xmatrix=[0.4] cmatrix=[200]
    New Line.e phases=1 bus1=b4.1 bus2=b5.1 linecode=ug length=500 units=m
    """
    for match, km in (
        ({"line_code": "U*"}, 0.5),
        ({"phases": 1}, 0.5),
        ({"construction": "cable"}, 0.5),
        ({"construction": "overhead", "kv": 12.47}, 10),
        ({"max_kv": 1}, 0),
    ):
        rules = {"line": [{"match": match, "faults_per_km_year": 1, "repair_hours": 1}]}
        rules["line"].append({"faults_per_km_year": 0})
        with load_text(tmp_path, SMALL + extra + SOLVE, rules, "small.dss") as model:
            assert ens_kwh(model) == pytest.approx(km * 1000), match


@pytest.mark.slow
def test_a_service_transformer_has_its_own_fuse(tmp_path):
    extra = """New Transformer.t buses=[b4 lv] kvs=[12.47 0.48] kvas=[100 100]
    New Load.shop bus1=lv kv=0.48 kw=50
    """
    lines_kwh = SMALL_ENS_KWH * 1.05
    for rules, behind_kw in (({}, 50), ({"transformer": [{"fused": False}]}, 1050)):
        with load_text(tmp_path, SMALL + extra, rules, "small.dss") as model:
            assert ens_kwh(model) == pytest.approx(lines_kwh + 0.015 * 10 * behind_kw)
            assert optimize(model, 1, "fuse", relocate=True).plan.removed == ()


def test_overrides_outrank_rules_as_a_spreadsheet_saves_them(tmp_path):
    text = "Outage data\n\nElement;Faults per year;Load Factor\r\nb;0,5;\r\n;;\r\nC;;0,5\r\n"
    (tmp_path / "elements.csv").write_text(text, encoding="utf-16")
    (tmp_path / "rules.toml").write_text(
        'overrides = "elements.csv"\n[[line]]\nfaults_per_km_year = 0\nrepair_hours = 2'
    )
    assert ens_kwh(load_text(tmp_path, CHAIN, tmp_path / "rules.toml")) == pytest.approx(450)
    (tmp_path / "elements.csv").write_text("element,faults_per_year\nnowhere,1\n")
    with pytest.raises(InputError, match="'nowhere', but the model has no such line"):
        load_text(tmp_path, CHAIN, tmp_path / "rules.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_rules_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "rules.toml").write_bytes(RULES.replace("\n", newline).encode(encoding))
    model = load_text(tmp_path, CHAIN, tmp_path / "rules.toml")
    assert ens_kwh(model) == pytest.approx((2 + 4 * 0.065 * 5) * 600)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[line]]\nrepair_hour = 1", "Did you mean 'repair_hours'"),
        ("[[lines]]\nrepair_hours = 1", "Did you mean 'line'"),
        ("[[line]]\nphases = 1", "inside match"),
        ("[[line]]\nrepair_hours = -1", "0 or more"),
        ("[[line]]\nrepair_hours = nan", "finite"),
        ("[[line]]\nrepair_hours = 1,5", "decimal point"),
        ("[[line]]\nrepair_hours = 'five'", "must be a number"),
        ("[[line]]\nfaults_per_year = 1\nfaults_per_km_year = 1", "not both"),
        ("[limits]\nmin_voltage_pu = 1.2", "min_voltage_pu < max_voltage_pu"),
        ("[limits]\nload_scale = 60", "such as 0.6"),
        ("[limits]\nload_scale = 0", "above 0"),
        ("[limits]\nvoltage_at = 'secondary'", "primary"),
        ("overrides = \u201ca.csv\u201d", "curly quotes"),
    ],
)
def test_bad_rules_get_their_remedy(tmp_path, text, message):
    (tmp_path / "rules.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Rules.load(tmp_path / "rules.toml")


def test_accents_match_however_each_file_writes_them(tmp_path):
    rules = '[[load]]\nmatch = { name = "Mu\u0308hle" }\nload_factor = 0\n# '.encode() + b"\xb5"
    (tmp_path / "rules.toml").write_bytes(rules)
    model = load_text(tmp_path, CHAIN.replace(",C,", ",Mühle,"), tmp_path / "rules.toml")
    assert ens_kwh(model) == pytest.approx(6 * 0.065 * 5 * 300)


def test_an_empty_rules_file_gets_a_warning(tmp_path):
    (tmp_path / "rules.toml").touch()
    assert "holds no rules" in Rules.load(tmp_path / "rules.toml").warnings[0].text


KEYS = st.sampled_from(re.findall(r"[a-z_]{2,}(?= =|\]\]?\n)", template()))
VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text("ab*:@.", max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(["line", "load", "bus", "study", "cost", "candidates"]), KEYS, VALUES)
def test_no_rule_ends_in_a_traceback(tmp_path, table, key, value):
    with contextlib.suppress(InputError):
        assert optimize(load_text(tmp_path, CHAIN, {table: {key: value}}), 1).to_json()


def test_candidate_rules(tmp_path):
    def sites(device="recloser", count=1, **candidates):
        model = load_text(tmp_path, CHAIN, {"candidates": candidates})
        return [entry.element for entry in optimize(model, count, device).plan.placements]

    assert sites() == ["b"]
    assert sites(exclude=["a", "b"]) == sites(include=["c"]) == ["c"]
    assert sites("fuse", max_fuse_kw=300) == ["c"]
    assert sites(force=["recloser:c@B"]) == ["c"]
    assert sites(count=2, force=["recloser:c@B"]) == ["b", "c"]


def test_kept_devices_stay_under_relocate(tmp_path):
    text = "name,from,to,length_km,load_kw,from_device\n,,S,,,\na,S,A,1,9,fuse\nb,A,B,1,9,fuse"
    model = load_text(tmp_path, text, {"candidates": {"keep": ["b"]}})
    assert list(map(str, optimize(model, 0, "fuse", relocate=True).plan.removed)) == ["fuse:a@S"]
