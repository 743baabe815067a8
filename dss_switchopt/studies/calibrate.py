"""`calibrate`: rules with which a model gives the utility's own outage figures."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from numbers import Real
from pathlib import Path

from dss_switchopt.calibration.columns import Pairs, pairs
from dss_switchopt.calibration.doubts import doubts
from dss_switchopt.calibration.evidence import Totals, tune
from dss_switchopt.calibration.history import Reading, read_history
from dss_switchopt.calibration.observed import Observed
from dss_switchopt.calibration.tuning import Tuning
from dss_switchopt.calibration.updates import REPEATS
from dss_switchopt.documents.calibration import CalibrationDocument, CalibrationOptions
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.results.calibration_result import Calibration
from dss_switchopt.rules import Rules
from dss_switchopt.studies.assembly import shows_cost
from dss_switchopt.studies.study_notes import study_notes
from dss_switchopt.studies.verification import Checked, restartable
from dss_switchopt.vocabulary.options import RESTORATIONS, Regime


def calibrate(
    model: Model,
    saifi: float | None = None,
    saidi: float | None = None,
    maifi: float | None = None,
    *,
    years: float | None = None,
    history: str | os.PathLike[str] | None = None,
    column: Pairs = (),
    where: Pairs = (),
    planned: str | Sequence[str] = (),
    date_order: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    customers: float | None = None,
    repeats: str | None = None,
    major_events: str = "exclude",
    restoration: str = "full",
    coordinate: bool = False,
) -> Calibration:
    """Fit failure rates and times to yearly totals or to a record of outages.

    The result's `rules` are the model's own with the calibration on top. Pass them to `load`.

    Args:
        model: from `load`.
        saifi, saidi, maifi: yearly totals, with SAIDI in hours. They outrank a record's.
        years: how many years the totals are the mean of. By default one.
        history: a CSV file or workbook with a row an outage.
        column: the record's own headers, as in {"start": "BeganAt"}.
        where: the rows to use, as in {"Feeder": "F12"} or "Status!=Cancelled".
        planned: further values that mark planned work, in the column `planned` or else `cause`.
        date_order: "dmy", "mdy" or "ymd", if the record does not show it.
        since, until: the first and the last day that the record covers.
        customers: how many the record covers. By default, the model's.
        repeats: whether the rows of one incident are "steps" or "updates", if it is not plain.
        major_events: "exclude" or "include" the major event days.
        restoration, coordinate: the terms on which the model is to give the figures.

    Raises:
        InputError: the record cannot be read, or the totals cannot be reached.
    """
    for option, value in (("--saifi", saifi), ("--saidi", saidi), ("--years", years)):
        _check_figure(option, value)
    _check_figure("--customers", customers)
    _check_figure("--maifi", maifi or None)
    reading = Reading(
        pairs("--column", column),
        pairs("--where", where),
        [planned] if isinstance(planned, str) else list(planned),
        date_order,
        since,
        until,
        customers,
        None if repeats is None else choose("--repeats", repeats, REPEATS),
    )
    if history is None:
        _check_without_record(saifi, saidi, reading)
    elif years is not None:
        raise InputError("--years is for totals. Give a record's period with --since and --until.")
    regime = Regime(choose("--restoration", restoration, RESTORATIONS), bool(coordinate))
    with_major = choose("--major-events", major_events, ("exclude", "include")) == "include"
    served = require_model(model).feeder.summary.customers
    if not served:
        raise InputError("The model has no customers. Give them in the model or a [[load]] rule.")
    record = None
    if history is not None:
        announce("Reading the outage record")
        limit = model.rules.study.sustained_after_minutes
        record = Observed(read_history(history, reading, served), limit, with_major)
    figures = [None if value is None else float(value) for value in (saifi, saidi, maifi)]
    options = CalibrationOptions(
        saifi=figures[0],
        saidi=figures[1],
        maifi=figures[2],
        history=None if history is None else Path(history).name,
        column=["=".join(pair) for pair in reading.column],
        where=["=".join(pair) for pair in reading.where],
        planned=reading.planned,
        date_order=date_order,
        repeats=repeats,
        major_events=major_events,
        restoration=regime.restoration,
        coordinate=regime.coordinate,
    )
    stated_years = record.history.period.years if record else float(years or 1)
    stated = Totals(figures[0], figures[1], figures[2], stated_years)
    document, rules = _calibrated(model, regime, stated, record, options)
    return Calibration(rules, document, [*model.inputs, *([Path(history)] if history else [])])


def _check_figure(option: str, value: object) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (is_number and 0 < float(str(value)) < math.inf):
        raise InputError(f"{option} is {value!r}. Give a finite number above 0.")


def _check_without_record(saifi: float | None, saidi: float | None, reading: Reading) -> None:
    if saifi is None and saidi is None:
        raise InputError("There is nothing to fit to. Give --saifi and --saidi, or --history FILE.")
    for name, value in reading._asdict().items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} describes a record. Give --history FILE.")


@restartable
def _calibrated(
    model: Model,
    regime: Regime,
    stated: Totals,
    record: Observed | None,
    options: CalibrationOptions,
) -> tuple[CalibrationDocument, Rules]:
    announce("Calibrating")
    tuning, with_cost = Tuning(model, regime), shows_cost(model, ())
    part = tune(tuning, stated, record, with_cost)
    if tuning.model.cases.base:
        tuning.model.cases.confirm_closest()
    outcome = Outcome(tuning.model, tuning.verifier, None, None, False)
    rules = Rules.from_dict(tuning.content)
    notes = [*model.rules.warnings, *(record.notes() if record else ())]
    notes += study_notes(Checked(outcome), with_cost)
    document = CalibrationDocument(
        command="calibrate",
        model=model.name,
        options=options,
        rules=rules.for_document(),
        network=model.feeder.summary,
        base=part.modelled,
        calibration=part,
        notes=(),
    )
    return replace(document, notes=list(dict.fromkeys(notes + doubts(document)))), rules
