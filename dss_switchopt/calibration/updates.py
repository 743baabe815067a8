"""Finds the rows of an outage record that only repeat or update another row."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from dss_switchopt.calibration.durations import is_open
from dss_switchopt.calibration.period import moment_or_none
from dss_switchopt.calibration.rows import Rows, option
from dss_switchopt.calibration.steps import SAME_INCIDENT, chains
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.files.dates import has_clock
from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.plumbing.notes import Note, assumption, caveat, warning

REPEATS = ("steps", "updates")
_NUMBER = re.compile(
    r"id|ticket|reference|(outage|event|incident|ticket|fault|interruption|job)"
    r"(id|no|nr|num|number|ref|reference)"
)
_STAMP = re.compile(
    r"(last|date)?(updated?|modified|changed|revised|retrieved|snapshot)(at|on|date|time)?"
    r"|version|revision|asof"
)
# Fewer doubtful rows than this share can hardly change a plan.
_MATERIAL_SHARE = 0.05
_PLACE = ("start", "element", "device")
Groups = list[list[int]]


def without_updates(rows: Rows, repeats: str | None, order: str, notes: list[Note]) -> Rows:
    """Keep the last word on each outage, if `repeats` or the file shows rows to be updates."""
    number = "incident" if any(rows.ours.texts("incident")) else _header(rows, _NUMBER)
    stamp = _header(rows, _STAMP)
    groups = [] if repeats == "steps" else _sharing(rows, number, order)
    if repeats is None:
        is_sure = bool(number and groups) and all(_is_restated(rows, one, stamp) for one in groups)
        if not is_sure:
            notes += _doubt(rows, groups, number, stamp) or _copies(rows)
            return rows
    earlier = sorted(row for one in groups for row in _by_age(rows, one, stamp, order)[:-1])
    if earlier:
        text = (
            f"Left out as earlier updates: {rows.named(earlier)}. Of rows with the same "
            f"{number or 'start, place and customers'}, only the last counts."
        )
        if repeats is None:
            text += " If they are steps of a restoration, give --repeats steps."
        note = assumption if repeats else warning
        notes.append(note("updates-left-out", text, rows.lines(earlier)))
    return rows.without(earlier)


def _header(rows: Rows, pattern: re.Pattern[str]) -> str | None:
    """Return the unused column with such a header. Of several, take that which repeats most."""
    columns, known = rows.raw.columns, rows.raw.layout.known
    found = [name for name in columns if name not in known and pattern.fullmatch(plain_word(name))]
    filled = [name for name in found if any(columns[name])]
    return min(filled, key=lambda name: len(set(columns[name])), default=None)


def _cells(rows: Rows, row: int, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(rows.ours.columns[name][row] for name in names if name in rows.ours.columns)


def _ending(rows: Rows, row: int) -> tuple[str, ...]:
    return _cells(rows, row, ("end", "minutes", "hours", "customer_minutes"))


def _is_closed(rows: Rows, row: int) -> bool:
    return not all(map(is_open, _ending(rows, row)))


def _sharing(rows: Rows, number: str | None, order: str) -> Groups:
    """Return the groups of rows that have one number, or else one start, place and count."""
    starts = rows.ours.texts("start")
    if number:
        cells = (rows.raw.columns | rows.ours.columns)[number]
        times = Counter(filter(None, cells))
        repeated = (row for row, cell in enumerate(cells) if times[cell] > 1)
        start = {row: at for row in repeated if (at := moment_or_none(starts[row], order))}
        keys = {row: cells[row] for row in start}
        groups = chains(keys, start, dict.fromkeys(keys, SAME_INCIDENT))
    else:
        groups = _alike(rows, [row for row, cell in enumerate(starts) if cell])
    return [sorted(group) for group in groups if len(group) > 1]


def _alike(rows: Rows, among: list[int], same: Sequence[str] = (*_PLACE, "customers")) -> Groups:
    groups = defaultdict(list)
    for row in among:
        groups[_cells(rows, row, same)].append(row)
    return list(groups.values())


def _is_restated(rows: Rows, group: list[int], stamp: str | None) -> bool:
    """Say whether some rows with one number are updates. It takes two signs of three."""
    is_stamped, is_alike = _are_stamped(rows, group, stamp), len(_alike(rows, group)) == 1
    closes_once = sum(_is_closed(rows, row) for row in group) == 1
    return is_stamped + is_alike + closes_once >= 2


def _are_stamped(rows: Rows, group: list[int], stamp: str | None) -> bool:
    return stamp is not None and len({rows.raw.columns[stamp][row] for row in group}) > 1


def _by_age(rows: Rows, group: list[int], stamp: str | None, order: str) -> list[int]:
    """Sort by the stamp, a time or a count. Without one, the last row with an end is the latest."""
    group = sorted(group, key=lambda row: _is_closed(rows, row))
    cells = {row: rows.raw.columns[stamp][row] if stamp else "" for row in group}
    times = {row: moment for row in group if (moment := moment_or_none(cells[row], order))}
    if len(times) == len(group):
        return sorted(group, key=lambda row: times[row].replace(tzinfo=None))
    if all(cell.isdecimal() for cell in cells.values()):
        return sorted(group, key=lambda row: float(cells[row]))
    return group


def _doubtful(rows: Rows, group: list[int], number: str | None, stamp: str | None) -> list[int]:
    """Return the later rows of a group that may be updates, and may be steps."""
    if number and _are_stamped(rows, group, stamp):
        return group[1:]
    if not number and not has_clock(rows.ours.columns["start"][group[0]]):
        return []
    # An incident's rows are expected to be steps, unless their customers are the same too.
    same = _PLACE if number not in (None, "incident") else (*_PLACE, "customers")
    return [
        row
        for alike in _alike(rows, group, same)
        # With one end and another cell that differs, they are the parts of one outage.
        if len({_ending(rows, row) for row in alike}) > 1
        or len({_whole(rows, row) for row in alike}) < len(alike)
        for row in alike[1:]
    ]


def _doubt(rows: Rows, groups: Groups, number: str | None, stamp: str | None) -> list[Note]:
    doubtful = sorted(row for group in groups for row in _doubtful(rows, group, number, stamp))
    is_material = len(doubtful) > _MATERIAL_SHARE * len(rows.raw)
    naming = f"{option('--column', f'incident={number}')} " if number != "incident" else ""
    if is_material or (number and doubtful):
        text = (
            f"The same {number or 'start, place and customers'} as in an earlier row: "
            f"{rows.named(doubtful)}. Each counts in the totals. If they are updates of one "
            "outage, give --repeats updates. If they are steps of its restoration, give "
            f"{naming if number else ''}--repeats steps."
        )
        note = caveat if is_material else warning
        return [note("repeated-outages", text, rows.lines(doubtful))]
    if number and naming and groups:
        text = f"Some rows share their {number}. To take those as one fault, give {naming.strip()}."
        return [warning("column-near-miss", text, [number])]
    return []


def _whole(rows: Rows, row: int) -> tuple[str, ...]:
    return tuple(cells[row] for cells in rows.raw.columns.values())


def _copies(rows: Rows) -> list[Note]:
    first: dict[tuple[str, ...], int] = {}
    copies = [row for row in range(len(rows.raw)) if first.setdefault(_whole(rows, row), row) < row]
    if not copies:
        return []
    text = (
        f"The record has {counted(len(copies), 'row')} equal to an earlier one in every cell "
        f"(line {some(rows.lines(copies))}). Each counts in the totals: delete any that are copies."
    )
    return [warning("repeated-rows", text, rows.lines(copies))]
