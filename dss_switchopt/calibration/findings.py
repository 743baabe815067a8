"""The rates that a calibration arrived at, as rows of its document."""

import numpy as np

from dss_switchopt.calibration.intervals import combined, interval
from dss_switchopt.calibration.zones import ZoneRates
from dss_switchopt.documents.calibration import ClassRates, MeanRates, ZoneRate
from dss_switchopt.grid.factors import CABLE, CLASSES, OVERHEAD, element_classes
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Floats


def class_rows(before: Feeder, after: Feeder) -> list[ClassRates]:
    """Return each class's mean rate and repair time, before and after."""
    classes = element_classes(after.tree.network)

    def mean(feeder: Feeder, kind: int) -> MeanRates:
        faults, chosen = feeder.faults, classes[feeder.faults.element] == kind
        rates, length_km = faults.per_year[chosen], _lengths_km(feeder)[chosen]
        total = float(rates.sum())
        is_measured = kind in (OVERHEAD, CABLE) and len(rates) and length_km.all()
        return MeanRates(
            faults_per_year=total,
            faults_per_km_year=total / float(length_km.sum()) if is_measured else None,
            repair_hours=float(rates @ faults.repair_hours[chosen]) / total if total else None,
        )

    return [
        ClassRates(kind=CLASSES[kind], before=mean(before, kind), after=mean(after, kind))
        for kind in np.unique(classes[after.faults.element]).tolist()
    ]


def zone_rows(zones: ZoneRates, feeder: Feeder, rate_spread: float) -> list[ZoneRate]:
    """Return each zone's permanent faults a year, with their interval."""
    per_year = np.bincount(zones.of_fault, feeder.faults.per_year)
    length_km = np.bincount(zones.of_fault, _lengths_km(feeder))
    return [
        ZoneRate(
            head=feeder.tree.site_name(zones.head.item(row)),
            kind=CLASSES[zones.kind[row]],
            length_km=length_km.item(row),
            faults_observed=round(zones.observed.item(row), 9),
            rate_factor=zones.factor.item(row),
            faults_per_year=rate,
            interval=interval(rate, combined(zones.spread[row], rate_spread)),
        )
        for row, rate in enumerate(per_year.tolist())
    ]


def _lengths_km(feeder: Feeder) -> Floats:
    """Return the length of what fails, by fault."""
    network = feeder.tree.network
    lengths = np.concatenate([network.branches.length_km, np.zeros(len(network.buses.name))])
    return np.asarray(np.nan_to_num(lengths[feeder.faults.element]))
