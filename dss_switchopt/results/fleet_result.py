"""The result of `fleet`."""

from __future__ import annotations

import copy
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.files.text import read_text
from dss_switchopt.results import fleet_totals, wording
from dss_switchopt.vocabulary.plan import Indices

if TYPE_CHECKING:
    import pandas as pd


class FleetResult:
    """How a budget is shared. Totals are over the models that could be studied.

    Attributes:
        base, indices: the fleet's indices as it stands, and with the devices.
        optimal: whether it is proven that no other share is better.
        passed: whether every model was studied, and passed its checks.
        warnings: the models that were left out, and why.
    """

    def __init__(
        self,
        document: dict[str, Any],
        texts: dict[str, dict[str, str]],
        earlier: Path | None,
        inputs: list[Path],
    ) -> None:
        """`texts` has the files of each model's folder, unless they still lie in `earlier`."""
        self._document, self._texts, self._earlier, self._inputs = document, texts, earlier, inputs
        self.base = Indices(**document["base"])
        self.indices = Indices(**document["plan"]["indices"])
        self.optimal: bool = document["plan"]["optimal"]
        self.passed: bool = document["passed"]
        self.warnings: list[str] = list(document["warnings"])

    @property
    def placements(self) -> pd.DataFrame:
        """A frame with a row a new device, and its model."""
        import pandas as pd

        columns = ["model", "element", "bus", "device"]
        return pd.DataFrame(self._document["plan"]["placements"], columns=columns)

    def to_dict(self) -> dict[str, Any]:
        """Return the result document."""
        return copy.deepcopy(self._document)

    def to_json(self) -> str:
        """Return the result document as the text of result.json."""
        return json.dumps(self._document, indent=1, allow_nan=False) + "\n"

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the totals and a folder a model, all or none. Return the paths."""
        files = {}
        for entry in self._document["models"]:
            for name, text in self._files_of(entry, Path(folder)).items():
                files[f"{entry['folder']}/{name}"] = text
        files["result.json"] = self.to_json()
        files["fleet.csv"] = fleet_totals.fleet_sheet(self._document)
        return write_files(Path(folder), files, self._inputs)

    def _files_of(self, entry: wording.Document, folder: Path) -> dict[str, str]:
        if not (entry.get("skipped") and self._earlier):
            return self._texts.get(entry["folder"], {})
        if folder.resolve() == self._earlier.resolve():
            return {}
        return {name: read_text(self._earlier / entry["folder"] / name) for name in entry["files"]}

    def __repr__(self) -> str:
        devices = wording.device_count(self._document["plan"]["placements"]) or "no device"
        return f"<FleetResult: {devices} in {counted(len(self._document['models']), 'model')}>"
