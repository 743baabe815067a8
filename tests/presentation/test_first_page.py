"""What a manager reads: the report's first page, and the report of `calibrate`."""

import ast
import html
import json
import re
from pathlib import Path

import pytest

import dss_switchopt
from dss_switchopt import calibrate, evaluate, optimize, pareto
from dss_switchopt.feeders import synthetic_table
from dss_switchopt.plumbing.errors import InfeasibleError
from dss_switchopt.presentation.page import SideBySide
from dss_switchopt.presentation.report.plot_frame import frame_of
from dss_switchopt.presentation.topics.plain_notes import PLAIN_WORDS

from support.tables import load_text

FEEDER = synthetic_table(40, ties=2)
# The rules give no rates, and no load has a count of customers.
BARE = "name,from,to,length_km,load_kw\n,,S,,\na,S,A,1,900\nb,A,B,4,10\nc,A,C,5,10\nd,C,D,2,10\n"
PRICES = {"cost": {"currency": "EUR", "per_kwh": 4, "recloser_per_year": 500}}
OF_ENGINEERS = re.compile(r"(?<![\w-])--[a-z]|\[\[?[a-z]+\]|\b[a-z]+_[a-z_]+\b|`")


def first_page(report):
    """Return the text that is printed on the first page."""
    page = report.partition('<section class="summary">')[2].partition("</section>")[0]
    page = re.sub(r"<(details|title)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def first_page_of(result):
    return first_page(result.files()["report.html"])


def plot_of(result):
    (pair,) = [block for block in result.page.brief.blocks if isinstance(block, SideBySide)]
    return pair.left.content[0]


def test_it_has_the_date_the_currency_and_the_target(tmp_path, monkeypatch):
    model, texts = load_text(tmp_path, FEEDER, PRICES), []
    for epoch in ("1700000000", "86400"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        result = optimize(model, objective="price", max_saidi="80%")
        texts.append((first_page_of(result), result.to_json()))
    (page, document), (other_page, other_document) = texts
    assert "14 November 2023. Money is in EUR." in page
    assert "2 January 1970." in other_page
    assert document == other_document
    assert "Target Met SAIDI at most 80% of today's" in page
    assert page.partition("SAIDI")[2].startswith(" (System Average Interruption Duration Index)")
    assert "SAIFI, the System Average Interruption Frequency Index" in page
    assert not OF_ENGINEERS.search(page)


def test_a_target_out_of_reach_names_no_option(tmp_path):
    with pytest.raises(InfeasibleError) as refusal:
        optimize(load_text(tmp_path, FEEDER), 1, objective="saidi", max_saidi="1%")
    result = refusal.value.result
    page = first_page_of(result)
    assert "NOT met" in page
    assert f"SAIDI {result.answer.search.lowest_saidi_hours:.3f} h/yr" in page
    assert not OF_ENGINEERS.search(page)
    assert OF_ENGINEERS.search(" ".join(result.page.headline))
    assert "--max-saidi" in result.files()["report.html"]


def test_a_caveat_is_in_plain_words_and_later_in_full(tmp_path):
    result = optimize(load_text(tmp_path, BARE, {"line": [{"repair_hours": 90_000}]}), 1)
    (caveat,) = [note for note in result.notes if note.level == "caveat"]
    page, later = first_page_of(result), result.files()["report.html"].partition("</section>")[2]
    assert PLAIN_WORDS[caveat.code] in page
    assert not OF_ENGINEERS.search(page)
    assert caveat.text in html.unescape(later)


def test_every_caveat_has_plain_words():
    package = Path(dss_switchopt.__file__).parent
    sources = [*package.rglob("*.py"), *(package.parent / "adapters").rglob("*.py")]
    codes = {
        call.args[0].value
        for path in sources
        if "caveat" in (text := path.read_text("utf-8"))
        for call in ast.walk(ast.parse(text))
        if isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Constant)
        if re.search(r"\bcaveat\b", ast.unparse(call.func))
    }
    assert len(codes) > 15
    assert codes <= PLAIN_WORDS.keys()
    assert not OF_ENGINEERS.search(" ".join(PLAIN_WORDS.values()))


@pytest.mark.parametrize(
    ("study", "index", "left_out"),
    [
        (lambda model: optimize(model, 2), "energy not supplied", ["Customers."]),
        (lambda model: optimize(model, 2, objective="saidi"), "SAIDI", ["Load:"]),
        (lambda model: optimize(model, 2, objective="saifi"), "SAIFI", ["Load:", "Repair"]),
        (lambda model: optimize(model, objective="price", max_saifi="80%"), "SAIFI", ["Repair"]),
        (lambda model: pareto(model, 2, objectives=["saidi", "ens"]), "SAIDI", ["Load:"]),
        # The plan raises the total cost, and is there for the target.
        (lambda model: optimize(model, objective="cost", max_saifi="60%"), "SAIFI", ["Repair"]),
    ],
)
def test_the_assumptions_belong_to_the_index_that_is_shown(tmp_path, study, index, left_out):
    page = first_page_of(study(load_text(tmp_path, BARE, {"cost": {"per_kwh": 0.01}})))
    assert f"Fall in {index}" in page
    assert set(re.findall("the gain in (.+?) (?:falls|rises|hardly)", page)) == {index}
    assert not [words for words in left_out if words in page]


@pytest.mark.parametrize(
    ("rules", "rates", "times"),
    [
        ({}, "with textbook defaults", "with textbook defaults"),
        (
            {"line": [{"faults_per_km_year": 0.1, "repair_hours": 3}]},
            *("from your own figures", "from your own figures"),
        ),
        (
            {"line": [{"match": {"name": ["a", "c"]}, "faults_per_km_year": 0.195}]},
            *("from your own figures for 75% of faults", "with textbook defaults"),
        ),
        ({"calibration": {"rate_factor": 2, "repair_factor": 0.5}}, *["as calibrated"] * 2),
        ({"calibration": {"rate_factor": 2}}, "as calibrated", "not calibrated"),
    ],
)
def test_it_says_where_the_figures_come_from(tmp_path, rules, rates, times):
    model = load_text(tmp_path, BARE, rules)
    result = optimize(model, 1, objective="saidi")
    origins = {row.name: row.assumed.partition(", ")[2] for row in result.document.key_assumptions}
    assert (origins["Fault rates"], origins["Repair times"]) == (rates, times)
    assert ("textbook" in result.files()["report.html"].partition("<script")[0]) == (
        "textbook" in times
    )
    if "calibration" in rules:
        assert "Built-in" not in first_page_of(evaluate(model))


@pytest.mark.parametrize("rules", [{}, PRICES])
def test_each_point_of_the_curve_is_a_study_of_its_own(tmp_path, rules):
    model = load_text(tmp_path, FEEDER, rules)
    plot = plot_of(optimize(model, 3, objective="saidi"))
    smaller = [optimize(model, count, objective="saidi") for count in (1, 2, 3)]
    gains = [one.base.saidi_hours - one.plan.indices.saidi_hours for one in smaller]
    assert plot.across == ("Yearly price (EUR)" if rules else "New devices")
    assert [point.x for point in plot.points] == ([0, 500, 1000, 1500] if rules else [0, 1, 2, 3])
    assert [point.y for point in plot.points] == pytest.approx([0, *gains])
    assert plot.chosen[:2] == pytest.approx(plot.points[-1][:2])
    frame = frame_of(plot)
    assert frame.line[0][:2] == (0, 100)
    assert frame.chosen.y == pytest.approx(100 - 100 * gains[-1] / float(frame.up[-1][1]), abs=0.01)


def test_the_curve_of_a_given_plan_ends_at_its_economics(tmp_path):
    rules = PRICES | {"equipment": [{"device": "fuse", "capital": 900, "life_years": 20}]}
    model = load_text(tmp_path, BARE, rules)
    result = evaluate(model, ["fuse:b", "recloser:c"], objective="cost")
    plot, figures = plot_of(result), result.economics
    assert plot.up == "Outage cost avoided (EUR/yr)"
    assert len(plot.points) == 3
    assert plot.points[-1][:2] == pytest.approx((figures.yearly_price, figures.yearly_benefit))


def test_a_fleet_has_a_first_page_too(command):
    Path("a.csv").write_text(FEEDER)
    Path("b.csv").write_text(BARE)
    Path("rules.toml").write_text('[cost]\ncurrency = "$"\nper_kwh = 4\nrecloser_per_year = 500')
    asked = "--objective", "saidi", "--budget", 3000, "--rules", "rules.toml", "-j", 1, "--json"
    document = json.loads(command("fleet", "*.csv", *asked).stdout)
    report = Path("switchopt-results/report.html").read_text("utf-8")
    gain = document["base"]["saidi_hours"] - document["plan"]["indices"]["saidi_hours"]
    hints = re.findall('<circle class="(point|chosen)".*?<title>(.*?)</title>', report)
    assert hints[-2:] == [
        (mark, f"6 devices for $3,000: {gain:.3f} h/yr") for mark in ("point", "chosen")
    ]
    assert "Money is in $." in first_page(report)
    assert not OF_ENGINEERS.search(first_page(report))


def test_calibrate_writes_a_report(tmp_path):
    result = calibrate(load_text(tmp_path, BARE), saifi=1.8, saidi=3.2)
    result.save(tmp_path / "out")
    page = first_page((tmp_path / "out/report.html").read_text("utf-8"))
    factor = 1.8 / (12 * 0.065)
    assert "SAIFI (/yr) Observed 1.800 Model before 0.780 Calibrated 1.800" in page
    assert f"Fault rates × {factor:.3g}" in page
    assert "chance alone" in page
    assert not OF_ENGINEERS.search(page)


def test_a_calibration_and_a_study_can_share_a_folder(command):
    Path("feeder.csv").write_text(BARE)
    fit, folder = ("calibrate", "feeder.csv", "--saifi", 2), Path("switchopt-results")
    command(*fit)
    command(*fit)
    assert {path.name for path in folder.iterdir()} == {
        "rules.toml",
        "calibration.json",
        "report.html",
    }
    command("run", "feeder.csv")
    assert (folder / "rules.toml").exists()
    study = (folder / "report.html").read_bytes()
    command(*fit)
    assert (folder / "report.html").read_bytes() == study
    assert "Calibration of" in (folder / "calibration-report.html").read_text("utf-8")
