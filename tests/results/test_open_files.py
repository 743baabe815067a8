"""Result files that a spreadsheet holds open."""

import logging
import stat
import sys
from pathlib import Path

import pytest

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.plumbing.files import in_use, output
from dss_switchopt.plumbing.progress import LOGGER
from dss_switchopt.results.folder import STUDY_FILES

from support.engine import snapshot
from support.windows import open_in_excel

TABLE = "name,from,to,length_km,load_kw,customers\n,,s,,,\na,s,p,2,100,5\nb,p,q,3,200,9\n"
OUT = Path("out")
REMEDY = "is open in another program, such as Excel. Close it, or choose another output folder."


@pytest.fixture(autouse=True)
def feeder(command, monkeypatch):
    monkeypatch.setattr(in_use, "_PATIENCE_SECONDS", 0)
    Path("feeder.csv").write_text(TABLE)


def assert_refused(command, held, *arguments):
    before = snapshot(OUT)
    with open_in_excel(OUT / held):
        said = command(*arguments, "-o", OUT, status=2).stderr
    assert said == f"Error: {OUT / held} {REMEDY}\n"
    assert snapshot(OUT) == before


@pytest.mark.parametrize("held", ["plan.xlsx", "loads.csv", "feeder.csv"])
@pytest.mark.parametrize("has_report", [True, False])
def test_run_names_it_before_the_search(command, caplog, held, has_report):
    caplog.set_level(logging.INFO, LOGGER.name)
    command("run", "feeder.csv", "-o", OUT)
    assert "Searching" in caplog.text
    caplog.clear()
    if not has_report:
        (OUT / "report.html").unlink()
    assert_refused(command, held, "run", "feeder.csv")
    assert "Searching" not in caplog.text
    command("run", "feeder.csv", "-o", OUT)


@pytest.mark.slow
def test_a_fleet_names_it_before_any_model_is_solved(command, caplog):
    caplog.set_level(logging.INFO, LOGGER.name)
    command("fleet", "feeder.csv", "-n", 1, "-o", OUT)
    assert "Solving models" in caplog.text
    caplog.clear()
    for held in ("fleet.csv", "feeder/placements.csv"):
        assert_refused(command, held, "fleet", "feeder.csv", "-n", 2)
    assert "Solving models" not in caplog.text


def test_calibrate_names_it_before_it_reads_the_record(command):
    command("calibrate", "feeder.csv", "--saifi", 1, "--saidi", 2, "-o", OUT)
    Path("record.csv").write_text("This is no record of outages.")
    assert_refused(command, "rules.toml", "calibrate", "feeder.csv", "--history", "record.csv")


@pytest.mark.parametrize("held", ["plan.xlsx", "feeder.csv"], ids=["replaced", "removed"])
def test_saving_names_it_and_can_be_repeated(held):
    model = load("feeder.csv")
    optimize(model, 1).save(OUT)
    before, result = snapshot(OUT), evaluate(model)
    with open_in_excel(OUT / held), pytest.raises(InputError, match=f"{held} {REMEDY}"):
        result.save(OUT)
    assert snapshot(OUT) == before
    result.save(OUT)
    assert snapshot(OUT) != before


def test_a_file_opened_at_the_last_moment_leaves_no_staging_folder(monkeypatch):
    output.write_files(OUT, dict.fromkeys("abc", "old"))
    before = snapshot(OUT)
    monkeypatch.setattr(output, "require_replaceable", lambda _: None)
    with open_in_excel(OUT / "b"), pytest.raises(InputError, match="Close any program"):
        output.write_files(OUT, dict.fromkeys("abc", "new"))
    assert snapshot(OUT) == before


def test_an_input_and_a_file_of_the_users_may_stay_open(command):
    command("run", "feeder.csv", "-o", OUT)
    (OUT / "notes.xlsx").write_text("mine")
    with open_in_excel(OUT / "feeder.csv"), open_in_excel(OUT / "notes.xlsx"):
        command("evaluate", OUT / "feeder.csv", "-o", OUT)


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere such a file can be replaced")
def test_a_read_only_file_is_named(command):
    command("run", "feeder.csv", "-o", OUT)
    (OUT / "plan.xlsx").chmod(stat.S_IREAD)
    assert "plan.xlsx is read-only" in command("run", "feeder.csv", "-o", OUT, status=2).stderr


@pytest.mark.slow
def test_every_file_of_a_study_is_among_those_looked_at(town):
    result = optimize(town, 2, budget=1e6, coordinate=True)
    assert set(result.contents()) <= set(STUDY_FILES)
