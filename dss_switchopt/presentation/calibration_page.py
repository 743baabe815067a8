"""What is shown of `calibrate`."""

from collections.abc import Sequence

from dss_switchopt.calibration.observed import LEAST_DAYS, LEAST_OUTAGE_DAYS
from dss_switchopt.documents.calibration import (
    CalibrationDocument,
    CalibrationPart,
    ClassRates,
    HistoryPart,
)
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import assumptions_of
from dss_switchopt.presentation.formats import CAIDI, MAIFI, SAIDI, SAIFI, WHOLE
from dss_switchopt.presentation.page import Bullets, Page, Section
from dss_switchopt.presentation.tables import FORMATTED, Column, Table, index_column
from dss_switchopt.presentation.topics.summary import network_line

_CLASS_NAMES = {
    "overhead": "overhead lines",
    "cable": "cables",
    "transformer": "transformers",
    "other": "buses and other",
}
_MOST_CAUSES, _MOST_ROWS = 5, 15


def calibration_page(document: CalibrationDocument) -> Page:
    """Return the fit, the rates behind it, the record, and how much all that can tell."""
    part = document.calibration
    sections = [
        Section("Calibrated rates", [_classes_table(part.classes)]),
        Section("Zones, worst first", [_zones_table(part)]),
        *(_record_sections(part.history) if part.history else ()),
        Section("How much this can tell", [Bullets(limits(document))]),
        Section("Assumed", [Bullets(assumptions_of(document.notes))]),
    ]
    size = network_line(document.network)
    return Page(document.model, size, [headline(part)], document.notes, _fit_table(part), sections)


def headline(part: CalibrationPart) -> str:
    """Return what the calibration did, in one sentence."""
    return (
        f"With fault rates multiplied by {part.factors.rate_factor:.3g} and repair times by "
        f"{part.factors.repair_factor:.3g}, the model gives SAIFI "
        f"{SAIFI.text(part.modelled.saifi)} and SAIDI {SAIDI.text(part.modelled.saidi_hours)} h."
    )


def _fit_table(part: CalibrationPart) -> Table:
    rows = [SAIFI, SAIDI, CAIDI, MAIFI]
    rows = [one for one in rows if one.of(part.observed) is not None or one.of(part.modelled)]
    intervals = [" to ".join(map(one.text, part.intervals.get(one.key, ()))) for one in rows]
    return Table(
        Column("", [index.label for index in rows]),
        Column("Observed", [index.text(index.of(part.observed)) for index in rows], FORMATTED),
        Column(f"{part.confidence:.0%} interval", intervals, FORMATTED),
        Column("Model before", [index.text(index.of(part.before)) for index in rows], FORMATTED),
        Column("Calibrated", [index.text(index.of(part.modelled)) for index in rows], FORMATTED),
    )


def _classes_table(rows: Sequence[ClassRates]) -> Table:
    return Table(
        Column("Elements", [_CLASS_NAMES[row.kind] for row in rows]),
        Column("Faults/yr", [row.after.faults_per_year for row in rows], ",.3f"),
        Column("was", [row.before.faults_per_year for row in rows], ",.3f"),
        Column("Faults/km-yr", [row.after.faults_per_km_year for row in rows], ".4f"),
        Column("was", [row.before.faults_per_km_year for row in rows], ".4f"),
        Column("Repair h", [row.after.repair_hours for row in rows], ",.2f"),
        Column("was", [row.before.repair_hours for row in rows], ",.2f"),
    )


def _zones_table(part: CalibrationPart) -> Table:
    rows = sorted(part.zones, key=lambda row: -row.rate_factor)
    intervals = ["{:.3f} to {:.3f}".format(*row.interval) for row in rows]
    return Table(
        Column("Zone downstream of", [row.head for row in rows]),
        Column("Class", [row.kind for row in rows]),
        Column("km", [row.length_km or None for row in rows], ",.1f"),
        Column("Seen", [f"{r.faults_observed:,.1f}".removesuffix(".0") for r in rows], FORMATTED),
        Column("Factor", [row.rate_factor for row in rows], ".2f"),
        Column("Faults/yr", [row.faults_per_year for row in rows], ".3f"),
        Column(f"{part.confidence:.0%} interval", intervals, FORMATTED),
        first_rows=_MOST_ROWS,
    )


def _record_sections(history: HistoryPart) -> list[Section]:
    groups = {"Unplanned": history.unplanned}
    if history.major_events:
        groups["Unplanned, without major event days"] = history.major_events.without
    if history.planned.rows:
        groups["Planned, set apart"] = history.planned
    rows, causes = groups.values(), history.causes[:_MOST_CAUSES]
    totals = Table(
        Column("Outages", list(groups)),
        Column("Rows", [row.rows for row in rows], WHOLE),
        Column("Customers", [row.customers_interrupted for row in rows], WHOLE),
        Column("Customer-minutes", [row.customer_minutes for row in rows], WHOLE),
        index_column(SAIFI, [row.saifi for row in rows]),
        index_column(SAIDI, [row.saidi_hours for row in rows]),
    )
    by_cause = Table(
        Column("Of SAIDI", [row.saidi_share for row in causes], ".0%"),
        Column("Rows", [row.rows for row in causes], WHOLE),
        Column("Cause", [row.cause or "(none given)" for row in causes]),
    )
    unmatched = Table(
        Column("Line", [row.line for row in history.unmatched], "d"),
        Column("Why", [row.reason for row in history.unmatched]),
        first_rows=_MOST_ROWS,
    )
    return [
        Section("The record", [Bullets(record_sentences(history)), totals]),
        Section("Main causes", [by_cause]),
        Section("Rows that match nothing", [unmatched]),
    ]


def record_sentences(history: HistoryPart) -> list[str]:
    """Return what was read, and what was set apart."""
    notes = [
        f"{history.rows_picked:,} of the file's {counted(history.rows_in_file, 'row')}, for "
        f"{history.customers_served:,.0f} customers from {history.since} to "
        f"{history.until} ({counted(history.days, 'day')})."
    ]
    if outside := history.rows_outside_period:
        notes.append(f"Outside that period, and set apart: {counted(outside, 'row')}.")
    if left_out := history.rows_left_out:
        notes.append(
            f"Updated, cancelled or never closed, and left out: {counted(left_out, 'row')}."
        )
    if count := history.momentary.rows:
        notes.append(
            f"Momentary, and set apart: {counted(count, 'row')}, which make a MAIFI of "
            f"{history.momentary.maifi:.3g}. If the record holds every blink, give that "
            "as --maifi."
        )
    if major := history.major_events:
        days = [day.date for day in major.days]
        notes.append(
            f"{counted(len(days), 'major event day')} above IEEE 1366's threshold of "
            f"{major.threshold_minutes:,.3f} minutes of SAIDI"
            + (f": {some(days, 12)}." if days else ".")
        )
        if days:
            fate = "count in the calibration" if major.included else "are left out"
            notes[-1] += f" They {fate}: see --major-events."
    else:
        notes.append(
            f"Major event days are not set apart: that takes {LEAST_DAYS} days of record, "
            f"{LEAST_OUTAGE_DAYS} of them with outages."
        )
    return notes


def limits(document: CalibrationDocument) -> list[str]:
    """Return how much the figures can tell, and what they cannot."""
    part = document.calibration
    history, factors = part.history, part.factors
    span = f"{part.years:.2g} {'year' if part.years == 1 else 'years'}"
    if history and history.days < LEAST_DAYS:
        span = counted(history.days, "day")
    notes = []
    for index in (SAIFI, SAIDI):
        if index.key in part.intervals and (seen := index.of(part.observed)):
            low, high = (end / seen - 1 for end in part.intervals[index.key])
            notes.append(
                f"Over {span}, chance alone can put the long-run {index.name} {-low:.0%} below "
                f"the observed one, or {high:.0%} above it."
            )
    if part.zones and history:
        rows = part.zones
        apart = sum(
            not row.interval[0] <= row.faults_per_year / row.rate_factor <= row.interval[1]
            for row in rows
        )
        notes.append(
            f"{history.faults_placed:,} of {counted(history.faults, 'fault')} are placed in "
            f"the model. Of {counted(len(rows), 'zone rate')}, {apart:,} differ clearly from the "
            f"feeder's level. Zones of one class differ by about "
            f"{part.spread_between_zones:.0%}."
        )
    elif "zone" not in document.rules:
        notes.append(
            "Nothing here says where on the feeder faults happen, so all rates keep their "
            f"proportions. `risk` assumes that its parts differ by {factors.local_spread:.0%}."
        )
    if part.fitted_to == "outages":
        notes.append(
            "The rates follow the count of faults, and the times the observed CAIDI. So SAIFI and "
            "SAIDI need not equal the record's, which a few large outages sway."
        )
    return [*notes, _times_sentence(document)]


def _times_sentence(document: CalibrationDocument) -> str:
    part = document.calibration
    if part.observed.caidi_hours is None:
        return "One index cannot tell frequency from duration, so only the rates were scaled."
    if not part.scaled_times:
        return "The switching times stay as the rules state them, so only repairs were scaled."
    study = document.rules["study"]
    scaled = " and ".join(f"{key} = {study[key]:.3g}" for key in part.scaled_times)
    return (
        f"Durations cannot tell switching from repair, so both were scaled alike: {scaled}. A "
        "switching time that --rules states is kept."
    )
