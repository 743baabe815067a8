"""The counts of an outage record: the customers that were interrupted, and those served."""

from dataclasses import replace

import numpy as np

from dss_switchopt.calibration.columns import COUNTS
from dss_switchopt.calibration.rows import Rows
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.files.numbers import StoredNumber, is_ambiguous
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption, caveat


def with_whole_counts(sheet: Sheet, notes: list[Note]) -> Sheet:
    """Settle the decimal mark. Unless the file shows otherwise, a count of 1,250 is no decimal."""
    sheet = replace(sheet, decimal_mark=sheet.proven_mark)
    counts = [cell for name in COUNTS for cell in sheet.texts(name) if cell]
    grouped = [cell for cell in counts if is_ambiguous(cell)]
    if sheet.decimal_mark:
        decimals = [cell for cell in grouped if sheet.decimal_mark in cell and cell[-3:] != "000"]
        if decimals:
            text = (
                f"Counts such as '{decimals[0]}' are read as decimals, like the file's other "
                "numbers. If they have thousands separators, take those out."
            )
            notes.append(caveat("count-read-as-decimal", text))
        return sheet
    marks = {cell[-4] for cell in grouped}
    # Where many counts all end in .000, a program wrote them with three decimals.
    is_padded = len(counts) > 2 and all(cell[-4:] in (".000", ",000") for cell in counts)
    if len(marks) != 1 or is_padded:
        return sheet
    (mark,) = marks
    text = f"A count has no decimals, so '{grouped[0]}' is read as {grouped[0].replace(mark, '')}."
    notes.append(assumption("thousands-separator", text))
    whole = {
        name: [
            StoredNumber(cell.replace(mark, "")) if is_ambiguous(cell) else cell for cell in cells
        ]
        for name, cells in sheet.columns.items()
        if name in COUNTS
    }
    # The other mark is then the decimal one, unless it parts the cells.
    other = "." if mark == "," else ","
    return replace(
        sheet,
        columns=sheet.columns | whole,
        decimal_mark=None if other == sheet.separator else other,
    )


def filled(rows: Rows, column: str) -> Floats:
    """Return a column of numbers that every row must have."""
    values = rows.ours.numbers(column)
    if empty := np.flatnonzero(np.isnan(values)).tolist():
        raise rows.refusal(empty, f"{column} is empty. Fill it in")
    return values


def customers_served(
    rows: Rows, customers: Floats, stated: float | None, modelled: float, notes: list[Note]
) -> float:
    """Return how many the record covers: as stated, as the record says, or as the model has."""
    sheet, served = rows.ours, stated or modelled
    if stated is None and "served" in sheet.columns and len(sheet):
        served, *others = np.unique(filled(rows, "served")).tolist()
        if others or not served:
            raise InputError(
                f"{sheet.label}: the customers served are "
                f"{some([f'{count:,.0f}' for count in (served, *others)])}. Pick one area with "
                "--where, or state the count with --customers."
            )
    elif stated is None:
        notes.append(
            assumption(
                "record-customers",
                f"The record is taken to cover the model's {modelled:,.0f} customers. "
                "State the count with --customers.",
            )
        )
    if (customers > served).any():
        row = int(np.argmax(customers))
        raise sheet.error(
            row,
            f"{customers[row]:,.0f} customers are interrupted, and only {served:,.0f} are served. "
            "Correct the row, or state how many the record covers with --customers.",
        )
    return float(served)
