"""Standard output that is full, closed or no longer read."""

import os
import subprocess
import sys

import pytest

from support.processes import program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs sh and /dev/full")


def shell(tmp_path, words, **options):
    (tmp_path / "feeder.csv").write_text("from,to,length_km,load_kw\n,s,,\ns,p,2,100\n")
    command = ["sh", "-c", f'exec "$0" {words}', program()]
    done = subprocess.run(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, **options)
    return done.returncode, done.stderr


@pytest.mark.parametrize("words", ["--help", "inspect feeder.csv --json"])
def test_a_full_stdout_is_one_error(tmp_path, words):
    status, said = shell(tmp_path, f"{words} >/dev/full")
    assert (status, said.count("\n")) == (2, 1)
    assert said.startswith("Error: Cannot write to standard output")


@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
@pytest.mark.slow
def test_a_closed_stream_is_no_error(tmp_path, closed):
    assert shell(tmp_path, f"inspect feeder.csv {closed}") == (0, "")


def test_a_full_stderr_keeps_the_exit_status(tmp_path):
    assert shell(tmp_path, "inspect gone.csv 2>/dev/full") == (2, "")


def test_a_reader_that_has_left_is_no_error(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        assert shell(tmp_path, "inspect feeder.csv", stdout=pipe) == (0, "")
