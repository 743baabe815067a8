"""Tells the planned work in an outage record from its faults."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dss_switchopt.calibration.columns import only
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.errors import InputError, counted
from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption, warning

_PLANNED = {"planned", "scheduled", "programada", "programado", "geplant", "plannedoutage"}
_UNPLANNED = {
    *("unplanned", "unscheduled", "notplanned", "forced", "fault", "ungeplant"),
    *("nãoprogramada", "naoprogramada", "noprogramada"),
}
_NEGATIONS = {"not", "non", "no", "un", "não", "nao", "nicht"}


def planned_rows(sheet: Sheet, stated: Sequence[str], inferred: list[Note]) -> Flags:
    """Flag the planned rows: by the `stated` values, or else by words that are known."""
    column = "planned" if "planned" in sheet.columns else "cause"
    words = [plain_word(cell) for cell in sheet.texts(column)]
    if stated:
        for value in stated:
            if plain_word(value) not in words:
                sheet.notes.append(
                    warning(
                        "planned-value-unused",
                        f"--planned {value}: no row has that as its {column}.",
                    )
                )
        return np.isin(words, [plain_word(value) for value in stated])
    if column == "cause":
        is_planned = np.array([_names_planned_work(cell) for cell in sheet.texts(column)])
        text = (
            f"Planned work is told by its cause: {counted(int(is_planned.sum()), 'row')}."
            if is_planned.any()
            else "No column marks planned work, so every row counts as a fault. See --planned."
        )
        inferred.append(assumption("planned-work", text))
        return is_planned
    is_planned = np.isin(words, list(_PLANNED))
    others = [row for row, word in enumerate(words) if word not in _PLANNED | _UNPLANNED]
    try:
        is_planned[others] = only(sheet, others).flags("planned")
    except InputError as error:
        raise InputError(f"{error} Or name the word for planned work: --planned VALUE.") from None
    return is_planned


def _names_planned_work(cause: str) -> bool:
    words = ["", *re.findall(r"\w+", cause.lower())]
    return any(word in _PLANNED and before not in _NEGATIONS for before, word in pairwise(words))
