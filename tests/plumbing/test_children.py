"""Child processes leave nothing in the temporary folder."""

import os
import subprocess
import sys
import tempfile

import pytest

from dss_switchopt.plumbing.children import Child

from support.engine import SMALL, SOLVE
from support.processes import run, wait_for

IMPORTS = "import os, sys; from dss_switchopt.plumbing.children import Child, Parent; "
IDLE = IMPORTS + "parent = Parent(); parent.reply('ready', None); list(parent.requests())"
# It has a child of its own, as the worker of a fleet has its engine.
NESTED = f"{IMPORTS}inner = Child({IDLE!r}, os.environ); inner.receive(); {IDLE}"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


def test_closing_a_child_removes_its_childrens_folders_too(temporary):
    child = Child(NESTED, os.environ)
    assert child.receive(60) == ("ready", None)
    assert len(list(temporary.glob("dss-switchopt-*/dss-switchopt-*"))) == 1
    child.close()
    assert not list(temporary.iterdir())


def test_children_clean_up_after_a_parent_that_dies(temporary):
    script = f"{IMPORTS}child = Child({NESTED!r}, os.environ); child.receive(); "
    script += "assert os.listdir(os.environ['TMPDIR']); os._exit(0)"
    subprocess.run([sys.executable, "-c", script], check=True)
    wait_for(lambda: not list(temporary.iterdir()), 30)


def test_a_child_that_reads_its_standard_input_takes_no_request():
    code = IMPORTS + "parent = Parent(); parent.reply(sys.stdin.read(), next(parent.requests()))"
    child = Child(code, os.environ)
    child.send("request")
    assert child.receive(60) == ("", "request")
    child.close()


@pytest.mark.slow
def test_a_fleet_leaves_nothing(temporary, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.dss").write_text(SMALL + SOLVE)
    assert run("fleet", "a.dss", "b.dss", "-n", 2, cwd=tmp_path).returncode == 0
    assert not list(temporary.iterdir())
