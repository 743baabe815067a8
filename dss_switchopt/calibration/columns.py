"""Opens an outage record under the utility's own headers, and picks its rows."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from dss_switchopt.plumbing.errors import InputError, choose, some, suggestion
from dss_switchopt.plumbing.files.headers import Layout, plain_word
from dss_switchopt.plumbing.files.reading import read_sheet
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, warning

DATES = ("start", "end")
NUMBERS = ("minutes", "customers", "customer_minutes", "served")
COLUMNS = (*DATES, *NUMBERS, "element", "device", "cause", "planned")
# Pairs as the command line gives them, or as a dictionary.
Pairs = str | Iterable[str] | Mapping[str, object]


def pairs(option: str, given: Pairs) -> list[tuple[str, str]]:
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
            example = "start=BeganAt" if option == "--column" else "Feeder=F12"
            raise InputError(f"{option} is '{text}'. Write NAME=VALUE, as in {option} {example}.")
        found.append((name.strip(), value.strip()))
    return found


class _RecordLayout(Layout):
    def no_header(self, label: object, hint: str = "") -> InputError:
        return super().no_header(
            label, "Name the column in which the outages start: --column start=THEIR_NAME."
        )


def open_record(path: Path, mapped: list[tuple[str, str]]) -> tuple[Sheet, Sheet]:
    """Return the file under our names for its columns, and under its own."""
    theirs = _headers(mapped)
    # In start=Day+Time, the date and the time have a column each.
    dated = [part.strip() for name in DATES for part in theirs.get(name, "").split("+") if part]
    numeric = [theirs[name] for name in NUMBERS if name in theirs]
    texts = [*dated, *(theirs[name] for name in theirs if name not in (*DATES, *NUMBERS))]
    counts = [theirs[name] for name in ("customers", "served") if name in theirs]
    known = [*texts, *numeric]
    layout = _RecordLayout(dated[:1], texts, numeric, counts=counts, lenient=known, dates=dated)
    whole = read_sheet(path, layout)
    columns = {}
    for name, header in theirs.items():
        parts = [part.strip() for part in header.split("+")] if name in DATES else [header]
        if missing := [part for part in parts if part not in whole.columns]:
            if (name, header) in mapped or header != name:
                raise _no_column(whole, f"--column {name}={header}", missing[0])
        elif len(parts) == 1:
            columns[name] = whole.columns[header]
        else:
            cells = zip(*(whole.columns[part] for part in parts), strict=True)
            columns[name] = [" ".join(row).strip() for row in cells]
    notes = [note for note in whole.notes if note.code != "unused-columns"]
    notes += _near_misses([name for name in whole.columns if name not in known], columns)
    ours = Layout([], [], NUMBERS, counts=("customers", "served"))
    return replace(whole, columns=columns, layout=ours, notes=notes), whole


def _headers(mapped: list[tuple[str, str]]) -> dict[str, str]:
    theirs: dict[str, str] = {}
    for written, header in mapped:
        name = choose("The name before = in --column", written.lower().replace("-", "_"), COLUMNS)
        if name in theirs or not header.strip("+ "):
            raise InputError(f"--column {name} needs one header. Give it once, as {name}=HEADER.")
        theirs[name] = header
    taken = set(map(plain_word, theirs.values()))
    return {name: name for name in COLUMNS if plain_word(name) not in taken} | theirs


def _no_column(sheet: Sheet, option: str, header: str) -> InputError:
    hint = suggestion(header, sheet.columns) or f" It has {some(list(sheet.columns), 20)}."
    return InputError(f"{option}: {sheet.label} has no column '{header}'.{hint}")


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


def picked_rows(ours: Sheet, whole: Sheet, where: list[tuple[str, str]]) -> list[int]:
    """Return the rows that have, in every column named, one of the values named for it."""
    cells = {plain_word(name): column for name, column in (ours.columns | whole.columns).items()}
    wanted: dict[str, set[str]] = {}
    for header, value in where:
        if plain_word(header) not in cells:
            raise _no_column(whole, f"--where {header}={value}", header)
        present = dict.fromkeys(cells[plain_word(header)])
        if value.casefold() not in map(str.casefold, present):
            raise InputError(
                f"--where {header}={value}: no row has that value. "
                f"The column holds {some([repr(cell) for cell in present], 8)}."
            )
        wanted.setdefault(plain_word(header), set()).add(value.casefold())
    rows = list(range(len(whole)))
    for word, values in wanted.items():
        rows = [row for row in rows if cells[word][row].casefold() in values]
    if not rows:
        problem = "no row that meets every --where. Drop one" if where else "no rows. Add outages"
        raise InputError(f"{whole.label} has {problem}.")
    return rows


def only(sheet: Sheet, rows: list[int]) -> Sheet:
    """Return some rows of a sheet."""
    columns = {name: [cells[row] for row in rows] for name, cells in sheet.columns.items()}
    return replace(sheet, columns=columns, lines=[sheet.lines[row] for row in rows])
