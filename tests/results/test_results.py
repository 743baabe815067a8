"""The Python API around a result, saved documents, and the writing of files."""

import csv
import doctest
import io
import json
import os
import subprocess
import sys
from importlib import import_module

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dss_switchopt
from dss_switchopt import InputError, evaluate, optimize, pareto
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.files.sheet_writer import format_sheet, without_guard

from support.engine import snapshot
from support.windows import link_to_folder

INDICES = "saifi saidi_hours caidi_hours asai ens_kwh aens_kwh maifi maidi_hours cost_per_year"


def test_the_document_has_the_promised_keys(town):
    result = optimize(town, 3)
    document = result.to_dict()
    assert json.loads(result.to_json()) == document
    assert document["schema"] == 1
    assert list(document["network"]) == [
        "buses",
        "loads",
        "customers",
        "load_kw",
        "line_km",
        "ties",
    ]
    assert list(document["base"]) == list(document["plan"]["indices"]) == INDICES.split()
    assert list(document["plan"]["placements"][0]) == ["element", "bus", "device"]
    assert [point["devices"] for point in document["curve"]] == [0, 1, 2, 3]
    assert {"zone", "open", "close", "restored_kw", "feasible", "limit"} <= {
        *document["restoration"][0]
    }
    assert document["resimulation"] == {
        "converged": True,
        "max_voltage_change_pu": 0,
        "tripped": [],
    }
    assert {"version", "options", "rules", "fronts", "warnings"} <= document.keys()


def test_frames_add_up_to_the_indices(town):
    result = optimize(town, 3)
    loads, indices = result.loads, result.plan.indices
    assert loads.ens_kwh.sum() == pytest.approx(indices.ens_kwh)
    saidi = (loads.outage_hours_per_year * loads.customers).sum() / loads.customers.sum()
    assert saidi == pytest.approx(indices.saidi_hours)
    assert result.placements.element.tolist() == [entry.element for entry in result.plan.placements]
    assert result.restoration.restored_kw.sum() > 0
    assert "Install 3 reclosers" in result._repr_html_()


def test_the_figure_shows_the_plan(town):
    result = optimize(town, 3)
    (new,) = [trace for trace in result.figure().data if trace.name == "new recloser"]
    assert [text.split()[2] for text in new.text] == result.placements.element.tolist()


def test_save_writes_the_report_in_the_colours_of_the_figure(town, tmp_path):
    result = optimize(town, 6)
    assert tmp_path / "report.html" in result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    data = json.loads(page.partition('id="data">')[2].partition("</script>")[0])
    colours = {}
    for _, first, end, colour in sorted(data["spans"] + data["plan"]["spans"]):
        colours |= dict.fromkeys(data["lines"]["text"][first:end], data["style"]["zones"][colour])
    zones = [trace for trace in result.figure().data if trace.name is None]
    assert colours == {text: trace.line.color for trace in zones for text in trace.text}
    assert len(set(colours.values())) > 6


def test_the_graph_is_the_feeder(town):
    graph = town.to_networkx()
    assert nx.is_arborescence(graph)
    assert sum(kw for _, kw in graph.nodes(data="load_kw")) == town.feeder.summary.load_kw
    assert town.to_networkx(ties=True).number_of_edges() == graph.number_of_edges() + 2


def test_any_plan_of_a_saved_front_can_be_picked(town, tmp_path):
    result = pareto(town, 3, objectives="ens,saifi")
    result.save(tmp_path)
    front = result.fronts[1]
    assert len(front.plans) > 2
    for pick, plan in (("2", front.plans[front.recommended]), ("2:3", front.plans[2])):
        picked = evaluate(town, tmp_path / "result.json", pick=pick)
        assert (picked.plan.placements, picked.resimulation.passed) == (plan.placements, True)
        assert picked.plan.indices == pytest.approx(plan.indices)
    with pytest.raises(InputError, match="choose a count from 1 to 3"):
        evaluate(town, result, pick="4")


def test_the_compromise_has_the_least_worst_regret(town):
    front = pareto(town, 3, objectives="ens,saifi").fronts[-1]
    points = [(plan.indices.ens_kwh, plan.indices.saifi) for plan in front.plans]
    best = [min(column) for column in zip(*points, strict=True)]
    regrets = [max(ens / best[0], saifi / best[1]) for ens, saifi in points]
    assert regrets[front.recommended] == min(regrets)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (["recloser:Line.hil8"], "Did you mean 'Line.hill8'"),
        (["recloser:Line.hill8@mill1"], "Choose hill7 or hill8"),
        (["fuse:Line.birch_1"], "already has a fuse"),
        (["switch:Line.tie_hill_station"], "is an open point"),
        (["gadget:Line.hill8"], "The device cannot be 'gadget'"),
        ({"schema": 2}, "Upgrade dss-switchopt"),
        ({"plan": {"placements": 3}}, "A plan needs"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(town, plan, message):
    with pytest.raises(InputError, match=message):
        evaluate(town, plan)


@given(st.lists(st.text("a,;\"'=@- \n\t", max_size=5), min_size=1, max_size=4))
def test_any_name_comes_back_from_a_csv_file_as_text(names):
    text = format_sheet({"name": names, "kw": np.full(len(names), -1.5)})
    _, *rows = csv.reader(io.StringIO(text))
    assert [[without_guard(name), kw] for name, kw in rows] == [[name, "-1.5"] for name in names]
    assert not any(name.startswith(("=", "@", "-", "\t")) for name, _ in rows)


def test_a_failed_write_leaves_the_earlier_files_whole(tmp_path, monkeypatch):
    write_files(tmp_path, {"a.txt": "old", "b.txt": "old"})
    before, replace = snapshot(tmp_path), os.replace

    def locked(source, target):
        if target.name == "b.txt":
            raise PermissionError(13, "The file is open in a spreadsheet")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="open in a spreadsheet"):
        write_files(tmp_path, {"a.txt": "new", "sub/c.txt": "new", "b.txt": "new"})
    assert snapshot(tmp_path) == before


def test_an_input_is_protected_through_a_link(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/feeder.csv").write_text("mine")
    link_to_folder(tmp_path / "out", tmp_path / "in")
    with pytest.raises(InputError, match="would overwrite an input"):
        write_files(tmp_path / "out", {"feeder.csv": "new"}, [tmp_path / "in/feeder.csv"])


@pytest.mark.slow
def test_the_library_is_silent_and_imports_no_engine_of_its_own_accord(tmp_path):
    script = """
import os, sys
from dss_switchopt import optimize
from dss_switchopt.adapters import load
here = os.getcwd()
optimize(load("example:town"), 2)
assert os.getcwd() == here and not os.listdir()
assert not {"pandapower", "opendssdirect", "pandas", "click"} & set(sys.modules)
# It takes a third of a second to load, which every run would wait for.
assert "scipy.special" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize(
    "name",
    [
        *("", ".vocabulary.plan", ".rules.rules", ".plumbing.files.cell_sizes"),
        *(
            ".presentation.formats",
            ".presentation.report.plot_frame",
            ".presentation.topics.indices",
        ),
    ],
)
def test_examples_in_docstrings(name):
    outcome = doctest.testmod(import_module(dss_switchopt.__name__ + name))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
