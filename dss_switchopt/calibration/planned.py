"""Tells the planned work in an outage record from its faults."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from dss_switchopt.calibration.rows import only
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.notes import Note, assumption, warning

# All words are in lower case and without accents.
_PLANNED = re.compile(
    r"(pre)?planned(outage|work|maintenance)?s?|scheduled|prearranged"
    r"|(geplant|planmassig)(e[mnrs]?)?|geplande?|planera(de?|t)|planlagte?"
    r"|(programad|planificad|planejad|planead)[oa]s?|programmat[oaie]|planifiee?s?|programmees?"
)
# Without its accent, this word would be the English "programme".
_FRENCH = re.compile(r"\bprogrammé(?=s?\b)")
_NEGATIONS = ("not", "non", "no", "un", "nao", "nicht", "niet", "on", "o", "u", "ausser")
_NEGATING_WORDS = {*_NEGATIONS, "ej", "ikke", "pas"} - {"on", "o", "u"}
_FAULT = re.compile(
    r"forced|faults?|fail(ed|ures?)|damaged?|errors?|trip(ped)?|accident"
    r"|\w*(storung|fehler|schaden)|storing|falhas?|fallas?|averias?|defeito|defaut|panne|guasto"
)
_DURING = {"during", "while", "whilst", "bei", "wahrend", "durante", "pendant", "lors", "tijdens"}
_LINKS = {"in", "on", "at", "after", "by", "from", "due", "nach", "durch", "en", "em", "por"}
# "Outage during planned work" is that work's own outage.
_OUTAGE = {"outage", "interruption", "shutdown", "supply", "off", "abschaltung", "unterbrechung"}


def planned_rows(sheet: Sheet, stated: Sequence[str], notes: list[Note]) -> Flags:
    """Flag the planned rows: by words that are known, and by the `stated` values besides."""
    column = "planned" if any(sheet.texts("planned")) else "cause"
    cells, is_stated = sheet.texts(column), _stated_rows(sheet, column, stated, notes)
    known = {cell for cell in set(cells) if _names_planned_work(_words(cell))}
    is_known = np.array([cell in known for cell in cells], bool)
    if column == "cause":
        notes += _cause_notes(cells, is_known, is_stated)
    elif not stated:
        faults = {cell for cell in set(cells) if _names_fault(_words(cell))}
        others = [row for row, cell in enumerate(cells) if cell not in known and cell not in faults]
        try:
            is_known[others] = only(sheet, others).flags("planned")
        except InputError as error:
            remedy = "Or name the word for planned work: --planned VALUE."
            raise InputError(f"{error} {remedy}") from None
    elif {"no", "false"}.isdisjoint(map(plain_word, stated)):
        is_known |= np.isin([plain_word(cell) for cell in cells], ["yes", "true"])
    return np.asarray(is_known | is_stated)


def _stated_rows(sheet: Sheet, column: str, stated: Sequence[str], notes: list[Note]) -> Flags:
    found = np.zeros(len(sheet), bool)
    for value in stated:
        has_it = np.array([plain_word(cell) == plain_word(value) for cell in sheet.texts(column)])
        if has_it.any():
            found |= has_it
        else:
            text = f"--planned {value}: no row of the period has that as its {column}."
            notes.append(warning("planned-value-unused", text))
    return found


def _cause_notes(causes: list[str], is_known: Flags, is_stated: Flags) -> list[Note]:
    planned = [causes[row] for row in np.flatnonzero(is_known | is_stated).tolist()]
    text = "No column marks planned work, so every row counts as a fault. See --planned."
    if planned:
        shown = some([f"'{cause}'" for cause in sorted(set(planned))], 5)
        text = f"Planned work is told by its cause: {counted(len(planned), 'row')}, with {shown}."
    notes = [assumption("planned-work", text)]
    guessed = sorted({causes[row] for row in np.flatnonzero(is_known & ~is_stated).tolist()})
    if mixed := [cause for cause in guessed if any(map(_FAULT.fullmatch, _words(cause)))]:
        shown = some([f"'{cause}'" for cause in mixed])
        text = (
            f"Taken as planned work, though it also speaks of a fault: {shown}. "
            "To decide it yourself, give the record a column 'planned' with yes and no."
        )
        notes.append(warning("planned-or-fault", text, mixed))
    return notes


def _words(cell: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", _FRENCH.sub("programmee", cell.casefold()))
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def _names_planned_work(words: list[str]) -> bool:
    """Say whether a word for planned is there, neither negated nor the scene of a fault."""
    for place, word in enumerate(words):
        before = words[:place]
        if _PLANNED.fullmatch(word) and _NEGATING_WORDS.isdisjoint(before[-1:]):
            return not _is_mishap(before)
    return False


def _is_mishap(words: list[str]) -> bool:
    """Say whether some words begin a phrase such as "cable hit during" or "fault in"."""
    return any(
        (word in _DURING and not _OUTAGE.issuperset(words[:place]))
        or (
            word in _LINKS and place >= len(words) - 2 and any(map(_FAULT.fullmatch, words[:place]))
        )
        for place, word in enumerate(words)
    )


def _names_fault(words: list[str]) -> bool:
    """Say whether a cell that does not name planned work is known to name something else."""
    bare = [word.removeprefix(prefix) for word in words for prefix in _NEGATIONS]
    return any(map(_FAULT.fullmatch, words)) or any(map(_PLANNED.fullmatch, bare))
