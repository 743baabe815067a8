"""Devices that fail, and what a result says about protection practice."""

import pytest

from dss_switchopt import InputError, Rules, evaluate, optimize
from dss_switchopt.adapters import load

from support.tables import load_text

CHAIN = """
    name,from,to,length_km,load_kw,from_device
    ,,S,,,
    a,S,A,1,10,
    b,A,B,1,10,fuse
    c,B,C,1,10,
    d,C,D,1,10,
    e,D,E,1,10,
"""


@pytest.mark.parametrize(
    ("table", "study", "expected"),
    [
        ("textbook", {}, (1.1533, 2.5767, 35.2)),
        ("textbook", {"fuse_failure_share": 0.1}, (1.258, 2.629, 35.93)),
        ("textbook-tie", {}, (1.1533, 1.795, 25.05)),
        ("textbook-tie", {"tie_availability": 0.6}, (1.1533, 2.1077, 29.11)),
    ],
)
def test_the_feeder_of_billinton_and_allan(data, table, study, expected):
    times = {"upstream_switching_hours": 0.5, "tie_switching_hours": 0.5}
    base = evaluate(load(data / f"tables/{table}.csv", {"study": times | study})).base
    assert (base.saifi, base.saidi_hours, base.ens_kwh / 1000) == pytest.approx(expected, abs=5e-5)


def test_an_ideal_plan_that_cannot_be_built_says_so(command, tmp_path):
    path = load_text(tmp_path, CHAIN).inputs[0]
    shown = command("run", path, "--device", "fuse")
    text = " ".join(shown.stdout.split())
    assert (
        "the fuse at e@D is number 4 in series, and max_fuses_in_series is 2. Use --coordinate"
        in text
    )
    assert "--coordinate" not in command("run", path, "--device", "fuse", "-n", 1).output


def test_a_recloser_replaces_a_fuse_only_under_coordinate(tmp_path):
    model = load_text(tmp_path, CHAIN, {"line": [{"temporary_faults_per_km_year": 0.3}]})
    result = optimize(model, 2, coordinate=True)
    assert "recloser:b@A" in map(str, result.plan.placements)
    written = evaluate(model.with_plan(result.plan), coordinate=True)
    assert written.base == pytest.approx(result.plan.indices)
    assert evaluate(model, result).plan.indices == result.plan.indices
    with pytest.raises(InputError, match="replace the fuse with --coordinate"):
        evaluate(model, place="recloser:b")


def test_a_given_plan_that_breaks_the_rules_fails_its_check(tmp_path):
    model = load_text(tmp_path, CHAIN)
    result = evaluate(model, place="recloser:d", coordinate=True)
    assert not result.passed
    assert result.to_dict()["practice_breaches"] == [
        "the recloser at d@C is downstream of the fuse at b@A"
    ]
    assert any("cannot tell a fuse from a recloser" in warning for warning in result.warnings)
    assert evaluate(model, place="recloser:d").passed


def test_forced_devices_keep_the_rules_too(tmp_path):
    model = load_text(tmp_path, CHAIN, {"candidates": {"force": ["fuse:c", "fuse:d"]}})
    with pytest.raises(InputError, match="number 3 in series"):
        optimize(model, 3, coordinate=True)


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        ({"study": {"tie_availability": 60}}, "a share from 0 to 1"),
        ({"protection": {"max_fuses_in_series": 1.5}}, "a whole number"),
        ({"protection": {"scheme": "fuse-savings"}}, "Did you mean 'fuse-saving'"),
    ],
)
def test_bad_rules_are_refused(rules, named):
    with pytest.raises(InputError, match=named):
        Rules(**rules)
