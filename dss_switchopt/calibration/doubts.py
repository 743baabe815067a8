"""What makes a calibration doubtful."""

from dss_switchopt.documents.calibration import LEAST_DAYS, CalibrationDocument, HistoryPart
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import Note, assumption, warning

# A factor beyond this, either way, is more likely a mistake in the input than a fact.
_STRANGE_FACTOR = 10
# Counts of customers that differ by this factor are not those of one feeder.
_OTHER_AREA = 1.25


def doubts(document: CalibrationDocument) -> list[Note]:
    """Return the warnings for the document of `calibrate`."""
    part, notes = document.calibration, []
    factors = {"fault rates": part.factors.rate_factor, "repair times": part.factors.repair_factor}
    for noun, factor in factors.items():
        if not 1 / _STRANGE_FACTOR <= factor <= _STRANGE_FACTOR:
            notes.append(
                warning(
                    "strange-factor",
                    f"The {noun} had to be multiplied by {factor:.3g}. Check that SAIDI is in "
                    "hours, that the figures are this feeder's, and that the model has its real "
                    "devices.",
                )
            )
    switching = document.rules["study"]["upstream_switching_hours"]
    repairs = [row.after.repair_hours for row in part.classes]
    quickest = min(filter(None, repairs), default=switching)
    if quickest < switching and document.options.restoration != "none":
        notes.append(
            warning(
                "repair-quicker-than-switching",
                f"Some repairs now take {quickest:.3g} h, less than the {switching:g} h of "
                "switching, so manual switches gain nothing on those faults. Check the times in "
                "[study].",
            )
        )
    return notes + (_record_warnings(document, part.history) if part.history else [])


def _record_warnings(document: CalibrationDocument, history: HistoryPart) -> list[Note]:
    part, notes = document.calibration, []
    if history.later_steps:
        notes.append(
            assumption(
                "restored-in-steps",
                "Rows of one incident, or else at one place and overlapping in time, are the steps "
                f"of one fault. So {history.faults + history.later_steps:,} rows make "
                f"{counted(history.faults, 'fault')}. The customers of every step count.",
            )
        )
    if rows := history.unmatched:
        notes.append(
            warning(
                "rows-not-in-model",
                f"The model lacks what is named in {counted(len(rows), 'row')} (line "
                f"{some([str(row.line) for row in rows])}). They count in the feeder's totals all "
                "the same. If they belong to other feeders, leave them out with --where.",
            )
        )
    served, modelled = history.customers_served, document.network.customers
    if not 1 / _OTHER_AREA <= served / modelled <= _OTHER_AREA:
        notes.append(
            warning(
                "other-customers",
                f"The record is taken to cover {served:,.0f} customers, and the model has "
                f"{modelled:,.0f}. That is right only if the rows picked are all the outages of "
                "those customers, and the feeder is typical of them.",
            )
        )
    if history.days < LEAST_DAYS:
        notes.append(
            warning(
                "short-record",
                f"The record covers {counted(history.days, 'day')}, which were scaled to a year. "
                "The intervals do not allow for the seasons that it lacks.",
            )
        )
    if part.fitted_to == "outages":
        low, high = part.intervals["saifi"]
        if not low <= (saifi := part.modelled.saifi or 0.0) <= high:
            seen = part.observed
            notes.append(
                warning(
                    "saifi-not-reproduced",
                    f"With the record's count of faults, the model gives SAIFI {saifi:.3g}, and "
                    f"the record {seen.saifi:.3g}. The model may lack devices or customers that "
                    f"the feeder has. Add them, or force the totals with --saifi {seen.saifi:.4g} "
                    f"--saidi {seen.saidi_hours:.4g}.",
                )
            )
    return notes
