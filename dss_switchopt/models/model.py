"""The user's handle on a feeder."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dss_switchopt.documents.given_plan import PlanSource, given_plan
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.grid.codes import code_of, node_of
from dss_switchopt.grid.feeder import Feeder, build_feeder
from dss_switchopt.grid.sites import Sites
from dss_switchopt.grid.tie_prices import unpriced_ties
from dss_switchopt.models.adapter import Adapter, Changes
from dss_switchopt.models.fitting import fitted, standing, still_to_build, without
from dss_switchopt.models.supplied import SuppliedModel
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.files.output import write_files
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.plumbing.surface import Public
from dss_switchopt.protection.coordinator import Coordinator
from dss_switchopt.reliability.fast_trips import FastTrips
from dss_switchopt.restoration.cases import Cases
from dss_switchopt.restoration.flow_under_limits import under_limits
from dss_switchopt.restoration.power_flow import PowerFlow
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary.devices import REMOTE_SWITCH
from dss_switchopt.vocabulary.new_tie import NewTie
from dss_switchopt.vocabulary.options import Regime
from dss_switchopt.vocabulary.plan import Built, Plan

if TYPE_CHECKING:
    from dss_switchopt.restoration.verifier import PlanVerifier, PlanVerifiers
    from dss_switchopt.solvers.site_trees import SiteTrees


class Model(Public):
    """A feeder model with its rules, as `load` returns it.

    Its parts keep what they have solved, so a second question is answered faster.
    """

    _public = ("name", "rules", "with_plan", "save", "to_networkx", "close")

    def __init__(
        self,
        adapter: Adapter,
        rules: Rules,
        name: str,
        supplied: SuppliedModel | None = None,
        built: tuple[Built, ...] = (),
    ) -> None:
        self._supplied = own = supplied or SuppliedModel(adapter, rules)
        self.adapter, self.rules, self.name = own.adapter, rules, name
        self.built = built
        self.inputs = [*adapter.inputs, *rules.files]
        self.feeder = build_feeder(own.tree, rules, own.declared)
        self.sites = sites = Sites(self.feeder)
        if built:
            sites.forced = np.setdiff1d(sites.forced, standing(sites, sites.forced))
        if supplied is None:
            adapter.review(self.feeder.tree)
        self._with_more: tuple[object, Model] | None = None
        self._with_built: Model | None = None

    def with_plan(self, plan: PlanSource) -> Any:
        """Return a copy with the plan's devices: a net for pandapower, and otherwise a model.

        The plan may be anything that `evaluate` takes, such as a result or an edited frame.
        """
        model, given = self.fit(given_plan(plan, self))
        changed = model.adapter.changed(model.changes(given.plan))
        return Model(changed, self.rules, self.name) if isinstance(changed, Adapter) else changed

    def save(self, plan: PlanSource, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the model with the plan's devices into a folder, and return the paths."""
        model, given = self.fit(given_plan(plan, self))
        files = model.adapter.files(model.changes(given.plan))
        return write_files(Path(folder), files, self.inputs)

    def to_networkx(self, ties: bool = False) -> Any:
        """Return the studied feeder as a `networkx.DiGraph` of buses, pointing downstream."""
        from dss_switchopt.grid.graph import feeder_graph

        return feeder_graph(self.feeder, ties)

    def close(self) -> None:
        """Release the engine now. It starts again if the model is used again."""
        self._supplied.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        facts = self.feeder.summary
        return (
            f"<Model {self.name!r}: {facts.buses:,} buses, "
            f"{facts.load_kw:,.0f} kW, {facts.ties} ties>"
        )

    # What follows is for the studies.

    def under(self, rules: Rules) -> Model:
        """Return the same feeder, in the same engine, under other rules."""
        supplied = self._supplied
        if not supplied.serves(rules):
            supplied = SuppliedModel(supplied.as_read, rules)
        return Model(supplied.as_read, rules, self.name, supplied)

    def with_new_ties(self, ties: Iterable[NewTie], notes: Sequence[Note] = ()) -> Model:
        """Return the same feeder with those of some proposed ties whose names it does not know."""
        supplied = self._supplied
        known = {tie.name for tie in supplied.new_ties}
        more = [tie for tie in ties if tie.name not in known]
        if not (more or notes):
            return self
        if self._with_more is None or self._with_more[0] != [*more, *notes]:
            supplied = supplied.with_new_ties([*supplied.new_ties, *more], notes)
            model = Model(supplied.as_read, self.rules, self.name, supplied, self.built)
            self._with_more = [*more, *notes], model
        return self._with_more[1]

    def with_sites(self, sites: Sites) -> Model:
        """Return the same feeder, with all that it has solved, and another choice of sites."""
        other = copy.copy(self)
        other.sites = sites
        vars(other).update(cases=self.cases, verifiers=self.verifiers)
        vars(other).update(_coordinator=self._coordinator)
        vars(other).pop("site_trees", None)
        return other

    def narrowed(self, exclude: Sequence[str], force: Sequence[str]) -> Model:
        """Return the same feeder without some sites, and with more forced devices."""
        return self.with_sites(self.sites.narrowed(exclude, force)) if exclude or force else self

    def with_built(self, stages: Sequence[Built]) -> Model:
        """Return the feeder with the devices of earlier plans in it, but for those it has."""
        stage = next((stage for stage in stages if stage not in self.built), None)
        if stage is None:
            return self
        if self._with_built is None or self._with_built.built[-1] != stage:
            self._with_built = self._after(stage)
        return self._with_built.with_built(stages)

    def _after(self, stage: Built) -> Model:
        supplied, beside = self._supplied, stage.beside
        model = self.with_new_ties([*stage.plan.new_ties, *beside.new_ties])
        if (plan := still_to_build(model.sites, stage.plan)).placements or plan.removed:
            both = replace(
                plan,
                placements=plan.placements + beside.placements,
                own_numbers=plan.numbers + (0,) * len(beside.placements),
            )
            changes = model.changes(both).only(model.sites.numbers(plan))
            supplied = supplied.with_changes(changes, self.rules)
        return Model(supplied.as_read, self.rules, self.name, supplied, (*self.built, stage))

    def fit(self, given: GivenPlan) -> tuple[Model, GivenPlan]:
        """Return the feeder that a given plan is for, and what is left to build of that plan."""
        model = self.with_built(given.plan.built).with_new_ties(given.plan.new_ties)
        given = fitted(model.sites, given)
        if not model.built:
            return model, given
        done = [model.sites.codes(stage.plan.placements) for stage in model.built]
        return model, replace(given, plan=without(model.sites, given.plan, np.concatenate(done)))

    def numbers(self, added: Ints, known: Mapping[int, int], last: int = 0) -> tuple[int, ...]:
        """Return a number for each new device: that `known` for its site, or else the next."""
        taken, numbers = {number for stage in self.built for number in stage.plan.numbers}, []
        free = count(max([last, *taken, *known.values()]) + 1)
        for site in node_of(added).tolist():
            number = known.get(site)
            numbers.append(next(free) if number is None or number in taken else number)
            taken.add(numbers[-1])
        return tuple(numbers)

    def forget_transfers(self) -> None:
        """Drop what was verified, also for the same feeder with more ties or devices."""
        self.verifiers.forget()
        for other in filter(None, (self._with_more and self._with_more[1], self._with_built)):
            other.forget_transfers()

    def new_tie_notes(self) -> list[Note]:
        """Return what a study that may build ties must say of them."""
        return [*self._supplied.new_tie_notes, *unpriced_ties(self.feeder.tree, self.rules)]

    def with_coordinator(self, coordinator: Coordinator) -> Model:
        """Return the same feeder and power flows under other protection, for a search alone."""
        other = copy.copy(self)
        vars(other).pop("verifiers", None)
        vars(other).pop("site_trees", None)
        vars(other)["_coordinator"] = lambda: coordinator
        return other

    @contextmanager
    def as_open_as_before(self) -> Iterator[None]:
        """Lend the engine to a result. If the user has released it, release it again after."""
        try:
            yield
        finally:
            if self._supplied.was_closed:
                self._supplied.close()

    def power_flow(self) -> PowerFlow | None:
        """Return the engine that holds the model, if there is one."""
        return self._supplied.power_flow()

    def step_command(self, action: str, branch: int, end: int | None) -> str | None:
        """Return the engine's words for one switching step, if it has a language."""
        return self._supplied.step_command(action, branch, end)

    @cached_property
    def cases(self) -> Cases:
        """The model's power flows."""
        return Cases(self.feeder, under_limits(self.power_flow(), self.rules.limits))

    @cached_property
    def verifiers(self) -> PlanVerifiers:
        """The verified value of any plan, by kind of restoration."""
        # Imported late, since `inspect` does without it.
        from dss_switchopt.restoration.verifier import PlanVerifiers

        return PlanVerifiers(self.cases, partial(_fast_trips, self.feeder, self._coordinator))

    @cached_property
    def site_trees(self) -> SiteTrees:
        """The feeder as the solvers take it."""
        from dss_switchopt.solvers.site_trees import SiteTrees

        return SiteTrees(self.sites)

    @property
    def coordinator(self) -> Coordinator | None:
        """The model's fault currents and settings, if there is an engine."""
        return self._coordinator()

    @cached_property
    def _coordinator(self) -> Callable[[], Coordinator | None]:
        # It must not refer to the model, so that dropping a model stops its engine at once.
        return cache(partial(_new_coordinator, self.sites, self._supplied, self.cases))

    def changes(self, plan: Plan, verifier: PlanVerifier | None = None) -> Changes:
        """Return a plan as the adapter writes it."""
        added, removed = self.sites.resolve(plan)
        verifier = verifier or self.verifiers.get(plan.regime)
        loading = verifier.loading(added, removed)
        own = self.numbers(added, self.sites.numbers(plan))
        numbers = dict(zip(node_of(added).tolist(), own, strict=True))
        motorised = verifier.motorised(added)
        numbers |= {node: numbers[site] for node, site in motorised.items()}
        more = code_of(np.array(list(motorised), np.int64), REMOTE_SWITCH)
        coordinator = self.coordinator if plan.coordinate else None
        return Changes(
            self.feeder,
            np.union1d(np.setdiff1d(added, removed), more),
            np.setdiff1d(removed, added),
            loading.peak_amps,
            coordinator.scheme(added, removed, loading).new_settings if coordinator else {},
            numbers,
        )

    def engine_warnings(self, with_ties: bool) -> list[Note]:
        """Return which ties cannot be credited at all, and what is wrong with the base case."""
        tree, notes = self.feeder.tree, []
        dead = [tree.tie_name(tie) for tie in tree.existing_ties if not any(tie.phases)]
        if dead and with_ties:
            notes.append(
                warning(
                    "dead-ties",
                    f"Ties that connect nothing, and are not credited: {some(dead, 6)}. Each is "
                    "wired to a phase that one of its buses does not have. Correct its node "
                    "numbers.",
                    dead,
                )
            )
        locked = [tree.tie_name(tie) for tie in tree.existing_ties if tie.locked]
        if locked and with_ties:
            notes.append(
                warning(
                    "locked-ties",
                    f"Ties that are locked open, and are not credited: {some(locked, 6)}. Unlock "
                    "any that a crew may close.",
                    locked,
                )
            )
        return notes + (self.cases.base.warnings() if self.cases.base else [])


def _new_coordinator(sites: Sites, supplied: SuppliedModel, cases: Cases) -> Coordinator | None:
    from dss_switchopt.restoration.restorer import Restorer
    from dss_switchopt.restoration.verifier import PlanVerifier

    if cases.power_flow is None:
        return None
    no_devices = np.empty(0, np.int64)
    load_amps = PlanVerifier(Restorer(cases), Regime("none")).peak_amps(no_devices, no_devices)
    return Coordinator(sites, supplied.fault_study, load_amps)


def _fast_trips(
    feeder: Feeder, coordinator: Callable[[], Coordinator | None], removed: Ints
) -> FastTrips:
    if found := coordinator():
        return found.fast_trips(removed)
    return FastTrips.ideal(len(feeder.tree), feeder.rules.protection.scheme == "fuse-saving")


def require_model(model: object) -> Model:
    """Refuse anything but a loaded model."""
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, not a {type(model).__name__}. "
            "Pass it through dss_switchopt.load first."
        )
    return model
