"""Reads a pandapower JSON file without letting it import or run anything.

pandapower imports any module that a file names. So the file is parsed as plain JSON first,
every object in it is held against an allow list, and pandapower sees only what was checked.
A controller or other object that is not on the list stays text, and is written back as it came.
"""

import json
import re
from pathlib import Path
from typing import Any

from dss_switchopt.adapters.pandapower.net.quiet import quietly
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.text import read_text

_NUMBERS = {f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)}
# The content of these is a value.
_VALUES = {
    "builtins": {"tuple", "set", "frozenset", "complex"},
    "numpy": {"array", "bool", "bool_", *_NUMBERS},
    "pandas": {"Index"},
    "shapely": {"Point", "LineString", "Polygon"},
}
_CONTROL = "pandapower.control.controller"
# The content of these is JSON, which may be nested as text.
_CONTAINERS = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandas": {"DataFrame", "Series"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "geopandas.geodataframe": {"GeoDataFrame"},
    "networkx": {"MultiGraph"},
    "pandapower.control.util.characteristic": {
        "Characteristic",
        "SplineCharacteristic",
        "LogSplineCharacteristic",
    },
    "pandapower.control.basic_controller": {"Controller"},
    f"{_CONTROL}.const_control": {"ConstControl"},
    f"{_CONTROL}.characteristic_control": {"CharacteristicControl"},
    f"{_CONTROL}.pq_control": {"PQController"},
    f"{_CONTROL}.shunt_control": {"ShuntController", "DiscreteShuntController"},
    f"{_CONTROL}.station_control": {"BinarySearchControl", "DroopControl"},
    f"{_CONTROL}.trafo_control": {"TrafoController"},
    f"{_CONTROL}.trafo.ContinuousTapControl": {"ContinuousTapControl"},
    f"{_CONTROL}.trafo.DiscreteTapControl": {"DiscreteTapControl"},
    f"{_CONTROL}.trafo.TapDependentImpedance": {"TapDependentImpedance"},
    f"{_CONTROL}.trafo.VmSetTapControl": {"VmSetTapControl"},
    "pandapower.timeseries.data_sources.frame_data": {"DFData"},
    "pandapower.protection.protection_devices.fuse": {"Fuse"},
    "pandapower.protection.protection_devices.ocrelay": {"OCRelay"},
}
# pandapower passes any other key of an object on to its constructor, or to pandas.
_KEYS = {
    *("_module", "_class", "_object", "dtype", "orient", "typ", "crs", "columns"),
    *("is_multiindex", "is_multicolumn", "index_name", "index_names"),
    *("column_name", "column_names"),
}
# pandapower's conversion of old files expects an object in each row.
_STAND_IN = {"_module": "pandapower.control.basic_controller", "_class": "Controller"}
_NUMBER = "unbuilt_number"


class Unbuilt(dict[str, Any]):
    """A saved object that was not built. `pandapower.to_json` writes it as it was read."""

    @property
    def class_name(self) -> str:
        """The name of the class that it would have."""
        return str(self.get("_class"))[:80]

    def __getattr__(self, name: str) -> Any:
        """Return a saved attribute, such as the `switch_index` of a relay."""
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            body = self["_object"]
            value = (json.loads(body) if isinstance(body, str) else body)[name]
        except (KeyError, TypeError, ValueError):
            raise AttributeError(name) from None
        is_number = isinstance(value, dict) and str(value.get("_class")) in _NUMBERS
        return value.get("_object") if is_number else value


def read_net(path: Path) -> Any:
    """Return the net in a file, converted to the installed pandapower's format."""
    text = read_text(path)
    unbuilt: list[Unbuilt] = []
    try:
        content = json.loads(text)
        _set_aside(content, unbuilt)
        content = _checked_whole(content)
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}. Save it with pandapower.to_json.") from None
    if not isinstance(content, dict) or not (
        content.get("_class") == "pandapowerNet" or "bus" in content
    ):
        is_result = isinstance(content, dict) and "schema" in content
        remedy = "Pass a result with --plan." if is_result else "Save one with pandapower.to_json."
        raise InputError(f"{path} does not hold a pandapower net. {remedy}")
    with quietly():
        import pandapower

        try:
            net = pandapower.from_json_string(json.dumps(content), convert=True)
            _put_back(net, unbuilt)
        except Exception as error:
            raise InputError(
                f"pandapower {pandapower.__version__} cannot read {path}: {str(error)[:300]} "
                f"({type(error).__name__}). Save it again, with this version or an older one."
            ) from None
    return net


def _set_aside(content: Any, unbuilt: list[Unbuilt]) -> None:
    """Swap each object off the list, in the `object` column of a table, for a numbered stand-in."""
    if not isinstance(content, dict):
        return
    if content.get("_class") == "pandapowerNet":
        tables = _parsed(content.get("_object"))
        _set_aside(tables, unbuilt)
        if isinstance(tables, dict) and isinstance(content["_object"], str):
            content["_object"] = json.dumps(tables)
        return
    for table in content.values():
        text = table.get("_object") if isinstance(table, dict) else None
        if not isinstance(text, str) or '"object"' not in text:
            continue
        body = _parsed(text)
        try:
            cells = _object_cells(body)
        except (LookupError, TypeError, ValueError):
            continue  # Not a table of objects, so all in it must pass the check.
        for row, key in cells:
            try:
                _checked_whole(row[key])
            except InputError:
                if isinstance(row[key], dict):
                    unbuilt.append(Unbuilt(row[key]))
                    row[key] = _STAND_IN | {"_object": json.dumps({_NUMBER: len(unbuilt) - 1})}
        table["_object"] = json.dumps(body)


def _parsed(body: Any) -> Any:
    return json.loads(body) if isinstance(body, str) and body.lstrip().startswith("{") else body


def _object_cells(body: Any) -> list[tuple[Any, Any]]:
    """Return each cell of the `object` column as a container and a key."""
    if isinstance(body, dict) and isinstance(body.get("object"), dict):
        # Older versions wrote a table column by column.
        return [(body["object"], label) for label in body["object"]]
    column = list(body["columns"]).index("object")
    return [(row, column) for row in body["data"] if isinstance(row, list) and len(row) > column]


def _put_back(net: Any, unbuilt: list[Unbuilt]) -> None:
    if not unbuilt:
        return
    for table in net.values():
        if "object" in getattr(table, "columns", ()):
            cells = table["object"].to_numpy(object, copy=True)
            for row, cell in enumerate(cells):
                if hasattr(cell, _NUMBER):
                    cells[row] = unbuilt[getattr(cell, _NUMBER)]
            table["object"] = cells


def _checked_whole(content: Any) -> Any:
    return json.loads(json.dumps(content), object_hook=_checked)


def _checked(entry: dict[str, Any]) -> dict[str, Any]:
    if "_module" not in entry and "_class" not in entry:
        return entry
    module, name = str(entry.get("_module")), str(entry.get("_class"))
    is_container = name in _CONTAINERS.get(module, ())
    if not is_container and name not in _VALUES.get(module, ()):
        raise InputError(
            f"names '{name[:80]}' from the module '{module[:80]}', which is not on the list of "
            "safe types: opening it could run code. If you trust the file, open it with "
            "pandapower yourself, and pass the net to load() or save it without that object."
        )
    for key in sorted(entry.keys() - _KEYS):
        raise InputError(f"gives a {name} the unknown key '{key[:80]}'. Save the net again.")
    if is_container and isinstance(body := entry.get("_object"), str):
        if not re.match(r"\s*[{\[]", body):
            raise InputError(
                f"has a {name} that refers to '{body[:80]}' in place of holding its data. "
                "Other files are never read. Save the net with pandapower.to_json."
            )
        # Written anew, so that another parser cannot read it differently.
        entry["_object"] = json.dumps(json.loads(body, object_hook=_checked))
    return entry
