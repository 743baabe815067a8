"""What all studies do alike: turn codes into a plan, check it, and assemble the result."""

from dataclasses import asdict
from typing import Any

from dss_switchopt.arrays import Floats, Ints
from dss_switchopt.errors import InputError
from dss_switchopt.model import Model
from dss_switchopt.plan import Plan
from dss_switchopt.progress import announce
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.result import Result
from dss_switchopt.rules.schema import Cost


def require_model(model: object) -> Model:
    """Refuse anything but a loaded model."""
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, not a {type(model).__name__}. "
            "Pass it through dss_switchopt.adapters.load first."
        )
    return model


class Reporter:
    """Builds the result of one command on one model."""

    def __init__(
        self, command: str, model: Model, restoration: str, priced: bool, options: dict[str, Any]
    ) -> None:
        self.command, self.model, self.options = command, model, options
        self.study = model.study(restoration)
        self.with_cost = priced or model.feeder.rates.has_prices

    def plan(
        self,
        codes: Ints,
        removed: Ints,
        values: Floats | None = None,
        optimal: bool = False,
        gap: float | None = None,
    ) -> Plan:
        """Return the plan for codes. Its values are evaluated unless they are given."""
        if values is None:
            values = self.study.values([codes], removed)[0][0]
        return Plan(
            self.model.sites.placements(codes),
            self.study.indices(values, self.with_cost),
            optimal,
            0.0 if optimal else gap,
            self.model.sites.placements(removed) if len(removed) else (),
            self.study.restoration,
        )

    def result(
        self,
        plan: Plan | None,
        codes: tuple[Ints, Ints] = (NO_DEVICES, NO_DEVICES),
        parts: dict[str, Any] | None = None,
        warnings: list[str] | None = None,
        limits: TransferLimits | None = None,
    ) -> Result:
        """Re-simulate the plan, check its restoration, and return all that is known.

        `codes` are those that the plan adds and removes.
        """
        model, study = self.model, self.study
        warnings = [*model.feeder.warnings, *model.sites.warnings, *(warnings or [])]
        warnings += model.engine_warnings(study.uses_ties)
        outcome = Outcome(model, study, codes, limits, solve_all=self.command == "check")
        resimulation = None
        if engine := model.power_flow():
            # These need the engine, which the result may outlive.
            outcome.restoration  # noqa: B018
            if plan:
                announce("Re-simulating the written model")
                resimulation = model.resimulate(plan)
        return Result(
            command=self.command,
            options=self.options,
            base=study.indices(study.base_values, self.with_cost),
            plan=plan,
            resimulation=resimulation,
            warnings=warnings,
            assumptions=self._assumptions(plan, engine is not None),
            outcome=outcome,
            parts=parts or {},
        )

    def _assumptions(self, plan: Plan | None, has_engine: bool) -> list[str]:
        model, study = self.model, self.study
        times, limits = model.rules.study, model.rules.limits
        notes = list(model.feeder.assumptions)
        if study.restoration == "none":
            notes.append("No restoration: all behind the tripped device wait for the repair.")
        else:
            notes.append(f"Switching restores upstream in {times.upstream_switching_hours:g} h.")
        if study.uses_ties:
            notes.append(f"A transfer through a tie takes {times.tie_switching_hours:g} h.")
        if study.is_verified:
            generation_kw = model.feeder.tree.network.generation_kw
            notes.append(
                f"Transfers must keep {limits.min_voltage_pu:g} to {limits.max_voltage_pu:g} pu "
                f"and {limits.max_loading_percent:g}% of {limits.rating} rating, or be no worse "
                "than the base case, at the model's load and with "
                + (f"its {generation_kw:,.0f} kW of" if generation_kw else "no")
                + " generation."
            )
        elif study.uses_ties and not has_engine:
            notes.append("A table has no power flow: only capacity_kw limits a tie.")
        defaults = {
            key: value
            for key, value in asdict(Cost()).items()
            if self.with_cost and key not in model.rules.given.get("cost", {})
        }
        if defaults:
            listed = ", ".join(f"{key} = {value:g}" for key, value in defaults.items())
            notes.append(f"Placeholder prices, where the rules and model give none: {listed}.")
        return notes + (model.write_back_notes(plan) if plan else [])
