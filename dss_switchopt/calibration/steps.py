"""Groups the rows of an outage record that belong together: by a key, and by their times."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from datetime import datetime, timedelta

from dss_switchopt.plumbing.notes import Note, warning

# A number that comes again after this long has been given to another outage.
SAME_INCIDENT = timedelta(days=7)
_NO_NUMBER = {"-", "?", "n/a", "#n/a", "na", "nan", "null", "none", "unknown"}


def incident_numbers(cells: list[str], is_named: bool, notes: list[Note]) -> list[str]:
    """Return a column of incidents in one spelling. Words such as "Tree" name no one fault."""
    numbers = ["" if cell.lower() in _NO_NUMBER else re.sub(r"[.,]0$", "", cell) for cell in cells]
    longest = max(numbers, key=len, default="")
    if is_named or len(longest) < 4 or re.search(r"\d", "".join(numbers)):
        return numbers
    text = (
        f"The column 'incident' holds words such as '{longest}', so it is not used. If rows with "
        "the same one are one fault, give --column incident=incident."
    )
    notes.append(warning("column-near-miss", text, ["incident"]))
    return [""] * len(cells)


def chains(
    keys: Mapping[int, Hashable], start: Mapping[int, datetime], reach: Mapping[int, timedelta]
) -> list[list[int]]:
    """Return the rows in groups, earliest first. All three are by row.

    A row joins the group with its key if it starts within the reach of one of that group's rows.
    """
    by_key: defaultdict[Hashable, list[int]] = defaultdict(list)
    local = {row: start[row].replace(tzinfo=None) for row in keys}
    for row in sorted(keys, key=local.__getitem__):
        by_key[keys[row]].append(row)
    groups: list[list[int]] = []
    for rows in by_key.values():
        until = datetime.min
        for row in rows:
            if local[row] > until:
                groups.append([])
            groups[-1].append(row)
            until = max(until, local[row] + reach[row])
    return sorted(groups, key=min)
