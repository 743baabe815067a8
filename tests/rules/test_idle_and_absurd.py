"""Rules that never apply, and figures that are hard to believe."""

from pathlib import Path

import pytest

from dss_switchopt import evaluate
from dss_switchopt.adapters import load

from support.tables import load_text

TABLE = "name,from,to,length_km,load_kw\n,,S,,\na,S,A,2,100\nb,A,B,3,50\n"
ALL = {"faults_per_km_year": 0.1}


def texts(tmp_path, rules, code):
    result = evaluate(load_text(tmp_path, TABLE, rules))
    return [note.text for note in result.notes if note.code == code]


@pytest.mark.parametrize(
    ("appended", "ens_kwh"),
    [("[[line]]\nfaults_per_km_year = 0.1", 375), ("[[load]]\nload_factor = 0.4", 97.5)],
)
def test_a_rule_appended_to_the_file_of_init_takes_effect(command, appended, ens_kwh):
    Path("feeder.csv").write_text(TABLE)
    command("init")
    with open("rules.toml", "a") as file:
        file.write(f"\n{appended}\n")
    result = evaluate(load("feeder.csv", "rules.toml"))
    assert (result.base.ens_kwh, result.warnings) == (pytest.approx(ens_kwh), [])


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([ALL, {"match": "a", "faults_per_year": 1}], "number 2 never sets faults_per_year"),
        ([ALL, ALL | {"repair_hours": 2}], "number 2 never sets faults_per_km_year:"),
        ([{"match": "z", **ALL}], "number 1 matches nothing"),
        ([{"match": "a", "faults_per_year": 1}, ALL], None),
        ([{"match": {"construction": "cable"}, **ALL}], None),
    ],
)
def test_a_rule_that_can_never_apply(tmp_path, lines, words):
    warned = texts(tmp_path, {"line": lines}, "rule-never-applies")
    assert [words in text for text in warned] == [True] * bool(words)


@pytest.mark.parametrize(
    ("table", "key", "absurd", "usual"),
    [
        ("load", "load_factor", 60, 1.2),
        ("line", "faults_per_km_year", 6.5, 0.9),
        ("study", "upstream_switching_hours", 45, 3),
        ("limits", "max_loading_percent", 1, 80),
    ],
)
def test_an_absurd_figure_gets_a_caveat(tmp_path, table, key, absurd, usual):
    (text,) = texts(tmp_path, {table: {key: absurd}}, "absurd-value")
    assert f"{key} = {absurd}" in text
    assert not texts(tmp_path, {table: {key: usual}}, "absurd-value")


def test_so_does_one_in_the_overrides(tmp_path):
    (tmp_path / "own.csv").write_text("element,load_factor\nA,60\nB,0.6\n")
    (text,) = texts(tmp_path, {"overrides": str(tmp_path / "own.csv")}, "absurd-value")
    assert "1 row of the overrides (A)" in text
