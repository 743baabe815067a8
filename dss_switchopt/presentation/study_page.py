"""A study's one list of sections, for the terminal, the report, the CSV files and the workbook."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Literal

from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import assumptions_of, texts_at
from dss_switchopt.presentation.formats import dateline, device_numbers
from dss_switchopt.presentation.page import Bullets, Chart, Page, Section, SideBySide, Surface
from dss_switchopt.presentation.tables import Table
from dss_switchopt.presentation.topics import (
    basis,
    choices,
    crew,
    devices,
    money,
    outages,
    protection,
    restoration,
    revision,
    risk,
    summary,
    ties,
)
from dss_switchopt.presentation.topics.first_page import study_brief
from dss_switchopt.presentation.topics.summary_sheet import summary_sheet

TERMINAL, REPORT, CSV, WORKBOOK = Surface.TERMINAL, Surface.REPORT, Surface.CSV, Surface.WORKBOOK
_WORST, _FRONT_ROWS, _MOST_LISTED_ZONES = 10, 15, 300
# A sheet could hold a million rows, but writing them would take longer than the study.
_MOST_LOADS, _WORST_LOADS, _MOST_ZONES = 5000, 1000, 2000
# A row can be only 27 lines high.
_LONGEST_CELL = 1500


def study_page(document: StudyDocument, outcome: Outcome) -> Page:
    """Return all that is shown of a study."""
    parts = _Sections(document, outcome)
    headline = (
        summary.headline(document) + protection.price(document) + protection.suggested(document)
    )
    dated = dateline(money.currency(document))
    return Page(
        document.model,
        summary.network_line(document.network),
        headline,
        document.notes,
        summary.indices_table(document.base, document.after, money.currency(document)),
        [
            summary_sheet(document, dated, headline, parts.checks),
            money.economics_section(document),
            *parts.plan(),
            *parts.risk(),
            *parts.protection(),
            *parts.choices(),
            *parts.restoration(),
            *parts.outages(),
            *parts.terms(),
        ],
        parts.checks,
        study_brief(document, outcome, headline),
        dated,
    )


class _Sections:
    """The sections by subject. A workbook's sheets come in their order too."""

    def __init__(self, document: StudyDocument, outcome: Outcome) -> None:
        self.document, self.outcome, self.is_check = document, outcome, document.command == "check"
        self.fold: Literal["open", "closed"] = "open" if self.is_check else "closed"
        self.numbers = device_numbers(document.plan)
        self.checks, self.assumed = summary.checks(document), assumptions_of(document.notes)
        self.key_assumptions = basis.key_pairs(document)

    def plan(self) -> Iterator[Section]:
        document, valued = self.document, self.document.work_order.devices
        yield Section("Methods side by side", [choices.comparison_table(document)])
        yield self._map()
        listed = devices.devices_table(self.outcome)
        removed = devices.site_columns(document.plan.removed if document.plan else (), None)
        title = "The recommended devices" if document.search else "The devices"
        yield Section(
            title, [listed.ordered(*devices.SITE), Section("Taken out", [Table(*removed)])]
        )
        planned = ties.ties_table(document.ties or ())
        yield Section("The ties", [planned])
        yield from revision.optimum_sections(document)
        yield Section("Build order", [devices.steps_table(document), *devices.step_notes(document)])
        stretches, notes = devices.stretches_table(valued), devices.stretch_notes(valued)
        yield Section("Where else each could stand", [stretches, *notes])
        work_order = devices.work_order_table(document, self.outcome)
        origin = revision.origin_columns(document, document.plan)
        yield Section("placements.csv", [Table(*listed.columns, *origin)], CSV)
        yield Section("work_order.csv", [work_order] if work_order else [], CSV)
        yield from self._sheets_of_devices()
        yield Section("Ties", [planned], WORKBOOK)

    def _sheets_of_devices(self) -> Iterator[Section]:
        document, outcome = self.document, self.outcome
        lead, sites = crew.crew_lead(document), crew.crew_table(document, outcome)
        yield Section("Devices", [*lead, sites], WORKBOOK)
        if materials := crew.materials_table(document, outcome):
            yield Section("Materials", [*crew.materials_lead(document), materials], WORKBOOK)
        if sites:
            yield Section("Build order", [crew.build_order_table(document, outcome)], WORKBOOK)
            yield Section("Stretches", [crew.stretch_table(document, outcome)], WORKBOOK)

    def _map(self) -> Section:
        name, lead = (
            "map",
            "A fault in a protection zone trips the device at its head. Drag to zoom.",
        )
        if self.document.plan:
            name, lead = "map-of-plan", f"{lead} Choose a number to see that device's zone."
        if self.document.fronts:
            name = "map-and-front"
            lead += " Each point of the front is a non-dominated plan: choose one to map it."
        return Section("The feeder", [Chart(name)], REPORT, lead)

    def risk(self) -> Iterator[Section]:
        def basis(code: str) -> list[str]:
            return [note.text for note in self.document.notes if note.code == code]

        if (part := self.document.risk) and part.years:
            yield risk.years_section(
                part.years, basis("simulated-years"), money.currency(self.document)
            )
        if part and part.regret:
            yield risk.regret_section(
                part, part.regret, self.outcome.numbers, basis("sampled-rates")
            )

    def protection(self) -> Iterator[Section]:
        if not (part := self.document.protection) or not part.checked:
            why = "A table has no currents, and so no settings."
            yield Section(
                "Settings",
                [why if part else "Settings are chosen only with --coordinate."],
                WORKBOOK,
            )
            return
        stored = protection.settings_table(part, self.numbers)
        settings, margins = stored.ordered("number"), protection.margins_table(part, self.numbers)
        is_audit = self.is_check or not self.document.plan
        yield Section(
            "Settings",
            [settings if is_audit else settings.only(range(len(part.devices)))],
            TERMINAL,
        )
        yield Section("Margins", [margins] if is_audit else [], TERMINAL)
        if part.suggestions:
            lead = "Nothing was changed. Check a slower breaker against the protection upstream."
            yield Section("Suggested settings", [protection.suggestions_table(part)], lead=lead)
        tables = {
            "Settings": settings,
            "Margins": margins,
            "Fault simulation on the written model": protection.replay_table(part, self.numbers),
        }
        lead = (
            "Each curve ends at the strongest fault that its device sees, and the band marks the "
            "faults downstream of the last device. A dashed curve is a fast first operation, and a "
            "dotted one a fuse's total clearing. The margins also allow for the load on the "
            "upstream device."
        )
        has_curves = part.devices or any(row.status == "existing" for row in part.existing_devices)
        curves = Section("", [Chart("time-current")] if has_curves else [], lead=lead)
        below = [Section(title, [table], style="compact") for title, table in tables.items()]
        yield Section("Protection", [curves, *below], REPORT, fold=self.fold)
        yield Section("settings.csv", [stored], CSV)
        settings, currents = protection.settings_sheets(part, self.numbers)
        yield Section("Settings", [settings or "There are no protective devices."], WORKBOOK)
        yield Section("Fault levels", [currents], WORKBOOK)

    def choices(self) -> Iterator[Section]:
        document = self.document
        title, table = "What each further device buys", choices.curve_table(document)
        lead = "Each count has its own best plan, which need not contain the one before."
        if document.budget_curve is not None:
            title, table = "What the money buys", choices.budget_table(document)
            lead = (
                "Each row is a plan for a smaller sum, and need not contain the one before. To "
                "prove the best plan for a sum, run the study with that budget."
            )
            yield Section("budget_curve.csv", [table], CSV)
        elif document.payback is not None:
            lead += (
                " The outages saved, and their ratio to the price, are those of each step alone."
            )
        if document.budget_curve is None and any(one.value is None for one in document.curve):
            lead += " A dash marks a count for which no plan answers the question."
        if len(table) > 1:
            yield Section(title, [table], lead=lead, fold="closed")
        yield Section("Pareto fronts", [choices.fronts_table(document)])
        for front in document.fronts[-1:]:
            title, size = f"The front for {counted(front.devices, 'device')}", len(front.plans)
            rows = sorted({*range(0, size, -(-size // _FRONT_ROWS)), front.recommended})
            title += f" ({len(rows)} of its {size:,} plans)" if len(rows) < size else ""
            yield Section(title, [choices.front_table(document, front).only(rows)], TERMINAL)

    def restoration(self) -> Iterator[Section]:
        document, numbers, rows = self.document, self.numbers, self.document.restoration
        idle, unswitched = restoration.idle_ties(document), restoration.unswitched_note(rows)
        telling = [row for row in rows if idle.keys().isdisjoint(row.close)]
        ends = [end for end in document.transfer_limits if end.tie not in idle]
        ties = [
            Section("What each tie can take over", [restoration.limits_table(ends)]),
            Section("Ties that are not credited", [Bullets(restoration.idle_notes(document))]),
        ]
        if self.is_check:
            notable = {row.zone for row in telling if row.close or row.reason}
            listed = sorted(telling, key=lambda row: row.zone not in notable)[:_MOST_LISTED_ZONES]
            more = len(telling) - len(listed)
            by_zone = restoration.zones_list(listed, numbers)
            yield Section("", ties, TERMINAL)
            yield Section(
                "Restoration by fault zone",
                [by_zone, f"... and {more:,} more in restoration.csv" if more else ""],
                TERMINAL,
            )
        zones = restoration.zones_table(rows, numbers)
        credited = [
            at for at, row in enumerate(rows) if not (row.is_refused or row.restores_nothing)
        ]
        # What breaks a limit leads, then the zones with a transfer, then the largest.
        credited.sort(
            key=lambda at: (
                rows[at].feasible,
                -rows[at].restored_kw,
                -rows[at].upstream_restored_kw,
            )
        )
        content = [
            *ties,
            Section(
                "Switching by fault zone",
                [zones.only(credited)],
                lead="A fault zone is named by the device at its head.",
                style="dense",
            ),
            Section("Transfers that were refused", [restoration.refusals_table(telling, numbers)]),
        ]
        yield Section("Restoration", [*content, unswitched], REPORT, fold=self.fold)
        yield Section("restoration.csv", [zones], CSV)
        sequences, lead = [row for row in telling if not row.restores_nothing], ""
        if len(sequences) > _MOST_ZONES:
            lead = f"These are the first {_MOST_ZONES:,} sequences. restoration.csv has them all."
        steps = restoration.operations_table(sequences[:_MOST_ZONES], numbers)
        yield Section(
            "Switching",
            [steps or "No switching brings anyone back before the repair."],
            WORKBOOK,
            lead,
        )

    def outages(self) -> Iterator[Section]:
        outcome, maintenance = self.outcome, self.document.maintenance
        if maintenance and (work := maintenance.work):
            lost = f"Still without supply: {some(work.after.loads, 20) or 'nobody'}."
            yield Section(f"Work on {work.section}", [outages.planned_work_table(work), lost])
        worst = SideBySide(
            Section("Sections that cause the most", [outages.causes_table(outcome, _WORST)]),
            Section("Worst-served customers", [outages.loads_table(outcome, _WORST)]),
        )
        title = "Where the outage remains" if outcome.plan else "Where the outage is"
        yield Section(title, [worst], REPORT, fold="closed")
        loads, lead = outages.loads_table(outcome), ""
        yield Section("loads.csv", [loads], CSV)
        if len(loads) > _MOST_LOADS:
            lead = f"These are the {_WORST_LOADS:,} worst served of {len(loads):,} loads. "
            lead += "loads.csv has them all."
            loads = outages.loads_table(outcome, _WORST_LOADS)
        yield Section("Loads", [loads or "There are no loads."], WORKBOOK, lead)

    def terms(self) -> Iterator[Section]:
        document, matters = self.document, list(map(" ".join, self.key_assumptions))
        rules = summary.rules_table(document.options.to_dict(), document.rules)
        yield Section("Checks", [Bullets(self.checks)], TERMINAL)
        yield Section("What matters most", [Bullets(matters)], TERMINAL)
        yield Section("Assumed", [Bullets(self.assumed)], TERMINAL)
        content = Bullets(matters + self.assumed), Section("Options and rules", [rules])
        yield Section("Assumptions and rules", content, REPORT, fold="closed")
        topics = {
            "Model": [f"{document.model}: {summary.network_line(document.network)}"],
            "Result": summary.headline(document),
            "Economics": [f"{name}: {text}" for name, text in money.economics_rows(document)]
            + list(money.placeholder_sentences(document.economics)),
            "Caveat": texts_at("caveat", document.notes),
            "Matters most": matters,
            "Assumed": self.assumed,
            "Warning": texts_at("warning", document.notes),
            "Checked": self.checks + restoration.idle_notes(document),
            "Switching": list(filter(None, [restoration.unswitched_note(document.restoration)])),
            "Work order": devices.step_notes(document)
            + devices.stretch_notes(document.work_order.devices),
            "Option or rule": list(map("{} {}".format, *(one.cells for one in rules.columns))),
        }
        topics = {topic: _in_pieces(texts) for topic, texts in topics.items()}
        yield Section("Assumptions", [summary.topics_table(topics)], WORKBOOK)
        others = devices.other_sites_table(document)
        yield Section("Other sites", [others or "No other site was found."], WORKBOOK)
        yield Section("Budget", [choices.budget_table(document)], WORKBOOK)


def _in_pieces(texts: Iterable[str]) -> list[str]:
    """Split what is too long for one row of a sheet, such as a rule with many names."""
    return [
        piece
        for text in texts
        for piece in (textwrap.wrap(text, _LONGEST_CELL) if len(text) > _LONGEST_CELL else [text])
    ]
