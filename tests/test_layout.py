"""The direction of imports, and the list of packages."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from support.processes import program

ROOT = Path(__file__).parents[1]
UPWARD = "from dss_switchopt.results.result import Result"


@pytest.fixture
def installed(tmp_path):
    """A copy of the sources, laid out as they install."""
    package, litter = tmp_path / "dss_switchopt", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "dss_switchopt", package, ignore=litter)
    for folder in ("adapters", "feeders", "cli"):
        shutil.copytree(ROOT / folder, package / folder, ignore=litter)
    return package


@pytest.mark.parametrize(
    ("file", "added", "broken"),
    [
        ("grid/tree.py", "", None),
        ("grid/tree.py", UPWARD, "Imports run one way"),
        ("plumbing/errors.py", f"if TYPE_CHECKING:\n    {UPWARD}", "Imports run one way"),
        ("grid/tree.py", "from dss_switchopt.grid import feeder", "No circle within a folder"),
        ("grid/tree.py", "import pandapower", "The core imports no engine and no command line"),
    ],
    ids=["as it is", "upward", "for types only", "circle", "engine"],
)
def test_the_import_check(installed, file, added, broken):
    with (installed / file).open("a", encoding="utf-8") as source:
        source.write(f"\n{added}\n")
    command = [program("lint-imports"), ROOT / "pyproject.toml", "--no-cache"]
    done = subprocess.run(command, cwd=installed.parent, capture_output=True, encoding="utf-8")
    assert done.returncode == bool(broken), done.stdout
    assert (f"{broken} BROKEN" if broken else "0 broken") in done.stdout


def test_every_folder_is_packaged(installed):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    folders = {path.parent.relative_to(installed.parent) for path in installed.rglob("*.py")}
    assert {".".join(f.parts) for f in folders} == set(settings["tool"]["setuptools"]["packages"])


@pytest.mark.slow
def test_mypy_fails_on_a_misspelt_result_field(installed):
    pytest.importorskip("mypy")
    (installed.parent / "reader.py").write_text(
        "from dss_switchopt.documents.study import StudyDocument\n"
        "def read(document: StudyDocument) -> None:\n"
        "    print(document.work_order.devices[0].worth, document.restoration[0].restored_kw)\n"
        "    print(document.restoration[0].restored_kwh)\n"
    )
    command = [program("mypy"), "--config-file", ROOT / "pyproject.toml", "--follow-imports=silent"]
    done = subprocess.run(
        [*command, "reader.py"], cwd=installed.parent, capture_output=True, text=True
    )
    assert 'reader.py:4: error: "ZoneRestoration" has no attribute "restored_kwh"' in done.stdout
    assert "Found 1 error" in done.stdout
