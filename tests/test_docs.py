"""Runs every code block of the manual, page by page, in an empty directory.

A block whose fence names a file is written to that file. Each line of an `output` block must be
one that the command before it printed. The other tests hold the manual's statements against the
product.
"""

import contextlib
import json
import math
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from itertools import cycle, pairwise
from pathlib import Path

import psutil
import pytest

from dss_switchopt import Rules, check, evaluate, load
from dss_switchopt.cli.main import cli
from dss_switchopt.feeders import example_path

from support.epri import HAS_EPRI, in_epri
from support.processes import copy_of_the_project, program

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)

MANUAL = "".join(page.read_text("utf-8") for page in PAGES)


def get_the_tutorials_feeder(data):
    """Copy its files under their published names."""
    cemig = data / "utility" / "cemig"
    for part in (cemig / "NLAE713").iterdir():
        shutil.copyfile(part, f"NLAE713{part.name}")
    shutil.copyfile(cemig / "conductors.dss", "Condutores.dss")
    shutil.copyfile(cemig / "curves.dss", "CurvasDeCargaDU.dss")


def get_an_old_study(data):
    Path("old").mkdir()
    Path("feeder.dss").write_text(f'Redirect "{example_path("town")}"')
    shutil.copyfile(data / "released-864d3ca" / "town.toml", "rules.toml")
    shutil.copyfile(data / "released-864d3ca" / "town.json", "old/result.json")


# What the reader of a page is told to have at hand.
PREPARATIONS = {"tutorial.md": get_the_tutorials_feeder, "changes.md": get_an_old_study}


def run_command(line, command, request, background):
    name, *arguments = shlex.split(line)
    if name == "dss-switchopt":
        return command(*arguments).stdout
    if name == "pip":
        # Offline and into a scratch folder, with the dependencies that are already here.
        offline = [
            "--no-deps",
            "--no-index",
            "--no-build-isolation",
            "--target",
            Path.cwd() / "site",
        ]
        source = copy_of_the_project(Path("source"))
        subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], cwd=source, check=True)
        assert list(Path("site").glob("dss_switchopt-*.dist-info"))
        shutil.rmtree("site")
        shutil.rmtree(source)
    elif name == "pytest":
        subprocess.run([program(name), *arguments, "--collect-only", "-q"], cwd=ROOT, check=True)
    elif name == "python":
        brief = ["--data", request.getfixturevalue("data"), "--only", "searches", "--rows", "1"]
        shown = subprocess.check_output([sys.executable, *arguments, *brief], cwd=ROOT, text=True)
        assert "15 switches" in shown
    else:
        assert (name, arguments.pop()) == ("dask", "&")
        background.append(psutil.Popen([program(name), *arguments]))
    return ""


def as_sessions(blocks):
    """Join Python blocks that only their output parts, and those outputs, to run them once."""
    joined = []
    for language, file, content in blocks:
        latest = [block[0] for block in joined[-2:]]
        if language == "python" and not file and latest == ["python", "output"]:
            joined[-2][2] += content
        elif language in ("python", "output") and not file and latest[-1:] == [language]:
            joined[-1][2] += content
        else:
            joined.append([language, file, content])
    return joined


@pytest.fixture
def background():
    started = []
    yield started
    for process in started:
        for member in [*process.children(recursive=True), process]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_every_block_runs(page, command, request, background, monkeypatch):
    # On a smaller terminal, the commands leave out some of what the pages show.
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "50")
    if page.name in PREPARATIONS:
        PREPARATIONS[page.name](request.getfixturevalue("data"))
    with socket.create_server(("127.0.0.1", 0)) as unused:
        text = page.read_text("utf-8").replace("8786", str(unused.getsockname()[1]))
    blocks, script, printed = BLOCK.findall(text), "", ""
    assert len(blocks) == text.count("```") / 2
    for language, file, content in as_sessions(blocks):
        if file:
            Path(file).write_text(content, encoding="utf-8")
        elif language == "python":
            script += content
            printed = subprocess.check_output([sys.executable, "-c", script], text=True)
        elif language == "output":
            # Long lines are wrapped to the terminal's width.
            lines, words = set(content.splitlines()) - {"..."}, " ".join(printed.split())
            assert not [line for line in lines if " ".join(line.split()) not in words], printed
        elif language == "toml":
            Rules.from_dict(tomllib.loads(content))
        elif language != "bat":
            assert language == "sh"
            for line in re.split(r"\n| && ", content.replace("\\\n", "").strip()):
                printed = run_command(line, command, request, background)


def test_the_windows_commands_are_those_that_run_here():
    blocks = BLOCK.findall(PAGES[0].read_text("utf-8"))
    (windows,) = (content for language, _, content in blocks if language == "bat")
    _, *lines = windows.replace(".\\.venv\\Scripts\\", "").splitlines()
    manual = "".join((ROOT / name).read_text("utf-8") for name in ("README.md", "CONTRIBUTING.md"))
    others = manual.replace(windows, "").replace("-n 2 -m", "-m")
    assert [line for line in lines if line not in others or re.search("['&]", line)] == []


def test_every_option_is_in_the_manual():
    options = [option.opts for entry in cli.commands.values() for option in entry.params]
    flags = [names for names in options if names[0].startswith("-")]
    assert [names for names in flags if not any(f"`{name}" in MANUAL for name in names)] == []


def test_every_name_in_the_manual_is_in_the_code():
    folders = ("dss_switchopt", "adapters", "cli", "feeders", "benchmarks")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    code = " ".join(f"{path} {path.read_text('utf-8')}" for path in sources)
    code += " " + " ".join(path.stem for path in (ROOT / "tests").rglob("*.py"))
    known = set(re.findall(r"\w+", code)) | set(re.findall(r"--[a-z-]+", code))
    quoted = " ".join(re.findall(r"`([^`\n]+)`", BLOCK.sub("", MANUAL)))
    names = set(re.findall(r"--[a-z-]+|\b[a-z]+(?:_[a-z]+)+\b", quoted))
    assert len(names) > 200
    foreign = {"--resolution", "calculate_protection_times", "data_epsr", "length_m"}
    assert names - known - foreign == set()


@pytest.mark.parametrize(
    ("page", "table"),
    [("protection.md", "protection"), ("rules.md", "limits"), ("calibration.md", "calibration")],
)
def test_the_stated_defaults_are_the_real_ones(page, table):
    stated = {}
    for row in table_rows(page):
        for keys, values in pairwise(row):
            names, texts = re.findall(r"`(\w+)`", keys), re.split(r", (?![^[]*\])", values)
            for name, text in zip(names, cycle(texts)):
                stated.setdefault(name, text.strip("`"))
    real = vars(getattr(Rules(), table))
    real = {name: value for name, value in real.items() if isinstance(value, int | float)}
    assert len(real) > 5
    assert {name: json.loads(stated[name].replace(",", "")) for name in real} == real


def table_rows(page):
    lines = (ROOT / "docs" / page).read_text("utf-8").splitlines()
    return [[cell.strip(" *") for cell in line.split("|")[1:-1]] for line in lines if "|" in line]


def test_the_example_by_hand_has_the_products_figures(tmp_path):
    text = (ROOT / "docs" / "reliability-model.md").read_text("utf-8")
    files = {file: content for _, file, content in BLOCK.findall(text)}
    by_hand = {row[0]: row[2:] for row in table_rows("reliability-model.md")}

    def study(table):
        (tmp_path / "four.csv").write_text(table)
        return evaluate(load(tmp_path / "four.csv", tomllib.loads(files["times.toml"])))

    def assert_row(title, figures):
        assert list(figures) == pytest.approx(list(map(float, by_hand[title]))), title

    for line in ("L1", "L2", "L3", "L4"):
        # One fault a year on this line, and none elsewhere.
        table = re.sub(r"0\.\d", "0", files["four.csv"])
        table = re.sub(rf"({line},\w+,\w+),0", r"\1,1", table)
        assert_row(line, study(table).loads.outage_hours_per_year)
    whole = study(files["four.csv"])
    assert_row("Interruptions a year", whole.loads.interruptions_per_year)
    assert_row("Hours a year", whole.loads.outage_hours_per_year)
    sums = re.findall(r"^- \w+ = \(?([^=)]+)\)?(?: / (\d+))? = \*\*([\d.]+)", text, re.MULTILINE)
    indices = (whole.base.saifi, whole.base.saidi_hours, whole.base.ens_kwh)
    for (terms, customers, stated), index in zip(sums, indices, strict=True):
        total = sum(math.prod(map(float, term.split("×"))) for term in terms.split("+"))
        assert float(stated) == pytest.approx(total / int(customers or 1))
        assert float(stated) == pytest.approx(index)


SPUR = """New Circuit.c basekv=12.47 bus1=s mvasc3=60 mvasc1=60
New Line.main bus1=s bus2=b length=2 units=km
New Line.spur bus1=b bus2=p length=1 units=km
New Transformer.t buses=[p lv] conns=[delta wye] kvs=[12.47 0.48] kvas=[1500 1500]
New Load.p bus1=lv kv=0.48 kw=250
Set VoltageBases=[12.47 0.48]
CalcVoltageBases
"""
OLD_FUSE = "New Fuse.switchopt_1 monitoredobj=Line.spur fusecurve=tlink ratedcurrent=25"


def test_an_old_link_passes_the_audit_and_grows_when_evaluated_again(tmp_path):
    (tmp_path / "own.dss").write_text(SPUR)
    (tmp_path / "old.dss").write_text(SPUR + OLD_FUSE)
    with load(tmp_path / "old.dss") as model:
        assert check(model, coordinate=True).passed
    with load(tmp_path / "own.dss") as model:
        again = evaluate(model, ["fuse:Line.spur"], coordinate=True).to_dict()
    assert [device["link_amps"] for device in again["protection"]["devices"]] == [100]


@pytest.mark.skipif(not HAS_EPRI, reason="py-dss-interface has no build for this system")
def test_old_fuses_behave_in_epris_engine_as_the_manual_says():
    without_curve = OLD_FUSE.replace("fusecurve=tlink", "")
    mended = OLD_FUSE.replace("ratedcurrent", "curvemultiplier")
    fault = [("phases=3 bus1=p", 1e-4)]
    scripts = [[*SPUR.splitlines(), fuse, "Solve"] for fuse in (OLD_FUSE, without_curve, mended)]
    found = in_epri(*((script, fault) for script in scripts))
    assert [bool(one["open"]) for one in found] == [True, False, False]
    assert [bool(one["events"][0]) for one in found[1:]] == [False, True]


def test_links_lead_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        for target, anchor in links:
            linked = page.parent / target if target else page
            assert os.path.exists(linked), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                words = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
                assert anchor in [heading.replace(" ", "-") for heading in words]
