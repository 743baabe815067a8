"""The line that says what is going on."""

import io

from dss_switchopt.cli import status_line
from dss_switchopt.plumbing.progress import announce

from support.processes import wait_for


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_counted_activity_has_a_bar_and_the_time_left(monkeypatch):
    monkeypatch.setattr(status_line, "_AFTER_SECONDS", 0)
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    with status_line.StatusLine():
        for done in (10, 30):
            announce("Verifying fault zones", done, 120)
            wait_for(lambda done=done: f"{done} of 120" in screen.getvalue())
    *_, last, wiped, _ = screen.getvalue().split("\r")
    assert "Verifying fault zones #####                30 of 120, 00:" in last
    assert not wiped.strip()
