"""Ranks the assumed figures by how much of a plan's gain rests on each."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dss_switchopt.documents.work_order import KeyAssumption
from dss_switchopt.grid.feeder import Faults, Feeder
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.arrays import Ints, distinct_values
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import money_text
from dss_switchopt.reliability import terms
from dss_switchopt.reliability.behaviour import TRIP
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE, OBJECTIVES

# Each figure in turn is taken to be this share of what was assumed.
_LOWER = 0.75
# What rounding leaves of no gain at all is less.
_LEAST_GAIN = 1e-12


class _Effect(NamedTuple):
    """An assumed figure in words, and the gain if it were lower."""

    name: str
    assumed: str
    gain: float


class _Side(NamedTuple):
    """The feeder before the plan or after it. `blinker` is by fault."""

    zones: Zones
    zone_of_nodes: Ints
    blinker: Ints


def key_assumptions(outcome: Outcome, objectives: Sequence[str]) -> list[KeyAssumption]:
    """Return how the gain changes if each figure is a quarter lower, the largest change first.

    The gain is that in the first of the objectives that has one. The plan and its verified
    transfers stay as they are. A figure that does not move it is left out, as repair times are
    for SAIFI.
    """
    each = (
        _Gains(outcome, name) for name in objectives if name in OBJECTIVES and len(outcome.added)
    )
    if not (gains := next((gains for gains in each if gains.whole > _LEAST_GAIN), None)):
        return []
    changes = [
        KeyAssumption(
            name=name,
            assumed=assumed,
            gain_change=round(gain / gains.whole - 1, 9) + 0.0,
            index=INDEX_OF_OBJECTIVE[gains.objective],
        )
        for name, assumed, gain in gains.effects()
    ]
    return sorted(
        (row for row in changes if row.gain_change), key=lambda row: -abs(row.gain_change)
    )


class _Gains:
    """The gain is a sum over faults and terms: what the term costs, times the weight spared."""

    def __init__(self, outcome: Outcome, objective: str) -> None:
        self.outcome, self.objective, self.feeder = outcome, objective, outcome.feeder
        evaluator, measure = outcome.verifier.evaluator, OBJECTIVES.index(objective)
        self.pairs = evaluator.pairs_of(measure)
        self.price = evaluator.prices_of(outcome.added).item(measure)
        self.faults, self.sides = self._pooled_faults()
        self.whole = self._gain()
        self.is_calibrated = any(
            note.code == "calibrated" for note in self.feeder.rates.assumptions
        )

    def _pooled_faults(self) -> tuple[Faults, list[_Side]]:
        """Pool the faults that differ only in their rates. Also return what the pools meet."""
        faults, outcome = self.feeder.faults, self.outcome
        after = outcome.verifier.with_blinkers(self.feeder, outcome.removed).faults
        sides = [
            _Side(outcome.before.zones, outcome.zone_before_of_nodes, faults.blinker),
            _Side(outcome.assessed.zones, outcome.zone_of_nodes, after.blinker),
        ]
        first, second = (side.zone_of_nodes[faults.node] for side in sides)
        pool = first * len(sides[1].zones.table) + second
        blinkers = faults.blinker * float(len(self.feeder.tree)) + after.blinker
        for figure in (faults.repair_hours, faults.temporary_hours, blinkers):
            distinct, places = distinct_values(figure)
            pool = distinct_values(pool * float(len(distinct)) + places)[1]
        member = np.zeros(pool.max(initial=-1) + 1, np.int64)
        member[pool] = np.arange(len(pool))
        pooled = Faults._make(column[member] for column in faults)._replace(
            per_year=np.bincount(pool, faults.per_year).astype(float),
            temporary_per_year=np.bincount(pool, faults.temporary_per_year).astype(float),
        )
        return pooled, [side._replace(blinker=side.blinker[member]) for side in sides]

    def _gain(
        self, feeder: Feeder | None = None, altered: Callable[[Zones], Zones] = lambda same: same
    ) -> float:
        feeder = feeder or replace(self.feeder, faults=self.faults)
        before, after = (
            self._outage(feeder, side._replace(zones=altered(side.zones))) for side in self.sides
        )
        return before - after - self.price

    def _outage(self, feeder: Feeder, side: _Side) -> float:
        verifier, total = self.outcome.verifier, 0.0
        feeder = replace(feeder, faults=feeder.faults._replace(blinker=side.blinker))
        for pair in self.pairs:
            by_term = terms.fault_coefficients(feeder, verifier.regime, verifier.pairs[pair].harm)
            exposed = side.zones.exposure(pair)
            at_fault = exposed[side.zone_of_nodes[feeder.faults.node]]
            for column, term in enumerate(side.zones.behaviour.terms[1:], 1):
                total += float(by_term[term] @ at_fault[:, column])
            blinked = exposed[side.zone_of_nodes[side.blinker], TRIP]
            total += float(by_term[terms.AT_BLINKER] @ blinked)
        return total

    def _with_lower(self, figure: str) -> float:
        lower = self.faults._replace(**{figure: getattr(self.faults, figure) * _LOWER})
        return self._gain(replace(self.feeder, faults=lower))

    def _origin(self, figure: str, is_calibrated: bool) -> str:
        """Say where a figure of the faults comes from."""
        if is_calibrated:
            return ", as calibrated"
        faults, rates = self.feeder.faults, self.feeder.rates
        on_branch = faults.element < len(rates.by_length)
        is_default = rates.by_default[figure][faults.element[on_branch]]
        share = faults.per_year[on_branch][is_default].sum() / faults.per_year.sum()
        if not share:
            return ", from your own figures"
        if share < 1 - 1e-9:
            return f", from your own figures for {min(max(1 - share, 0.01), 0.99):.0%} of faults"
        return ", not calibrated" if self.is_calibrated else ", with textbook defaults"

    def effects(self) -> Iterator[_Effect]:
        faults, loads = self.faults, self.feeder.customers
        if rate := faults.per_year.sum():
            yield _Effect(
                "Fault rates",
                f"{rate:,.1f} faults a year" + self._origin("faults_per_year", self.is_calibrated),
                self._with_lower("per_year"),
            )
            has_fitted_times = self.feeder.rules.calibration.repair_factor != 1
            hours = faults.per_year @ faults.repair_hours / rate
            yield _Effect(
                "Repair times",
                f"{hours:,.1f} h on average" + self._origin("repair_hours", has_fitted_times),
                self._with_lower("repair_hours"),
            )
        if rate := faults.temporary_per_year.sum():
            yield _Effect(
                "Temporary faults", f"{rate:,.1f} a year", self._with_lower("temporary_per_year")
            )
        in_proportion = (self.whole + self.price) * _LOWER - self.price
        if self.objective == "ens":
            assumed = f"{loads.average_kw.sum():,.0f} kW on average"
            if (loads.average_kw == loads.kw).all():
                assumed += ", which is the model's full load"
            yield _Effect("Load", assumed, in_proportion)
        if self.objective == "cost" and loads.average_kw.any():
            per_kwh = np.average(loads.cost_per_kwh, weights=loads.average_kw)
            unit = self.feeder.rules.cost.currency.strip()
            assumed = f"{money_text(float(per_kwh), unit)} a kWh"
            assumed += f", for {loads.average_kw.sum():,.0f} kW on average"
            if by_curve := int((loads.curve >= 0).sum()):
                assumed = f"Damage curves for {by_curve:,} of {counted(len(loads.curve), 'load')}"
            yield _Effect("Outage costs", assumed, in_proportion)
            cheaper = self.whole + self.price * (1 - _LOWER)
            yield _Effect("Device prices", f"{money_text(self.price, unit)} a year in all", cheaper)
        yield from self._of_restoration()

    def _of_restoration(self) -> Iterator[_Effect]:
        verifier, rules = self.outcome.verifier, copy.copy(self.feeder.rules)
        study = rules.study
        if verifier.restoration != "none":
            rules.study = replace(
                study,
                upstream_switching_hours=study.upstream_switching_hours * _LOWER,
                tie_switching_hours=study.tie_switching_hours * _LOWER,
            )
            feeder = replace(self.feeder, faults=self.faults, rules=rules)
            assumed = f"{study.upstream_switching_hours:.3g} h for a crew"
            yield _Effect("Switching times", assumed, self._gain(feeder))
        if any(len(side.zones.transfers) for side in self.sides):
            assumed = f"{study.tie_availability:.0%} of faults"
            yield _Effect("Availability of the ties", assumed, self._gain(altered=_rarer_ties))


def _rarer_ties(zones: Zones) -> Zones:
    availability = zones.behaviour.availability * _LOWER
    return zones._replace(behaviour=zones.behaviour._replace(availability=availability))
