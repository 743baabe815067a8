"""Runs every code block of the manual, page by page, in an empty directory.

A block whose fence names a file is written to that file. Each line of an `output` block must be
one that the command before it printed.
"""

import contextlib
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import psutil
import pytest

from dss_switchopt import Rules
from dss_switchopt.cli.main import cli

from support.processes import copy_of_the_project, program

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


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
def test_every_block_runs(page, command, request, background):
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
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    options = [option.opts for entry in cli.commands.values() for option in entry.params]
    flags = [names for names in options if names[0].startswith("-")]
    assert [names for names in flags if not any(f"`{name}" in manual for name in names)] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert os.path.exists(linked), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                words = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
                assert anchor in [heading.replace(" ", "-") for heading in words]
