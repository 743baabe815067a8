"""Finds the rows of an outage record that were cancelled."""

import re

from dss_switchopt.calibration.rows import Rows, option
from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.plumbing.notes import Note, caveat, warning

_CANCELLED = re.compile(
    r"cancell?ed|void(ed)?|withdrawn|storniert|abgesagt|annul[ée]e?|(cancelad|anulad|annullat)[oa]"
)


def without_cancelled(rows: Rows, where: list[tuple[str, str]], notes: list[Note]) -> Rows:
    """Leave out the cancelled rows that lack figures. With figures, an outage may have happened."""
    settled = {plain_word(header) for header, _ in where if not header.endswith("!")}
    for header in rows.raw.columns:
        cells = rows.raw.columns[header]
        words = sorted(cell for cell in set(cells) if _CANCELLED.fullmatch(cell.lower()))
        if not words or plain_word(header) in settled:
            continue
        marked = [row for row, cell in enumerate(cells) if cell in words]
        blank = [row for row in marked if not _has_figures(rows, row)]
        options = " ".join(option("--where", f"{header}!={word}") for word in words)
        if full := sorted(set(marked) - set(blank)):
            text = (
                f"{header} is '{words[0]}' in {rows.named(full)} with customers and a duration. "
                f"They count as outages. If they never happened, give {options}."
            )
            notes.append(caveat("cancelled-rows-counted", text, rows.lines(full)))
        if blank:
            text = (
                f"Left out as cancelled, and without figures: {rows.named(blank)}. "
                f"To say so yourself, give {options}."
            )
            notes.append(warning("cancelled-rows", text, rows.lines(blank)))
        rows = rows.without(blank)
    return rows


def _has_figures(rows: Rows, row: int) -> bool:
    filled = {name for name, cells in rows.ours.columns.items() if re.search("[1-9]", cells[row])}
    is_sized = "customers" in filled and not filled.isdisjoint(("end", "minutes", "hours"))
    return "start" in filled and (is_sized or "customer_minutes" in filled)
