"""The document of `calibrate`."""

from collections.abc import Mapping, Sequence

from dss_switchopt.documents.document import Document
from dss_switchopt.documents.part import Part
from dss_switchopt.vocabulary.plan import Indices

# The least record that sets major event days apart. IEEE 1366 asks for five years, if there are.
LEAST_DAYS, LEAST_OUTAGE_DAYS = 365, 30


class CalibrationOptions(Part):
    saifi: float | None
    saidi: float | None
    maifi: float | None
    history: str | None
    column: Sequence[str]
    where: Sequence[str]
    planned: Sequence[str]
    date_order: str | None
    repeats: str | None
    major_events: str
    restoration: str
    coordinate: bool


class OutageTotals(Part):
    """The sums over some rows of a record, and the yearly indices that they make."""

    rows: int
    customers_interrupted: float | None
    customer_minutes: float
    saifi: float | None
    saidi_hours: float


class MomentaryTotals(Part):
    rows: int
    maifi: float | None


class MajorDay(Part):
    date: str
    saidi_minutes: float


class MajorEvents(Part):
    threshold_minutes: float
    days: Sequence[MajorDay]
    with_: OutageTotals
    without: OutageTotals
    included: bool


class Cause(Part):
    cause: str
    rows: int
    saidi_share: float


class UnmatchedRow(Part):
    line: int
    element: str
    device: str
    reason: str


class HistoryPart(Part):
    rows_in_file: int
    rows_picked: int
    rows_outside_period: int
    rows_left_out: int
    since: str
    until: str
    days: int
    years: float
    customers_served: float
    unplanned: OutageTotals
    planned: OutageTotals
    momentary: MomentaryTotals
    major_events: MajorEvents | None
    causes: Sequence[Cause]
    inferred: Sequence[str]
    faults: int
    later_steps: int
    faults_placed: int
    unmatched: Sequence[UnmatchedRow]


class ObservedIndices(Part):
    saifi: float | None
    saidi_hours: float | None
    caidi_hours: float | None
    maifi: float | None


class FittedFactors(Part):
    """The `[calibration]` table of the written rules."""

    rate_factor: float
    repair_factor: float
    temporary_factor: float | None = None
    temporary_per_permanent: float | None = None
    rate_spread: float
    repair_spread: float
    local_spread: float


class MeanRates(Part):
    faults_per_year: float
    faults_per_km_year: float | None
    repair_hours: float | None


class ClassRates(Part):
    kind: str
    before: MeanRates
    after: MeanRates


class ZoneRate(Part):
    head: str
    kind: str
    length_km: float
    faults_observed: float
    rate_factor: float
    faults_per_year: float
    interval: tuple[float, float]


class CalibrationPart(Part):
    """`intervals` has, by index, where its long-run value lies."""

    before: Indices
    modelled: Indices
    fitted_to: str
    years: float
    observed: ObservedIndices
    confidence: float
    intervals: Mapping[str, tuple[float, float]]
    factors: FittedFactors
    scaled_times: Sequence[str]
    classes: Sequence[ClassRates]
    zones: Sequence[ZoneRate]
    spread_between_zones: float | None
    history: HistoryPart | None


class CalibrationDocument(Document):
    model: str
    options: CalibrationOptions
    base: Indices
    calibration: CalibrationPart
