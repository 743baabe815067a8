"""The result of `fleet`."""

from __future__ import annotations

import copy
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.plumbing.errors import InputError, counted
from dss_switchopt.plumbing.files.fingerprints import fingerprint
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.results import fleet_totals, wording
from dss_switchopt.results.folder import REPORT, earlier_files, fleet_files, with_file_list
from dss_switchopt.results.report.fleet_page import fleet_html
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
        """Write the report, the totals and a folder a model, all or none. Return the paths."""
        target = Path(folder)
        files = {
            f"{entry['folder']}/{name}": text
            for entry in self._document["models"]
            for name, text in self._texts.get(entry["folder"], {}).items()
        }
        skipped = fleet_files(entry for entry in self._document["models"] if entry.get("skipped"))
        kept = {}
        if self._earlier and target.resolve() == self._earlier.resolve():
            kept = skipped
        elif self._earlier:
            _require_unchanged(self._earlier, skipped)
            files |= {name: (self._earlier / name).read_bytes().decode() for name in skipped}
        totals = {
            "result.json": self.to_json(),
            "fleet.csv": fleet_totals.fleet_sheet(self._document),
        }
        report = with_file_list(fleet_html(self._document), totals)

        def replaced(held: Path) -> dict[str, str]:
            _require_unchanged(held, kept)
            return {name: known for name, known in earlier_files(held).items() if name not in kept}

        return write_files(target, {**files, **totals, REPORT: report}, self._inputs, replaced)

    def __repr__(self) -> str:
        devices = wording.device_count(self._document["plan"]["placements"]) or "no device"
        return f"<FleetResult: {devices} in {counted(len(self._document['models']), 'model')}>"


def _require_unchanged(folder: Path, files: dict[str, str]) -> None:
    """Refuse to count on the files of skipped models once another run has replaced them."""
    for name, known in files.items():
        if fingerprint(folder / name) != known:
            raise InputError(f"{folder / name} has changed since the fleet began. Run it again.")
