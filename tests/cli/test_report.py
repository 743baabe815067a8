"""report.html in a real browser, with no network."""

import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from dss_switchopt.feeders import synthetic_table
from dss_switchopt.results import feeder_map

pytestmark = pytest.mark.slow
REPORT = Path("switchopt-results/report.html")
NEW_DEVICES = """document.getElementById("map").data
    .filter((trace) => trace.name?.startsWith("new")).flatMap((trace) => trace.text)"""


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

    def open_report():
        page.goto(REPORT.absolute().as_uri())
        page.wait_for_selector("#map .scatterlayer .trace", state="attached")
        return page

    yield open_report
    context.close()
    assert complaints == []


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
    text = page.inner_text("body")
    for part in ("Payback", "Worst-served customers", "Limited by", "Default rate of 0.065"):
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
    page.select_option("#path", label="fuse:Line.fell_1@moor9 (3 in series)")
    relay, recloser, fuse = page.evaluate(drawn)
    assert (relay["name"], fuse["name"]) == ("Relay.valley", "fuse:Line.fell_1@moor9")
    assert relay["y"][-1] > recloser["y"][-1] > fuse["y"][-1] > 0
    page.select_option("#path", label="Fuse.birch_1 (2 in series)")
    assert [trace["name"] for trace in page.evaluate(drawn)] == ["Relay.north", "Fuse.birch_1"]
    assert "Faults replayed on the written model" in page.inner_text("body")
