"""What users wrote and stored with earlier releases keeps working."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

PUBLIC = {
    "dss_switchopt": "Indices InfeasibleError InputError Model Placement Plan Result Rules "
    "SwitchOptError calibrate check compare evaluate fleet load maintenance optimize pareto risk",
    "dss_switchopt.adapters": "load",
    "dss_switchopt.feeders": "example_path synthetic_opendss synthetic_table",
}


@pytest.mark.parametrize("module", PUBLIC)
def test_the_public_names(module):
    found = import_module(module)
    assert sorted(found.__all__) == PUBLIC[module].split()
    assert all(callable(getattr(found, name)) for name in found.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["released", "released-864d3ca"])
def test_a_program_written_against_a_release(data, tmp_path, release):
    for file in (data / release).iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "program.py"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "still work" in done.stdout
