"""The "work_order" and "key_assumptions" parts of the result document."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dss_switchopt.documents.study import Answer
from dss_switchopt.documents.work_order import (
    BuildStep,
    KeyAssumption,
    OtherSite,
    ValuedDevice,
    WorkOrder,
)
from dss_switchopt.grid.codes import kind_of, node_of
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import SwitchOptError
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.restoration.cases import ShortcutFailedError
from dss_switchopt.studies.sensitivity import key_assumptions
from dss_switchopt.studies.work_order.order import build_order
from dss_switchopt.studies.work_order.partners import last_of_steps
from dss_switchopt.studies.work_order.stretches import Stretch, stretches
from dss_switchopt.studies.work_order.trials import Trial, Trials
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.ceilings import given_ceilings
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE
from dss_switchopt.vocabulary.plan import Indices

MOVE_SHARE = 0.01
_MOST_DEVICES, _MOST_ZONES_VISITED = 2000, 20_000_000


class PlanAppraisal:
    """Works them out when it is called, in what was left of the study's time limit."""

    def __init__(self, outcome: Outcome, answer: Answer, objectives: Sequence[str]) -> None:
        self.outcome, self.options, self.objectives = outcome, answer.options, list(objectives)
        asked = given_ceilings(answer.options.max_saidi, answer.options.max_saifi)
        by_key = {target.index: target.ceiling for target in answer.targets or ()}
        self.ceilings = {name: by_key[INDEX_OF_OBJECTIVE[name]] for name in asked}
        self.with_cost = answer.base.cost_per_year is not None
        self.plan, self.tree = outcome.added, outcome.feeder.tree
        self.seconds_left = outcome.verifier.restorer.deadline - time.monotonic()

    def __call__(self) -> tuple[WorkOrder, list[KeyAssumption]]:
        return self._work_order(), key_assumptions(self.outcome, [*self.objectives, *self.ceilings])

    def _work_order(self) -> WorkOrder:
        zones = len(self.outcome.feeder.existing) + len(self.plan)
        if not len(self.plan):
            return self._unranked(None)
        if len(self.plan) > _MOST_DEVICES or len(self.plan) * zones > _MOST_ZONES_VISITED:
            return self._unranked("The plan has too many devices to value each one.")
        if self.outcome.verifier.restorer.out_of_time:
            return self._unranked("The time limit left no time to value each device.")
        announce("Valuing each device")
        model = self.outcome.model
        try:
            with model.as_open_as_before():
                return self._ranked()
        except ShortcutFailedError:
            model.verifiers.forget()
            return self._unranked(
                "A plain power flow contradicted a quick one while the devices were valued. "
                "Confirm the plan with `check`."
            )
        except SwitchOptError as error:
            return self._unranked(f"The engine failed while the devices were valued: {error}")

    def _unranked(self, note: str | None) -> WorkOrder:
        placements = self.outcome.model.sites.placements(self.plan)
        rows = [
            ValuedDevice(
                number=number,
                **placement._asdict(),
                step=None,
                worth=None,
                indices_without=None,
                needed_because=None,
                alternatives=(),
                alternatives_complete=False,
            )
            for number, placement in zip(self.outcome.numbers, placements, strict=True)
        ]
        objective = INDEX_OF_OBJECTIVE.get(self.objectives[0], self.objectives[0])
        return WorkOrder(objective=objective, devices=rows, note=note)

    def _ranked(self) -> WorkOrder:
        trials = Trials(self.outcome, [*self.objectives, *self.ceilings], self.seconds_left)
        breaks_rules = trials.run([self.plan])[0].values is None
        if breaks_rules:
            trials.waive_rules()
        if (whole := trials.run([self.plan])[0].values) is None:
            return self._unranked("The time limit left no time to value each device.")
        part = self._with_order(self._with_worth(self._unranked(None), trials, whole), trials)
        if not breaks_rules:
            return self._with_alternatives(part, trials, whole)
        note = (
            "The plan breaks the rules of protection, so its steps are not held to them, and no "
            "other sites are offered."
        )
        return replace(part, note=note)

    def _indices(self, trial: Trial) -> Indices | None:
        if trial.values is None or self.objectives == ["share"]:
            return None
        return self.outcome.verifier.indices(trial.values, self.with_cost)

    def _with_worth(self, part: WorkOrder, trials: Trials, whole: Floats) -> WorkOrder:
        without = trials.run([np.delete(self.plan, place) for place in range(len(self.plan))])
        column, rows = trials.columns[0], []
        for row, trial in zip(part.devices, without, strict=True):
            if trial.values is None:
                rows.append(replace(row, needed_because=_verified_objection(trial)))
            else:
                worth = _difference(trial.values.item(column), whole.item(column))
                rows.append(replace(row, worth=worth, indices_without=self._indices(trial)))
        return replace(part, devices=rows)

    def _with_order(self, part: WorkOrder, trials: Trials) -> WorkOrder:
        """A device that stays where it was is no step, and those that the rules force lead."""
        rows, built = list(part.devices), np.isin(self.plan, self.outcome.removed)
        is_forced = np.isin(self.plan, self.outcome.model.sites.forced) & ~built
        worth = np.array([math.inf if row.worth is None else row.worth for row in rows])
        order = build_order(trials, self.plan, built | is_forced, worth)
        places, plans = np.flatnonzero(is_forced).tolist() + order.places, [self.plan[built]]
        for place in places:
            built[place] = True
            plans.append(self.plan[built])
        found, last = trials.run(plans[1:]), list(range(len(places)))
        if len(self.outcome.at_ties):
            last = last_of_steps(trials, plans, trials.run(plans))
        found, steps = [found[turn] for turn in last], []
        numbers = np.unique(last, return_inverse=True)[1] + 1
        for step, place, trial in zip(numbers.tolist(), places, found, strict=True):
            rows[place] = replace(rows[place], step=step)
            steps.append(
                BuildStep(
                    step=step,
                    number=rows[place].number,
                    value=None if trial.values is None else trial.values.item(trials.columns[0]),
                    indices=self._indices(trial),
                    waits_because=_verified_objection(trial),
                )
            )
        is_whole = all(trial.values is not None for trial in found)
        is_optimal = order.optimal and is_whole and bool(is_forced.sum() < 2)
        note = None
        if not all(trial.is_verified for trial in found) or any(
            row.worth is None and not row.needed_because for row in rows
        ):
            note = "Figures that were not verified within the time limit are left out."
        return replace(part, devices=rows, steps=steps, order_optimal=is_optimal, note=note)

    def _with_alternatives(self, part: WorkOrder, trials: Trials, whole: Floats) -> WorkOrder:
        # Where a figure is 0, a move must leave it there.
        ceilings = np.nextafter(whole[trials.columns] * (1 + MOVE_SHARE), np.inf)
        ceilings[len(self.objectives) :] = np.multiply(list(self.ceilings.values()), 1 + 1e-12)
        is_forced = np.isin(self.plan, self.outcome.model.sites.forced)
        places = np.flatnonzero(~is_forced[: len(self.outcome.on_tree)]).tolist()
        found = stretches(trials, self.plan, places, self._allowed(), ceilings)
        value, rows = whole.item(trials.columns[0]), []
        for place, row in enumerate(part.devices):
            sites, is_complete = found.get(place, Stretch([], True))
            others = [
                OtherSite(
                    element=self.tree.element(site.stop.node),
                    bus=self.tree.bus_name(site.stop.node),
                    distance_km=round(site.stop.distance_km, 6) + 0.0,
                    value=site.value,
                    loss_share=_difference(site.value, value) / (value or 1.0),
                    node=site.stop.node,
                )
                for site in sites
            ]
            rows.append(replace(row, alternatives=others, alternatives_complete=is_complete))
        return replace(part, devices=rows)

    def _allowed(self) -> Ints:
        outcome = self.outcome
        present = outcome.feeder.device.copy()
        present[node_of(outcome.removed)] = devices.NONE
        kinds, regime = set((kind_of(self.plan)).tolist()), outcome.verifier.regime
        allowed = outcome.model.sites.allowed(kinds, self.options.ends, present, regime.coordinate)
        allowed[outcome.feeder.assumed_fuse] = 0
        return allowed


def _verified_objection(trial: Trial) -> str | None:
    return trial.objection if trial.is_verified else None


def _difference(value: float, reference: float) -> float:
    """Return by how much a value exceeds another, without the noise of rounding."""
    return 0.0 if math.isclose(value, reference, rel_tol=1e-12) else value - reference
