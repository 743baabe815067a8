"""Outage logs as a control room exports them."""

import re
import shlex
from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from dss_switchopt import InputError, calibrate
from dss_switchopt.adapters import load
from dss_switchopt.calibration.strays import kept_span, whole_months
from dss_switchopt.plumbing.files.dates import likeliest_orders
from dss_switchopt.plumbing.files.spans import span_minutes

from support.histories import comb_rows
from support.tables import write_rows

HEAD = "start,end,customers"
DAYS = [f"2023-{month:02}-{day:02}" for month in range(1, 13) for day in (4, 14, 24)]
# A tenth of the comb's customers, for 90 minutes, 36 times.
YEAR = [f"{day} 08:00,{day} 09:30,99" for day in DAYS]
CLEAN = pytest.approx((3.6, 5.4))


@pytest.fixture(scope="module")
def comb(tmp_path_factory):
    return load(write_rows(tmp_path_factory.mktemp("comb") / "c.csv", comb_rows(device="fuse")))


class Answer:
    def __init__(self, result):
        self.result, part = result, result.document.calibration
        self.history, self.indices = part.history, (part.observed.saifi, part.observed.saidi_hours)
        self.notes = {note.code: note for note in result.document.notes}
        self.caveats = [note.code for note in result.document.notes if note.level == "caveat"]


@pytest.fixture
def read(comb, tmp_path):
    def answer(*rows, **options):
        (tmp_path / "h.csv").write_text("\n".join(rows), encoding="utf-8")
        options.setdefault("major_events", "include")
        return Answer(calibrate(comb, history=tmp_path / "h.csv", **options))

    return answer


def pasted(text):
    """Return the first options that a message offers, as keywords."""
    words = shlex.split(re.search(r'(--\w+ ("[^"]*"|\S+) ?)+', text)[0].rstrip(". "))
    return {name[2:]: value for name, value in zip(words[::2], words[1::2], strict=True)}


def test_a_clean_record_gets_no_warning_about_its_rows(read):
    found = read(HEAD, *YEAR)
    assert found.indices == CLEAN
    assert not found.caveats
    assert found.history.rows_left_out == 0


@pytest.mark.parametrize(
    "strays",
    [
        ["2022-08-17"],
        ["2024-01-01"],
        ["2022-12-31"],
        ["2022-09-30", "2024-01-19"],
        ["2013-05-06", "2032-02-02"],
    ],
)
def test_stray_rows_do_not_dilute_a_year(read, strays):
    found = read(HEAD, *YEAR, *(f"{day} 01:00,{day} 02:00,1" for day in strays))
    assert found.indices == CLEAN
    assert len(found.notes["period-trimmed"].elements) == len(strays)


def test_a_period_in_doubt_gets_a_caveat_whose_options_settle_it(read):
    rows = [HEAD, *YEAR, "2024-01-19 01:00,2024-01-19 02:00,1"]
    found = read(*rows)
    assert (found.history.until, found.caveats) == ("2024-01-31", ["period-diluted"])
    settled = read(*rows, **pasted(found.notes["period-diluted"].text))
    assert (settled.indices, settled.caveats) == (CLEAN, [])


def test_a_busy_log_that_was_exported_in_mid_month(read):
    days = [date(2023, 3, 1) + timedelta(day) for day in range(72)]
    rows = [f"{day} 0{hour}:00,{day} 09:00,5" for day in days for hour in range(3)]
    history = read(HEAD, "2023-01-20 08:00,2023-01-20 09:00,5", *rows).history
    assert (history.since, history.until) == ("2023-03-01", "2023-05-11")


def test_a_stated_end_is_never_cut(read):
    rows = [HEAD, "2022-08-17 01:00,2022-08-17 02:00,1", *YEAR]
    assert read(*rows, since="2022-08-01").history.since == "2022-08-01"
    assert read(*rows, until="2023-12-31").indices == CLEAN


@pytest.mark.parametrize("per_year", [15, 60, 600])
def test_clean_years_with_seasons_keep_their_period(per_year):
    draw, changed = np.random.default_rng(per_year), 0
    season = 1 - 0.6 * np.cos(np.arange(730) / 365 * 2 * np.pi)
    for _ in range(200):
        counts = draw.poisson(season * per_year / 365)
        days = [date(2022, 1, 1) + timedelta(int(day)) for day in np.repeat(range(730), counts)]
        span = kept_span(days, True, True)
        changed += span.is_sure and span[:2] != whole_months(days[0], days[-1])
    assert changed <= 1


def steps(day, number):
    return [
        f"{day} 08:00,{day} 09:00,60,l3_2,{number}",
        f"{day} 08:40,{day} 10:00,20,L3_2,{number}",
        f"{day} 09:50,{day} 10:30,10,l3_2,{number}",
        f"{day} 14:00,{day} 14:30,9,l3_2,{number}",
        f"{day} 08:10,{day} 09:00,11,l5_0,other {number}",
    ]


@pytest.mark.parametrize(("header", "faults"), [("incident", 24), ("remark", 36)])
def test_steps_are_one_fault_by_incident_or_by_overlap(read, header, faults):
    # The numbers start again in July.
    rows = [row for month, day in enumerate(DAYS[::3]) for row in steps(day, month % 6)]
    found = read(f"{HEAD},element,{header}", *rows)
    assert (found.history.faults, found.history.faults_placed) == (faults, faults)
    assert found.indices[0] == pytest.approx(12 * 110 / 990)
    assert f"60 rows make {faults} faults" in found.notes["restored-in-steps"].text
    assert not found.caveats


@pytest.mark.parametrize(
    ("first", "second", "faults"), [("7", "7.0", 1), ("n/a", "n/a", 2), ("Tree", "Tree", 2)]
)
def test_what_counts_as_one_incident(read, first, second, faults):
    rows = [f"2023-01-04,60,9,{first}", f"2023-01-05,60,7,{second}"]
    assert read("start,minutes,customers,incident", *rows).history.faults == faults


def test_an_empty_planned_column_leaves_it_to_the_cause(read):
    rows = [f"{HEAD},planned,cause", f"{YEAR[0]},,wind", f"{YEAR[1]},,planned work"]
    assert read(*rows).history.planned.rows == 1


def test_a_workbooks_error_is_refused_only_within_the_period(comb, tmp_path):
    book = Workbook()
    for row in (["start", "hours", "customers"], ["2023-05-06", 2, 9], ["2024-05-06", 2, "#REF!"]):
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    assert Answer(calibrate(comb, history=tmp_path / "h.xlsx", until="2023-12-31")).history.faults
    with pytest.raises(InputError, match=r"row 3: customers .* is the error #REF!"):
        calibrate(comb, history=tmp_path / "h.xlsx")


def test_rows_without_a_place_are_not_joined_by_overlap(read):
    rows = ["2023-01-04 08:00,2023-01-04 12:00,9,", "2023-01-04 09:00,2023-01-04 10:00,7,"]
    assert read(f"{HEAD},element", *rows).history.faults == 2


@pytest.mark.parametrize("earlier", ["{day} 09:00,99", ",99", ",40"])
@pytest.mark.parametrize("header", ["Outage ID", "incident"])
def test_only_the_last_update_counts(read, header, earlier):
    rows = [f"{row},{number},{row[:10]} 09:31" for number, row in enumerate(YEAR)]
    rows += [f"{d} 08:00,{earlier.format(day=d)},{n},{d} 08:20" for n, d in enumerate(DAYS)]
    found = read(f"{HEAD},{header},Last updated", *rows)
    assert (found.indices, found.caveats, found.history.rows_left_out) == (CLEAN, [], 36)
    assert found.notes["updates-left-out"].elements[0] == "38"


@pytest.mark.parametrize(("header", "customers"), [("id", 70), ("incident", 99), ("crew", 99)])
def test_rows_that_may_be_updates_or_steps_get_a_caveat(read, header, customers):
    rows = [f"{day} 08:00,{day} 09:00,{customers},{number}" for number, day in enumerate(DAYS)]
    rows = [f"{HEAD},{header}", *rows, *(f"{row},{number}" for number, row in enumerate(YEAR))]
    found = read(*rows)
    assert found.caveats == ["repeated-outages"]
    updates = read(*rows, **pasted(found.notes["repeated-outages"].text))
    assert (updates.indices, updates.caveats) == (CLEAN, [])
    in_steps = read(*rows, repeats="steps")
    assert (in_steps.indices, in_steps.caveats) == (found.indices, [])


@pytest.mark.parametrize(
    "end", ["2023-08-01 10:00", "2027-01-01 10:00", "", "NULL", "9999-12-31 23:59", "1900-01-01"]
)
def test_a_row_that_never_closed_is_left_out_and_named(read, end, tmp_path):
    rows = [HEAD, *YEAR, f"2023-03-09 10:00,{end},20"]
    found = read(*rows)
    assert (found.indices, found.caveats) == (CLEAN, ["never-closed"])
    assert found.notes["never-closed"].elements == ("38",)
    assert "# Caveat: Left out as never" in found.result.save(tmp_path / "out")[0].read_text()
    settled = read(*rows, **pasted(found.notes["never-closed"].text))
    assert (settled.indices, settled.caveats) == (CLEAN, [])


def test_a_long_outage_that_may_be_real_counts_with_a_caveat(read):
    rows = [HEAD, *YEAR, "2023-03-09 10:00,2023-03-19 10:00,99"]
    found = read(*rows)
    assert found.indices == pytest.approx((3.7, 29.4))
    assert "29.4 h with and 5.4 h without" in found.notes["very-long-outage"].text
    assert read(*rows, **pasted(found.notes["very-long-outage"].text)).indices == CLEAN
    assert not read(*rows, major_events="exclude").caveats


def test_a_disaster_is_not_taken_for_rows_that_never_closed(read):
    storm = [f"2023-09-20 0{hour}:00,2023-11-0{hour} 10:00,9" for hour in (1, 2, 3)]
    assert read(HEAD, *YEAR, *storm).history.unplanned.rows == 39


def test_sound_customer_minutes_outrank_a_late_end(read):
    rows = [f"{row},8910" for row in YEAR[1:]] + ["2023-01-04 08:00,2023-09-04 08:00,99,8910"]
    found = read(f"{HEAD},customer_minutes", *rows)
    assert (found.indices, found.caveats) == (CLEAN, [])


@pytest.mark.parametrize(
    "bad",
    [
        "2024-01-03 10:00,,",
        "2022-12-30 10:00,2022-12-30 09:00,many",
        "2024-02-30 10:00,,5000",
        ",2022-06-01 10:00,5",
    ],
)
def test_a_bad_row_is_refused_only_within_the_period(read, bad):
    found = read(HEAD, *YEAR, bad, since="2023-01-01", until="2023-12-31")
    assert (found.indices, found.caveats, found.history.rows_outside_period) == (CLEAN, [], 1)
    with pytest.raises(InputError, match="line 38"):
        read(HEAD, *YEAR, bad.replace(",,", ",x,"), since="2022-01-01", until="2024-12-31")


@pytest.mark.parametrize(
    ("cause", "is_planned"),
    [
        *((cause, True) for cause in ("Geplanter Umbau", "planmäßige Wartung", "Pre-planned")),
        *((cause, True) for cause in ("Travaux programmés", "Obras programadas", "Gepland werk")),
        *((cause, True) for cause in ("Outage during planned work", "Planned repair of fault")),
        *((cause, False) for cause in ("Ungeplante Abschaltung", "nicht geplante Arbeit")),
        *((cause, False) for cause in ("Cable hit during planned work", "Fault in scheduled job")),
        *((cause, False) for cause in ("Störung bei geplanter Arbeit", "Tree programme", "Plant")),
    ],
)
def test_words_for_planned_work(read, cause, is_planned):
    found = read(f"{HEAD},cause", f"{YEAR[0]},wind", f"{YEAR[1]},{cause}")
    assert found.history.planned.rows == is_planned
    assert ("planned-or-fault" in found.notes) == (cause == "Planned repair of fault")


@pytest.mark.parametrize("header", ["cause", "planned"])
def test_a_stated_mark_adds_to_the_known_words(read, header):
    marks = ["Tree cutting", "Scheduled outage", "Forced"]
    rows = [f"{row},{marks[place % 3]}" for place, row in enumerate(YEAR)]
    assert read(f"{HEAD},{header}", *rows, planned="tree cutting").history.planned.rows == 24


def test_a_stated_no_is_not_joined_by_yes(read):
    rows = [f"{HEAD},Forced", f"{YEAR[0]},yes", f"{YEAR[1]},yes", f"{YEAR[2]},no"]
    assert read(*rows, column="planned=Forced", planned="no").history.planned.rows == 1


@pytest.mark.parametrize(
    ("header", "cell", "column"),
    [
        ("hours", "1.5", ()),
        ("Length", "1.5", "hours=Length"),
        ("Duration [hrs]", "1.5", ()),
        ("DurationMin", "90", ()),
        ("Dauer", "01:30:00", ()),
        ("minutes", "1:30", ()),
        ("Length", "1h 30m", "minutes=Length"),
    ],
)
def test_durations(read, header, cell, column):
    rows = [f"{day} 08:00,{cell},99" for day in DAYS]
    found = read(f"start,{header},customers", *rows, column=column)
    assert (found.indices, found.caveats) == (CLEAN, [])


@pytest.mark.parametrize(
    "cell", ["26:30:00", "1 day, 2:30:00", "1 days 02:30:00", "1.02:30:00", "P1DT2H30M", "26,5 h"]
)
def test_spans_as_programs_write_them(cell):
    assert span_minutes(cell) == 1590


def test_the_unit_of_a_duration_is_never_guessed(read):
    with pytest.raises(InputError, match="--column minutes=Duration or --column hours=Duration"):
        read("start,Duration,customers", "2023-01-04,12,9")
    found = read("start,Out (h),customers", "2023-01-04,12,9", column="minutes=Out (h)")
    assert pasted(found.notes["duration-unit"].text) == {"column": "hours=Out (h)"}


def test_hours_yield_to_an_end_unless_they_are_named(read):
    rows = [f"{HEAD},hours", *(f"{row},3" for row in YEAR[1:]), "2023-01-04 08:00,,99,1.5"]
    assert read(*rows).indices == CLEAN
    named = read(*rows, column="hours=hours")
    assert named.indices[1] == pytest.approx(10.65)
    assert "minutes-differ" in named.notes


@pytest.mark.parametrize("header", ["hours", "minutes", "Duration"])
def test_a_workbooks_times_and_durations(comb, tmp_path, header):
    book = Workbook()
    book.active.append(["start", header, "customers"])
    for length in (time(1, 30), timedelta(hours=2), timedelta(hours=26), timedelta(days=1), 1.25):
        book.active.append([datetime(2023, 1, book.active.max_row), length, 1])
    book.active["B6"].number_format = "h:mm"
    book.save(tmp_path / "h.xlsx")
    history = Answer(calibrate(comb, history=tmp_path / "h.xlsx")).history
    assert history.unplanned.customer_minutes == pytest.approx(60 * (1.5 + 2 + 26 + 24 + 30))


@pytest.mark.parametrize(
    "rows",
    [
        ["start,minutes,customers", '2023-01-04,60,"2,400"', "2023-01-05,60,75"],
        ["start;minutes;customers", "2023-01-04;60;2.400", "2023-01-05;60;75"],
        ["start,hours,customers", "2023-01-04,1.000,2.400", "2023-01-05,1.000,75"],
        ["start,minutes,customers", "2023-01-04,60,2400.000", "2023-01-05,60,75.000"],
        ["start;customer_minutes;customers", "2023-01-04;144,000;2,400", "2023-01-05;4,500;75"],
    ],
)
def test_a_count_has_no_decimals(read, rows):
    totals = read(*rows, customers=3000).history.unplanned
    assert (totals.customers_interrupted, totals.customer_minutes) == (2475, 2475 * 60)


def test_a_count_with_the_files_decimal_mark_gets_a_caveat(read):
    found = read("start;minutes;customers", "2023-01-04;60,5;1,250")
    assert found.caveats == ["count-read-as-decimal"]


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("2023-05-05 10:00,,,Canceled", "cancelled-rows"),
        (",,,Storniert", "cancelled-rows"),
        ("2023-05-05 10:00,2023-05-05 12:00,50,Cancelled", "cancelled-rows-counted"),
    ],
)
def test_cancelled_rows(read, row, code):
    rows = [f"{HEAD},Job state", *(f"{one},Done" for one in YEAR), row]
    found = read(*rows)
    assert (found.indices == CLEAN) == (code == "cancelled-rows") == (not found.caveats)
    settled = read(*rows, **pasted(found.notes[code].text))
    assert (settled.indices, code in settled.notes) == (CLEAN, False)


def test_an_incomplete_row_is_refused_with_the_option_that_leaves_it_out(read):
    rows = [f"{HEAD},state", *(f"{row},C" for row in YEAR), "2023-05-05 10:00,2023-05-05 11:00,,X"]
    with pytest.raises(InputError, match=r"line 38: customers is empty.*--where state!=X"):
        read(*rows)
    assert read(*rows, where="state!=X").indices == CLEAN


@pytest.mark.parametrize("hour", ["2023-10-29 02", "2023-11-05 01", "2023-04-02 02"])
def test_the_hour_that_a_clock_change_repeats(read, hour):
    found = read(HEAD, f"{hour}:50,{hour}:15,10")
    assert found.history.unplanned.customer_minutes == pytest.approx(250)
    assert found.notes["clock-change"].elements == ("2",)


@pytest.mark.parametrize("hour", ["2023-10-28 02", "2023-10-29 14", "2023-06-04 02"])
def test_at_other_times_an_end_before_the_start_is_refused(read, hour):
    with pytest.raises(InputError, match=r"ends before it starts\. If a clock change"):
        read(HEAD, f"{hour}:50,{hour}:15,10")


@pytest.mark.parametrize("year", ["09", "24", "31", "55"])
def test_the_order_of_short_dates_follows_from_the_file_alone(year):
    assert likeliest_orders([f"03/03/{year}", f"14/04/{year}", f"20/05/{year}"]) == ["dmy"]
    assert likeliest_orders([f"{day}/01/{year}" for day in range(20, 31)]) == ["dmy"]


def test_short_dates_that_may_have_the_year_first_are_asked_about():
    assert likeliest_orders(["03/03/24"]) == ["dmy", "ymd"]
    assert likeliest_orders(["23/11/01", "23/12/01", "24/01/01"]) == ["dmy", "ymd"]
    assert likeliest_orders(["30/01/05", "30/02/17", "31/03/28"]) == ["ymd"]
    assert likeliest_orders(["30/01/05", "30/04/17", "31/03/28"]) == ["dmy", "ymd"]
