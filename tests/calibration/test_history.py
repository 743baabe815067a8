"""Reading an outage record."""

import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from dss_switchopt import InputError, calibrate, evaluate
from dss_switchopt.adapters import load
from dss_switchopt.plumbing.files.dates import parse_date

from support.engine import SMALL, SOLVE
from support.histories import comb_rows
from support.tables import write_rows

ANEEL = {
    "start": "DatInicioInterrupcao",
    "end": "DatFimInterrupcao",
    "customers": "NumUnidadeConsumidora",
    "served": "NumConsumidorConjunto",
    "planned": "DscTipoInterrupcao",
    "cause": "DscFatoGeradorInterrupcao",
}
HEAD = "start,minutes,customers"


@pytest.fixture
def comb(tmp_path):
    return load(write_rows(tmp_path / "comb.csv", comb_rows(device="fuse")))


@pytest.fixture
def read(comb, tmp_path):
    def history(text, **options):
        (tmp_path / "h.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return calibrate(comb, history=tmp_path / "h.csv", **options).to_dict()["calibration"]

    return history


@pytest.mark.parametrize(
    "where",
    [
        {"DscConjuntoUnidadeConsumidora": "Sena Madureira"},
        {"SigAgente": "CEA"},
        {"DscSubestacaoDistribuicao": "SMA", "DscAlimentadorSubestacao": "01C2"},
    ],
)
def test_aneel_as_it_is_equals_pandas(command, data, where):
    path = data / "outages/aneel-2024-01.csv"
    options = [f"--column={ours}={theirs}" for ours, theirs in ANEEL.items()]
    options += [f"--where={column}={value}" for column, value in where.items()]
    shown = command(
        "calibrate", data / "tables/textbook.csv", "--history", path, *options, "--json"
    )
    found = json.loads(shown.stdout)["calibration"]
    rows = pd.read_csv(
        path, sep=";", encoding="latin-1", parse_dates=[ANEEL["start"], ANEEL["end"]]
    )
    for column, value in where.items():
        rows = rows[rows[column].str.strip() == value]
    rows["cmi"] = (rows.DatFimInterrupcao - rows.DatInicioInterrupcao).dt.total_seconds() / 60
    rows["cmi"] *= rows.NumUnidadeConsumidora
    customer_years = rows.NumConsumidorConjunto.iloc[0] * 31 / 366
    for name, word in (("planned", "Programada"), ("unplanned", "Não Programada")):
        own = rows[rows.DscTipoInterrupcao == word]
        assert found["history"][name] == pytest.approx(
            {
                "rows": len(own),
                "customers_interrupted": own.NumUnidadeConsumidora.sum(),
                "customer_minutes": own.cmi.sum(),
                "saifi": own.NumUnidadeConsumidora.sum() / customer_years,
                "saidi_hours": own.cmi.sum() / 60 / customer_years,
            }
        )
    for key in ("saifi", "saidi_hours"):
        assert found["modelled"][key] == pytest.approx(found["history"]["unplanned"][key], rel=1e-3)


def test_two_areas_are_not_taken_for_one(comb, data):
    with pytest.raises(InputError, match=r"13,147, 17,068. Pick one area"):
        calibrate(comb, history=data / "outages/aneel-2024-01.csv", column=ANEEL)


@pytest.mark.parametrize(("choice", "fitted"), [("exclude", "without"), ("include", "with")])
def test_the_daily_file_has_twelve_major_event_days(comb, data, choice, fitted):
    path, column = data / "outages/short-daily-cmi.csv", ["start=Date", "customer_minutes=CMI"]
    found = calibrate(comb, history=path, column=column, customers=800_000, major_events=choice)
    part = found.to_dict()["calibration"]
    major = part["history"]["major_events"]
    assert (round(major["threshold_minutes"], 3), len(major["days"])) == (4.225, 12)
    hours = np.sort(pd.read_csv(path, thousands=",").CMI) / 60 / 800_000 / 4
    assert major["with"]["saidi_hours"] == pytest.approx(hours.sum())
    assert major["without"]["saidi_hours"] == pytest.approx(hours[:-12].sum())
    assert part["modelled"]["saidi_hours"] == pytest.approx(major[fitted]["saidi_hours"], rel=1e-3)


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-04 17:05", "2024-03-04T17:05:00.000", "2024/3/4 5:05 PM", "04/03/2024 17:05"),
        *("4.3.24 17.05", "4-Mar-24 17:05", "Mon, March 4th, 2024 at 5:05 p.m.", "202403041705"),
        *("04MAR2024 17h05", "45355.711805556", "2024-03-04 17:05:00-03:00", "20240304T170500Z"),
    ],
)
def test_dates_as_people_write_them(cell):
    assert parse_date(cell, "dmy").replace(tzinfo=None) == datetime(2024, 3, 4, 17, 5)


def test_day_and_month_are_proven_or_asked_for(read):
    unclear = f"{HEAD}|01/02/2024,60,5|03/04/2024,60,5"
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        read(unclear)
    assert read(unclear, date_order="mdy")["history"]["since"] == "2024-01-01"
    assert read(unclear + "|13/04/2024,60,5")["history"]["since"] == "2024-02-01"
    with pytest.raises(InputError, match=r"line 5.*read as day, month, year"):
        read(unclear + "|13/04/2024,60,5|04/14/2024,60,5|15/04/2024,60,5")


def test_what_is_set_apart_is_counted(read):
    rows = [
        "Day,Clock,Back,customers,cause",
        "2024-01-05,23:30,2024-01-06 01:30,99,tree",
        "2024-02-05,10:00,2024-02-05 10:02,495,bird",
        "2024-03-05,10:00,2024-03-05 12:00,10,Works",
        "2025-01-01,00:10,2025-01-01 09:00,900,tree",
    ]
    column = {"start": "Day+Clock", "end": "back"}
    found = read("|".join(rows), column=column, planned="works", until="2024-12-31")
    history = found["history"]
    assert (found["observed"]["saifi"], found["observed"]["saidi_hours"]) == pytest.approx(
        (0.1, 0.2)
    )
    assert history["momentary"] == {"rows": 1, "maifi": 0.5}
    assert (history["planned"]["customer_minutes"], history["rows_outside_period"]) == (1200, 1)
    assert "model's 990 customers" in " ".join(history["inferred"])


def test_a_workbook_with_real_dates(comb, tmp_path):
    book, midnight = Workbook(), datetime(2024, 2, 1)
    book.active.append(["Start", "End", "Customers", "Planned"])
    book.active.append([midnight, midnight + timedelta(minutes=90), 10, False])
    book.active.append([midnight + timedelta(hours=23), midnight + timedelta(days=1), 20, None])
    book.active.append([midnight, midnight + timedelta(minutes=30), 7, True])
    book.save(tmp_path / "h.xlsx")
    found = calibrate(comb, history=tmp_path / "h.xlsx").to_dict()["calibration"]["history"]
    assert (found["unplanned"]["customer_minutes"], found["days"]) == (2100, 29)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("began,minutes,customers|2024-01-01,9,1", {}, "--column start=THEIR_NAME"),
        ("start,customers|2024-01-01,9", {}, "no column 'end'"),
        (f"{HEAD}|2024-01-01,9,1", {"column": "end=Stop"}, "no column 'Stop'"),
        (f"{HEAD}|2024-01-01,9,1", {"column": "strat=x"}, "Did you mean 'start'"),
        (f"{HEAD},f|2024-01-01,9,1,A", {"where": "f=B"}, "no row has that value.*'A'"),
        (f"{HEAD}|2024-02-30,9,1", {}, "line 2: start '2024-02-30' is not a date"),
        (f"{HEAD}|2024-01-01,9,1|,9,1", {}, "line 3: start is empty"),
        (f"{HEAD}|2024-01-01,,1", {}, "line 2: the outage has no end"),
        (f"{HEAD}|2024-01-01,9,", {}, "line 2: customers is empty"),
        (f"{HEAD}|2024-01-01,9,5000", {}, "only 990 are served"),
        (f"{HEAD}|2024-01-01,2,5", {}, "no unplanned outage of over 5 minutes"),
        (f"{HEAD},planned|2024-01-01,9,5,P", {}, "--planned VALUE"),
        (f"{HEAD}|2024-01-01,9,5", {"since": "01/02/2024"}, "--since is"),
        (HEAD, {}, "has no rows"),
        ("start,end,customers|2024-01-01,2024-01-02 09:00,5", {}, "no time of day"),
        ("start,end,customers|2024-01-02 10:00,2024-01-02 09:00,5", {}, "ends before it starts"),
    ],
)
def test_bad_records_are_refused_with_a_remedy(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


def test_rows_are_placed_or_listed(read):
    rows = [
        f"{HEAD},element,device",
        "2024-01-01 10:00,60,50,L3_2,",
        "2024-01-01 10:00,180,15,l3_2,",
        "2024-03-01 10:00,60,65,,l3_0",
        "2024-04-01 10:00,60,65,pole 7,l3_0",
        "2024-05-01 10:00,60,65,,l3_1",
        "2024-12-01 10:00,60,990,T4,",
    ]
    found = read("|".join(rows))
    seen = {row["head"]: row["faults_observed"] for row in found["zones"] if row["faults_observed"]}
    assert seen == pytest.approx({"l3_0@T3": 3, "source@T0": 1})
    assert all(row["faults_per_year"] > 0 for row in found["zones"])
    assert sum(row["faults_per_year"] for row in found["zones"]) == pytest.approx(5, rel=1e-3)
    assert [(row["line"], row["reason"]) for row in found["history"]["unmatched"]] == [
        (5, "'pole 7' is not in the model; placed by its device"),
        (6, "'l3_1' has no device in the model"),
    ]


def test_causes_mark_planned_work_unless_negated(read):
    causes = ["Planned maintenance", "INTERNA - NAO PROGRAMADA", "non-scheduled", "Unplanned"]
    rows = [f"2024-01-0{day},60,5,{cause}" for day, cause in enumerate(causes, 1)]
    history = read("|".join([f"{HEAD},cause", *rows]))["history"]
    assert (history["planned"]["rows"], history["unplanned"]["rows"]) == (1, 3)


@pytest.mark.parametrize(
    ("last_row", "options", "words"),
    [
        ("2014-01-20,60,5,a", {}, "only 1 row (line 21), and would dilute"),
        ("", {"since": "2023-01-01"}, "no outage between 2023-01-01 and 2024-01-01"),
        ("2024-01-03,60,5,a", {}, "1 row equal to an earlier one"),
        ("", {"customers": 5000}, "cover 5,000 customers, and the model has 990"),
        ("", {}, "To use it: --column device=Device ID"),
    ],
)
def test_doubtful_records_get_a_warning(comb, tmp_path, last_row, options, words):
    rows = [f"{HEAD},Device ID", *(f"2024-01-{day:02},60,5,a" for day in range(1, 20)), last_row]
    (tmp_path / "h.csv").write_text("\n".join(rows))
    assert words in " ".join(calibrate(comb, history=tmp_path / "h.csv", **options).warnings)


@pytest.mark.slow
def test_opendss_devices_by_name_and_zones_on_the_written_model(tmp_path):
    fuse = "New Fuse.F7 monitoredobj=Line.d monitoredterm=1 ratedcurrent=100\n"
    (tmp_path / "m.dss").write_text(SMALL + fuse + SOLVE)
    named = ["F7", "fuse.f7", "Line.d", "source"]
    rows = [f"2024-{3 * place:02}-01,90,40,{name}" for place, name in enumerate(named, 1)]
    (tmp_path / "h.csv").write_text("\n".join([f"{HEAD},device", *rows]))
    with load(tmp_path / "m.dss") as model:
        found = calibrate(model, history=tmp_path / "h.csv")
    assert [row["faults_observed"] for row in found.to_dict()["calibration"]["zones"]] == [1, 3]
    with load(tmp_path / "m.dss", found.save(tmp_path / "out")[0]) as model:
        plan = evaluate(model, ["recloser:Line.b"]).plan
        with model.with_plan(plan) as written:
            assert evaluate(written).base == pytest.approx(plan.indices)
