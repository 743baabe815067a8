"""Feeder tables and overrides in .xlsx workbooks."""

import contextlib
import datetime
import random
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.plumbing import caps

ROWS = [
    ["From", "To", "Length (km)", "load_kw", "normally_open", "surveyed"],
    [None, 1],
    [1, "2", 2.125, 1.125, False, datetime.date(2024, 5, 1)],
    [2.0, 3, "3", 200, None, "#N/A"],
    [3, 1, None, None, True, "=A1"],
]
ENS_KWH = 0.065 * 5 * 5.125 * 201.125
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"


@pytest.fixture
def book():
    workbook = openpyxl.Workbook()
    for row in ROWS:
        workbook.active.append(row)
    return workbook


@pytest.fixture
def path(tmp_path):
    return tmp_path / "feeder.xlsx"


def ens_kwh(path, rules=None):
    return evaluate(load(path, rules), restoration="none").base.ens_kwh


def rewrite(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_a_workbook_is_studied_and_written_back_as_csv(book, path, tmp_path):
    book.save(path)
    assert ens_kwh(path) == pytest.approx(ENS_KWH)
    result = optimize(load(path), 1)
    result.save(tmp_path / "out")
    assert "\n1,2,2.125,1.125,FALSE,2024-05-01," in (tmp_path / "out/feeder.csv").read_text()
    assert evaluate(load(tmp_path / "out/feeder.csv")).base == pytest.approx(result.plan.indices)


def test_a_title_a_margin_and_other_sheets_do_not_matter(book, path):
    sheet = book.active
    sheet.insert_rows(1, 3)
    sheet.insert_cols(1)
    sheet["B1"] = "Feeder 7"
    sheet.merge_cells("B1:F1")
    sheet["XFD1048576"].number_format = "0.00"
    book.create_sheet("Read me", 0).append(["Surveyed in May"])
    book.save(path.with_suffix(".csv"))
    assert ens_kwh(path.with_suffix(".csv")) == pytest.approx(ENS_KWH)


def test_of_two_tables_one_must_be_hidden(book, path):
    first = book.active
    book.copy_worksheet(first)["D4"] = 401.125
    book.save(path)
    with pytest.raises(InputError, match="several sheets: 'Sheet', 'Sheet Copy'"):
        load(path)
    first.sheet_state = "hidden"
    book.save(path)
    assert ens_kwh(path) == pytest.approx(2 * ENS_KWH)
    assert "was not read: 'Sheet'" in " ".join(evaluate(load(path)).warnings)


def test_the_overrides_may_be_another_sheet(book, path):
    sheet = book.create_sheet("Overrides")
    for row in (["element", "repair_hours"], ["1-2", 10], ["2-3", 10]):
        sheet.append(row)
    book.save(path)
    assert ens_kwh(path, {"overrides": str(path)}) == pytest.approx(2 * ENS_KWH)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("D4", "=2*100", "cell D4: load_kw is a formula without a saved value"),
        ("A4", "#REF!", "cell A4: from is the error #REF!"),
        ("B4", datetime.date(2024, 1, 2), r"cell B4: to is a date or a time \(2024-01-02\)"),
        ("C4", datetime.time(4, 30), "cell C4: length_km is a date or a time"),
        ("D4", "1.200", "row 4: load_kw '1.200' could be a decimal"),
        ("D4", True, "row 4: load_kw 'TRUE' is not a number"),
        ("H4", 5, "cell H4: it stands under no header"),
        ("A1", "start", "no header row.*Its sheets are Sheet"),
    ],
)
def test_a_cell_without_data_is_named(book, path, cell, value, message):
    book.active[cell] = value
    book.save(path)
    with pytest.raises(InputError, match=message):
        load(path)


def test_a_formula_counts_with_its_saved_value(book, path):
    formula = b"<f>2*100</f>"
    book.active["D4"] = "=2*100"
    book.save(path)
    rewrite(path, SHEET, formula, formula + b"<v>200</v>")
    assert ens_kwh(path) == pytest.approx(ENS_KWH)
    rewrite(path, SHEET, formula + b"<v>200</v>", formula + b"<v>0</v>")
    with pytest.raises(InputError, match="without a saved value"):
        load(path)
    rewrite(path, BOOK, b'fullCalcOnLoad="1"', b"")
    assert load(path).feeder.summary.load_kw == 1.125


def test_merged_cells_in_the_data_are_refused(book, path):
    book.active.merge_cells("C3:C4")
    book.save(path)
    with pytest.raises(InputError, match="C3:C4 are merged, in the column 'length_km'"):
        load(path)


def test_a_wrong_declared_size_loses_no_row(book, path):
    book.save(path)
    rewrite(path, SHEET, b'ref="A1:F5"', b'ref="A1:B2"')
    assert ens_kwh(path) == pytest.approx(ENS_KWH)


def test_a_workbook_that_unpacks_to_too_much_is_refused(book, path, monkeypatch):
    book.save(path)
    rewrite(path, SHEET, b"</row>", b"<c/>" * 2_000_000 + b"</row>")
    with pytest.raises(InputError, match="far more than a real workbook"):
        load(path)
    monkeypatch.setattr(caps, "MAX_WORKBOOK_BYTES", 1024**2)
    with pytest.raises(InputError, match="the limit of 1 MB"):
        load(path)


def test_an_old_workbook_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match=r"Save it as \.xlsx"):
        load(tmp_path / "old.xls")


def test_no_damage_ends_in_a_traceback(book, path):
    book.save(path)
    whole, draw = path.read_bytes(), random.Random(0)
    path.write_bytes(whole[:-100])
    with pytest.raises(InputError, match="is damaged"):
        load(path)
    for _ in range(60):
        at = draw.randrange(len(whole))
        path.write_bytes(whole[:at] + draw.randbytes(2) + whole[at + 2 :])
        with contextlib.suppress(InputError):
            assert ens_kwh(path) == pytest.approx(ENS_KWH)


def test_csv_does_without_the_library(tmp_path):
    (tmp_path / "feeder.csv").write_text("from,to,load_kw\n,s,\ns,a,1\n")
    script = "import sys; from dss_switchopt.adapters import load; load('feeder.csv');"
    script += "assert 'openpyxl' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_merged_cells_are_found_on_their_own_sheet(book, path):
    book.create_sheet("Read me", 0).merge_cells("A1:F9")
    book.save(path)
    assert ens_kwh(path) == pytest.approx(ENS_KWH)
    book["Sheet"].merge_cells("D3:D4")
    book.save(path)
    with pytest.raises(InputError, match="D3:D4 are merged"):
        load(path)


def test_a_note_has_a_code_and_names_all_its_elements(book, path):
    for number in range(7):
        book.active.cell(1, 7 + number, f"remark {number}")
    book.save(path)
    (note,) = load(path).adapter.network.warnings
    assert (note.code, note.level) == ("unused-columns", "warning")
    assert note.elements == ("surveyed", *(f"remark {number}" for number in range(7)))
