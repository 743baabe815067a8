"""The result of a study."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.documents.restoration import ZoneRestoration
from dss_switchopt.documents.study import Answer, MethodRun, StudyDocument
from dss_switchopt.documents.work_order import KeyAssumption, WorkOrder
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.files.fingerprints import encoded
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.notes import assumptions_of, texts_at, warnings_of
from dss_switchopt.plumbing.surface import Public
from dss_switchopt.presentation.formats import device_numbers, plain, site_name
from dss_switchopt.presentation.page import Page
from dss_switchopt.presentation.report.rendering import notebook_html
from dss_switchopt.presentation.study_page import study_page
from dss_switchopt.presentation.tables import Table
from dss_switchopt.presentation.topics import devices, outages, restoration, revision, summary
from dss_switchopt.results.files import all_files, data_files
from dss_switchopt.results.folder import REPORT, earlier_files, edited_plans
from dss_switchopt.results.frames import Names, frame, settings_frame, typed_frame, with_net_rows
from dss_switchopt.vocabulary.net_rows import remember_sites

if TYPE_CHECKING:
    import pandas as pd

# Values each device of a plan, and its assumptions. That can take power flows of its own.
Appraisal = Callable[[], tuple[WorkOrder, Sequence[KeyAssumption]]]


class Result(Public):
    """What a study found.

    Attributes:
        base: the indices of the model as it stands.
        plan: the recommended or evaluated plan, if there is one.
        economics: its price, benefit and return, if the study has prices.
        targets: each ceiling, and whether it is `met`.
        optimum: the best `plan` and its `value`, beside a plan that was compared or kept.
        revision: for a plan that was kept, its `changes`.
        fronts: from `pareto`, a front for each count.
        resimulation: how the written model solves, if there is a plan and an engine.
        passed: whether every check passed.
        warnings: what qualifies the answer.
        assumptions: every default that stood in for data.
        notes: both of those, each with its `code`, `level`, `text` and `elements`.

    For a pandapower model, a frame that names elements ends with `element_table`, `element_index`,
    `line_index` (`load_index` in `loads`) and `bus_index`, by which it joins to the net.
    """

    _public = (
        *("base", "plan", "optimum", "revision", "economics", "targets", "fronts", "maintenance"),
        *("resimulation", "passed", "warnings", "assumptions", "notes"),
        *("placements", "work_order", "settings", "curve", "loads", "restoration", "comparison"),
        *("figure", "to_dict", "to_json", "save"),
    )

    def __init__(self, answer: Answer, outcome: Outcome, appraisal: Appraisal) -> None:
        self.answer, self.outcome, self.appraisal = answer, outcome, appraisal
        self.command, self.options = answer.command, answer.options.to_dict()
        self.base, self.plan, self.fronts = answer.base, answer.plan, list(answer.fronts)
        self.resimulation, self.passed = answer.resimulation, answer.passed
        self.economics, self.targets = answer.economics, list(answer.targets or ())
        self.optimum, self.revision = answer.optimum, answer.revision
        self.notes = list(answer.notes)
        self.warnings, self.assumptions = warnings_of(self.notes), assumptions_of(self.notes)

    @cached_property
    def document(self) -> StudyDocument:
        """The answer with the parts that are too costly to work out unasked."""
        work_order, key_assumptions = self.appraisal()
        return StudyDocument(
            **vars(self.answer),
            devices_in_series=self.outcome.devices_in_series,
            restoration=self.outcome.restoration,
            work_order=work_order,
            key_assumptions=key_assumptions,
        )

    @cached_property
    def page(self) -> Page:
        """All that the terminal, the report and the spreadsheets show of it."""
        return study_page(self.document, self.outcome)

    @property
    def placements(self) -> pd.DataFrame:
        """A frame with a row a new device. Edit it, and give it to anything that takes a plan."""
        origin = revision.origin_columns(self.answer, self.plan)
        return self._devices(Table(*devices.devices_table(self.outcome).columns, *origin))

    @property
    def work_order(self) -> pd.DataFrame:
        """A frame with each new device's worth, step and stretch. It may take power flows."""
        return self._devices(devices.work_order_table(self.document, self.outcome))

    @property
    def settings(self) -> pd.DataFrame:
        """A frame with a row a protective device, new ones first. Empty without `coordinate`."""
        part, by_site = self.answer.protection, device_numbers(self.plan)
        new, existing = (part.devices, part.existing_devices) if part else ((), ())
        numbers = [by_site[site_name(row)] for row in new] + [None] * len(existing)
        made = settings_frame([*new, *existing], numbers).drop(columns="model")
        return self._joinable(made, made.element, made.bus)

    @property
    def curve(self) -> pd.DataFrame:
        """A frame of the best value of the objective by count."""
        return frame([point.to_dict() for point in self.answer.curve], ["devices", "value"])

    @property
    def loads(self) -> pd.DataFrame:
        """A frame of each load's indices, with the plan and without."""
        made = frame(outages.loads_table(self.outcome).data())
        return self._joinable(made, made["load"], made.bus, "load")

    @property
    def restoration(self) -> pd.DataFrame:
        """A frame with a row a fault zone, and one for each transfer that was refused."""
        if rows := [row.to_dict() for row in self.outcome.restoration]:
            made = frame(rows)
        else:
            made = frame(restoration.zones_table([], {}).data())
            made = made.assign(**typed_frame(ZoneRestoration, []))
        sites = [zone.rpartition("@") for zone in made.zone]
        return self._joinable(made, [site[0] for site in sites], [site[2] for site in sites])

    @property
    def comparison(self) -> pd.DataFrame:
        """From `compare`, a frame with a row a method."""
        rows = [run.to_dict() for run in self.answer.comparison or ()]
        return frame(rows) if rows else typed_frame(MethodRun, [])

    def _devices(self, table: Table) -> pd.DataFrame:
        made = frame(table.data())
        made = self._joinable(made, made.element, made.bus)
        if self._is_net:
            remember_sites(made)
        return made

    def _joinable(
        self, made: pd.DataFrame, elements: Names, buses: Names, own_table: str = "line"
    ) -> pd.DataFrame:
        unbuilt = [tie.name for tie in self.plan.new_ties] if self.plan else []
        return with_net_rows(made, elements, buses, own_table, unbuilt) if self._is_net else made

    @property
    def _is_net(self) -> bool:
        return (self.outcome.feeder.tree.network.engine or "").startswith("pandapower")

    @property
    def maintenance(self) -> dict[str, Any] | None:
        """From `maintenance`, that part of the result document."""
        return self.answer.maintenance and self.answer.maintenance.to_dict()

    def figure(self) -> Any:
        """Return a plotly map of the feeder, its protection zones and the plan."""
        from dss_switchopt.presentation.maps.figure import feeder_figure

        return feeder_figure(self.outcome)

    def to_dict(self) -> dict[str, Any]:
        """Return the result document."""
        return self.document.to_dict()

    def to_json(self) -> str:
        """Return the result document as the text of result.json."""
        return self.document.to_json()

    def files(self, with_report: bool = True, *, crs: str | None = None) -> dict[str, str]:
        """Return the text files that `save` writes, by name. That is all but the workbook."""
        if not with_report:
            return data_files(self.document, self.outcome, self.page, crs)
        return {name: text for name, text in self.contents(crs).items() if isinstance(text, str)}

    def contents(self, crs: str | None = None) -> dict[str, str | bytes]:
        """Return every file that `save` writes, by name."""
        files = all_files(self.document, self.outcome, self.page, crs)
        return files | {REPORT: encoded(files[REPORT]).decode()}

    def save(self, folder: str | os.PathLike[str], *, crs: str | None = None) -> list[Path]:
        """Write the report and all other files into a folder, all or none. Return their paths.

        They take the place of an earlier result there, less any of its files that were edited.
        An edited plan.xlsx is kept as plan-edited.xlsx, and a placements.csv likewise.

        Args:
            crs: the system of the model's coordinates, such as "EPSG:25832", for plan.geojson.
                Longitude and latitude need none.
        """
        files = all_files(self.document, self.outcome, self.page, crs)
        inputs, with_edits = self.outcome.model.inputs, files | edited_plans(Path(folder))
        return write_files(Path(folder), with_edits, inputs, earlier_files)[: len(files)]

    def __repr__(self) -> str:
        caveats = [f"Caveat: {text}" for text in texts_at("caveat", self.notes)]
        return f"<Result: {plain(' '.join(summary.headline(self.answer) + caveats))}>"

    def _repr_html_(self) -> str:
        return notebook_html(self.answer)
