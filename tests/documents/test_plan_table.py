"""A plan's table is read back as it was meant, however it was edited, or else it is refused."""

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load

from support.tables import load_text

TABLE = """
    name,from,to,length_km,load_kw,customers,from_device,x,y
    ,,1,,,,,0,0
    a,1,2,2,100,10,,2000,0
    b,2,3,3,200,40,,5000,0
    c,3,4,1,300,20,switch,5000,1000
    d,2,5,4,400,5,,4400,3200
    e,5,6,1.5,50,60,,5000,1800
"""
PLAN = {1: "recloser:b@2", 4: "remote-switch:d@5"}


@pytest.fixture
def model(tmp_path):
    return load_text(tmp_path, TABLE)


def numbered(result):
    return dict(zip(result.plan.numbers, map(str, result.plan.placements), strict=True))


def read(model, folder, text):
    (folder / "edited.csv").write_text(text, encoding="utf-8")
    return evaluate(model, folder / "edited.csv")


def codes(result):
    return {note.code for note in result.notes if note.level == "warning"}


@pytest.mark.parametrize(
    "text",
    [
        "element,bus,device,number\nb,2,recloser,1\nd,5,remote-switch,4\n",
        "My plan\n\nNo.;Device;Element;At bus\n4;Remote switch; D ;5\n;;;\n1;RECLOSER;b;2\n",
        "Kind\tSite\tNumber\nrecloser\tb@2\tNo. 1\nremote_switch\td@5\t#4\n",
        ",element,bus,device,number\n0,b,2.0,recloser,1.0\n1,d,05,remote-switch,4.0\n",
        "number,device,element,bus,capital\n1,recloser,b,2,9\n4,remote-switch,d,5,9\nTotal,,,,18\n",
    ],
)
def test_a_table_is_read_as_people_type_it(model, tmp_path, text):
    result = read(model, tmp_path, text)
    assert (numbered(result), codes(result)) == (PLAN, set())


def test_a_new_row_gets_the_next_number_and_a_deleted_one_leaves_a_gap(model, tmp_path):
    text = "number,device,element,bus\n,fuse,a,2\n7,fuse,e,5\n2,fuse,b,3\n"
    result = read(model, tmp_path, text)
    assert numbered(result) == {8: "fuse:a@2", 2: "fuse:b@3", 7: "fuse:e@5"}
    assert list(result.work_order.number) == list(result.placements.number) == [8, 2, 7]
    assert result.files()["feeder.csv"].endswith(",7\n")
    assert numbered(evaluate(model, result.to_dict(), place="fuse:d@2"))[9] == "fuse:d@2"


@pytest.mark.parametrize(
    ("text", "code", "placement"),
    [
        ("device,element,bus\nfuse,d@5,2\n", "site-outranks-bus", "fuse:d@5"),
        ("device,element,bus\nfuse,d,\n", "no-bus-given", "fuse:d@2"),
        ("device,element,bus,status\nfuse,d,5,cancelled\n", "unused-columns", "fuse:d@5"),
        ("device,element,bus,built\nfuse,d,5,yes\n", "built-column", "fuse:d@5"),
    ],
)
def test_what_could_be_misread_gets_a_warning(model, tmp_path, text, code, placement):
    result = read(model, tmp_path, text)
    assert (numbered(result), codes(result)) == ({1: placement}, {code})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,recloser,d,3", "line 2: d does not end at bus '3'. Choose 2 or 5"),
        ("1,recloser,z,3", "line 2: The model has no line called 'z'"),
        ("1,reclose,d,2", "line 2: the device cannot be 'reclose'.*Did you mean 'recloser'"),
        ("1,,d,2", "line 2: the device is missing"),
        ("1,fuse,,2", "line 2: the element is missing"),
        ("3a,fuse,d,2", "line 2: the number is '3a'"),
        ("1,fuse,d,2\n1,fuse,b,2", "line 3: another row has the number 1"),
        ("1,fuse,d,2\n2,switch,d,2", "Two devices stand at d@2"),
        ("1,switch,c,3", "c@3 already has a switch"),
    ],
)
def test_a_wrong_row_is_named(model, tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(model, tmp_path, f"number,device,element,bus\n{rows}\n")


@pytest.mark.parametrize(
    "options",
    [
        {"devices": 2, "restoration": "none"},
        {"devices": 2, "device": "switch", "relocate": True},
        {"device": ["fuse", "remote-switch"], "budget": 2000, "max_saidi": "99%"},
        {"devices": 6, "device": "switch", "new_ties_within": 900},
        {"devices": 3, "device": "fuse", "coordinate": True},
        {"devices": 0},
    ],
)
def test_every_form_of_a_plan_is_read_on_the_terms_it_was_made_on(model, tmp_path, options):
    made = optimize(model, **options)
    assert made.plan.new_ties or "new_ties_within" not in options
    made.save(tmp_path / "out")
    expected = evaluate(model, made)
    for name in ("placements.csv", "plan.xlsx"):
        (tmp_path / "out" / name).rename(tmp_path / name)
    frames = made.placements, pd.read_csv(tmp_path / "placements.csv").set_index("number")
    for source in (tmp_path / "placements.csv", tmp_path / "plan.xlsx", *frames):
        again = evaluate(load(model.inputs[0]), source)
        assert (again.plan, again.targets) == (expected.plan, expected.targets)
        assert not {"unused-columns", "mixed-plans"} & codes(again)


def test_a_new_tie_that_was_excluded_once_does_not_come_back(model):
    first = optimize(model, 6, "switch", new_ties_within=900)
    tie = first.plan.new_ties[0].name
    second = optimize(model, plan=first.placements, exclude=tie)
    third = optimize(model, plan=second.placements, exclude="No.1")
    assert tie in third.options["exclude"]
    assert tie not in [
        one.name for plan in (third.plan, third.optimum.plan) for one in plan.new_ties
    ]


@pytest.fixture
def edit(model, tmp_path):
    """Change the crew's sheet, given it and its first device's row. Return the workbook's path."""
    evaluate(model, list(PLAN.values())).save(tmp_path / "out")

    def edited(change):
        book = openpyxl.load_workbook(tmp_path / "out/plan.xlsx")
        sheet = book["Devices"]
        change(sheet, next(cell.row for cell in sheet["A"] if cell.value == "No.") + 1)
        book.save(tmp_path / "out/plan.xlsx")
        return tmp_path / "out/plan.xlsx"

    return edited


def test_an_edited_workbook_is_read_and_outlasts_the_next_result(model, edit, tmp_path):
    def change(sheet, row):
        sheet.delete_rows(row)
        sheet.append(["7", "Fuse", "e", 5])

    result = evaluate(model, edit(change))
    assert numbered(result) == {2: "remote-switch:d@5", 7: "fuse:e@5"}
    for _ in range(2):
        optimize(model, 1).save(tmp_path / "out")
    assert [path.name for path in tmp_path.glob("out/*edited*")] == ["plan-edited.xlsx"]
    assert evaluate(model, tmp_path / "out/plan-edited.xlsx").plan == result.plan


def test_a_row_that_is_struck_out_is_refused(model, edit):
    path = edit(lambda sheet, row: setattr(sheet.cell(row, 3), "font", Font(strike=True)))
    with pytest.raises(InputError, match=r"sheet 'Devices', row \d: it is struck out"):
        evaluate(model, path)


def test_a_hidden_row_counts_with_a_warning(model, edit):
    result = evaluate(
        model, edit(lambda sheet, row: setattr(sheet.row_dimensions[row], "hidden", True))
    )
    assert (len(result.plan.placements), codes(result)) == (2, {"hidden-rows"})


def test_a_copy_of_the_sheet_is_not_passed_over(model, edit):
    with pytest.raises(InputError, match="several sheets: 'Devices', 'Devices Copy'"):
        evaluate(model, edit(lambda sheet, _: sheet.parent.copy_worksheet(sheet)))


def test_a_workbook_of_an_earlier_release_is_read(model, tmp_path):
    book = openpyxl.Workbook()
    for title, number in (("Devices", 4), ("Settings", 1), ("Other sites", 4)):
        sheet = book.create_sheet(title)
        sheet.append(["No.", "Device", "Element", "Bus", "Change", "Step"])
        sheet.append([number, "recloser", "b" if title == "Devices" else "a", "2", "new", 1])
    book.save(tmp_path / "plan.xlsx")
    assert numbered(evaluate(model, tmp_path / "plan.xlsx")) == {4: "recloser:b@2"}
