import os
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from dss_switchopt.adapters import load
from dss_switchopt.cli.main import cli

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("DSS_SWITCHOPT_NO_BACKGROUND", "1")
if sys.platform == "win32":
    # As it loads, the engine raises and catches exceptions, which pytest would later call fatal.
    import dss_python_backend  # noqa: F401


@pytest.fixture(scope="session")
def data():
    """The folder of public feeders. Where it is named but missing, that is a failure."""
    folder = os.environ.get("DSS_SWITCHOPT_DATA")
    if not folder:
        pytest.skip("needs the public feeders: set DSS_SWITCHOPT_DATA to their folder")
    assert Path(folder, "tables").is_dir(), f"DSS_SWITCHOPT_DATA={folder} has no tables/"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def town():
    with load("example:town") as model:
        yield model


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command in an empty directory, and check its exit status."""
    (tmp_path / "cwd").mkdir()
    monkeypatch.chdir(tmp_path / "cwd")

    def run(*arguments, status=0):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
