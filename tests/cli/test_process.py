"""What only a real process shows: signals, terminals, imports and installation."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from dss_switchopt.feeders import synthetic_opendss

from support.engine import snapshot
from support.processes import copy_of_the_project, is_gone, program, run, wait_for

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def test_help_loads_no_numerical_library():
    shown = run("run", "--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in shown.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "pandas", "opendssdirect", "pandapower"}


def test_a_quoted_glob_takes_no_earlier_result_for_a_model(tmp_path):
    (tmp_path / "feeder.csv").write_text("from,to,length_km,load_kw\n,s,,\ns,p,2,100\n")
    for _ in range(2):
        done = run("fleet", "**/*.csv", "-n", 1, "--json", cwd=tmp_path)
        assert [entry["model"] for entry in json.loads(done.stdout)["models"]] == ["feeder.csv"]


@posix_only
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_nothing(tmp_path):
    import pty

    (tmp_path / "big.dss").write_text(synthetic_opendss(4000, ties=1))
    (tmp_path / "switchopt-results").mkdir()
    (tmp_path / "switchopt-results/result.json").write_text("earlier")
    (tmp_path / "scratch").mkdir()
    before = snapshot(tmp_path)
    screen, terminal = pty.openpty()
    endless = "pareto big.dss -n 400 --objectives ens,saidi,cost --device fuse --device switch"
    process = psutil.Popen(
        [program(), *endless.split()],
        cwd=tmp_path,
        stderr=terminal,
        env={**os.environ, "TMPDIR": str(tmp_path / "scratch")},
    )
    os.close(terminal)
    try:
        wait_for(lambda: b"Searching for the best sites" in os.read(screen, 4096))
        children = process.children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        os.close(screen)
    assert children
    assert all(map(is_gone, children))
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_from_any_directory(tmp_path, source):
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("needs git and a clone")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    wanted = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        copy_of_the_project(tmp_path / "source")
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, tmp_path / "source"], check=True)
        (wanted,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    subprocess.run([*pip, "install", *offline, "--target", site, wanted], check=True)
    # A file in place of each cache folder leaves numba nowhere to write, even for root.
    for folder in [*site.rglob("__pycache__"), site / "__pycache__", tmp_path / "home"]:
        shutil.rmtree(folder, ignore_errors=True)
        folder.touch()
    before = snapshot(site)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    environment["DSS_SWITCHOPT_NO_BACKGROUND"] = ""
    script = (
        "from dss_switchopt.cli import main; from dss_switchopt import feeders;"
        f"assert all(m.__file__.startswith({str(site)!r}) for m in (main, feeders)); main.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "example:town", "--json"],
        cwd=tmp_path,
        env={**environment, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert len(json.loads(done.stdout)["plan"]["placements"]) == 10
    assert (site / "dss_switchopt/py.typed").exists()
    assert list(site.glob("*/dss-switchopt*"))
    assert snapshot(site) == before
