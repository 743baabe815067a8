"""Tables that could be read in more than one way, and tables that are too large."""

import pytest

from dss_switchopt import InputError, evaluate, optimize
from dss_switchopt.adapters import load
from dss_switchopt.adapters.loading import model_kind
from dss_switchopt.adapters.table import reader
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.files import csv_sheet
from dss_switchopt.vocabulary import devices

from support.engine import SMALL
from support.tables import load_text


def two_rows(folder, first, second, separator=",", header="length_km load_kw customers"):
    rows = [f"from to {header}", " s", f"s a {first}", f"a b {second}"]
    return load_text(folder, "\n".join(rows).replace(" ", separator))


def warnings(model):
    return " ".join(evaluate(model).warnings)


@pytest.mark.parametrize(
    ("separator", "first"),
    [("\t", "2 1.400 9"), ("|", "2 1.400 9"), ("\t", "1.250 1.400 9"), (",", "2 7 1.400")],
)
def test_a_point_that_could_part_thousands_is_refused(tmp_path, separator, first):
    with pytest.raises(InputError, match=r"line 3: \w+ '1\.400' could be a decimal"):
        two_rows(tmp_path, first, "3 600 70", separator)


@pytest.mark.parametrize(
    ("separator", "first", "load_kw", "line_km"),
    [
        ("\t", "2,5 1.400 9", 2000, 5.5),
        ("\t", "2.5 1.400 9", 601.4, 5.5),
        ("\t", "2 1.400 1.000.000", 2000, 5),
        ("\t", "1.250 1400 9", 2000, 4.25),
        (",", "2 1.400 9", 601.4, 5),
    ],
)
def test_other_numbers_settle_the_decimal_mark(tmp_path, separator, first, load_kw, line_km):
    summary = two_rows(tmp_path, first, "3 600 70", separator).feeder.summary
    assert (summary.load_kw, summary.line_km) == pytest.approx((load_kw, line_km))


def test_customers_with_three_decimals_are_doubted(tmp_path):
    assert "If it means 1234" in warnings(two_rows(tmp_path, "2 7 1.234", "3 600 70"))
    assert not warnings(two_rows(tmp_path, "2.5 7 1.234", "3 600 70"))


@pytest.mark.parametrize(
    ("row", "load_kw", "warning"),
    [
        ("a,b,,250,25,yes", 400, "counts once: b"),
        ("a,b,,250,,yes", 400, "counts once: b"),
        ("a,b,,30,2,yes", 430, "added to the 'to' bus: b"),
        ("s,b,1,250,25,", 650, "added to the 'to' bus: b"),
    ],
)
def test_load_on_a_second_row_into_a_bus(tmp_path, row, load_kw, warning):
    head = "from,to,length_km,load_kw,customers,normally_open"
    model = load_text(tmp_path, f"{head}\n{row}\n,s\ns,a,1,150,5\ns,b,1,250,25")
    assert model.feeder.summary.load_kw == load_kw
    assert warning in warnings(model)


@pytest.mark.parametrize(
    ("rows", "buses"),
    [
        (";7\n7.0;8;1;10\n8.0;9;1;20", 3),
        (";7,00\n7;8,00;1;10\n8;9,00;1;20", 3),
        (";7\n7;7.0;1;10\n7.0;7.1;1;20", 3),
        (";7.0\n7.0;8.0;1;10\n8.0;8.10;1;5\n8.0;8.1;1;15", 4),
    ],
)
def test_bus_numbers_with_needless_decimals(tmp_path, rows, buses):
    model = load_text(tmp_path, "from;to;length_km;load_kw\n" + rows)
    result = optimize(model, 1)
    result.save(tmp_path / "out")
    assert (model.feeder.summary.buses, model.feeder.summary.load_kw) == (buses, 30)
    assert evaluate(load(tmp_path / "out/feeder.csv")).base == pytest.approx(result.plan.indices)


@pytest.mark.parametrize(
    "typed", ["Old mill", "old mill.", "old\xa0mill", "oldmill", "\uff4fld mill"]
)
def test_a_bus_that_looks_like_another_is_named(tmp_path, typed):
    model = load_text(tmp_path, f"from,to,load_kw\n,s\ns,old mill,1\n{typed},b,1")
    assert "are different buses" in warnings(model)
    assert repr(typed) in warnings(model)


@pytest.mark.parametrize("name", ["export.txt", "export.tab", "export", "export.xls"])
def test_a_table_is_known_by_its_header(tmp_path, name):
    (tmp_path / name).write_text("From\tTo\tLoad kW\r\n\ts\t\r\ns\ta\t40\r\n", "utf-16")
    assert load(tmp_path / name).feeder.summary.load_kw == 40


def test_a_script_in_a_text_file_is_still_a_script(tmp_path):
    (tmp_path / "master.txt").write_text("! name, from, to\n/*\nfrom,to\n*/\n" + SMALL)
    assert model_kind(tmp_path / "master.txt") == "opendss"


def test_two_feeders_on_one_assumed_breaker(tmp_path):
    text = "from,to,length_km,faults_per_km_year,load_kw,from_device\n,s\n"
    text += "s,a,2,0.1,10,{0}\na,b,1,0.2,10,disconnector\ns,c,4,0.1,10,{0}"
    shared, own = (evaluate(load_text(tmp_path, text.format(word))) for word in ("", "CB"))
    assert "2 feeders share the one assumed breaker at s" in " ".join(shared.warnings)
    assert (shared.base.saifi, own.base.saifi) == pytest.approx((0.8, 0.4))
    assert not own.warnings


def test_rates_by_the_km_and_temporary_ones_count_and_are_written_back(tmp_path):
    text = """
        from,to,length_km,load_kw,faults_per_km_year,temporary_faults_per_km_year,temporary_faults_per_year
        ,s
        s,a,2,10,0.25,0.5,
        a,b,4,10,0.5,,3
        b,c,,10,,,2
        c,d,,10,0
    """
    model = load_text(tmp_path, text, {"line": [{"faults_per_km_year": 0.9}]})
    result = optimize(model, 1)
    assert (result.base.saifi, result.base.maifi, result.warnings) == (2.5, 6, [])
    result.save(tmp_path / "out")
    assert evaluate(load(tmp_path / "out/feeder.csv")).base == pytest.approx(result.plan.indices)


@pytest.mark.parametrize(
    ("second", "saifi", "warning"),
    [
        ("2 5 0.1 0.7", 0.9, "is not length_km times faults_per_km_year: a-b"),
        (" 5 0.1 ", 0.2, "since they have no length_km: a-b"),
        (" 5  ", 0.2, "never fail: a-b"),
    ],
)
def test_rates_that_do_not_count_are_named(tmp_path, second, saifi, warning):
    header = "length_km load_kw faults_per_km_year faults_per_year"
    model = two_rows(tmp_path, "2 5 0.1 0.2", second, header=header)
    assert evaluate(model).base.saifi == pytest.approx(saifi)
    assert warning in warnings(model)


def test_a_column_of_ones_own_that_looks_like_a_rate_is_kept(tmp_path):
    header = "faults_per_year load_kw faults_last_year"
    assert "not used: faults_last_year" in warnings(
        two_rows(tmp_path, "1 5 2", "1 5 3", ",", header)
    )


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("switch", ["Disconnector", "isolator", "load-break switch", "Load_Break_Switch", "LBS"]),
        ("breaker", ["circuit breaker", "CB", "C.B."]),
        ("fuse", ["cutout", "Cut-out", "fuse cutout"]),
        ("recloser", ["auto-recloser", "Autorecloser"]),
        ("", ["-", "None"]),
    ],
)
def test_the_usual_words_for_devices(tmp_path, kind, words):
    for word in words:
        model = load_text(tmp_path, f"from,to,load_kw,to_device\n,s\ns,a,1,{word}")
        assert devices.NAMES[model.adapter.network.branches.device[0, 1]] == kind


@pytest.mark.parametrize("word", ["sectionalizer", "?"])
def test_a_device_that_we_cannot_model_is_refused(tmp_path, word):
    with pytest.raises(InputError, match=r"line 3: to_device .* is unknown"):
        load_text(tmp_path, f"from,to,load_kw,to_device\n,s\ns,a,1,{word}")


@pytest.mark.parametrize("row", ['"x, y",b0,b{0},1', ',"b, {0}",b0,1'])
def test_a_table_over_the_bus_limit_is_refused_unread(tmp_path, monkeypatch, row):
    monkeypatch.setattr(caps, "MAX_BUSES", 10)
    head = "note,from,to,load_kw\n,,b0,\n"
    at_the_limit = head + "".join(row.format(bus) + "\n,,,\n" for bus in range(1, 10))
    assert load_text(tmp_path, at_the_limit).feeder.summary.buses == 10
    monkeypatch.setattr(reader, "read_sheet", None)
    with pytest.raises(InputError, match="buses, and the limit is 10"):
        load_text(tmp_path, head + "\n".join(row.format(bus) for bus in range(1, 12)))


def test_a_file_over_the_size_limit_gets_one_plain_message(tmp_path, monkeypatch):
    monkeypatch.setattr(caps, "MAX_FILE_BYTES", 1024**2)
    with pytest.raises(InputError) as refusal:
        load_text(tmp_path, "x" * (1024**2 + 1))
    assert str(refusal.value) == (
        f"{tmp_path / 'feeder.csv'} has 2 MB, and the limit is 1 MB. Split it, or check that it "
        "is the right file."
    )


def test_a_table_of_too_many_cells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(caps, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="the limit is 100 cells"):
        load_text(tmp_path, "from,to" + "," * 100 + "\n,s\ns,a")


def test_the_line_of_a_stray_nul_is_named(tmp_path):
    with pytest.raises(InputError, match="line 3 has a NUL"):
        load_text(tmp_path, "from,to,load_kw\n,s\ns,a\0,1")


def test_a_large_file_without_a_header_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_sheet, "_LARGE_BYTES", 10)
    assert load_text(tmp_path, "from,to,load_kw\n,s\ns,a,1")
    monkeypatch.setattr(csv_sheet, "read_text", None)
    with pytest.raises(InputError, match="no header row"):
        load_text(tmp_path, "time,volts\n1,230\n")
