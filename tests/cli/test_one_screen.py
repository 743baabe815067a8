"""By default a result takes one screen, whatever it has to say. --details says it all."""

from pathlib import Path

import click
import pytest

from dss_switchopt.cli.one_screen import print_screen
from dss_switchopt.cli.text import table_lines
from dss_switchopt.plumbing.notes import caveat, warning
from dss_switchopt.presentation.screen import Screen
from dss_switchopt.presentation.tables import Column, Table

TOWN = ("example:town", "--rules", "example:town")
PLACED = ("--place", "recloser:Line.hill5", "--place", "fuse:Line.moor1")


def assert_one_screen(text):
    lines = text.splitlines()
    assert len(lines) <= 35, text
    assert max(map(len, lines)) <= 80, text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("run", *TOWN, "--coordinate", "-n", 5), "8 margins, 24 faults. Not checked: 3 margins"),
        (("run", "example:town", "-n", 40), "more Index Before After"),
        (("evaluate", *TOWN, *PLACED, "--compare"), "That one breaks protection practice"),
        (("check", *TOWN, *PLACED), "Checks passed"),
        (("pareto", *TOWN, "-n", 2), "2:2 16,353 3.662 recommended"),
        (("risk", *TOWN, *PLACED, "--samples", 2, "--years", 100), "One year in ten"),
        (
            ("maintenance", *TOWN, "-n", 2, "--section", "Line.hill5"),
            "Before Line.mill_switch@mill7",
        ),
        (("compare", *TOWN, "-n", 1, "--methods", "exact,greedy"), "greedy"),
        (("calibrate", *TOWN, "--saifi", 2, "--saidi", 5), "Pass the rules to any command"),
    ],
)
def test_every_command_fits_and_its_details_keep_the_width(
    command, monkeypatch, arguments, expected
):
    shown = command(*arguments)
    assert_one_screen(shown.output)
    assert expected in " ".join(shown.stdout.split())
    monkeypatch.setenv("COLUMNS", "80")
    details = command(*arguments, "--details", "-o", "again").stdout
    assert max(map(len, details.splitlines())) <= 80
    assert len(details) > len(shown.stdout)
    assert " 0 of 0 " not in details


@pytest.mark.slow
def test_an_export_without_rules_fits_with_its_caveats(command, data):
    shown = command("run", data / "utility/cemig/NLAE713/master.dss")
    assert_one_screen(shown.output)
    assert shown.stdout.count("Caveat:") >= 1
    assert "Defaults fill gaps in: fault rates" in shown.stdout


def test_a_fleet_fits(command):
    for number in range(30):
        Path(f"f{number}.csv").write_text(
            f"from,to,length_km,load_kw\n,S,,\nS,A,2,5\nA,B,{number},9\n"
        )
    shown = command("fleet", "*.csv", "-n", 20, "-j", 1)
    assert_one_screen(shown.output)
    assert "30 of 30 models passed" in shown.stdout


@pytest.mark.parametrize("count", [0, 2, 5, 9])
def test_any_amount_is_cut_to_fit_and_no_caveat_is_lost(capsys, count):
    words = "word " * 70
    names = [f"Line.{'x' * 60}{row}" for row in range(200)]
    table = Table(*(Column(title, names) for title in ("Element", "At bus")))
    caveats = [caveat(f"code-{number}", f"Doubt {number}. {words}") for number in range(count)]
    notes = [*caveats, *(warning(code, words) for code in ["other-rules", "any"] * count)]
    figures = Table(Column("Index", ["SAIDI", "SAIFI"]))
    screen = Screen("Title", ["Install.", words], notes, figures, [table], [words], [words])
    print_screen(screen, notes, Path("f" * 100), "report.html")
    out, errors = capsys.readouterr()
    assert_one_screen(errors + out)
    assert all(f"Caveat: Doubt {number}." in out for number in range(count))
    assert ("Warning:" in errors) == bool(count)


@pytest.mark.parametrize(("height", "has_aside"), [(24, False), (50, True)])
def test_a_low_terminal_keeps_the_answer_in_view(capsys, monkeypatch, height, has_aside):
    monkeypatch.setenv("LINES", str(height))
    table = Table(Column("Element", [f"Line.{row}" for row in range(10)]))
    figures = Table(Column("Index", ["SAIDI", "SAIFI", "MAIFI", "ENS"]))
    screen = Screen("Title", ["Install."], [], figures, [table], ["Passed."], ["Aside. " * 30])
    print_screen(screen, [], Path("out"), "report.html.")
    lines = capsys.readouterr().out.splitlines()
    assert "Install." in lines[1 - height :]
    assert lines[3].startswith("Aside") == has_aside


def test_a_wide_table_is_split_and_loses_no_cell():
    columns = [Column("No.", [1], "d"), Column("Name", ["Line.a"])]
    columns += [Column(f"Figure {number}", [f"{number}{'0' * 12}"]) for number in range(9)]
    lines = list(map(click.unstyle, table_lines(columns, 60)))
    assert max(map(len, lines)) <= 60
    assert all(f"{number}{'0' * 12}" in "\n".join(lines) for number in range(9))
    assert sum("Line.a" in line for line in lines) == lines.count("") + 1 > 1
