"""The "work_order" part of the result document."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import SwitchOptError
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.restoration.cases import ShortcutFailedError
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.studies.work_order.order import build_order
from dss_switchopt.studies.work_order.stretches import Stretch, stretches
from dss_switchopt.studies.work_order.trials import Trial, Trials
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE

Row = dict[str, Any]
MOVE_SHARE = 0.01
_MOST_DEVICES, _MOST_ZONES_VISITED = 2000, 20_000_000


class WorkOrder:
    """Works the part out when it is called, in what was left of the study's time limit."""

    def __init__(self, outcome: Outcome, options: Mapping[str, Any], with_cost: bool) -> None:
        self.outcome, self.options, self.with_cost = outcome, options, with_cost
        self.plan, self.tree = outcome.added, outcome.feeder.tree
        self.objectives: list[str] = list(options.get("objectives", ["ens"]))
        self.seconds_left = outcome.verifier.restorer.deadline - time.monotonic()

    def __call__(self) -> Row:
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

    def _unranked(self, note: str | None) -> Row:
        blank = dict.fromkeys(("step", "worth", "indices_without", "needed_because"))
        placements = self.outcome.model.sites.placements(self.plan)
        return {
            "objective": INDEX_OF_OBJECTIVE.get(self.objectives[0], self.objectives[0]),
            "devices": [
                {"number": number, **placement._asdict(), **blank}
                | {"alternatives": [], "alternatives_complete": False}
                for number, placement in enumerate(placements, 1)
            ],
            "steps": [],
            "order_optimal": False,
            "note": note,
        }

    def _ranked(self) -> Row:
        ceiling = ["saidi"] if self.options.get("max_saidi") is not None else []
        trials = Trials(self.outcome, self.objectives + ceiling, self.seconds_left)
        breaks_rules = trials.run([self.plan])[0].values is None
        if breaks_rules:
            trials.waive_rules()
        if (whole := trials.run([self.plan])[0].values) is None:
            return self._unranked("The time limit left no time to value each device.")
        part = self._unranked(None)
        self._add_worth(part["devices"], trials, whole)
        self._add_order(part, trials)
        if breaks_rules:
            part["note"] = (
                "The plan breaks the rules of protection, so its steps are not held to them, and "
                "no other sites are offered."
            )
        else:
            self._add_alternatives(part["devices"], trials, whole)
        return part

    def _indices(self, trial: Trial) -> Row | None:
        if trial.values is None or self.objectives == ["share"]:
            return None
        return self.outcome.verifier.indices(trial.values, self.with_cost).to_dict()

    def _add_worth(self, rows: list[Row], trials: Trials, whole: Floats) -> None:
        without = trials.run([np.delete(self.plan, place) for place in range(len(rows))])
        column = trials.columns[0]
        for row, trial in zip(rows, without, strict=True):
            row["indices_without"] = self._indices(trial)
            if trial.values is not None:
                row["worth"] = _difference(trial.values.item(column), whole.item(column))
            elif trial.is_verified:
                row["needed_because"] = trial.objection

    def _add_order(self, part: Row, trials: Trials) -> None:
        """A device that stays where it was is no step, and those that the rules force lead."""
        rows, built = part["devices"], np.isin(self.plan, self.outcome.removed)
        is_forced = np.isin(self.plan, self.outcome.model.sites.forced) & ~built
        worth = np.array([math.inf if row["worth"] is None else row["worth"] for row in rows])
        order = build_order(trials, self.plan, built | is_forced, worth)
        places, plans = np.flatnonzero(is_forced).tolist() + order.places, []
        for step, place in enumerate(places, 1):
            built[place], rows[place]["step"] = True, step
            plans.append(self.plan[built])
        found = trials.run(plans)
        part["steps"] = [
            {
                "step": rows[place]["step"],
                "number": place + 1,
                "value": None if trial.values is None else trial.values.item(trials.columns[0]),
                "indices": self._indices(trial),
                "waits_because": trial.objection if trial.is_verified else None,
            }
            for place, trial in zip(places, found, strict=True)
        ]
        is_whole = all(trial.values is not None for trial in found)
        part["order_optimal"] = order.optimal and is_whole and bool(is_forced.sum() < 2)
        if not all(trial.is_verified for trial in found) or any(
            row["worth"] is None and not row["needed_because"] for row in rows
        ):
            part["note"] = "Figures that were not verified within the time limit are left out."

    def _add_alternatives(self, rows: list[Row], trials: Trials, whole: Floats) -> None:
        # Where a figure is 0, a move must leave it there.
        ceilings = np.nextafter(whole[trials.columns] * (1 + MOVE_SHARE), np.inf)
        if self.options.get("max_saidi") is not None:
            ceilings[-1] = self.options["max_saidi"] * (1 + 1e-12)
        is_forced = np.isin(self.plan, self.outcome.model.sites.forced)
        places = np.flatnonzero(~is_forced).tolist()
        found = stretches(trials, self.plan, places, self._allowed(), ceilings)
        for place, row in enumerate(rows):
            sites, row["alternatives_complete"] = found.get(place, Stretch([], True))
            value = whole.item(trials.columns[0])
            row["alternatives"] = [
                {
                    "element": self.tree.element(site.stop.node),
                    "bus": self.tree.bus_name(site.stop.node),
                    "distance_km": round(site.stop.distance_km, 6) + 0.0,
                    "value": site.value,
                    "loss_share": _difference(site.value, value) / (value or 1.0),
                }
                for site in sites
            ]
            self.outcome.alternative_nodes[place] = [site.stop.node for site in sites]

    def _allowed(self) -> Ints:
        outcome = self.outcome
        present = outcome.feeder.device.copy()
        present[outcome.removed // devices.KINDS] = devices.NONE
        kinds, regime = set((self.plan % devices.KINDS).tolist()), outcome.verifier.regime
        ends = self.options.get("ends", "both")
        allowed = outcome.model.sites.allowed(kinds, ends, present, regime.coordinate)
        allowed[outcome.feeder.assumed_fuse] = 0
        return allowed


def _difference(value: float, reference: float) -> float:
    """Return by how much a value exceeds another, without the noise of rounding."""
    return 0.0 if math.isclose(value, reference, rel_tol=1e-12) else value - reference
