import csv
import json
import re
from pathlib import Path

import pytest

from dss_switchopt import optimize
from dss_switchopt.cli.main import cli

from support.engine import SMALL, SOLVE, snapshot

TABLE = "name,from,to,length_km,load_kw,customers\n,,S,,,\na,S,A,2,100,90\nb,A,B,3,900,10\n"
RESULTS = Path("switchopt-results")


def document(folder=RESULTS):
    return json.loads((folder / "result.json").read_text())


def test_run_prints_what_a_planner_needs_and_writes_every_file(command, town):
    shown = command("run", "example:town", "-n", 3, "--details").stdout
    for part in (
        "Install 3 reclosers",
        "Before",
        "further device",
        "Assumed",
        "in series",
        "Files in",
    ):
        assert part in shown
    assert "not a coordination study" in " ".join(shown.split())
    assert document() == optimize(town, 3).to_dict()
    assert {path.name for path in RESULTS.iterdir()} == {
        *("report.html", "result.json", "placements.csv", "loads.csv", "restoration.csv"),
        *("master.dss", "devices.dss", "model.dss", "buscoords.csv"),
        *("plan.xlsx", "work_order.csv"),
    }
    with (RESULTS / "loads.csv").open() as file:
        ens_kwh = sum(float(row["ens_kwh"]) for row in csv.DictReader(file))
    assert ens_kwh == pytest.approx(document()["plan"]["indices"]["ens_kwh"])


@pytest.mark.parametrize("name", ["run", "evaluate", "pareto", "check", "maintenance", "compare"])
@pytest.mark.slow
def test_json_is_the_document_alone(command, name):
    Path("feeder.csv").write_text(TABLE.replace("customers", "customers,remark"))
    result = command(name, "feeder.csv", "--json", "-o", "out")
    assert json.loads(result.stdout) == document(Path("out"))
    assert document(Path("out"))["command"] == name
    assert "columns that are not used: remark" in result.stderr
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("name", ["", *cli.commands])
def test_every_help_has_an_example(command, name):
    shown = command(*name.split(), "--help").stdout
    assert f"dss-switchopt {name}" in shown.partition("Example")[2]


def test_results_can_be_inputs_without_being_overwritten(command):
    Path("feeder.csv").write_text(TABLE)
    command("run", "feeder.csv", "-n", 1)
    before = snapshot(RESULTS)
    command("evaluate", "feeder.csv", "--plan", RESULTS / "result.json")
    assert document(RESULTS / "evaluate")["plan"]["indices"] == document()["plan"]["indices"]
    command("check", RESULTS / "feeder.csv")
    assert document(RESULTS / "check")["base"] == document()["plan"]["indices"]
    assert before.items() <= snapshot(RESULTS).items()
    assert "would overwrite an input" in command("run", "feeder.csv", "-o", ".", status=2).stderr
    assert Path("feeder.csv").read_text() == TABLE


def test_a_ceiling_that_cannot_be_met(command):
    Path("feeder.csv").write_text(TABLE)
    result = command("run", "feeder.csv", "-n", 1, "--max-saidi", 0.1, "--json", status=1)
    lowest = 0.325 * (2 + 3 * 0.1)
    assert f"lowest reachable SAIDI with 1 device is {lowest:g} h" in result.stderr
    assert json.loads(result.stdout)["plan"] is None


def test_check_fails_where_a_rating_refuses_a_transfer(command):
    shown = command(
        "check", "example:town", "--place", "switch:Line.market2", "--rules", rules(), status=1
    )
    assert re.search(r"Refused because.*Line\.\w+ is\s+loaded.*check FAILED", shown.stdout, re.S)


def rules():
    Path("rules.toml").write_text("[limits]\nmax_loading_percent = 50")
    return "rules.toml"


def test_init_and_inspect(command):
    command("init")
    assert "exists already" in command("init", status=2).stderr
    found = json.loads(command("inspect", "example:town", "--rules", "rules.toml", "--json").stdout)
    assert found["existing_devices"] == {"switch": 2, "fuse": 3, "recloser": 0, "breaker": 4}
    lengths = sum(group["length_km"] for group in found["elements"])
    assert lengths == pytest.approx(found["network"]["line_km"])
    assert not RESULTS.exists()


MESH = "".join(
    f"New Line.m{a}{b} bus1=b{a} bus2=b{b} length=1 units=km\n" for a, b in ("13", "24", "34")
)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "does not exist"),
        (SMALL + "New Line.x nonsense=1", "master.dss, line 12"),
        ("Redirect master.dss", "cycle"),
        (SMALL.split("New Load")[0], "no load"),
        (SMALL.replace(" units=km", ""), "--length-unit"),
        (SMALL + MESH + SOLVE, "meshed"),
    ],
    ids=["missing", "error", "cycle", "no load", "unitless", "meshed"],
)
@pytest.mark.slow
def test_bad_input_is_one_message_and_no_output(command, script, message):
    if script:
        Path("master.dss").write_text(script)
    result = command("run", "master.dss", status=2)
    (line,) = result.stderr.splitlines()
    assert (line.startswith("Error: "), message in line, result.stdout) == (True, True, "")
    assert not RESULTS.exists()


def test_names_cannot_steer_the_terminal(command):
    Path("feeder.csv").write_text(TABLE.replace("b,A", "b\x1b]0;title\x07,A"))
    shown = command("run", "feeder.csv", "-n", 1).stdout
    assert "b\\x1b]0;title\\x07" in shown


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--device switch --objective cost"])
def test_ieee_8500_from_end_to_end(command, data, options):
    command("run", data / "opendss/ieee8500/Master.dss", *options.split())
    plan = document()["plan"]
    assert (plan["optimal"], len(plan["placements"]) >= 5) == (True, True)
    assert document()["resimulation"] == {
        "converged": True,
        "max_voltage_change_pu": 0,
        "tripped": [],
    }
