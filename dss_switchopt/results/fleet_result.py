"""The result of `fleet`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.documents.fleet import FleetDocument, ModelPlacement
from dss_switchopt.plumbing.errors import InputError, counted
from dss_switchopt.plumbing.files.fingerprints import fingerprint
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.notes import warnings_of
from dss_switchopt.plumbing.surface import Public
from dss_switchopt.presentation.fleet_page import fleet_page
from dss_switchopt.presentation.formats import device_count, device_numbers, site_name
from dss_switchopt.presentation.report.rendering import report_html
from dss_switchopt.presentation.spreadsheets import csv_files
from dss_switchopt.results.folder import REPORT, earlier_files, fleet_files, with_file_list
from dss_switchopt.results.frames import frame, settings_frame, with_net_rows

if TYPE_CHECKING:
    import pandas as pd


class FleetResult(Public):
    """How a budget is shared. Totals are over the models that could be studied.

    Attributes:
        base, indices: the fleet's indices as it stands, and with the devices.
        economics, targets: as in `Result`, for the fleet as a whole.
        optimal: whether it is proven that no other share is better.
        passed: whether every model was studied, and passed its checks.
        notes, warnings: the models that were left out, and why.
    """

    _public = (
        *("base", "indices", "economics", "targets", "optimal", "passed", "notes", "warnings"),
        *("placements", "settings", "to_dict", "to_json", "save"),
    )

    def __init__(
        self,
        document: FleetDocument,
        texts: dict[str, dict[str, str]],
        earlier: Path | None,
        inputs: list[Path],
    ) -> None:
        """`texts` has the files of each model's folder, unless they still lie in `earlier`."""
        self.document, self._texts, self._earlier, self._inputs = document, texts, earlier, inputs
        self.base, self.indices = document.base, document.plan.indices
        self.economics, self.targets = document.economics, list(document.targets or ())
        self.optimal, self.passed = document.plan.optimal, document.passed
        self.notes, self.warnings = list(document.notes), warnings_of(document.notes)

    @property
    def placements(self) -> pd.DataFrame:
        """A frame with a row a new device, and its model."""
        return self._joinable(frame(self.document.plan.placements, ModelPlacement._fields))

    @property
    def settings(self) -> pd.DataFrame:
        """A frame with a row a new protective device. Empty without `coordinate`."""
        rows = self.document.protection.devices if self.document.protection else ()
        numbers = {
            entry.model: device_numbers(entry.written.plan)
            for entry in self.document.models
            if entry.written
        }
        found = [numbers[row.model or ""][site_name(row)] for row in rows]
        return self._joinable(settings_frame(rows, found))

    def _joinable(self, made: pd.DataFrame) -> pd.DataFrame:
        """Add the rows of the nets. Another kind of model may have names that only look alike."""
        nets = [one.model for one in self.document.models if one.path.lower().endswith(".json")]
        if not nets:
            return made
        in_net = made.model.isin(nets)
        unbuilt = [tie["name"] for tie in self.document.plan.new_ties]
        elements, buses = (made[column].where(in_net, "") for column in ("element", "bus"))
        return with_net_rows(made, elements, buses, unbuilt=unbuilt)

    def to_dict(self) -> dict[str, Any]:
        """Return the result document."""
        return self.document.to_dict()

    def to_json(self) -> str:
        """Return the result document as the text of result.json."""
        return self.document.to_json()

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the report, the totals and a folder a model, all or none. Return the paths."""
        target = Path(folder)
        files = {
            f"{entry.folder}/{name}": text
            for entry in self.document.models
            for name, text in self._texts.get(entry.folder, {}).items()
        }
        skipped = fleet_files(entry for entry in self.document.models if entry.skipped)
        kept = {}
        if self._earlier and target.resolve() == self._earlier.resolve():
            kept = skipped
        elif self._earlier:
            _require_unchanged(self._earlier, skipped)
            files |= {name: (self._earlier / name).read_bytes().decode() for name in skipped}
        page = fleet_page(self.document)
        totals = {"result.json": self.to_json(), **csv_files(page)}
        report = with_file_list(report_html(page, self.document, totals), totals)

        def replaced(held: Path) -> dict[str, str]:
            _require_unchanged(held, kept)
            return {name: known for name, known in earlier_files(held).items() if name not in kept}

        return write_files(target, {**files, **totals, REPORT: report}, self._inputs, replaced)

    def __repr__(self) -> str:
        devices = device_count(self.document.plan.placements) or "no device"
        return f"<FleetResult: {devices} in {counted(len(self.document.models), 'model')}>"


def _require_unchanged(folder: Path, files: dict[str, str]) -> None:
    """Refuse to count on the files of skipped models once another run has replaced them."""
    for name, known in files.items():
        if fingerprint(folder / name) != known:
            raise InputError(f"{folder / name} has changed since the fleet began. Run it again.")
