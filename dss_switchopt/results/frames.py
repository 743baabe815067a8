"""A result's tables as pandas frames, which for a pandapower model join to its net.

pandas is slow to import, so that waits until a frame is asked for.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from dss_switchopt.documents.part import Part
from dss_switchopt.documents.protection import SetDevice
from dss_switchopt.vocabulary.net_rows import bus_index, table_and_index

if TYPE_CHECKING:
    import pandas as pd

Names = Iterable[str | None]
_DTYPES: dict[object, str] = {
    float: "float64",
    float | None: "float64",
    int | None: "Int64",
    bool: "bool",
}


def frame(data: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return rows or columns as a frame."""
    import pandas as pd

    made = pd.DataFrame(data, columns=names)
    if made.empty and isinstance(data, Mapping):
        # pandas takes an empty list for one of numbers.
        return made.astype({key: object for key in data if isinstance(data[key], list)})
    return made


def typed_frame(kind: Any, rows: Iterable[Part]) -> pd.DataFrame:
    """Return a column for each field of a kind of part, with one dtype whatever the rows hold."""
    dtypes = {one.name: _DTYPES.get(one.type, "object") for one in fields(kind)}
    return frame([row.to_dict() for row in rows], list(dtypes)).astype(dtypes)


def settings_frame(rows: Sequence[SetDevice], numbers: Sequence[int | None]) -> pd.DataFrame:
    """Return a row a protective device. Only a new one has a number."""
    made = typed_frame(SetDevice, rows)
    made.insert(1, "number", _indices(numbers))
    return made


def with_net_rows(
    made: pd.DataFrame,
    elements: Names,
    buses: Names,
    own_table: str = "line",
    unbuilt: Collection[str] = (),
) -> pd.DataFrame:
    """Return a frame with the table and the index of each row's element, and that of its bus.

    The index stands once more for the rows of `own_table` alone, since `trafo.3` would otherwise
    join to line 3. `unbuilt` are the names of new ties, which are in no table yet.
    """
    import pandas as pd

    rows = [table_and_index(None if name in unbuilt else name) for name in elements]
    own = [index if table == own_table else None for table, index in rows]
    return made.assign(
        element_table=pd.array([table for table, _ in rows], "string"),
        element_index=_indices([index for _, index in rows]),
        **{f"{own_table}_index": _indices(own)},
        bus_index=_indices(list(map(bus_index, buses))),
    )


def _indices(values: Sequence[int | None]) -> Any:
    import pandas as pd

    return pd.array(values, "Int64")
