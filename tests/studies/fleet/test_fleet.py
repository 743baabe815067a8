import json
import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import pandas as pd
import psutil
import pytest

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt import fleet as fleet_of
from dss_switchopt.adapters import load
from dss_switchopt.feeders import synthetic_opendss, synthetic_table
from dss_switchopt.studies.fleet import runners

from support.engine import snapshot
from support.naive import INDEX
from support.processes import program, wait_for

pytestmark = pytest.mark.slow
RESULTS = Path("switchopt-results")


def write_tables(count):
    """Write tables with names of their own, and all of them as one network too."""
    rows = []
    for seed in range(count):
        text = synthetic_table(12 + 9 * seed, seed=seed, ties=seed % 2)
        text = re.sub(r"\b(s|b|tie)(\d+)", rf"\g<1>{seed}_\2", text)
        Path(f"area{seed}").mkdir()
        Path(f"area{seed}/feeder.csv").write_text(text)
        rows += text.splitlines()[bool(rows) :]
    Path("all.csv").write_text("\n".join(rows))


def fleet(command, *arguments, status=0):
    return json.loads(command("fleet", *arguments, "--json", status=status).stdout)


@pytest.mark.parametrize(("objective", "count"), [("ens", 9), ("saidi", 7), ("cost", None)])
def test_a_fleet_equals_its_feeders_as_one_network(command, objective, count):
    write_tables(4)
    budget = ["-n", count] * bool(count)
    document = fleet(command, "*/feeder.csv", "--objective", objective, *budget, "-j", 1)
    together = optimize(load("all.csv"), count, objective=objective)
    key = INDEX[objective]
    assert document["plan"]["indices"][key] == pytest.approx(getattr(together.plan.indices, key))
    assert document["base"] == pytest.approx(together.base.to_dict())
    assert len(document["plan"]["placements"]) == len(together.plan.placements) > 0
    assert document["plan"]["optimal"]
    for entry in document["models"]:
        written = evaluate(load(RESULTS / entry["folder"] / "feeder.csv")).base
        assert written.ens_kwh == pytest.approx(entry["plan"]["indices"]["ens_kwh"])


def test_a_broken_model_stops_no_other_and_a_rerun_skips_the_unchanged(command):
    write_tables(3)
    Path("broken.dss").write_text("New Circuit.c\nNew Line.x nonsense=1")
    arguments = "**/feeder.csv", "broken.dss", "-n", 6, "-j", 1
    shown = command("fleet", *arguments, "--details", status=1)
    assert "broken.dss was left out" in shown.stderr
    assert re.search(
        r"Where the money goes.*broken\.dss .* failed\n +Total +6 ", shown.stdout, re.S
    )

    def skipped():
        return [entry.get("skipped") for entry in fleet(command, *arguments, status=1)["models"]]

    written = [path.stat().st_ino for path in sorted(RESULTS.glob("*/*"))]
    assert skipped() == [True, True, True, None]
    assert [path.stat().st_ino for path in sorted(RESULTS.glob("*/*"))] == written
    with Path("area1/feeder.csv").open("a") as file:
        file.write("\n")
    (RESULTS / "area2_feeder/feeder.csv").unlink()
    assert skipped() == [True, False, False, None]
    arguments += ("--ends", "start")
    assert skipped() == [False, False, False, None]


def test_a_script_without_a_main_guard_gets_the_fleet_of_the_command(command):
    write_tables(3)
    script = """
from dss_switchopt import fleet
first = fleet("area*/feeder.csv", 5, rules={"study": {"tie_switching_hours": 1}}, output="one")
again = fleet("area*/feeder.csv", 5, output="one")
assert all(entry["skipped"] for entry in again.to_dict()["models"])
assert again.optimal and len(again.placements) == 5 and again.indices.ens_kwh < again.base.ens_kwh
again.save("two")
"""
    Path("script.py").write_text(script)
    subprocess.run([sys.executable, "script.py"], check=True)
    document = fleet(command, "area*/feeder.csv", "-n", 5)
    assert json.loads(Path("two/result.json").read_text())["plan"] == document["plan"]
    for file in RESULTS.glob("*/*"):
        assert file.read_bytes() == Path("two", file.relative_to(RESULTS)).read_bytes()


def test_nothing_to_study_is_bad_input(command):
    assert "matches no file" in command("fleet", "*.dss", status=2).stderr
    assert "gone.csv does not exist" in command("fleet", "gone.csv", status=2).stderr
    assert not snapshot(Path())


def test_a_job_that_kills_its_process_is_reported_and_the_pool_goes_on():
    with runners.local_processes(1) as run:
        assert "crashed its worker" in dict(run(os._exit, [3]))[0].error
        assert dict(run(abs, [-4, -5])) == {0: 4, 1: 5}


def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    """Windows waits for at most 63 handles in one call, so each worker has a wait of its own."""
    all_busy = threading.Barrier(70)

    class Worker:
        def __init__(self, *_):
            self.close = lambda: None

        def send(self, request):
            self.work, self.job = request

        def receive(self):
            all_busy.wait(60)
            return "done", self.work(self.job)

    monkeypatch.setattr(runners, "Child", Worker)
    with runners.local_processes(70) as run:
        assert dict(run(abs, range(70))) == {job: job for job in range(70)}


def test_200_feeders_get_one_plan_locally_and_on_a_cluster_that_loses_a_worker(command):
    for seed in range(200):
        Path(f"f{seed:03}.dss").write_text(
            synthetic_opendss(6 + seed % 10, seed=seed, ties=int(seed % 4 == 0))
        )
    local = fleet(command, "*.dss", "-n", 120, "-o", "local")
    assert (len(local["plan"]["placements"]), local["plan"]["optimal"]) == (120, True)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        arguments = ["*.dss", "-n", "120", "--scheduler", cluster.scheduler_address]
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        process = psutil.Popen([program(), "fleet", *arguments, "-o", "cluster"])
        wait_for(
            lambda: (
                sum(
                    group.states["memory"] + group.states["forgotten"]
                    for group in list(cluster.scheduler.task_groups.values())
                )
                >= 40
            )
        )
        assert process.poll() is None
        victim.kill()
        assert process.wait(240) == 0
    remote = json.loads(Path("cluster/result.json").read_text())
    assert remote["plan"] == local["plan"]
    assert [entry["files"] for entry in remote["models"]] == [e["files"] for e in local["models"]]


def test_a_cluster_that_loses_its_last_worker_is_an_error(monkeypatch):
    monkeypatch.setattr(runners, "_RESTART_SECONDS", 0.2)
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster,
        runners.dask_cluster(cluster.scheduler_address) as run,
    ):
        assert dict(run(abs, [-4, -5])) == {0: 4, 1: 5}
        cluster.scale(0)
        wait_for(lambda: not cluster.scheduler.workers)
        with pytest.raises(InputError, match="lost its last worker"):
            dict(run(abs, [-6]))


def test_a_rerun_removes_the_files_of_a_model_that_has_left_and_of_an_earlier_run(command):
    write_tables(3)
    command("run", "all.csv")
    first = fleet_of("area*/feeder.csv", 4, jobs=1, output=RESULTS)
    assert not (RESULTS / "plan.xlsx").exists()
    assert "Where the money goes" in (RESULTS / "report.html").read_text()
    (RESULTS / "area1_feeder/notes.txt").write_text("mine")
    fleet_of("area0/feeder.csv", 4, jobs=1, output=RESULTS)
    assert {p.name for p in RESULTS.iterdir()} == {
        "report.html",
        "result.json",
        "fleet.csv",
        "feeder",
        "area1_feeder",
    }
    assert os.listdir(RESULTS / "area1_feeder") == ["notes.txt"]
    first.save(RESULTS)
    again = fleet_of("area*/feeder.csv", 4, jobs=1, output=RESULTS)
    command("run", "all.csv")
    assert not (RESULTS / "fleet.csv").exists()
    with pytest.raises(InputError, match="has changed since the fleet began"):
        again.save(RESULTS)


def test_a_fleet_of_workbooks_while_one_is_open_in_excel(command):
    write_tables(2)
    for seed in range(2):
        pd.read_csv(f"area{seed}/feeder.csv").to_excel(f"{seed}.xlsx")
    Path("~$0.xlsx").write_text("owner")
    books, tables = (fleet(command, glob, "-n", 3, "-j", 1) for glob in ("*.xlsx", "a*/*.csv"))
    assert books["plan"]["indices"] == pytest.approx(tables["plan"]["indices"])
