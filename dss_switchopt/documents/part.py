"""The base class of a document's parts, and their way into JSON."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, Literal, dataclass_transform


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
class Part:
    """A frozen dataclass.

    A field that is None by default has no key in JSON while it is None, and one with `repr=False`
    never has. A closing underscore is no part of a key.
    """

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def __bool__(self) -> Literal[True]:
        """Tell mypy that `part and part.field` is never the part itself."""
        return True

    def to_dict(self) -> dict[str, Any]:
        """Return the part as plain data, which shares nothing with it."""
        return _of_dataclass(self)

    def to_json(self) -> str:
        """Return the part as the text of a file."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"


def as_data(value: Any) -> Any:
    """Return any field as dictionaries, lists, texts and numbers."""
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if is_dataclass(value):
        return _of_dataclass(value)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: as_data(entry) for key, entry in value.items()}
    return [as_data(entry) for entry in value]


def _of_dataclass(part: Any) -> dict[str, Any]:
    return {
        name.rstrip("_"): as_data(value)
        for name, is_always_there in _keys(part.__class__)
        if (value := getattr(part, name)) is not None or is_always_there
    }


@cache
def _keys(kind: type) -> list[tuple[str, bool]]:
    return [(one.name, one.default is MISSING) for one in fields(kind) if one.repr]
