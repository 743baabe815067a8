"""What an output folder holds after several runs, and a study that moves."""

import json
import os
import shutil
import threading
from pathlib import Path

import pytest

from dss_switchopt import InputError, Rules, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.plumbing.files import folder_lock
from dss_switchopt.plumbing.files.fingerprints import text_fingerprint
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.results.folder import earlier_files, with_file_list

from support.engine import snapshot
from support.windows import link_to_folder

TABLE = "name,from,to,length_km,load_kw\n,,s,,\na,s,p,2,100\nb,p,q,3,200\n"
OUT = Path("out")
WITHOUT_A_PLAN = {
    "report.html",
    "result.json",
    "placements.csv",
    "loads.csv",
    "restoration.csv",
    "plan.xlsx",
}


@pytest.fixture
def ran(command):
    Path("feeder.csv").write_text(TABLE)
    command("run", "feeder.csv", "-o", OUT)
    return command


def names(folder=OUT):
    return {path.name for path in folder.iterdir()}


def test_an_earlier_model_goes_and_a_users_file_stays(ran):
    (OUT / "master.dss").write_text("mine")
    assert not ran("evaluate", "feeder.csv", "-o", OUT).stderr
    assert names() == WITHOUT_A_PLAN | {"master.dss"}


def test_saving_from_python_removes_it_too(ran):
    evaluate(load("feeder.csv")).save(OUT)
    assert names() == WITHOUT_A_PLAN


def test_an_edited_file_stays_and_is_named(ran):
    (OUT / "feeder.csv").write_text(TABLE)
    assert "changes: feeder.csv" in ran("evaluate", "feeder.csv", "-o", OUT).stderr
    assert (OUT / "feeder.csv").read_text() == TABLE


def test_an_earlier_model_stays_while_it_is_the_input(ran):
    assert not ran("evaluate", OUT / "feeder.csv", "-o", OUT).stderr
    assert "feeder.csv" in names()


def test_beside_a_report_without_a_list_nothing_is_removed(ran):
    (OUT / "report.html").write_text("<html></html>")
    assert "changes: feeder.csv" in ran("evaluate", "feeder.csv", "-o", OUT).stderr
    assert "feeder.csv" in names()


def test_any_listed_file_goes_but_none_outside_the_folder(tmp_path):
    folder, mine = tmp_path / "out", tmp_path / "mine.txt"
    mine.write_text("same")
    listed = dict.fromkeys(["settings.csv", "../mine.txt", str(mine), "link/mine.txt"], "same")
    write_files(folder, {"report.html": with_file_list(b"page", listed), "settings.csv": "same"})
    link_to_folder(folder / "link", tmp_path)
    write_files(folder, {"new.txt": ""}, earlier=earlier_files)
    assert (names(folder), mine.exists()) == ({"new.txt", "link"}, True)


def test_a_stale_file_that_cannot_go_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    files = dict.fromkeys("abc", "old")
    write_files(tmp_path, files)
    before, replace = snapshot(tmp_path), os.replace

    def held_open(source, target):
        if source.name == "c":
            raise PermissionError(13, "The file is open in a spreadsheet")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(InputError, match="open in a spreadsheet"):
        write_files(
            tmp_path, {"a": "new"}, earlier=lambda _: dict.fromkeys(files, text_fingerprint("old"))
        )
    assert snapshot(tmp_path) == before


def test_two_runs_into_one_folder_take_turns(tmp_path, monkeypatch):
    rival = threading.Thread(target=write_files, args=(tmp_path, dict.fromkeys("ab", "second")))
    replace, take, had_its_try = os.replace, folder_lock._take, threading.Event()

    def noted_take(path):
        descriptor = take(path)
        if descriptor is None:
            had_its_try.set()
        return descriptor

    def let_the_rival_in(source, target):
        replace(source, target)
        if threading.current_thread() is rival:
            if target.name == "b":
                had_its_try.set()
        elif target.name == "a":
            rival.start()
            assert had_its_try.wait(60)

    monkeypatch.setattr(folder_lock, "_take", noted_take)
    monkeypatch.setattr(os, "replace", let_the_rival_in)
    write_files(tmp_path, dict.fromkeys("ab", "first"))
    rival.join()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        "ab", "second"
    )


def test_a_folder_that_stays_busy_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_lock, "_PATIENCE_SECONDS", 0)
    with folder_lock.locked(tmp_path, bool), pytest.raises(InputError, match="another run"):
        write_files(tmp_path, {"a": ""})
    assert not names(tmp_path)


def test_files_are_not_staged_in_a_folder_for_its_owner_alone(tmp_path, monkeypatch):
    """Windows gives that mode a list of rights, which files keep when they are moved out."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    write_files(tmp_path, {"a": ""})
    assert set(modes) == {0o777}


def test_a_moved_study_has_the_same_rules_until_an_override_changes(tmp_path):
    first, moved = tmp_path / "first", tmp_path / "moved"
    first.mkdir()
    (first / "feeder.csv").write_text(TABLE)
    (first / "rules.toml").write_text('overrides = "own.csv"')
    (first / "own.csv").write_text("element,repair_hours\na,9\n")
    model = load(first / "feeder.csv", first / "rules.toml")
    optimize(model, 1).save(first / "out")
    assert Rules.from_dict(model.rules.to_dict()).overrides == model.rules.overrides
    shutil.move(first, moved)
    stored = json.loads((moved / "out/result.json").read_text())
    assert stored["rules"]["overrides"] == "own.csv"

    def notes():
        return " ".join(evaluate(load(moved / "feeder.csv", moved / "rules.toml"), stored).warnings)

    assert "other rules" not in notes()
    (moved / "own.csv").write_text("element,repair_hours\na,8\n")
    assert "other rules" in notes()
    stored["rules"] = {"overrides": "C:\\studies\\own.csv"}
    assert "other rules" not in notes()


@pytest.mark.parametrize(
    ("stored", "now", "agree"),
    [
        ({"limits": {"rating": "normal"}}, {}, True),
        ({}, {"limits": {"generation": "model"}, "candidates": {"keep": []}}, True),
        ({}, {"limits": {"generation": "off"}}, False),
        ({"limits": {"rating": "normal"}}, {"limits": {"load_scale": 1}}, True),
        ({"limits": {"rating": "normal"}}, {"limits": {"voltage_at": "primary"}}, False),
        ({"line": [{"repair_hours": 2}]}, {}, False),
        ({"overrides": "own.csv"}, {}, False),
        ({"unheard_of": {}}, {}, False),
        (7, {}, False),
    ],
)
def test_a_key_at_its_default_makes_no_other_rules(stored, now, agree):
    assert Rules(**now).agree_with(stored) is agree
