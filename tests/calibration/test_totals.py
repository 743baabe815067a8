"""Calibration to stated totals, and the rules file that it writes."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from dss_switchopt import InputError, Rules, calibrate, evaluate
from dss_switchopt.adapters import load

from support.tables import load_text

RULES = Path("switchopt-results/rules.toml")
TABLE = """
    name,from,to,length_km,faults_per_year,repair_hours,load_kw,customers,from_device
    ,,S,,,,,,
    a,S,A,2,0.2,4,100,60,
    b,A,B,3,0.3,2,900,40,fuse
"""


def indices(model, rules, **terms):
    with load(model, rules) as calibrated:
        return evaluate(calibrated, **terms).base


@pytest.mark.slow
def test_ieee_8500_gives_the_totals_with_the_written_rules(command, data):
    master = data / "opendss/ieee8500/Master.dss"
    command("calibrate", master, "--saifi", 1.8, "--saidi", 3.2)
    base = json.loads(command("evaluate", master, "--rules", RULES, "--json").stdout)["base"]
    assert (base["saifi"], base["saidi_hours"]) == pytest.approx((1.8, 3.2), rel=1e-3)


def test_the_factors_by_hand_where_a_table_has_its_own_figures(tmp_path):
    # SAIFI is 0.2 + 0.3 * 0.4, and SAIDI 0.2 * 4 + 0.3 * 2 * 0.4.
    model = load_text(tmp_path, TABLE)
    found = calibrate(model, 0.64, 1.04).rules.calibration
    assert (found.rate_factor, found.repair_factor) == pytest.approx((2, 0.5))
    assert found.rate_spread == pytest.approx((0.4 + 0.6 * 0.4**2) ** 0.5 / 0.64, rel=1e-2)
    assert calibrate(model, 0.64, 1.04, years=4).rules.calibration.rate_spread == pytest.approx(
        found.rate_spread / 2, rel=1e-2
    )
    assert evaluate(model).base.saifi == pytest.approx(0.32)


@pytest.mark.parametrize("scheme", ["fuse-blowing", "fuse-saving"])
@pytest.mark.parametrize("coordinate", [False, True])
@pytest.mark.parametrize("automation", [{}, {"automation": {"remote": ["*"]}}])
def test_three_totals_under_every_regime(data, scheme, coordinate, automation):
    path = data / "tables/rbts-bus2-a.csv"
    rules = {"protection": {"scheme": scheme}, "study": {"fuse_failure_share": 0.1}, **automation}
    maifi = 9.0 if scheme == "fuse-saving" else 4.0
    found = calibrate(load(path, rules), 1.8, 3.2, maifi, coordinate=coordinate)
    base = indices(path, found.rules, coordinate=coordinate)
    assert (base.saifi, base.saidi_hours, base.maifi) == pytest.approx((1.8, 3.2, maifi), rel=1e-3)


@pytest.mark.slow
def test_the_file_keeps_the_rules_and_moves_with_its_folder(command, tmp_path):
    Path("own.csv").write_text("element,faults_per_year,fused\nLine.hill8,0.5,\n")
    Path("mine.toml").write_text(
        'overrides = "own.csv"\n[automation]\n[cost]\nper_kwh = 7\n[study]\n'
        'tie_switching_hours = 1.25\n[[line]]\nmatch = { name = ["h*", "é\\"\\u007f"] }\n'
        "repair_hours = 3\ntemporary_faults_per_km_year = 0.2\n",
        encoding="utf-8",
    )
    mine = Rules.load("mine.toml")
    totals = ("--saifi", 1.1, "--saidi", 2.5)
    command("calibrate", "example:town", "--rules", "mine.toml", "--coordinate", *totals)
    Path("own.csv").unlink()
    moved = Rules.load(Path(shutil.move(RULES.parent, tmp_path / "moved"), RULES.name))
    assert moved.overrides == mine.overrides
    assert all(moved.given[key] == mine.given[key] for key in ("automation", "cost", "line"))
    assert moved.study.tie_switching_hours == 1.25
    base = indices("example:town", moved, coordinate=True)
    assert (base.saifi, base.saidi_hours) == pytest.approx((1.1, 2.5), rel=1e-3)


def test_rules_of_the_user_are_never_replaced(command):
    Path("t.csv").write_text(TABLE.replace(" ", "").lstrip())
    asked = ("calibrate", "t.csv", "--saifi", 1, "--saidi")
    command(*asked, 2)
    command(*asked, 3)
    first = RULES.read_text()
    assert (
        "overwrite an input"
        in command(*asked, 4, "--rules", RULES, "-o", RULES.parent, status=2).stderr
    )
    command(*asked, 4, "--rules", RULES)
    assert indices("t.csv", RULES.parent / "calibrate/rules.toml").saidi_hours == pytest.approx(
        4, rel=1e-3
    )
    RULES.write_text(edited := first.replace("local_spread = 0.5", "local_spread = 0.2"))
    assert "your own figures" in command(*asked, 5, status=2).stderr
    assert RULES.read_text() == edited
    assert tomllib.loads(edited)["calibration"]["local_spread"] == 0.2


@pytest.mark.parametrize(
    ("totals", "rules", "words"),
    [
        ({"saifi": 10, "saidi": 0.5}, {}, "SAIDI 0.5 h cannot be reached with SAIFI 10"),
        ({"saifi": 1, "saidi": 9000}, {}, "SAIDI 9,000 h cannot be reached"),
        ({"saifi": 0.1, "saidi": 8000}, {}, "SAIDI cannot be reached"),
        ({"saifi": 0, "saidi": 1}, {}, "--saifi is 0"),
        ({"saifi": 1, "saidi": float("nan")}, {}, "--saidi is nan"),
        ({"maifi": 1}, {}, "nothing to fit to"),
        ({"saifi": 1, "where": "a=b"}, {}, "--where describes a record"),
        ({"saifi": 1, "saidi": 3, "maifi": 50, "coordinate": True}, {}, "MAIFI 50 cannot"),
        (
            {"saifi": 1, "saidi": 3, "maifi": 0.01, "coordinate": True},
            {"protection": {"scheme": "fuse-saving"}},
            "MAIFI 0.01 cannot be reached: permanent faults alone",
        ),
    ],
)
def test_totals_out_of_reach_are_refused_by_name(tmp_path, totals, rules, words):
    with pytest.raises(InputError, match=words):
        calibrate(load_text(tmp_path, TABLE, rules), **totals)


def test_a_zone_rule_reaches_to_the_next_head(tmp_path):
    zones = [{"head": "source@S", "rate_factor": 3}, {"head": "B@a", "kind": "cable"}]
    model = load_text(tmp_path, TABLE, {"zone": zones})
    assert model.feeder.faults.per_year == pytest.approx([0.6, 0.3])
    with pytest.raises(InputError, match=r"head 'b@X'.*Did you mean"):
        load_text(tmp_path, TABLE, {"zone": [{"head": "b@X"}]})
