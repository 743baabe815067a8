"""Kernels answer alike interpreted and compiled, and a small question needs no compiler."""

import json
import os
import subprocess
import sys

import psutil
import pytest

from dss_switchopt import optimize, pareto
from dss_switchopt.cli.status_line import Progress
from dss_switchopt.plumbing import jit

from support.naive_field import ALL_KINDS, field_case
from support.processes import is_gone, wait_for

pytestmark = pytest.mark.slow


def python(script, cache, **more):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
    return subprocess.run(
        [sys.executable, "-c", script],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
        **more,
    ).stdout


def test_both_ways_give_the_same_document(tmp_path, monkeypatch):
    def documents(choose):
        for kernel in jit._KERNELS:
            monkeypatch.setattr(kernel, "chosen", choose(kernel))
        found = []
        for seed in range(4):
            _, model, _ = field_case(tmp_path, seed, True, (12, 14), (2, 4), 0.1)
            found += [
                optimize(model, None, ALL_KINDS, "cost", coordinate=True).to_dict(),
                optimize(model, 4, restoration="none").to_dict(),
                pareto(model, 3).to_dict(),
            ]
        return found

    assert documents(lambda kernel: kernel.function) == documents(jit.compiled)


def test_a_small_question_does_not_import_numba(tmp_path):
    script = (
        "import sys; from dss_switchopt import optimize; from dss_switchopt.adapters import load\n"
        "assert optimize(load('example:town'), 3).plan.optimal; print('numba' in sys.modules)"
    )
    assert python(script, tmp_path).strip() == "False"


def test_the_child_that_compiles_fills_the_cache_and_ends_with_its_parent(tmp_path):
    if len(psutil.Process().cpu_affinity()) < 2:
        pytest.skip("needs a second core")
    script = """
import json, sys, numpy as np, psutil
from dss_switchopt.plumbing import jit
from dss_switchopt.reliability.terms import sum_subtrees
parent, values = np.arange(3000).clip(1) - 1, np.ones((3000, 4))
while "numba" not in sys.modules:
    sums = sum_subtrees(parent, values)
print(json.dumps([sums[0, 0], [child.pid for child in psutil.Process().children()]]))
"""
    total, children = json.loads(python(script, tmp_path / "cache", timeout=300))
    assert (total, len(children)) == (3000, 1)
    assert list((tmp_path / "cache").rglob("*_add_to_parents*.nbc"))
    wait_for(lambda: not psutil.pid_exists(children[0]) or is_gone(psutil.Process(children[0])))


def test_the_progress_bar_has_a_count_and_the_time_left():
    progress = Progress("Verifying fault zones", 30, 120, first_done=10, first_seen=100.0)
    assert (
        progress.text(104.0)
        == "Verifying fault zones [#####---------------] 30 of 120, about 18 s left"
    )
