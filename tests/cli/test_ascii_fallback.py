"""Streams that lack a character."""

import json
import os

import pytest

from dss_switchopt.cli.ascii_fallback import ASCII_FALLBACK
from dss_switchopt.cli.main import cli

from support.processes import run


@pytest.mark.parametrize(
    ("text", "encoding", "shown"),
    [
        ("×0.09, 120–900 A, −4%, ≥ 2…", "cp437", "x0.09, 120-900 A, -4%, ≥ 2..."),
        ("80 °C → “hot”", "ascii", '80 degC -> "hot"'),
        ("São João, Łódź, Tromsø, Müller", "cp437", "Sao Joao, Lódz, Tromso, Müller"),
        ("Sa\u0303o", "cp1252", "Sao"),
        ("й 北", "cp1252", r"\u0439 \u5317"),
        ("\udce9", "utf-8", r"\udce9"),
    ],
)
def test_what_is_shown(text, encoding, shown):
    assert text.encode(encoding, ASCII_FALLBACK).decode(encoding) == shown


def test_the_help_needs_no_escapes(command):
    for name in cli.commands:
        assert b"\\" not in command(name, "--help").stdout.encode("ascii", ASCII_FALLBACK)


def narrow(encoding, folder, *arguments):
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    return run(*arguments, cwd=folder, env=environment, encoding=encoding)


@pytest.mark.slow
def test_settings_under_code_page_437(tmp_path):
    shown = narrow(
        "cp437", tmp_path, "run", "example:town", "--coordinate", "-n", 1, "--details"
    ).stdout
    assert " x0." in shown
    assert "\\" not in shown


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp437", "ascii"])
def test_names_in_errors_and_in_json(tmp_path, encoding):
    assert "Sao-Joao.csv" in narrow(encoding, tmp_path, "inspect", "São–João.csv").stderr
    table = "name,from,to,length_km,load_kw\n,,s,,\na,s,p,2,100\nSão×北,p,q,3,200\n"
    (tmp_path / "feeder.csv").write_text(table, encoding="utf-8")
    document = json.loads(narrow(encoding, tmp_path, "run", "feeder.csv", "--json").stdout)
    assert "São×北" in [placed["element"] for placed in document["plan"]["placements"]]
