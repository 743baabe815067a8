"""Some rows of an outage record: picks them by --where, and points the user at them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dss_switchopt.plumbing.errors import InputError, counted, some, suggestion
from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.plumbing.files.sheet import Sheet

_MOST_OPTIONS = 5


class Rows(NamedTuple):
    """The same rows under our names for the columns, and with all columns under the file's."""

    ours: Sheet
    raw: Sheet

    def only(self, rows: Sequence[int]) -> "Rows":
        """Return some of the rows."""
        return Rows(only(self.ours, rows), only(self.raw, rows))

    def without(self, rows: Iterable[int]) -> "Rows":
        """Return the other rows."""
        dropped = set(rows)
        if not dropped:
            return self
        return self.only([row for row in range(len(self.raw)) if row not in dropped])

    def lines(self, rows: Iterable[int]) -> list[str]:
        """Return where some rows stand in the file."""
        return [str(self.raw.lines[row]) for row in rows]

    def named(self, rows: Sequence[int]) -> str:
        """Return "2 rows (line 7, 9)"."""
        return f"{counted(len(rows), 'row')} (line {some(self.lines(rows))})"

    def exclusion(self, rows: Sequence[int]) -> str:
        """Return the options that leave out just these rows, or nothing if no few do."""
        chosen, found = set(rows), []
        figures = [self.ours.columns.get(name) for name in self.ours.layout.numeric]
        for header, cells in self.raw.columns.items():
            values = sorted({cells[row] for row in chosen})
            others = {cell.casefold() for row, cell in enumerate(cells) if row not in chosen}
            if others and others.isdisjoint(map(str.casefold, values)) and "=" not in header:
                # A status says more than a date, and a date more than a figure.
                rank = (len(values), cells in figures, "" in values, len(others))
                found.append((rank, header, values))
        _, header, values = min(found, default=((), "", []))
        if len(values) > _MOST_OPTIONS:
            return ""
        return " ".join(option("--where", f"{header}!={value}") for value in values)

    def refusal(self, rows: Sequence[int], problem: str) -> InputError:
        """Return the error for the first of some rows, with the way to leave them all out."""
        options = self.exclusion(rows)
        way = f"leave it out with {options}" if options else "delete the row"
        return self.ours.error(rows[0], f"{problem}, or {way}.")


def option(name: str, value: str) -> str:
    """Return an option as it can be pasted into a shell."""
    return f"{name} {value}" if re.fullmatch(r"[\w.:/+=!-]+", value) else f'{name} "{value}"'


def only(sheet: Sheet, rows: Sequence[int]) -> Sheet:
    """Return some rows of a sheet."""
    columns = {name: [cells[row] for row in rows] for name, cells in sheet.columns.items()}
    return replace(sheet, columns=columns, lines=[sheet.lines[row] for row in rows])


def no_column(sheet: Sheet, given: str, header: str) -> InputError:
    """Return the error for an option that names a column which the file lacks."""
    hint = suggestion(header, sheet.columns) or f" It has {some(list(sheet.columns), 20)}."
    return InputError(f"{given}: {sheet.label} has no column '{header}'.{hint}")


def picked(record: Rows, where: list[tuple[str, str]]) -> Rows:
    """Return the rows that have one of the values after = in each column, and none after !=."""
    ours, raw = record
    cells = {plain_word(name): column for name, column in (ours.columns | raw.columns).items()}
    named: defaultdict[tuple[str, bool], set[str]] = defaultdict(set)
    for header, value in where:
        if plain_word(header) not in cells:
            raise no_column(raw, f"--where {header}={value}", header.removesuffix("!"))
        present = dict.fromkeys(cells[plain_word(header)])
        if value.casefold() not in map(str.casefold, present):
            raise InputError(
                f"--where {header}={value}: no row has that value. "
                f"The column holds {some([repr(cell) for cell in present], 8)}."
            )
        named[plain_word(header), not header.endswith("!")].add(value.casefold())
    rows = list(range(len(raw)))
    for (word, is_wanted), values in named.items():
        rows = [row for row in rows if (cells[word][row].casefold() in values) == is_wanted]
    if not rows:
        problem = "no row that meets every --where. Drop one" if where else "no rows. Add outages"
        raise InputError(f"{raw.label} has {problem}.")
    return record.only(rows)
