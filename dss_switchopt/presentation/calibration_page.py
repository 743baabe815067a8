"""What is shown of `calibrate`."""

from collections.abc import Sequence

from dss_switchopt.documents.calibration import (
    LEAST_DAYS,
    LEAST_OUTAGE_DAYS,
    CalibrationDocument,
    CalibrationPart,
    ClassRates,
    HistoryPart,
)
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import assumptions_of, texts_at
from dss_switchopt.presentation.formats import CAIDI, MAIFI, SAIDI, SAIFI, WHOLE, Index, dateline
from dss_switchopt.presentation.page import Brief, Bullets, Card, Page, Section
from dss_switchopt.presentation.tables import FORMATTED, Column, Table, index_column
from dss_switchopt.presentation.topics import indices
from dss_switchopt.presentation.topics.plain_notes import plain_caveats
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
        Section("Calibrated rates", [classes_table(part.classes)]),
        Section("Zones, worst first", [_zones_table(part)]),
        *(_record_sections(part.history) if part.history else ()),
        Section("How much this can tell", [Bullets(limits(document))]),
        Section("Assumed", [Bullets(assumptions_of(document.notes))]),
    ]
    size = network_line(document.network)
    return Page(
        *(document.model, size, [headline(part)], document.notes, _fit_table(part), sections),
        brief=_brief(document),
        dateline=dateline(""),
    )


def _brief(document: CalibrationDocument) -> Brief:
    part, history = document.calibration, document.calibration.history
    source = f"{counted(history.days, 'day')} of outages" if history else "your yearly figures"
    doubts = [*_chance(part), *_blind_spots(document)]
    if warnings := len(texts_at("warning", document.notes)):
        doubts.append(f"The next page has {counted(warnings, 'warning')} for the engineer.")
    return Brief(
        [f"The model is calibrated to {source}.", *indices.spelt_out([headline(part)])],
        plain_caveats(document.notes),
        _cards(part),
        [
            Section(
                "Observed against modelled",
                [_bars_table(part), indices.terms(_fitted_indices(part))],
            ),
            Section("How much this can tell", [Bullets(doubts)]),
        ],
    )


def _cards(part: CalibrationPart) -> list[Card]:
    """Return what was fitted."""
    factors = part.factors
    before = sum(row.before.faults_per_year for row in part.classes)
    after = sum(row.after.faults_per_year for row in part.classes)
    times = "Switching times were scaled alike." if part.scaled_times else "Of every element."
    if part.observed.caidi_hours is None:
        times = "One index cannot tell them, so they stay as they were."
    found = [
        Card(
            "Fault rates",
            f"× {factors.rate_factor:.3g}",
            f"From {before:,.1f} to {after:,.1f} faults a year.",
        ),
        Card("Repair times", f"× {factors.repair_factor:.3g}", times),
    ]
    if ratio := factors.temporary_per_permanent:
        found.append(
            Card("Temporary faults", f"{ratio:.3g}", "For each permanent one on overhead lines.")
        )
    elif factors.temporary_factor is not None:
        found.append(
            Card(
                "Temporary faults",
                f"× {factors.temporary_factor:.3g}",
                "On top of the first factor.",
            )
        )
    return found


def _bars_table(part: CalibrationPart) -> Table:
    """Return three bars for each index that was observed, on a scale of its own."""
    rows = []
    sides = {"Observed": part.observed, "Model before": part.before, "Calibrated": part.modelled}
    for index in (one for one in _fitted_indices(part) if one.of(part.observed) is not None):
        values = {name: index.of(side) or 0.0 for name, side in sides.items()}
        rows += [
            (
                index.label * (not place),
                name,
                index.text(value),
                value / (max(values.values()) or 1),
            )
            for place, (name, value) in enumerate(values.items())
        ]
    labels, names, texts, shares = zip(*rows, strict=True)
    return Table(
        *(Column("Index", labels), Column("", names), Column("Value", texts, FORMATTED)),
        Column("", shares, ".1%", widget="bar"),
    )


def _fitted_indices(part: CalibrationPart) -> list[Index]:
    rows = [SAIFI, SAIDI, CAIDI, MAIFI]
    return [one for one in rows if one.of(part.observed) is not None or one.of(part.modelled)]


def headline(part: CalibrationPart) -> str:
    """Return what the calibration did, in one sentence."""
    return (
        f"With fault rates multiplied by {part.factors.rate_factor:.3g} and repair times by "
        f"{part.factors.repair_factor:.3g}, the model gives SAIFI "
        f"{SAIFI.text(part.modelled.saifi)} and SAIDI {SAIDI.text(part.modelled.saidi_hours)} h."
    )


def _fit_table(part: CalibrationPart) -> Table:
    rows = _fitted_indices(part)
    intervals = [" to ".join(map(one.text, part.intervals.get(one.key, ()))) for one in rows]
    return Table(
        Column("", [index.label for index in rows]),
        Column("Observed", [index.text(index.of(part.observed)) for index in rows], FORMATTED),
        Column(f"{part.confidence:.0%} interval", intervals, FORMATTED),
        Column("Model before", [index.text(index.of(part.before)) for index in rows], FORMATTED),
        Column("Calibrated", [index.text(index.of(part.modelled)) for index in rows], FORMATTED),
    )


def classes_table(rows: Sequence[ClassRates]) -> Table:
    """Return the rates and repair times of each class of element."""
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
    notes = [*_chance(part), *_blind_spots(document)]
    if not (part.zones and part.history) and "zone" not in document.rules:
        notes.append(
            f"`risk` assumes that the feeder's parts differ by {part.factors.local_spread:.0%}."
        )
    return [*notes, _times_sentence(document)]


def _chance(part: CalibrationPart) -> list[str]:
    history = part.history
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
    return notes


def _blind_spots(document: CalibrationDocument) -> list[str]:
    part, history, notes = document.calibration, document.calibration.history, []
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
            "proportions."
        )
    if part.fitted_to == "outages":
        notes.append(
            "The rates follow the count of faults, and the times the observed CAIDI. So SAIFI and "
            "SAIDI need not equal the record's, which a few large outages sway."
        )
    return notes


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
