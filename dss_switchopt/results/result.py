"""The result of a study."""

from __future__ import annotations

import copy
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.models.adapter import Resimulation
from dss_switchopt.plumbing.files.fingerprints import encoded
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.version import RESULT_SCHEMA, VERSION
from dss_switchopt.results import columns, wording
from dss_switchopt.results.columns import RESTORATION_NUMBERS, RESTORATION_TEXTS
from dss_switchopt.results.contents import all_files, data_files, document_text
from dss_switchopt.results.folder import REPORT, earlier_files
from dss_switchopt.vocabulary.plan import Front, Indices, Plan

if TYPE_CHECKING:
    import pandas as pd

    from dss_switchopt.results.outcome import Outcome


@dataclass(repr=False, eq=False)
class Result:
    """What a study found.

    Attributes:
        base: the indices of the model as it stands.
        plan: the recommended or evaluated plan, if there is one.
        fronts: from `pareto`, a front for each count.
        resimulation: how the written model solves, if there is a plan and an engine.
        warnings: what qualifies the answer.
        assumptions: every default that stood in for data.
    """

    command: str
    options: dict[str, Any]
    base: Indices
    plan: Plan | None
    resimulation: Resimulation | None
    warnings: list[str]
    assumptions: list[str]
    outcome: Outcome
    parts: dict[str, Any]
    fronts: list[Front] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        if self.resimulation and not self.resimulation.passed:
            return False
        if self.outcome.protection and not self.outcome.protection["passed"]:
            return False
        if self.outcome.verifier.regime.coordinate and self.outcome.breaches:
            return False
        base = self.outcome.verifier.restorer.cases.base
        if base and not base.is_live and (base.state.converged or self.command == "check"):
            return False
        return self.command != "check" or not self.outcome.overstrained

    @property
    def placements(self) -> pd.DataFrame:
        """A frame with a row a new device."""
        return _frame(self.outcome.placements)

    @property
    def work_order(self) -> pd.DataFrame:
        """A frame with each new device's worth, step and stretch. It may take power flows."""
        return _frame(columns.work_order(self.document(), self.outcome))

    @property
    def curve(self) -> pd.DataFrame:
        """A frame of the best value of the objective by count."""
        return _frame(self.parts.get("curve", []), ["devices", "value"])

    @property
    def loads(self) -> pd.DataFrame:
        """A frame of each load's indices, with the plan and without."""
        return _frame(self.outcome.loads)

    @property
    def restoration(self) -> pd.DataFrame:
        """A frame with a row a fault zone, and one for each transfer that was refused."""
        rows = copy.deepcopy(self.outcome.restoration)
        return _frame(rows, None if rows else [*RESTORATION_TEXTS, *RESTORATION_NUMBERS])

    @property
    def comparison(self) -> pd.DataFrame:
        """From `compare`, a frame with a row a method."""
        return _frame(self.parts.get("comparison", []))

    @property
    def maintenance(self) -> dict[str, Any] | None:
        """From `maintenance`, that part of the result document."""
        return copy.deepcopy(self.parts.get("maintenance"))

    def figure(self) -> Any:
        """Return a plotly map of the feeder, its protection zones and the plan."""
        from dss_switchopt.results.figure import feeder_figure

        return feeder_figure(self.outcome)

    def to_dict(self) -> dict[str, Any]:
        """Return the result document."""
        return copy.deepcopy(self.document())

    def document(self) -> dict[str, Any]:
        """Return the result document without copying its parts. They must not be changed."""
        late = {key: getattr(self.outcome, key) for key in ("work_order", "key_assumptions")}
        return self.brief() | late

    def brief(self) -> dict[str, Any]:
        """Return the same, less the parts that are worked out only when they are asked for."""
        outcome, run = self.outcome, self.resimulation
        return {
            "schema": RESULT_SCHEMA,
            "version": VERSION,
            "command": self.command,
            "model": outcome.model.name,
            "options": self.options,
            "rules": outcome.model.rules.for_document(),
            "network": outcome.feeder.summary.to_dict(),
            "base": self.base.to_dict(),
            "plan": self.plan.to_dict() if self.plan else None,
            "curve": [],
            **self.parts,
            "fronts": [
                {**front._asdict(), "plans": [plan.to_dict() for plan in front.plans]}
                for front in self.fronts
            ],
            "devices_in_series": outcome.devices_in_series,
            **({"protection": outcome.protection} if outcome.protection else {}),
            "practice_breaches": outcome.breaches,
            "restoration": outcome.restoration,
            "transfer_limits": outcome.transfer_limits,
            "resimulation": run
            and {
                "converged": run.converged,
                "max_voltage_change_pu": run.max_voltage_change_pu,
                "tripped": list(run.tripped),
            },
            "passed": self.passed,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def to_json(self) -> str:
        """Return the result document as the text of result.json."""
        return document_text(self.document())

    def files(self, with_report: bool = True, *, crs: str | None = None) -> dict[str, str]:
        """Return the text files that `save` writes, by name. That is all but the workbook."""
        files = (
            self.contents(crs) if with_report else data_files(self.document(), self.outcome, crs)
        )
        return {name: text for name, text in files.items() if isinstance(text, str)}

    def contents(self, crs: str | None = None) -> dict[str, str | bytes]:
        """Return every file that `save` writes, by name."""
        files = all_files(self.document(), self.outcome, self.fronts, crs)
        return files | {REPORT: encoded(files[REPORT]).decode()}

    def save(self, folder: str | os.PathLike[str], *, crs: str | None = None) -> list[Path]:
        """Write the report and all other files into a folder, all or none. Return their paths.

        They take the place of an earlier result there, less any of its files that were edited.

        Args:
            crs: the system of the model's coordinates, such as "EPSG:25832", for plan.geojson.
                Longitude and latitude need none.
        """
        files = all_files(self.document(), self.outcome, self.fronts, crs)
        return write_files(Path(folder), files, self.outcome.model.inputs, earlier_files)

    def __repr__(self) -> str:
        return f"<Result: {wording.plain(' '.join(wording.headline(self.brief())))}>"

    def _repr_html_(self) -> str:
        return wording.notebook_html(self.brief())


def _frame(data: Any, names: list[str] | None = None) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(data, columns=names)
