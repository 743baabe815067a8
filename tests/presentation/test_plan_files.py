"""The workbook, the GeoJSON and the numbers in the written models, read by other programs."""

import csv
import json
import math
import shutil
import subprocess
from pathlib import Path

import geojson
import openpyxl
import pandapower.networks
import pytest

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.feeders import synthetic_table
from dss_switchopt.presentation import study_page

from support.engine import plain_engine
from support.nets import ring
from support.tables import load_text
from support.workbooks import sheet

RESULTS = Path("switchopt-results")
NAMES = ["=1+1", "007", "1e3", "<r>&</r>", "https://example.org/a"]
OF_DEVICES = ["Summary", "Devices", "Materials", "Build order", "Stretches", "Settings"]
OF_FEEDER = ["Switching", "Loads", "Assumptions", "Other sites"]


def write_line(points, names=("a", "b", "c", "d", "e")):
    """Write a chain of lines, each 1 km long, with a tie from its end back to the source."""
    rows = [f",,B0,,,{points[0][0]},{points[0][1]},"]
    rows += [
        f"{name},B{n},B{n + 1},1,100,{x},{y},"
        for n, (name, (x, y)) in enumerate(zip(names, points[1:], strict=False))
    ]
    rows.append(f"tie,B{len(rows) - 1},B0,,,,,yes")
    header = "name,from,to,length_km,load_kw,x,y,normally_open"
    Path("feeder.csv").write_text("\n".join([header, *rows]))


def layers(folder=RESULTS):
    collection = geojson.loads((folder / "plan.geojson").read_text())
    assert collection.is_valid, collection.errors()
    found = {}
    for feature in json.loads((folder / "plan.geojson").read_text())["features"]:
        found.setdefault(feature["properties"]["layer"], []).append(feature)
    return found


@pytest.mark.slow
def test_libreoffice_reads_every_name_as_it_is(command, tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice on the PATH")
    write_line([(n, 0) for n in range(7)], ["head", *NAMES])
    command("evaluate", "feeder.csv", *(f"--place=recloser:{name}" for name in NAMES))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    every_sheet = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false,false,false,-1"
    convert = ["--headless", "--convert-to", every_sheet, RESULTS / "plan.xlsx"]
    subprocess.run(["soffice", profile, *convert], check=True, capture_output=True, timeout=300)
    assert {path.stem for path in Path().glob("plan-*.csv")} == {
        f"plan-{s}" for s in OF_DEVICES + OF_FEEDER
    }
    with open("plan-Devices.csv", encoding="utf-8") as file:
        assert [row[2] for row in csv.reader(file) if row[2]] == ["Element", *NAMES]
    with open("plan-Switching.csv", encoding="utf-8") as file:
        assert {row["Element"] for row in csv.DictReader(file)} >= set(NAMES)


@pytest.mark.slow
def test_the_workbook_and_the_written_model_agree_with_the_document(command):
    kinds = "--device", "recloser", "--device", "remote-switch", "--device", "fuse"
    Path("rules.toml").write_text('[automation]\nremote = ["*"]\n[cost]\nfuse_per_year = 2000')
    asked = "--budget", 11000, "--coordinate", "--rules", "rules.toml", "--json"
    document = json.loads(command("run", "example:town", *kinds, *asked).stdout)
    book, part = openpyxl.load_workbook(RESULTS / "plan.xlsx"), document["work_order"]
    assert book.sheetnames == [*OF_DEVICES, "Fault levels", *OF_FEEDER, "Budget"]
    assert not [c for page in book for row in page.rows for c in row if c.data_type == "f"]
    dss = plain_engine(RESULTS / "master.dss")
    written = {
        name.rpartition("_")[2]: name
        for name in dss.Circuit.AllElementNames()
        if "switchopt" in name
    }
    settings = {row["No."]: row["Name"] for row in sheet(book, "Settings")}
    steps = {row["No."]: row for row in sheet(book, "Build order")}
    for row, device in zip(sheet(book, "Devices"), part["devices"], strict=True):
        row |= steps[row["No."]]
        assert (row["No."], row["Element"]) == (device["number"], device["element"])
        assert row["Marginal benefit in ENS kWh"] == pytest.approx(device["worth"])
        assert row["ENS kWh after step"] == pytest.approx(part["steps"][row["Step"] - 1]["value"])
        is_switch = device["device"] == "remote-switch"
        dss.Text.Command(
            f"? {written[str(row['No.'])]}.{'switchedobj' if is_switch else 'monitoredobj'}"
        )
        assert dss.Text.Result().lower() == device["element"].lower()
        assert is_switch or f" {device['element']}@" in settings[row["No."]]
    assert len({device["device"] for device in part["devices"]}) > 1
    ens_kwh = sum(row["ENS kWh"] for row in sheet(book, "Loads"))
    assert ens_kwh == pytest.approx(document["plan"]["indices"]["ens_kwh"])
    assert (2, "remote") in {(row["After minutes"], row["By"]) for row in sheet(book, "Switching")}
    assert {row["Text"] for row in sheet(book, "Assumptions")} >= set(document["assumptions"])
    with (RESULTS / "budget_curve.csv").open() as file:
        values = [float(row["ens_kwh"]) for row in csv.DictReader(file)]
    assert values == [point["value"] for point in document["budget_curve"]]
    assert "kW back after 2 min, by remote control" in (RESULTS / "restoration.csv").read_text()


@pytest.mark.slow
def test_a_table_and_a_net_carry_the_numbers(tmp_path):
    model = load_text(tmp_path, synthetic_table(30))
    result = evaluate(model, ["fuse:s9", "switch:s2", "recloser:s2@b2"])
    result.save(tmp_path / "out")
    with (tmp_path / "out/feeder.csv").open() as file:
        numbers = {row["name"]: row["switchopt_number"] for row in csv.DictReader(file)}
    listed = result.placements.groupby("element").number.agg(lambda n: " ".join(map(str, n)))
    assert {name: cell for name, cell in numbers.items() if cell} == listed.to_dict()
    assert evaluate(load(tmp_path / "out/feeder.csv")).warnings == []

    model = load(ring())
    result = evaluate(model, ["recloser:line.3@4", "recloser:line.1@2"])
    switches = model.with_plan(result.plan).switch.dropna(subset="switchopt_number")
    numbered = {int(row.switchopt_number): f"line.{row.element}" for row in switches.itertuples()}
    assert numbered == dict(zip(result.placements.number, result.placements.element, strict=True))


def test_many_loads_are_left_to_the_csv_file(tmp_path, monkeypatch):
    monkeypatch.setattr(study_page, "_MOST_LOADS", 10)
    monkeypatch.setattr(study_page, "_WORST_LOADS", 4)
    result = optimize(load_text(tmp_path, synthetic_table(60)), 2)
    result.save(tmp_path / "out")
    note, header, *rows = openpyxl.load_workbook(tmp_path / "out/plan.xlsx")["Loads"].values
    assert "loads.csv has them all" in note[0]
    hours = [row[header.index("Outage hours per year")] for row in rows]
    assert hours == pytest.approx(result.loads.outage_hours_per_year.nlargest(4).tolist())
    assert all(isinstance(text, str) for text in result.files().values())
    assert result.contents() == result.contents()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_oberrhein_lies_on_the_upper_rhine(tmp_path):
    net = pandapower.networks.mv_oberrhein()
    result = optimize(load(net), 3)
    result.save(tmp_path)
    found = layers(tmp_path)
    assert set(found) == {"device", "alternative", "existing device", "zone", "tie"}
    points = [
        point
        for kind in found.values()
        for one in kind
        if one["geometry"]
        for point in geojson.utils.coords(one)
    ]
    assert all(7.7 < east < 8.0 and 48.3 < north < 48.5 for east, north in points)
    for number, (feature, placed) in enumerate(
        zip(found["device"], result.plan.placements, strict=True), 1
    ):
        assert feature["properties"]["number"] == number
        own = json.loads(net.bus.geo[int(placed.bus)])["coordinates"]
        assert feature["geometry"]["coordinates"] == own
    assert len(found["tie"]) == (~net.switch.closed).sum()
    drawn = sum(len(zone["geometry"]["coordinates"]) for zone in found["zone"] if zone["geometry"])
    assert len(net.line) - len(found["tie"]) <= drawn <= len(net.line) + len(net.trafo)


def test_a_projection_is_used_when_named_and_never_guessed(command):
    # UTM zone 32 has its false origin, 500 km east, on the equator at 9 degrees east.
    write_line([(500_000, 1000 * n) for n in range(5)])
    arguments = "evaluate", "feeder.csv", "--place", "recloser:b", "--place", "switch:c"
    command(*arguments, "--crs", "EPSG:32632")
    found = layers()
    a_km = math.degrees(1000 / 0.9996 / 6_335_439)
    assert found["device"][0]["geometry"]["coordinates"] == pytest.approx([9, a_km], abs=1e-7)
    zones = {z["properties"]["number"]: len(z["geometry"]["coordinates"]) for z in found["zone"]}
    assert zones == {None: 1, 1: 3, 2: 2}
    assert "--crs" in command(*arguments, "--details").stdout
    assert not (RESULTS / "plan.geojson").exists()


@pytest.mark.parametrize(("step", "is_degrees"), [(0.009, True), (1, False)])
def test_small_numbers_are_degrees_only_if_the_lengths_agree(command, step, is_degrees):
    write_line([(8, 48 + step * n) for n in range(5)])
    command("run", "feeder.csv")
    assert (RESULTS / "plan.geojson").exists() == is_degrees


@pytest.mark.parametrize(
    ("points", "crs", "words"),
    [
        ([(500_000, 0), (500_000, 1000)], "EPSG:1", "names no system"),
        ([(500_000, 0), (500_000, 1000)], "EPSG:4326", "Bus B0 at 500000, 0 lies far outside"),
        ([(5_400_000, 400_000), (5_401_000, 400_000)], "EPSG:25832", "that x is east"),
        ([(8, 48), (8, 48.009)], "EPSG:25832", "longitude and latitude already"),
        ([("", ""), ("", "")], "EPSG:25832", "the model has none"),
    ],
)
def test_a_wrong_system_is_refused_before_anything_is_written(command, points, crs, words):
    write_line([*points, points[-1]])
    assert words in command("run", "feeder.csv", "--crs", crs, status=2).stderr
    assert not RESULTS.exists()


def test_a_breach_of_practice_is_named_as_the_cause(command):
    write_line([(n, 0) for n in range(6)])
    places = [f"--place=recloser:{name}" for name in "bcde"]
    shown = command("evaluate", "feeder.csv", "--coordinate", *places, "--details", status=1).stdout
    assert "The check FAILED: the plan breaks protection practice." in shown
    assert "no other sites are offered" in " ".join(shown.split())


def test_help_groups_the_options(command):
    groups = command("run", "--help").stdout.split("\n\n")
    heading = {word: group.partition(":")[0] for group in groups[3:] for word in group.split()}
    assert [heading[option] for option in ("--budget", "--ends", "--seed", "--rules", "--crs")] == [
        "What to study",
        "Where devices may go",
        "How to search",
        "Reading the model",
        "Output",
    ]
