"""Opens an outage record under the utility's own headers."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from dss_switchopt.calibration.rows import Rows, no_column, option
from dss_switchopt.calibration.steps import incident_numbers
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.files.headers import Layout, plain_word
from dss_switchopt.plumbing.files.reading import read_sheet
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.files.spans import span_minutes
from dss_switchopt.plumbing.notes import Note, assumption, caveat, warning

DATES = ("start", "end")
DURATIONS = ("minutes", "hours")
COUNTS = ("customers", "served")
NUMBERS = (*DURATIONS, *COUNTS, "customer_minutes")
COLUMNS = (*DATES, *NUMBERS, "element", "device", "incident", "cause", "planned")
_DURATION = re.compile(r"(outage|interruption)?(duration|dauer|dur[ée]e|duraci[óo]n|dura[çc][ãa]o)")
_UNITS = {"hours": r"h|hrs?|hours?|std|stunden|horas|heures", "minutes": r"mins?|minut(es?|en|os)"}
# Pairs as the command line gives them, or as a dictionary.
Pairs = str | Iterable[str] | Mapping[str, object]


def pairs(flag: str, given: Pairs) -> list[tuple[str, str]]:
    """Return the two sides of each NAME=VALUE."""
    if isinstance(given, Mapping):
        return [
            (str(name), str(value))
            for name, values in given.items()
            for value in (values if isinstance(values, list | tuple | set) else [values])
        ]
    found = []
    for text in [given] if isinstance(given, str) else given:
        name, sign, value = str(text).partition("=")
        if not sign or not name.strip():
            example = "start=BeganAt" if flag == "--column" else "Feeder=F12"
            raise InputError(f"{flag} is '{text}'. Write NAME=VALUE, as in {flag} {example}.")
        found.append((name.strip(), value.strip()))
    return found


class _RecordLayout(Layout):
    def no_header(self, label: object, hint: str = "") -> InputError:
        return super().no_header(
            label, "Name the column in which the outages start: --column start=THEIR_NAME."
        )


def open_record(path: Path, mapped: list[tuple[str, str]]) -> Rows:
    """Return the file under our names for its columns, and under its own."""
    theirs = _headers(mapped)
    # In start=Day+Time, the date and the time have a column each.
    dated = [part.strip() for name in DATES for part in theirs.get(name, "").split("+") if part]
    numeric = [theirs[name] for name in NUMBERS if name in theirs]
    texts = [*dated, *(theirs[name] for name in theirs if name not in (*DATES, *NUMBERS))]
    known = [*texts, *numeric]
    # A workbook's numbers are checked only when they are used: a duration may be a time, and a row
    # with an error may lie outside the period.
    layout = _RecordLayout(dated[:1], texts, numeric, lenient=known, dates=[*dated, *numeric])
    whole = read_sheet(path, layout)
    columns = {}
    for name, header in theirs.items():
        parts = [part.strip() for part in header.split("+")] if name in DATES else [header]
        if missing := [part for part in parts if part not in whole.columns]:
            if (name, header) in mapped or header != name:
                raise no_column(whole, f"--column {name}={header}", missing[0])
        elif len(parts) == 1:
            columns[name] = whole.columns[header]
        else:
            cells = zip(*(whole.columns[part] for part in parts), strict=True)
            columns[name] = [" ".join(row).strip() for row in cells]
    notes = [note for note in whole.notes if note.code != "unused-columns"]
    unused = [name for name in whole.columns if name not in known]
    notes += _near_misses(unused, columns) + _unit_doubts(mapped)
    named = {name.lower() for name, _ in mapped}
    if "hours" in columns and "hours" not in named:
        columns["hours"] = _hours_where_needed(columns, notes)
    if "incident" in columns:
        columns["incident"] = incident_numbers(columns["incident"], "incident" in named, notes)
    if columns.keys().isdisjoint(("end", *DURATIONS, "customer_minutes")):
        columns |= _duration_column(whole, unused, notes)
    if columns.keys().isdisjoint(("customers", "customer_minutes")):
        raise _lacks(whole, "customers")
    ours = Layout([], [], NUMBERS, small=["hours"], counts=COUNTS)
    return Rows(replace(whole, columns=columns, layout=ours, notes=notes), whole)


def _headers(mapped: list[tuple[str, str]]) -> dict[str, str]:
    theirs: dict[str, str] = {}
    for written, header in mapped:
        name = choose("The name before = in --column", written.lower().replace("-", "_"), COLUMNS)
        if name in theirs or not header.strip("+ "):
            raise InputError(f"--column {name} needs one header. Give it once, as {name}=HEADER.")
        theirs[name] = header
    taken = set(map(plain_word, theirs.values()))
    return {name: name for name in COLUMNS if plain_word(name) not in taken} | theirs


def _lacks(sheet: Sheet, name: str) -> InputError:
    return InputError(
        f"{sheet.label} has no column '{name}'. A record needs customers and one of end, minutes "
        f"and hours, or else customer_minutes. Name yours, as in --column {name}=THEIR_NAME."
    )


def _hours_where_needed(columns: Mapping[str, list[str]], notes: list[Note]) -> list[str]:
    """Beside an end or minutes, a column that is merely called "hours" may be the crew's."""
    hours, others = columns["hours"], [columns[key] for key in ("end", "minutes") if key in columns]
    needed = ["" if any(rest) else cell for cell, *rest in zip(hours, *others, strict=True)]
    if needed != hours:
        text = (
            "The column 'hours' counts only in rows without an end or minutes. To put it before "
            "the end, give --column hours=hours."
        )
        notes.append(assumption("duration-column", text, ["hours"]))
    return needed


def _unit(header: str) -> str | None:
    """Return the unit of time that a header names, if it names just one."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    named = [unit for unit in _UNITS if any(re.fullmatch(_UNITS[unit], word) for word in words)]
    return named[0] if len(named) == 1 else None


def _duration_column(sheet: Sheet, unused: list[str], notes: list[Note]) -> dict[str, list[str]]:
    """Return the one column that is called a duration, if its header or its cells give the unit."""
    headers = [header for header in unused if _DURATION.match(plain_word(header))]
    if len(headers) != 1:
        raise _lacks(sheet, "end")
    (header,) = headers
    cells, unit = sheet.columns[header], _unit(header)
    with_digits = (cell for cell in set(cells) if re.search(r"\d", cell))
    if unit is None and any(span_minutes(cell) is None for cell in with_digits):
        ways = " or ".join(option("--column", f"{name}={header}") for name in DURATIONS)
        raise InputError(f"{sheet.label}: the unit of '{header}' is unknown. Give {ways}.")
    text = f"Durations are taken from the column '{header}'{f', in {unit}' if unit else ''}."
    notes.append(assumption("duration-column", text, [header]))
    return {unit or "hours": cells}


def _unit_doubts(mapped: list[tuple[str, str]]) -> list[Note]:
    return [
        caveat(
            "duration-unit",
            f"The column '{header}' is read as {name}, though its name says {unit}. If it holds "
            f"{unit}, give {option('--column', f'{unit}={header}')} instead.",
            [header],
        )
        for name, header in mapped
        if name in DURATIONS and (unit := _unit(header)) and unit != name
    ]


def _near_misses(unused: list[str], found: Mapping[str, object]) -> list[Note]:
    """Name the columns that look like one of ours, since leaving them out changes the answer."""
    notes = []
    for name in ("element", "device", "planned"):
        near = [header for header in unused if name in plain_word(header)]
        near += difflib.get_close_matches(name, unused, cutoff=0.75)
        if near and name not in found:
            notes.append(
                warning(
                    "column-near-miss",
                    f"The column '{near[0]}' is not used. To use it: --column {name}={near[0]}.",
                )
            )
    return notes
