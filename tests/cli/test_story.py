"""A study as it really goes, on IEEE 123, from the command line and without a rules file."""

import json
from pathlib import Path

import openpyxl
import pytest

from support.engine import plain_engine

pytestmark = pytest.mark.slow


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text())


def sites(document):
    """Return each device's site by its number."""
    return {
        row["number"]: f"{row['element']}@{row['bus']}" for row in document["work_order"]["devices"]
    }


def saidi(document):
    return document["plan"]["indices"]["saidi_hours"]


def crew_rows(book):
    """Return the cells of the crew's sheet by device number, and then by heading."""
    rows = list(book["Devices"].iter_rows())
    header = next(at for at, row in enumerate(rows) if row[0].value == "No.")
    headings = [cell.value for cell in rows[header]]
    return {row[0].value: dict(zip(headings, row, strict=True)) for row in rows[header + 1 :]}


@pytest.mark.parametrize("terms", [(), ("--coordinate",)])
def test_plan_lose_a_site_edit_compare_build_part_and_plan_again(command, data, terms):
    model, question = data / "opendss/ieee123/IEEE123Switches.dss", ("--objective", "saidi", *terms)

    def study(name, *arguments, into):
        shown = command(name, model, *arguments, "-o", into)
        return result_in(into), " ".join(shown.stdout.split())

    first, _ = study("run", "-n", 4, *question, into="first")
    assert list(sites(first)) == [1, 2, 3, 4]

    # The crew cannot use the pole of No. 3.
    pole = sites(first)[3].partition("@")[2]
    moved, shown = study("run", "--plan", "first/plan.xlsx", "--exclude", pole, into="moved")
    assert {n: site for n, site in sites(moved).items() if site != sites(first)[n]}.keys() == {3}
    assert not sites(moved)[3].endswith(f"@{pole}")
    afresh, _ = study("run", "-n", 4, "--exclude", pole, *question, into="afresh")
    assert saidi(first) <= saidi(afresh) <= saidi(moved)
    assert moved["optimum"]["value"] == pytest.approx(saidi(afresh))
    assert moved["revision"]["value_before"] == pytest.approx(saidi(first))
    assert f"No. 3 moves from {sites(first)[3]} to {sites(moved)[3]}." in shown
    assert "starting afresh" in shown

    # The planner drops No. 2, and has a site of their own for No. 4.
    book = openpyxl.load_workbook("moved/plan.xlsx")
    rows = crew_rows(book)
    rows[4]["Element"].value, rows[4]["Bus"].value = "Line.L45", 44
    book["Devices"].delete_rows(rows[2]["No."].row)
    book.save("mine.xlsx")
    mine, shown = study("evaluate", "--plan", "mine.xlsx", "--compare", into="mine")
    assert sites(mine) == {1: sites(moved)[1], 3: sites(moved)[3], 4: "Line.l45@44"}
    typed = [word for site in sites(mine).values() for word in ("--place", f"recloser:{site}")]
    assert saidi(mine) == saidi(study("evaluate", *typed, *terms, into="typed")[0])
    best, _ = study("run", "-n", 3, "--exclude", pole, *question, into="best")
    assert mine["optimum"]["value"] == pytest.approx(saidi(best))
    assert (
        f"({saidi(mine) / saidi(best) - 1:.2%}) worse than the best plan for the same money"
        in shown
    )
    assert saidi(study("evaluate", "--plan", "mine/optimum.csv", into="adopted")[0]) == saidi(best)

    # A year later, Nos. 1 and 3 stand.
    book = openpyxl.load_workbook("mine/plan.xlsx")
    book["Devices"].delete_rows(crew_rows(book)[4]["No."].row)
    book.save("built.xlsx")
    later, shown = study("run", "-n", 2, "--built", "built.xlsx", *question, into="later")
    standing, _ = study("evaluate", "--plan", "built.xlsx", into="standing")
    assert later["base"]["saidi_hours"] == pytest.approx(saidi(standing))
    assert list(sites(later)) == [4, 5]
    assert saidi(later) <= saidi(moved) * (1 + 1e-9)
    assert "Built already, and counted as existing: 2 reclosers." in shown
    engine = plain_engine(Path("later/master.dss").absolute())
    assert engine.Solution.Converged()
    assert sorted(engine.Reclosers.AllNames()) == [f"switchopt_{n}" for n in (1, 3, 4, 5)]
