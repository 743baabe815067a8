"""The document of `calibrate` in sentences and tables."""

from dss_switchopt.calibration.observed import LEAST_DAYS, LEAST_OUTAGE_DAYS
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.results.wording import Document, Table, figure, label, number

_CLASS_NAMES = {
    "overhead": "overhead lines",
    "cable": "cables",
    "transformer": "transformers",
    "other": "buses and other",
}
_SHORT_NAMES = {"saifi": "SAIFI", "saidi_hours": "SAIDI"}
_MOST_CAUSES = 5


def headline(document: Document) -> str:
    """Return what the calibration did, in one sentence."""
    factors, base = document["calibration"]["factors"], document["base"]
    return (
        f"With fault rates multiplied by {factors['rate_factor']:.3g} and repair times by "
        f"{factors['repair_factor']:.3g}, the model gives SAIFI {figure('saifi', base['saifi'])} "
        f"and SAIDI {figure('saidi_hours', base['saidi_hours'])} h."
    )


def comparison(document: Document) -> Table:
    """Return the observed indices against the model's, before and after."""
    part = document["calibration"]
    rows = [
        [
            label(key),
            figure(key, value),
            " to ".join(figure(key, end) for end in part["intervals"].get(key, ())),
            figure(key, part["before"][key]),
            figure(key, part["modelled"][key]),
        ]
        for key, value in part["observed"].items()
        if value is not None or part["modelled"][key]
    ]
    header = ["", "Observed", f"{part['confidence']:.0%} interval", "Model before", "Calibrated"]
    return Table(header, rows, range(1, 5))


def classes(document: Document) -> Table:
    """Return the mean rate and repair time of each class of element."""
    styles = {"faults_per_year": ",.3f", "faults_per_km_year": ".4f", "repair_hours": ",.2f"}
    rows = [
        [
            _CLASS_NAMES[row["kind"]],
            *(
                number(row[when][key], styles[key])
                for key in styles
                for when in ("after", "before")
            ),
        ]
        for row in document["calibration"]["classes"]
    ]
    header = ["Elements", "Faults/yr", "was", "Faults/km-yr", "was", "Repair h", "was"]
    return Table(header, rows, range(1, 7))


def zones(document: Document) -> Table:
    """Return the zones, from the worst for its size to the best."""
    part = document["calibration"]
    rows = [
        [
            row["head"],
            row["kind"],
            number(row["length_km"] or None, ",.1f"),
            f"{row['faults_observed']:,.1f}".removesuffix(".0"),
            f"{row['rate_factor']:.2f}",
            f"{row['faults_per_year']:.3f}",
            "{:.3f} to {:.3f}".format(*row["interval"]),
        ]
        for row in sorted(part["zones"], key=lambda row: -row["rate_factor"])
    ]
    header = ["Zone behind", "Class", "km", "Seen", "Factor", "Faults/yr"]
    return Table([*header, f"{part['confidence']:.0%} interval"], rows, range(2, 7))


def record(document: Document) -> Table:
    """Return the totals of the record's outages, by how they count."""
    history = document["calibration"]["history"]
    groups = {"Unplanned": history["unplanned"]}
    if major := history["major_events"]:
        groups["Unplanned, without major event days"] = major["without"]
    if history["planned"]["rows"]:
        groups["Planned, set apart"] = history["planned"]
    rows = [
        [
            name,
            *(number(totals[key]) for key in ("rows", "customers_interrupted", "customer_minutes")),
            *(figure(key, totals[key]) for key in _SHORT_NAMES),
        ]
        for name, totals in groups.items()
    ]
    header = ["Outages", "Rows", "Customers", "Customer-minutes", *map(label, _SHORT_NAMES)]
    return Table(header, rows, range(1, 6))


def causes(document: Document) -> Table:
    """Return the causes that add most to SAIDI."""
    rows = [
        [f"{row['saidi_share']:.0%}", number(row["rows"]), row["cause"] or "(none given)"]
        for row in document["calibration"]["history"]["causes"][:_MOST_CAUSES]
    ]
    return Table(["Of SAIDI", "Rows", "Cause"], rows, [0, 1])


def unmatched(document: Document) -> Table:
    """Return the rows that name something which the model lacks."""
    rows = document["calibration"]["history"]["unmatched"]
    return Table(["Line", "Why"], [[str(row["line"]), row["reason"]] for row in rows], [0])


def record_sentences(document: Document) -> list[str]:
    """Return what was read, and what was set apart."""
    history = document["calibration"]["history"]
    notes = [
        f"{history['rows_picked']:,} of the file's {counted(history['rows_in_file'], 'row')}, for "
        f"{history['customers_served']:,.0f} customers from {history['since']} to "
        f"{history['until']} ({counted(history['days'], 'day')})."
    ]
    if outside := history["rows_outside_period"]:
        notes.append(f"Outside that period, and set apart: {counted(outside, 'row')}.")
    if count := history["momentary"]["rows"]:
        notes.append(
            f"Momentary, and set apart: {counted(count, 'row')}, which make a MAIFI of "
            f"{history['momentary']['maifi']:.3g}. If the record holds every blink, give that "
            "as --maifi."
        )
    if major := history["major_events"]:
        days = [day["date"] for day in major["days"]]
        notes.append(
            f"{counted(len(days), 'major event day')} above IEEE 1366's threshold of "
            f"{major['threshold_minutes']:,.3f} minutes of SAIDI"
            + (f": {some(days, 12)}." if days else ".")
        )
        if days:
            fate = "count in the calibration" if major["included"] else "are left out"
            notes[-1] += f" They {fate}: see --major-events."
    else:
        notes.append(
            f"Major event days are not set apart: that takes {LEAST_DAYS} days of record, "
            f"{LEAST_OUTAGE_DAYS} of them with outages."
        )
    return notes


def limits(document: Document) -> list[str]:
    """Return how much the figures can tell, and what they cannot."""
    part = document["calibration"]
    history, factors = part["history"], part["factors"]
    span = f"{part['years']:.2g} {'year' if part['years'] == 1 else 'years'}"
    if history and history["days"] < LEAST_DAYS:
        span = counted(history["days"], "day")
    notes = []
    for key, name in _SHORT_NAMES.items():
        if key in part["intervals"]:
            low, high = (end / part["observed"][key] - 1 for end in part["intervals"][key])
            notes.append(
                f"Over {span}, chance alone can put the long-run {name} {-low:.0%} below the "
                f"observed one, or {high:.0%} above it."
            )
    if part["zones"]:
        rows = part["zones"]
        apart = sum(
            not row["interval"][0]
            <= row["faults_per_year"] / row["rate_factor"]
            <= row["interval"][1]
            for row in rows
        )
        notes.append(
            f"{history['faults_placed']:,} of {counted(history['faults'], 'fault')} are placed in "
            f"the model. Of {counted(len(rows), 'zone rate')}, {apart:,} differ clearly from the "
            f"feeder's level. Zones of one class differ by about "
            f"{part['spread_between_zones']:.0%}."
        )
    elif "zone" not in document["rules"]:
        notes.append(
            "Nothing here says where on the feeder faults happen, so all rates keep their "
            f"proportions. `risk` assumes that its parts differ by {factors['local_spread']:.0%}."
        )
    if part["fitted_to"] == "outages":
        notes.append(
            "The rates follow the count of faults, and the times the observed CAIDI. So SAIFI and "
            "SAIDI need not equal the record's, which a few large outages sway."
        )
    return [*notes, _times_sentence(document)]


def _times_sentence(document: Document) -> str:
    part = document["calibration"]
    if part["observed"]["caidi_hours"] is None:
        return "One index cannot tell frequency from duration, so only the rates were scaled."
    if not part["scaled_times"]:
        return "The switching times stay as the rules state them, so only repairs were scaled."
    study = document["rules"]["study"]
    scaled = " and ".join(f"{key} = {study[key]:.3g}" for key in part["scaled_times"])
    return (
        f"Durations cannot tell switching from repair, so both were scaled alike: {scaled}. A "
        "switching time that --rules states is kept."
    )
