"""A model whose rules are changed step by step, and evaluated anew after each."""

import copy
from typing import Any

from dss_switchopt.calibration.fitting import Targets, fit, is_met
from dss_switchopt.calibration.response import Response
from dss_switchopt.calibration.zones import ZoneRates
from dss_switchopt.grid.factors import CLASSES
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary.options import Regime
from dss_switchopt.vocabulary.plan import Indices

SWITCHING_TIMES = ("upstream_switching_hours", "tie_switching_hours")
# Other times may make other transfers worth trying, which moves the indices once more.
_MOST_ROUNDS = 5


def rounded(value: float, digits: int = 6) -> float:
    """Return a figure as the rules file shows it."""
    return float(f"{value:.{digits}g}")


class Tuning:
    """The calibration so far. The user's model is never changed.

    Attributes:
        content: the rules, as the data of a rules file.
        times: the switching times that scale with the repairs, since the user stated none.
    """

    def __init__(self, model: Model, regime: Regime) -> None:
        self.regime = regime
        self.content: dict[str, Any] = copy.deepcopy(model.rules.given)
        stated = self.content.get("study", {})
        self.times = tuple(key for key in SWITCHING_TIMES if key not in stated)
        self._adopt(model)
        if not self.response.parts().saifi.sum() > 0:
            raise InputError(
                "No SAIFI or SAIDI can be reached: no fault in the model interrupts a customer for "
                "long. Give its lines a length or a failure rate, and its loads customers."
            )

    def _adopt(self, model: Model) -> None:
        self.model, self.verifier = model, model.verifiers.get(self.regime)
        self.response = Response(self.verifier, self.times)

    def _rebuild(self) -> None:
        self._adopt(self.model.under(Rules.from_dict(self.content)))

    def indices(self, with_cost: bool) -> Indices:
        """Return the indices under the rules so far."""
        return self.verifier.indices(self.verifier.base_values, with_cost)

    def put(self, **values: float) -> None:
        """Set keys of `[calibration]`."""
        table = self.content.setdefault("calibration", {})
        table.update({key: rounded(value) for key, value in values.items()})

    def allow_temporary_faults(self) -> None:
        """Give the overhead lines temporary faults, if the model has none to scale."""
        if not self.model.feeder.faults.temporary_per_year.any():
            self.put(temporary_per_permanent=1.0, temporary_factor=1.0)
            self._rebuild()

    def forget_zones(self) -> None:
        """Drop the zones of an earlier calibration."""
        if self.content.pop("zone", None):
            self._rebuild()

    def set_zones(self, zones: ZoneRates) -> None:
        """Give each zone its factor."""
        self.content["zone"] = [
            {
                "head": self.model.feeder.tree.site_name(head),
                "kind": CLASSES[kind],
                "rate_factor": rounded(factor, 4),
                "spread": rounded(spread, 3),
            }
            for head, kind, factor, spread in zip(
                zones.head.tolist(), zones.kind.tolist(), zones.factor, zones.spread, strict=True
            )
        ]
        self._rebuild()

    def reach(self, targets: Targets) -> None:
        """Scale rates and times until the evaluator gives the targets."""
        for _ in range(_MOST_ROUNDS):
            factors, now = fit(self.response, targets), self.model.rules.calibration
            self.put(
                rate_factor=now.rate_factor * factors.rate,
                repair_factor=now.repair_factor * factors.time,
            )
            if targets.maifi is not None:
                self._scale_temporary(factors.temporary)
            if targets.caidi_hours is not None:
                for key, hours in self.response.switching_hours(factors.time).items():
                    self.content.setdefault("study", {})[key] = rounded(hours)
            self._rebuild()
            if is_met(self.response, targets):
                return
        raise InputError(
            "SAIFI and SAIDI cannot be reached together: they need a time right at the limit of a "
            "momentary interruption. State the switching times in the rules' [study] table."
        )

    def _scale_temporary(self, factor: float) -> None:
        now = self.model.rules.calibration
        if now.temporary_per_permanent == 1:
            # One factor is easier to read than two.
            self.put(temporary_per_permanent=factor)
        else:
            self.put(temporary_factor=now.temporary_factor * factor)
