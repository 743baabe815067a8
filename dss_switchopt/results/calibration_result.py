"""The result of `calibrate`."""

import os
from pathlib import Path
from typing import Any

from dss_switchopt.documents.calibration import CalibrationDocument
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.fingerprints import text_fingerprint
from dss_switchopt.plumbing.files.output import check_output, check_replaceable, write_files
from dss_switchopt.plumbing.notes import assumptions_of, warnings_of
from dss_switchopt.plumbing.surface import Public
from dss_switchopt.presentation.calibration_page import headline
from dss_switchopt.presentation.rules_file import is_unedited, rules_text
from dss_switchopt.results.files import calibration_report
from dss_switchopt.results.folder import REPORT, calibration_report_name
from dss_switchopt.rules import Rules
from dss_switchopt.rules.catalogue import catalogue_text
from dss_switchopt.rules.overrides import Overrides

RULES, DOCUMENT = "rules.toml", "calibration.json"


class Calibration(Public):
    """Calibrated rules, and the figures behind them.

    Attributes:
        rules: the model's rules with the calibration on top, for `load`.
        warnings: what qualifies the answer.
        assumptions: what was inferred, and every default that stood in for data.
        notes: both of those, with their codes.
    """

    _public = ("rules", "warnings", "assumptions", "notes", "to_dict", "to_json", "save")

    def __init__(self, rules: Rules, document: CalibrationDocument, inputs: list[Path]) -> None:
        self.rules, self.document, self._inputs = rules, document, inputs
        self.notes = list(document.notes)
        self.warnings, self.assumptions = warnings_of(self.notes), assumptions_of(self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the document."""
        return self.document.to_dict()

    def to_json(self) -> str:
        """Return the document as the text of calibration.json."""
        return self.document.to_json()

    def files(self) -> dict[str, str]:
        """Return the rules, a copy of each table that they use, the document and the report."""
        content, copies = dict(self.rules.given), {}
        overrides = Overrides(self.rules.overrides, self.rules.device_rows)
        if content.pop("overrides", None) and any(overrides):
            table = overrides.text()
            # Named by its content, it never takes the place of another.
            content["overrides"] = f"overrides-{text_fingerprint(table)[:8]}.csv"
            copies[content["overrides"]] = table
        if self.rules.catalogue:
            table = catalogue_text(self.rules.catalogue)
            name = f"catalogue-{text_fingerprint(table)[:8]}.csv"
            content["protection"], copies[name] = content["protection"] | {"catalogue": name}, table
        files = {RULES: rules_text(content, self.document), **copies, DOCUMENT: self.to_json()}
        return files | {REPORT: calibration_report(self.document, files)}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the files into a folder, all or none, and return their paths.

        Rules that are there already are replaced only if `calibrate` wrote them, and nobody has
        edited them since. Beside a study's report.html, the report is calibration-report.html.
        """
        files = self.files()
        report = calibration_report_name(Path(folder))
        files[report] = files.pop(REPORT)
        check_output(Path(folder), files, self._inputs)
        for name in files.keys() - {DOCUMENT, report}:
            path = Path(folder, name)
            if os.path.lexists(path) and not _is_ours(path, files[name]):
                raise InputError(
                    f"{path} exists already, and may hold your own figures. Move it, or choose "
                    "another output folder."
                )
        return write_files(Path(folder), files, self._inputs)

    def __repr__(self) -> str:
        return f"<Calibration: {headline(self.document.calibration)}>"


def check_calibration_folder(folder: Path, inputs: list[Path]) -> None:
    """Refuse a folder that could not take the files, before the work is done."""
    names = [RULES, DOCUMENT, calibration_report_name(folder)]
    check_output(folder, names, inputs)
    kinds = ("overrides", "catalogue")
    copies = [path.name for kind in kinds for path in folder.glob(f"{kind}-????????.csv")]
    check_replaceable(folder, [*names, *copies], inputs)


def _is_ours(path: Path, new_text: str) -> bool:
    try:
        text = path.read_text("utf-8") if path.is_file() else ""
    except (OSError, ValueError):
        return False
    return text == new_text or is_unedited(text)
