"""Calibrates a model to what is known: stated totals, a record, or both."""

from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.findings import class_rows, zone_rows
from dss_switchopt.calibration.fitting import Targets
from dss_switchopt.calibration.intervals import CONFIDENCE, count_interval
from dss_switchopt.calibration.observed import Observed, Spreads, spread_of_total
from dss_switchopt.calibration.places import Located, locate
from dss_switchopt.calibration.tuning import Tuning, rounded
from dss_switchopt.calibration.zones import ZoneRates, zone_rates
from dss_switchopt.documents.calibration import CalibrationPart, FittedFactors, ObservedIndices
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.vocabulary.plan import HOURS_A_YEAR

# The count of faults sets the rates only if at least this share of them is found in the model.
_ENOUGH_PLACED = 0.5


class Totals(NamedTuple):
    """Yearly indices, where they are known, and the years that they are the mean of."""

    saifi: float | None
    saidi_hours: float | None
    maifi: float | None
    years: float


def tune(
    tuning: Tuning, stated: Totals, record: Observed | None, with_cost: bool
) -> CalibrationPart:
    """Calibrate, and return the "calibration" part of the document."""
    before, uncalibrated = tuning.model.feeder, tuning.indices(with_cost)
    totals = _with_record(stated, record) if record else stated
    _check(totals, before.rules.study.sustained_after_minutes)
    located = locate(record.history, record.counted, before) if record else None
    if totals.maifi:
        tuning.allow_temporary_faults()
    zones = None
    if located and located.places:
        tuning.forget_zones()
        zones = zone_rates(tuning.response, located.places)
        tuning.set_zones(zones)
    is_stated = stated.saifi is not None or stated.saidi_hours is not None
    targets = _targets(totals, None if is_stated else located)
    tuning.reach(targets)
    if record is None or is_stated:
        spreads, intervals = _chance_in_model(tuning, totals)
    else:
        spreads, intervals = record.spreads(), record.intervals()
    if record and located and zones:
        spreads = spreads._replace(rate=_shared(record, located, zones, targets, spreads))
    tuning.put(
        rate_spread=rounded(spreads.rate, 3),
        repair_spread=rounded(spreads.repair, 3),
        local_spread=before.rules.calibration.local_spread,
    )
    after = tuning.model.feeder
    return CalibrationPart(
        before=uncalibrated,
        modelled=tuning.indices(with_cost),
        fitted_to=targets.level,
        years=stated.years if is_stated else totals.years,
        observed=ObservedIndices(
            saifi=totals.saifi,
            saidi_hours=totals.saidi_hours,
            caidi_hours=targets.caidi_hours,
            maifi=totals.maifi,
        ),
        confidence=CONFIDENCE,
        intervals=intervals,
        factors=FittedFactors(**tuning.content["calibration"]),
        scaled_times=list(tuning.times) if targets.caidi_hours else [],
        classes=class_rows(before, after),
        zones=zone_rows(zones, after, spreads.rate) if zones else [],
        spread_between_zones=zones.unevenness if zones else None,
        history=record.part(located) if record and located else None,
    )


def _with_record(stated: Totals, record: Observed) -> Totals:
    """Return the record's totals, but for those that are stated."""
    seen = record.totals(record.counted)
    saifi, saidi = stated.saifi or seen.saifi, stated.saidi_hours or seen.saidi_hours
    return Totals(saifi, saidi, stated.maifi, record.history.period.years)


def _check(totals: Totals, sustained_after_minutes: float) -> None:
    saifi, saidi = totals.saifi, totals.saidi_hours
    if saidi is not None and saidi >= HOURS_A_YEAR:
        raise InputError(
            f"SAIDI {saidi:,.6g} h cannot be reached: a year has {HOURS_A_YEAR:,.0f} hours. Give "
            "--saidi in hours, or with a record the customers that it covers: --customers."
        )
    if saifi and saidi and 60 * saidi / saifi <= sustained_after_minutes:
        raise InputError(
            f"SAIDI {saidi:g} h cannot be reached with SAIFI {saifi:g}: the average outage would "
            f"last {60 * saidi / saifi:.3g} minutes, and only those over "
            f"{sustained_after_minutes:g} count in SAIFI. Check both figures."
        )


def _targets(totals: Totals, located: Located | None) -> Targets:
    saifi, saidi = totals.saifi, totals.saidi_hours
    caidi = saidi / saifi if saifi and saidi else None
    if saifi is None:
        return Targets("saidi_hours", saidi or 0.0, None, totals.maifi)
    # Where faults are placed, their count tells the rates far better than the few large outages
    # that make up SAIFI.
    if located and len(located.places) >= _ENOUGH_PLACED * (count := int(located.is_first.sum())):
        return Targets("outages", count / totals.years, caidi, totals.maifi)
    return Targets("saifi", saifi, caidi, totals.maifi)


def _chance_in_model(
    tuning: Tuning, totals: Totals
) -> tuple[Spreads, dict[str, tuple[float, float]]]:
    """Return the doubt in bare totals, if outages come by chance and vary as much as they last."""
    spread = tuning.response.spread_of_saifi(totals.years)
    intervals = {}
    if totals.saifi:
        intervals["saifi"] = count_interval(totals.saifi, spread)
    if totals.saidi_hours:
        intervals["saidi_hours"] = count_interval(totals.saidi_hours, spread * np.sqrt(2))
    return Spreads(spread, spread), intervals


def _shared(
    record: Observed, located: Located, zones: ZoneRates, targets: Targets, spreads: Spreads
) -> float:
    """Return the doubt that all zones share. Storms, or a level set by SAIFI, add to it."""
    level = spreads.rate
    if targets.level == "outages":
        level = spread_of_total(record.by_day(np.ones(len(located.is_first)), located.is_first))
    beyond_chance = max(level**2 - 1 / len(located.places), 0.0)
    return float(np.sqrt(zones.shared_spread**2 + beyond_chance))
