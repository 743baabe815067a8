"""The rule for interpreting and compiling kernels, their cache, and the `compile` command."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from dss_switchopt import optimize, pareto
from dss_switchopt.cli.compile_command import OFF_SWITCH
from dss_switchopt.plumbing import jit, kernel_cache

from support.naive_field import ALL_KINDS, field_case
from support.processes import is_gone, run, wait_for

pytestmark = pytest.mark.slow
TYPES = {"Floats", "Ints", "Flags"}
PACKAGE = Path(jit.__file__).parents[1]
# Calls one kernel after so many steps, and reports what happened.
ONE_CALL = """
import logging, sys, numpy as np, psutil
from dss_switchopt.plumbing import jit
from dss_switchopt.reliability.terms import _add_to_parents as kernel
logging.basicConfig(stream=sys.stderr, level=logging.INFO)
jit.expect({steps})
sums = np.ones((3, 1))
kernel(np.array([0, 0, 1]), sums)
assert sums[0, 0] == 3 and not psutil.Process().children()
stats = getattr(kernel.chosen, "stats", None)
assert ("numba" in sys.modules) == bool(stats)
print("interpreted" if not stats else "loaded" if stats.cache_hits else "compiled")
"""
# Too large to count as small, and quick to interpret.
MODERATE = ["run", "example:town", "-n", 12, "--json"]


def python(script, cache=None, **variables):
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "0", **variables}
    if cache:
        environment["NUMBA_CACHE_DIR"] = str(cache)
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_both_ways_give_the_same_document(tmp_path, monkeypatch):
    def documents(choose):
        for kernel in jit.KERNELS:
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


def test_size_and_cache_decide(tmp_path):
    def way(steps):
        done = python(ONE_CALL.format(steps=steps), tmp_path)
        assert ("Compiling the solver" in done.stderr) == ("compiled" in done.stdout)
        return done.stdout.strip()

    assert [way(jit.SMALL), way(jit.HUGE)] == ["interpreted", "compiled"]
    assert [way(0), way(jit.SMALL)] == ["interpreted", "loaded"]
    assert list(tmp_path.rglob("*_add_to_parents*.nbi"))
    assert not list(PACKAGE.rglob("*.nbi"))


def test_a_cached_kernel_is_loaded_without_the_compiler_or_else_with_it(tmp_path):
    python(ONE_CALL.format(steps=jit.HUGE), tmp_path)
    script = ONE_CALL.format(steps=jit.SMALL) + "print('numba.np.arraymath' in sys.modules)"
    assert python(script, tmp_path).stdout.split() == ["loaded", "False"]
    changed = "import numba.core.runtime as runtime; del runtime.rtsys"
    assert python(changed + script, tmp_path).stdout.split() == ["loaded", "True"]


def test_a_huge_question_compiles_with_no_cache_folder_or_a_full_one(tmp_path):
    nowhere = "from dss_switchopt.plumbing import kernel_cache; kernel_cache.folder = lambda: None"
    scripts = [nowhere]
    if os.name == "posix":
        scripts += ["import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (0, 0))"]
    for script in scripts:
        done = python(script + ONE_CALL.format(steps=jit.HUGE), tmp_path)
        assert done.stdout.strip() == "compiled"
    assert not list(tmp_path.rglob("*.ready"))


def test_a_small_question_does_not_import_numba():
    script = (
        "import sys; from dss_switchopt import optimize; from dss_switchopt.adapters import load\n"
        "assert optimize(load('example:town'), 3).plan.optimal; print('numba' in sys.modules)"
    )
    assert python(script).stdout.strip() == "False"


def test_the_cache_is_keyed_on_every_file_that_a_kernel_draws_on():
    drawn_on = set()
    for file in PACKAGE.rglob("*.py"):
        body = ast.parse(file.read_text("utf-8")).body
        imports = [node for node in body if isinstance(node, ast.ImportFrom)]
        origin = {alias.name: node.module for node in imports for alias in node.names}
        for function in (node for node in body if isinstance(node, ast.FunctionDef)):
            marks = [ast.unparse(mark).partition("(")[0] for mark in function.decorator_list]
            if jit.__name__ in map(origin.get, marks):
                used = [
                    getattr(node, "id", "") for line in function.body for node in ast.walk(line)
                ]
                modules = {origin[name] for name in used if name in origin.keys() - TYPES}
                paths = [module.split(".") for module in modules if "dss_switchopt." in module]
                drawn_on |= {file, *(PACKAGE.joinpath(*p[1:]).with_suffix(".py") for p in paths)}
    assert PACKAGE / "solvers/exact/layout.py" in drawn_on
    assert drawn_on <= {file for name in kernel_cache.SOURCES for file in PACKAGE.glob(name)}


def test_a_changed_source_has_another_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_PACKAGE", shutil.copytree(PACKAGE, tmp_path / "package"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before = kernel_cache.folder.__wrapped__()
    assert kernel_cache.folder.__wrapped__() == before
    (tmp_path / "package/vocabulary/devices.py").write_text("")
    assert kernel_cache.folder.__wrapped__() != before


def test_after_compile_no_study_compiles_anything(data):
    done = run("compile")
    assert (done.returncode, done.stderr) == (0, "")
    assert str(kernel_cache.folder()) in done.stdout
    script = f"""
import json, pandapower.networks, dss_switchopt as d
from dss_switchopt.adapters import load
from dss_switchopt.plumbing import jit
jit.expect(jit.HUGE)
kinds = {list(ALL_KINDS)}
town = load("example:town", "example:town")
table = load({str(data / "tables/rbts-bus2-a.csv")!r})
for model in town, table, load(pandapower.networks.case33bw()):
    plan = d.optimize(model, 2).plan
    d.evaluate(model), d.check(model, plan), d.maintenance(model, 2)
    d.risk(model, plan, years=10, samples=2)
    d.optimize(model, 2, "switch", relocate=True, restoration="upstream", max_saidi=1e3)
    d.optimize(model, None, kinds, "saidi", budget=4000, time_limit=0)
    d.compare(model, 1, restoration="none")
    d.pareto(model, 2, objectives="ens,saifi,cost")
d.optimize(town, 3, "remote-switch", exactly=True)
d.optimize(town, None, kinds, "cost", coordinate=True, time_limit=0)
d.calibrate(town, saifi=1.2, saidi=3.5)
for seconds in (None, 0):
    d.pareto(town, 13, objectives="ens,saidi,cost", restoration="none", time_limit=seconds)
used = [kernel for kernel in jit.KERNELS if hasattr(kernel.chosen, "stats")]
print(json.dumps([len(used), [kernel.name for kernel in used if kernel.chosen.stats.cache_misses]]))
"""
    used, compiled_anew = json.loads(python(script).stdout)
    assert used > 20
    assert compiled_anew == []


def test_compile_refuses_if_it_can_save_nothing(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    done = run("compile", env={**os.environ, **variables})
    assert done.returncode == 2
    assert "Set NUMBA_CACHE_DIR" in done.stderr


def test_a_cold_cache_starts_one_compiler_in_the_background(tmp_path):
    cache = tmp_path / "cache"

    def compilers():
        found = psutil.process_iter(["cwd", "cmdline"])
        mine = [each for each in found if Path(each.info["cwd"] or "").parent == cache]
        return [each for each in mine if "compile_kernels" in str(each.info["cmdline"])]

    def moderate(is_off):
        variables = {"NUMBA_CACHE_DIR": str(cache), OFF_SWITCH: "1" * is_off}
        done = run(*MODERATE, cwd=tmp_path, env={**os.environ, **variables})
        assert done.returncode == 0
        return json.loads(done.stdout)["plan"], done.stderr

    try:
        plan, said = moderate(is_off=True)
        assert ("not compiled" in said, compilers()) == (False, [])
        assert f"in the background. {OFF_SWITCH}=1" in moderate(is_off=False)[1]
        # The pipes have closed, and yet it runs.
        (compiler,) = compilers()
        wait_for(lambda: list(cache.rglob("*.ready")), seconds=600)
        assert compiler.nice() != psutil.Process().nice()
        meanwhile, said = moderate(is_off=False)
        assert (meanwhile, compilers()) == (plan, [compiler])
        assert "run `dss-switchopt compile`" in said
    finally:
        for each in compilers():
            each.terminate()
            wait_for(lambda each=each: is_gone(each))
