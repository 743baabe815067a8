"""Groups the rows of an outage record that belong together: by a key, and by their times."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from datetime import datetime, timedelta

# A number that comes again after this long has been given to another outage.
SAME_INCIDENT = timedelta(days=7)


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
