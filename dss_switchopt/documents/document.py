"""What the documents of all commands have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

from dss_switchopt.documents.network import NetworkSize
from dss_switchopt.documents.part import Part
from dss_switchopt.plumbing.notes import Note, assumptions_of, warnings_of
from dss_switchopt.plumbing.version import RESULT_SCHEMA, VERSION


class Noted(Part):
    """A part with notes. In JSON it ends with them, both as plain lists of text and in full."""

    notes: Sequence[Note]

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        data |= {"assumptions": assumptions_of(self.notes), "warnings": warnings_of(self.notes)}
        data["notes"] = data.pop("notes")
        return data


class Document(Noted):
    """What produced a result. `rules` are the tables of a rules file."""

    schema: int = RESULT_SCHEMA
    version: str = VERSION
    command: str
    rules: Mapping[str, Any]
    network: NetworkSize
