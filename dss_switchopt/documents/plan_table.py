"""Reads a plan from a table that a person may have edited: CSV, a workbook or a frame."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from dss_switchopt.documents.made_with import read_terms, read_tie
from dss_switchopt.documents.saved import GivenPlan, on_terms
from dss_switchopt.plumbing.errors import InputError, choose, some
from dss_switchopt.plumbing.files.headers import Layout, column_names, plain_word
from dss_switchopt.plumbing.files.reading import read_sheet
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption, warning
from dss_switchopt.vocabulary.devices import PLACEABLE
from dss_switchopt.vocabulary.net_rows import INDEX_COLUMNS, place_of, with_named_places
from dss_switchopt.vocabulary.new_tie import NewTie
from dss_switchopt.vocabulary.plan import Placement, Plan

# What our own tables say about a device, beside its kind and its place.
_RESULTS = (
    *("change", "downstream_kw", "downstream_customers", "x", "y", "also_remote"),
    *("price_per_year", "capital", "phases", "location", "size_or_settings", "work", "other_sites"),
)
LAYOUT = Layout(
    required=("device", "element"),
    texts=("number", "device", "element", "bus", "built", "made_with", "new_tie", *INDEX_COLUMNS),
    numeric=(),
    lenient=("built", "made_with", "new_tie", *INDEX_COLUMNS),
    other_names={"no": "number", "kind": "device", "site": "element", "atbus": "bus"},
    ignored=_RESULTS,
    other_sheets=("Settings", "Other sites"),
    is_edited=True,
)
_KINDS = {plain_word(kind) + ending: kind for kind in PLACEABLE for ending in ("", "s", "es")}
_NUMBER = re.compile(r"(?:no\.?|#)?\s*0*([1-9]\d{0,5})(?:[.,]0*)?", re.IGNORECASE | re.ASCII)


def read_plan_table(path: Path, only_built: bool = False) -> GivenPlan:
    """Return the plan in a file. With `only_built`, a column "built" says which rows count."""
    return _plan(read_sheet(path, LAYOUT), only_built)


def plan_of_frame(frame: Any, only_built: bool = False) -> GivenPlan:
    """Do the same for a pandas frame."""
    label, notes = "The frame", list[Note]()
    if any(frame.index.names):  # As after `set_index("number")`.
        frame = frame.reset_index(drop=not set(frame.index.names).isdisjoint(frame.columns))
    frame = with_named_places(frame)
    header = list(map(str, frame.columns))
    if not LAYOUT.is_header(header):
        raise LAYOUT.no_header(label, "Start from `result.placements`.")
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().T
    columns = {
        name: [_text(cell) for cell in column]
        for name, column in zip(column_names(label, header, LAYOUT, notes), cells, strict=True)
    }
    sheet = Sheet(label, columns, list(frame.index), LAYOUT, "", notes, ".")
    return _plan(sheet, only_built)


def _text(cell: object) -> str:
    """pandas turns whole numbers into floats once a column has a gap."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _plan(sheet: Sheet, only_built: bool) -> GivenPlan:
    named = zip(*map(sheet.texts, ("device", "element", "bus")), strict=True)
    rows = [row for row, cells in enumerate(named) if any(cells)]
    terms = _terms(sheet, rows)
    if only_built and "built" in sheet.columns:
        is_built = sheet.flags("built")
        rows = [row for row in rows if is_built[row]]
    plan = Plan(
        tuple(_placement(sheet, row) for row in rows),
        new_ties=tuple(_new_ties(sheet, rows)),
        own_numbers=_numbers(sheet, rows),
    )
    given = on_terms(plan, terms)
    notes = (*sheet.notes, *_notes(sheet, plan, only_built))
    return replace(given, notes=notes, rows=[sheet.place(row) for row in rows], is_table=True)


def _terms(sheet: Sheet, rows: list[int]) -> dict[str, Any]:
    cells = sheet.texts("made_with")
    filled = [row for row in rows if cells[row]]
    if len({cells[row] for row in filled}) > 1:
        text = (
            f"{Path(sheet.label).name}: the rows come from plans with different options. Those of "
            f"the first count: {cells[filled[0]]}."
        )
        sheet.notes.append(warning("mixed-plans", text))
    try:
        return read_terms(cells[filled[0]]) if filled else {}
    except InputError as error:
        raise sheet.error(filled[0], str(error)) from None


def _placement(sheet: Sheet, row: int) -> Placement:
    device, element, bus = (sheet.texts(name)[row] for name in ("device", "element", "bus"))
    if not sheet.columns.keys().isdisjoint(INDEX_COLUMNS):
        cells = {name: column[row] for name, column in sheet.columns.items()}
        element, bus = (name or "" for name in place_of(cells, sheet.place(row)))
    if not (device and element):
        missing = "element" if device else "device"
        raise sheet.error(row, f"the {missing} is missing. Fill it in, or delete the row.")
    try:
        kind = choose("the device", _KINDS.get(plain_word(device), device), PLACEABLE)
    except InputError as error:
        raise sheet.error(row, str(error)) from None
    return Placement(element, bus or None, kind)


def _numbers(sheet: Sheet, rows: list[int]) -> tuple[int, ...]:
    """A row without a number has 0, and gets the next free one later."""
    cells, numbers = sheet.texts("number"), dict[int, int]()
    for row in (row for row in rows if cells[row]):
        if not (found := _NUMBER.fullmatch(cells[row])):
            problem = f"the number is '{cells[row]}'. Write a whole number from 1, or nothing."
            raise sheet.error(row, problem)
        if (number := int(found[1])) in numbers.values():
            problem = f"another row has the number {number} too. Change one, or leave it empty."
            raise sheet.error(row, problem)
        numbers[row] = number
    return tuple(numbers.get(row, 0) for row in rows) if numbers else ()


def _new_ties(sheet: Sheet, rows: list[int]) -> Iterator[NewTie]:
    """The cell of a row whose device has moved elsewhere no longer counts."""
    cells, elements = sheet.texts("new_tie"), sheet.texts("element")
    for row in (row for row in rows if cells[row]):
        try:
            tie = read_tie(cells[row])
        except InputError as error:
            raise sheet.error(row, str(error)) from None
        if plain_word(elements[row]).endswith(plain_word(tie.name)):
            yield tie


def _notes(sheet: Sheet, plan: Plan, only_built: bool) -> Iterator[Note]:
    name = Path(sheet.label).name
    if only_built and not plan.placements:
        yield warning("nothing-built", f"{name} lists no device as built.")
    if "built" in sheet.columns and not only_built:
        text = f"{name}: the column 'built' counts only if the file is given with --built too."
        yield warning("built-column", text)
    if loose := [one.element for one in plan.placements if not (one.bus or "@" in one.element)]:
        text = f"{name} gives no bus for {some(loose)}, so the upstream end is taken."
        yield warning("no-bus-given", text, loose)
    yield assumption(
        "edited-plan",
        f"{name} gives each device's number, kind and place. Settings, prices and all other "
        "figures are worked out again, whatever it says of them.",
    )
