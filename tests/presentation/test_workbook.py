"""plan.xlsx as the crew and the storekeeper get it, also on paper."""

import numpy as np
import openpyxl
import pytest

from dss_switchopt import evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.plumbing.files import workbook_writer
from dss_switchopt.plumbing.files.workbook_writer import Worksheet, format_workbook

from support.printed import LONG_NAMES, PAPERS, Printed, workbook_pdfs
from support.tables import load_text
from support.workbooks import sheet

SPURS = """New Circuit.c bus1=s basekv=13.8 MVAsc3=100 MVAsc1=100
New Line.main bus1=s bus2=a length=2 units=km
New Line.on bus1=a bus2=b length=2 units=km
New Line.one bus1=a.2 bus2=c.2 phases=1 length=3 units=km
New Line.two bus1=a.1.3 bus2=d.1.3 phases=2 length=3 units=km
New Line.other bus1=b.3 bus2=e.3 phases=1 length=3 units=km
New Load.b bus1=b kv=13.8 kw=400
New Load.c bus1=c.2 phases=1 kv=7.97 kw=30
New Load.d bus1=d.1.3 phases=2 kv=13.8 kw=30
New Load.e bus1=e.3 phases=1 kv=7.97 kw=30
Set voltagebases=[13.8]
CalcVoltageBases
"""
TWO_FEEDERS = """name,from,to,length_km,load_kw,from_device,x,y
,,S,,,,0,0
a,S,A,4,100,breaker,1000,0
b,A,B,1,900,switch,2000,0
c,S,C,4,100,breaker,1000,500
d,C,D,1,900,fuse,2000,500
"""
EQUIPMENT = [
    {"device": "fuse", "match": {"phases": 1}, "capital": 400, "life_years": 20},
    {"device": "fuse", "capital": 900, "life_years": 20},
    {"device": "tie", "capital_per_km": 50_000, "life_years": 40},
    {"device": "remote-switch", "capital": 12_000, "life_years": 20},
    {"device": "recloser", "capital": 30_000, "life_years": 20},
]


def saved(result, folder):
    result.save(folder / "out")
    return openpyxl.load_workbook(folder / "out/plan.xlsx")


def columns(rows, *titles):
    return [tuple(row[title] for title in titles) for row in rows]


@pytest.mark.slow
def test_the_crew_gets_phases_and_settings_and_the_store_a_count(tmp_path):
    (tmp_path / "m.dss").write_text(SPURS)
    with load(tmp_path / "m.dss", {"equipment": EQUIPMENT, "cost": {"currency": "$"}}) as model:
        plan = ["recloser:on", "fuse:one", "fuse:two", "fuse:other"]
        result = evaluate(model, plan, coordinate=True)
        book = saved(result, tmp_path)
    rows = {row["Element"]: row for row in sheet(book, "Devices")}
    phases = {name: row["Phases"] for name, row in rows.items()}
    assert phases == {"Line.on": "ABC", "Line.one": "B", "Line.two": "AC", "Line.other": "C"}
    for device in result.answer.protection.devices:
        words = (
            f"Link {device.link_amps:g}T"
            if device.link
            else f"Phase {device.phase_pickup_amps:g} A"
        )
        assert words in rows[device.element]["Size or settings"]
    bought = {}
    for item, phases, count, capital in columns(
        sheet(book, "Materials"), "Item", "Phases", "Count", "Capital ($)"
    ):
        bought[item, phases] = bought.get((item, phases), 0) + np.array([count or 0, capital])
    assert {key: sums.tolist() for key, sums in bought.items()} == {
        ("fuse", "1 phase"): [2, 800],
        ("fuse", "2 phases"): [1, 900],
        ("recloser", "3 phases"): [1, 30_000],
        ("Total", None): [0, 31_700],
    }
    figures = {row[0]: row[1:] for row in book["Summary"].values}
    assert figures["Capital"][0] == 31_700
    assert figures["SAIDI (h/yr)"][1] == pytest.approx(result.plan.indices.saidi_hours)


def test_materials_have_a_new_line_and_what_is_replaced(tmp_path):
    tie = {"name": "link", "from": "B", "to": "C", "length_km": 0.5}
    model = load_text(tmp_path, TWO_FEEDERS, {"equipment": EQUIPMENT, "new_tie": [tie]})
    book = saved(evaluate(model, ["remote-switch:b", "remote-switch:link"]), tmp_path)
    assert columns(sheet(book, "Materials"), "Item", "Work", "Length (km)", "Capital") == [
        ("remote-switch", "in place of a switch", None, 12_000),
        ("remote-switch", "new", None, 12_000),
        ("tie line", "new, from B to C", 0.5, 25_000),
        ("Total", None, None, 49_000),
    ]
    assert "new line of 0.500 km from B to C" in sheet(book, "Devices")[1]["Work"]


def test_materials_name_what_to_take_out(tmp_path):
    table = TWO_FEEDERS.replace("d,C,D,1,900,fuse", "d,C,D,0,900,fuse") + "e,A,E,9,1,,0,900\n"
    result = optimize(load_text(tmp_path, table), 1, device="fuse", relocate=True)
    book = saved(result, tmp_path)
    assert columns(sheet(book, "Materials"), "Item", "Work") == [
        ("fuse", "new"),
        ("fuse", "take out at d@C"),
    ]
    assert columns(sheet(book, "Devices"), "No.", "Device", "Element", "Bus") == [
        (1, "fuse", "e", "A")
    ]


def test_the_sheets_hold_all_of_the_work_order(tmp_path):
    result = optimize(load_text(tmp_path, TWO_FEEDERS, {"equipment": EQUIPMENT}), 2)
    book = saved(result, tmp_path)
    by_number = {}
    for name in ("Devices", "Build order", "Stretches"):
        for row in sheet(book, name):
            by_number.setdefault(row["No."], []).extend(row.values())
    for row in result.work_order.to_dict("records"):
        cells = by_number[row["number"]]
        assert f"x {row.pop('x'):g}\ny {row.pop('y'):g}" in cells
        assert row.pop("change") in ("new", "upgrade")
        filled = [value for value in row.values() if value == value and value != ""]
        assert len(filled) > 15
        assert all(pytest.approx(value) in cells for value in filled)
    lists = [
        page.title for page in book if any({"Device", "Element"} <= set(row) for row in page.values)
    ]
    assert lists == ["Devices"]


@pytest.mark.slow
def test_every_sheet_prints_legibly_and_a_bad_one_is_found_out(tmp_path, monkeypatch):
    (tmp_path / "m.dss").write_text(LONG_NAMES)
    rules = {
        "equipment": EQUIPMENT,
        "candidates": {"exclude": [f"{n} {'and so on ' * 70}" for n in range(5)]},
    }
    with load(tmp_path / "m.dss", rules) as model:
        result = optimize(model, 3, ["recloser", "fuse"], capital_budget=65_000, coordinate=True)
        book = saved(result, tmp_path)

    def written(name, table):
        path = tmp_path / f"{name}.xlsx"
        path.write_bytes(format_workbook([Worksheet("Sheet", [table])], "Subject", "Today"))
        return path

    wide = {f"Column{n}": np.array([1234567.0]) for n in range(26)}
    books = [tmp_path / "out/plan.xlsx", written("wide", wide)]
    monkeypatch.setattr(workbook_writer, "line_count", lambda *_: 1.5)
    books.append(written("clipped", {"Text": ["many words " * 60] * 2}))
    monkeypatch.setattr(workbook_writer, "_DIGITS_ACROSS_LANDSCAPE", 400)
    books.append(written("small", wide))
    pdfs = {
        key: Printed(path, is_ruled=True) for key, path in workbook_pdfs(tmp_path, *books).items()
    }

    hidden = {"Made with", "New tie"}
    texts = [
        cell
        for page in book
        for column in page.iter_cols(values_only=True)
        for cell in column
        if isinstance(cell, str) and hidden.isdisjoint(column)
    ]
    assert max(row.height or 0 for page in book for row in page.row_dimensions.values()) < 409
    for paper in PAPERS:
        plan = pdfs["plan", paper]
        assert (plan.faults, plan.lacks(texts)) == (set(), {})
        assert all(f"page {n} of {len(plan.texts)}" in text for n, text in enumerate(plan.texts, 1))
        assert all("Topic Text" in text for text in plan.texts if "Assumptions, page" in text)
        assert (pdfs["wide", paper].faults, pdfs["wide", paper].lacks(wide)) == (set(), {})
        assert "small" in pdfs["small", paper].faults
        assert "clipped" in pdfs["clipped", paper].faults
