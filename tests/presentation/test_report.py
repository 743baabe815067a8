"""report.html in a real browser, with no network."""

import csv
import itertools
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from dss_switchopt import optimize
from dss_switchopt.adapters import load
from dss_switchopt.feeders import synthetic_table
from dss_switchopt.plumbing.notes import caveat
from dss_switchopt.presentation.maps import feeder_map
from dss_switchopt.presentation.topics.plain_notes import PLAIN_WORDS
from dss_switchopt.results.result import Result

from support.printed import LONG_NAMES, PAPERS, Printed

pytestmark = pytest.mark.slow
REPORT = Path("switchopt-results/report.html")
NEW_DEVICES = """document.getElementById("map").data
    .filter((trace) => trace.name?.startsWith("new")).flatMap((trace) => trace.text)"""
TOO_WIDE = """[...document.querySelectorAll("table")]
    .filter((table) => table.offsetWidth > table.parentElement.clientWidth + 1)
    .map((table) => table.rows[0].textContent)"""
# The colour of each line that has not faded, by the line's name.
LINES = """Object.fromEntries(document.getElementById("map").data
    .filter((trace) => trace.meta == "lines")
    .flatMap((trace) => trace.text.filter(Boolean).map((text) => [text, trace.line.color])))"""
TAGS = """[...document.querySelectorAll("#tags button")]
    .map((tag) => [tag.textContent, tag.getBoundingClientRect().toJSON()])"""
# Three branches leave bus B, and the line "g" has a recloser already.
STAR = """name,from,to,length_km,load_kw,customers,from_device,x,y
,,S,,,,,0,0
a,S,B,1,900,90,,1000,0
b,B,C,4,10,1,,2000,900
c,B,D,5,10,1,,2000,0
d,B,E,6,10,1,,2000,-900
e,D,F,0.01,10,1,,3000,0
g,F,G,1,10,1,recloser,4000,0
"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if not path:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser):
    """Open the report. At the end, it must have raised no error and asked for nothing."""
    context, complaints = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda asked: asked.url.startswith("http") and complaints.append(asked.url))

    def open_report(width=1300, wanted="#map .scatterlayer .trace"):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(REPORT.absolute().as_uri())
        page.wait_for_selector(wanted, state="attached")
        return page

    yield open_report
    context.close()
    assert complaints == []


def unfold(page):
    while (closed := page.locator(".fold:not([open]) > summary")).count():
        closed.first.click()


def sites(plan):
    return sorted(f"new {p['device']} on {p['element']} at {p['bus']}" for p in plan["placements"])


def on_the_map(page):
    return sorted(text.partition("<br>")[0] for text in page.evaluate(NEW_DEVICES))


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_map_shows_the_plan(opened, command):
    Path("rules.toml").write_text("[cost]\nper_kwh = 4")
    shown = command("run", "example:town", "-n", 4, "--rules", "rules.toml", "--json").stdout
    page = opened()
    assert page.inner_text("h1") == "Install 4 reclosers."
    assert on_the_map(page) == sites(json.loads(shown)["plan"])
    assert page.locator("#map .scatterlayer .trace").last.locator(".point").count() == 4
    assert page.locator("#curve .point").count() == 5
    assert "Worst-served customers" not in page.inner_text("body")
    unfold(page)
    text = page.inner_text("body")
    for part in (
        "Benefit-cost ratio",
        "Worst-served customers",
        "Limited by",
        "Default rate of 0.065",
    ):
        assert part in text
    assert page.pdf().startswith(b"%PDF")


def test_choosing_a_point_of_the_front_changes_the_map(opened, command):
    arguments = "pareto", "example:town", "-n", 3, "--objectives", "ens,saifi", "--json"
    fronts = json.loads(command(*arguments).stdout)["fronts"]
    page, front = opened(), fronts[-1]
    assert on_the_map(page) == sites(front["plans"][front["recommended"]])
    assert front["recommended"] != 0
    page.mouse.click(*centre(page.locator("#front .scatterlayer .point").first), delay=100)
    page.wait_for_selector("#chosen code:text('--pick 3:1')")
    assert (
        on_the_map(page) == sites(front["plans"][0]) != sites(front["plans"][front["recommended"]])
    )
    page.select_option("#front-count", "1")
    assert on_the_map(page) == sites(fronts[0]["plans"][fronts[0]["recommended"]])


def test_names_stay_text(opened, command):
    name = "</script><img src=x onerror=alert(1)><b>%{x}&amp;"
    Path("feeder.csv").write_text(
        f"name,from,to,length_km,load_kw\n,,S,,\na,S,A,1,5\n{name},A,B,1,5"
    )
    command("pareto", "feeder.csv", "-n", 1)
    page = opened()
    assert name in page.inner_text("#chosen")
    assert page.get_by_role("cell", name=name).count() >= 1
    assert page.locator("img").count() == 0
    page.mouse.move(*centre(page.locator("#map .scatterlayer .trace").last.locator(".point")))
    assert name in page.locator("#map .hovertext").text_content()


@pytest.mark.parametrize("arguments", ["evaluate", "check", "maintenance --section s5", "run"])
def test_every_report_draws_a_thinned_diagram(opened, command, monkeypatch, arguments):
    monkeypatch.setattr(feeder_map, "_MOST_NODES", 40)
    rows = [row.rsplit(",", 2)[0] for row in synthetic_table(200, ties=3).splitlines()]
    Path("feeder.csv").write_text("\n".join(rows))
    plan = json.loads(command(*arguments.split(), "feeder.csv", "--json").stdout)["plan"]
    page = opened()
    assert "diagram" in page.inner_text("#map-title")
    assert "most loaded" in page.inner_text("#map-title")
    assert on_the_map(page) == (sites(plan) if plan else [])
    drawn = page.locator("#map .scatterlayer .trace").last.locator(".point").count()
    assert not plan or drawn == len(plan["placements"])


def test_choosing_a_path_changes_the_time_current_chart(opened, command):
    places = ("--place", "recloser:Line.valley6", "--place", "fuse:Line.fell_1")
    command("evaluate", "example:town", "--coordinate", *places)
    page, drawn = opened(), 'document.getElementById("ground-faults").data'
    unfold(page)
    page.select_option("#path", label="fuse:Line.fell_1@moor9 (3 in series)")
    relay, recloser, fuse = page.evaluate(drawn)
    assert (relay["name"], fuse["name"]) == ("Relay.valley", "fuse:Line.fell_1@moor9")
    assert relay["y"][-1] > recloser["y"][-1] > fuse["y"][-1] > 0
    page.select_option("#path", label="Fuse.birch_1 (2 in series)")
    assert [trace["name"] for trace in page.evaluate(drawn)] == ["Relay.north", "Fuse.birch_1"]
    legend = page.locator("#ground-faults .legendtext")
    assert legend.all_text_contents() == ["Relay.north", "Fuse.birch_1"]
    assert legend.first.bounding_box()["x"] > page.locator("#ground-faults").bounding_box()["x"]
    assert "Fault simulation on the written model" in page.inner_text("body")


def lines(page):
    return {text.partition("<br>")[0]: colour for text, colour in page.evaluate(LINES).items()}


def assert_tags_apart(page, count):
    tags, frame = page.evaluate(TAGS), page.locator("#map-frame").bounding_box()
    assert [number for number, _ in tags] == [str(number + 1) for number in range(count)]
    for _, box in tags:
        assert frame["x"] <= box["left"] < box["right"] <= frame["x"] + frame["width"]
    for (_, one), (_, other) in itertools.combinations(tags, 2):
        assert max(abs(one[axis] - other[axis]) for axis in "xy") >= one["width"]


def assert_fits(page, width):
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.wait_for_function(f"!{TOO_WIDE}.length")


@pytest.mark.parametrize("width", [1300, 400])
def test_numbers_zones_and_layers(opened, command, width):
    # The last bus is so far away that the three devices fall on one pixel.
    Path("star.csv").write_text(STAR + "far,S,Z,0,1,1,,900000,0\n")
    shown = command("run", "star.csv", "-n", 3).stdout
    page = opened(width)
    assert page.inner_text(".eyebrow") == "Reliability study of star"
    assert_tags_apart(page, 3)
    rows = page.locator("section:has(h2:text('recommended devices')) tbody tr").all_inner_texts()
    numbered = {row.split()[2]: row.split()[0] for row in rows}
    assert sorted(numbered) == ["b", "c", "d"]
    for line, number in numbered.items():
        assert f"{number} recloser {line} B" in " ".join(shown.split())

    page.click(f"#tags [data-number='{numbered['c']}']")
    assert sorted(lines(page)) == ["c", "e"]
    assert page.inner_text("#device").startswith(f"No. {numbered['c']}: recloser on c at B.")
    page.locator(f"td [data-number='{numbered['b']}']").first.click()
    assert sorted(lines(page)) == ["b"]
    assert page.inner_text("#tags [aria-pressed=true]") == numbered["b"]
    page.keyboard.press("Escape")
    assert len(lines(page)) == 7

    with open("switchopt-results/loads.csv") as file:
        (load,) = [row for row in csv.DictReader(file) if row["bus"] == "B"]
    colours = {}
    for layer, column in (
        ("before", "base_outage_hours_per_year"),
        ("after", "outage_hours_per_year"),
    ):
        page.check(f"[value={layer}]")
        (hover,) = [text for text in page.evaluate(LINES) if text.startswith("a<br>")]
        assert float(hover.split("<br>")[-1].split()[0]) == pytest.approx(
            float(load[column]), abs=0.006
        )
        assert page.locator("#scale span").count() == 7
        colours[layer] = lines(page)["a"]
    assert colours["before"] != colours["after"]
    unfold(page)
    assert_fits(page, width)


def test_the_first_page_the_other_sites_and_print(opened, command):
    kinds = "--device", "remote-switch", "--rules", "example:town"
    arguments = "run", "example:town", *kinds, "--budget", 14000, "--json"
    document = json.loads(command(*arguments).stdout)
    page = opened()
    first = page.inner_text(".summary")
    for part in ("3 remote switches", "13,500 a year", "What was checked", "Fault rates"):
        assert part in first
    assert page.locator(".key-assumptions li").count() == 3
    assert len(on_the_map(page)) == 3
    device = max(document["work_order"]["devices"], key=lambda row: len(row["alternatives"]))
    page.click(f"#tags [data-number='{device['number']}']")
    dots = 'document.getElementById("map").data.find((t) => t.meta == "other sites")?.x.length'
    assert page.evaluate(dots) == len(device["alternatives"]) > 0
    page.uncheck("#stretches")
    assert page.evaluate(dots) is None

    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate("document.getElementById('map')._fullLayout.width") > 400
    assert_tags_apart(page, 3)
    for part in ("What the money buys", "Spent (/yr)", "after 2 min, by remote control"):
        assert part in page.inner_text("body")
    assert not page.is_visible("#layers")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator(".fold[open]").count() == 0


def test_ties_that_never_work_are_named_once(opened, command):
    tie = "weak_tie,G,N,,,,,,,yes,1\n,,N,,,,,5000,0,,\n"
    header, *rows = STAR.splitlines()
    table = [f"{header},normally_open,capacity_kw", *(f"{row},," for row in rows), tie]
    Path("star.csv").write_text("\n".join(table))
    document = json.loads(command("run", "star.csv", "-n", 3, "--json").stdout)
    assert sum(row["close"] == ["weak_tie"] for row in document["restoration"]) > 1
    page = opened()
    unfold(page)
    (said,) = [line for line in page.inner_text("body").splitlines() if "weak_tie" in line]
    assert "can take over no load" in said


def test_the_fleet_page(opened, command):
    Path("large.csv").write_text(STAR)
    Path("small <b>.csv").write_text("from,to,length_km,load_kw\n,S,,\nS,A,1,5\nA,B,1,5\n")
    Path("broken.csv").write_text("from,to\nA,B\n")
    command("fleet", "*.csv", "--budget", 12000, "-j", 1, status=1)
    for width in (1300, 400):
        page = opened(width, "h1")
        assert page.inner_text("h1") == "Install 2 reclosers in 1 model."
        money = page.locator("section:has(h2:text('money goes')) tbody tr").all_inner_texts()
        assert [row.split()[:3] for row in money[:2]] == [
            ["Total", "2", "12,000"],
            ["large.csv", "2", "12,000"],
        ]
        assert money[2].startswith("small <b>.csv")
        assert not page.is_visible("#model-large")
        page.click("td a:text('large.csv')")
        assert page.locator("#model-large tbody tr").count() == 2
        assert page.is_visible("#model-large")
        assert_fits(page, width)
        page.goto("about:blank")
    page = opened(1300, "h1")
    files = page.eval_on_selector_all("a:not([href^='#'])", "links => links.map((a) => a.pathname)")
    assert len(files) > 10
    assert all(Path(file).is_file() for file in files)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert "has no source" in page.inner_text("#model-broken")
    assert page.pdf().startswith(b"%PDF")


def test_risk_has_its_charts(command, opened):
    command("risk", "example:town", "--place", "recloser:hill8", "--samples", 5, "--max-saidi", 6)
    part = json.loads(REPORT.with_name("result.json").read_text())["risk"]
    page = opened(wanted="#risk-devices .trace")
    drawn = "([id, at]) => document.getElementById(id).data[at]"
    page.select_option("#risk-index", "ens_kwh")
    after = part["years"]["after"]
    assert page.evaluate(drawn, ["risk-years", 1])["x"] == after["ens_kwh"]["percentiles"]
    assert page.evaluate(drawn, ["risk-cemi", 1])["y"][0] == after["cemi"]["1"]["mean"]
    assert page.evaluate(drawn, ["risk-regret", 0])["x"] == part["regret"]["values"]
    assert page.evaluate(drawn, ["risk-devices", 0])["y"] == [part["devices"][0]["same_site"]]


def printed(page, paper, **options):
    page.pdf(path="report.pdf", format=paper, **options)
    return Printed("report.pdf")


def test_it_prints_legibly_with_one_page_for_the_manager(opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("feeder.dss").write_text(LONG_NAMES)
    with load("feeder.dss", {"cost": {"currency": "EUR", "per_kwh": 8}}) as model:
        asked = {"objective": "price", "max_saidi": "80%", "max_saifi": "90%", "coordinate": True}
        result = optimize(model, device=["recloser", "fuse"], **asked)
        # The fullest first pages: with the assumptions, and with all that a model can lack.
        for paper, count in (("Letter", 4), ("Letter", 10), ("A4", 10)):
            doubts = [caveat(code, f"In full: {code}.") for code in list(PLAIN_WORDS)[:count]]
            answer = replace(result.answer, notes=doubts)
            Result(answer, result.outcome, result.appraisal).save(REPORT.parent)
            pdf = printed(opened(), paper, page_ranges="" if paper == "A4" else "1-2")
            first, second, *_ = pdf.texts
            assert pdf.faults == set()
            assert all(PLAIN_WORDS[note.code] in first for note in doubts)
            assert "This plan Target" in first
            assert "What was checked" in first
            assert "In full" not in first
            assert re.match(r"(Page 2 of \d+ )?For the engineer", second)
            assert f"In full: {doubts[-1].code}." in second
    assert all(one.element in "".join(pdf.texts).replace(" ", "") for one in result.plan.placements)
    page = opened()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(TOO_WIDE) == []
    page.add_style_tag(content="td.long { white-space: nowrap }")
    assert page.evaluate(TOO_WIDE) != []


def test_a_calibration_prints_legibly_and_bad_print_is_found_out(opened, command):
    Path("star.csv").write_text(STAR)
    command("calibrate", "star.csv", "--saifi", 1.8, "--saidi", 3.2)
    page = opened(400, "h1")
    assert_fits(page, 400)
    for paper in PAPERS:
        pdf = printed(page, paper)
        assert pdf.faults == set()
        assert "Observed against modelled" in pdf.texts[0]
        assert "Calibrated rates" in pdf.texts[1]
    for style, fault in (
        (".terms p { font-size: 10px }", "small"),
        # The browser shrinks the page to fit this.
        ("table { width: 900px }", "small"),
        ("@page { margin: 0 } body { margin: 0 }", "off the page"),
    ):
        page.reload()
        page.add_style_tag(content=style)
        assert printed(page, "A4").faults == {fault}
