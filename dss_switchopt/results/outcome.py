"""The detail behind a plan's indices. Each part is worked out when it is first asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dss_switchopt.models.adapter import Changes, Resimulation
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Floats, Ints, largest
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.reliability.behaviour import WEIGHT
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.reliability.practice import breaches
from dss_switchopt.reliability.reach import REMOTE_TIE
from dss_switchopt.reliability.terms import HOURS, fault_coefficients
from dss_switchopt.reliability.zones import NODE, PROTECTOR
from dss_switchopt.restoration.sequences import Sequences, limit_rows
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.restoration.verifier import PlanVerifier, VerifiedPlan
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.plan import Plan

Columns = dict[str, Sequence[str] | Floats]


class Outcome:
    """A plan on a model, or the model as it stands."""

    def __init__(
        self,
        model: Model,
        verifier: PlanVerifier,
        plan: Plan | None,
        limits: TransferLimits | None,
        solve_all: bool,
    ) -> None:
        self.model, self.verifier, self.feeder = model, verifier, verifier.feeder
        self.plan = plan
        self.added, self.removed = model.sites.resolve(plan or Plan())
        self.resimulation: Resimulation | None = None
        # The "protection" part of the document, and the devices behind it, under `coordinate`.
        self.protection: dict[str, Any] | None = None
        self.scheme: Scheme | None = None
        # The study says how to get the parts that are too costly to work out unasked.
        self.plan_work: Callable[[], dict[str, Any]] = dict
        self.rank_assumptions: Callable[[], list[dict[str, Any]]] = list
        # By place in the plan, the nodes of the other sites in `work_order`, once that is known.
        self.alternative_nodes: dict[int, list[int]] = {}
        self._limits, self._solve_all = limits, solve_all

    @cached_property
    def changes(self) -> Changes | None:
        """The plan as the adapter writes it."""
        return self.model.changes(self.plan, self.verifier) if self.plan else None

    @cached_property
    def work_order(self) -> dict[str, Any]:
        """Each device's worth, step and other sites."""
        return self.plan_work()

    @cached_property
    def key_assumptions(self) -> list[dict[str, Any]]:
        """The assumed figures, by how much of the plan's gain rests on each."""
        return self.rank_assumptions()

    @cached_property
    def assessed(self) -> VerifiedPlan:
        """The zones and transfers with the plan."""
        return self.verifier.assess(self.added, self.removed)

    @cached_property
    def before(self) -> VerifiedPlan:
        """The zones and transfers of the model as it stands."""
        return self.verifier.assess(NO_DEVICES)

    @cached_property
    def zone_of_nodes(self) -> Ints:
        """By node, its zone with the plan."""
        return self.assessed.zones.of_nodes(self.feeder.tree.end)

    @cached_property
    def zone_before_of_nodes(self) -> Ints:
        """By node, its zone in the model as it stands."""
        return self.before.zones.of_nodes(self.feeder.tree.end)

    @cached_property
    def breaches(self) -> list[str]:
        """The rules of protection practice that the plan breaks, with or without `coordinate`."""
        practice = self.verifier.regime._replace(coordinate=True)
        zones = self.verifier.evaluator.without(self.removed).zones(self.added)
        return breaches(self.feeder, zones, self.added, practice)

    @cached_property
    def _sequences(self) -> Sequences:
        return Sequences(self.verifier, self.assessed, self.model.adapter.step_command)

    @cached_property
    def restoration(self) -> list[dict[str, Any]]:
        """The switching of each fault zone."""
        if self.verifier.restoration == "none":
            return []
        assessed, faults = self.assessed, self.feeder.faults
        fails = np.zeros(len(self.feeder.tree), bool)
        fails[faults.node[faults.per_year > 0]] = True
        listed = self.verifier.zones_holding(assessed.zones, fails)
        listed |= assessed.with_ties[REMOTE_TIE]
        listed &= ~self.feeder.assumed_fuse[assessed.zones.table[:, NODE]]
        return self._sequences.rows(listed, self._solve_all)

    @property
    def overstrained(self) -> bool:
        """Whether a limit of the network, other than its phases, rules out some switching."""
        return bool(self.restoration) and self._sequences.overstrained

    @cached_property
    def transfer_limits(self) -> list[dict[str, Any]]:
        """What each tie end was allowed to carry."""
        limits = self._limits or self.verifier.limits
        return limit_rows(self.verifier.restorer, limits) if limits else []

    @cached_property
    def devices_in_series(self) -> dict[str, int]:
        """The most protective devices on one path, before and after."""
        before = self.verifier.evaluator.zones(NO_DEVICES)
        return {
            "before": self.verifier.devices_in_series(before),
            "after": self.verifier.devices_in_series(self.assessed.zones),
        }

    @cached_property
    def placements(self) -> Columns:
        """One row a new device."""
        tree, (nodes, kinds) = self.feeder.tree, np.divmod(self.added, devices.KINDS)
        moved = np.isin(nodes, self.removed // devices.KINDS)
        present = self.feeder.device[nodes]
        change = np.select([present == 0, present == kinds, moved], ["new", "kept", "replaced"], "")
        return {
            "element": [tree.element(node) for node in nodes],
            "bus": [tree.bus_name(node) for node in nodes],
            "device": [devices.NAMES[kind] for kind in kinds],
            "change": [word or "upgrade" for word in change.tolist()],
            "downstream_kw": self.feeder.kw_below[nodes].round(6),
            "downstream_customers": self.feeder.customers_below[nodes].round(6),
            "x": tree.network.buses.xy[tree.bus[nodes], 0],
            "y": tree.network.buses.xy[tree.bus[nodes], 1],
            "number": np.arange(1, len(nodes) + 1),
        }

    @cached_property
    def loads(self) -> Columns:
        """One row a load, with its indices after the plan and before."""
        tree, loads = self.feeder.tree, self.feeder.customers
        names = tree.network.loads.name, tree.network.buses.name
        after = self.assessed.zones.suffered()[self.zone_of_nodes[loads.node]]
        before = self.before.zones.suffered()[self.zone_before_of_nodes[loads.node]]
        return {
            "load": [names[0][load] for load in loads.load.tolist()],
            "bus": [names[1][bus] for bus in tree.network.loads.bus[loads.load].tolist()],
            "load_kw": loads.kw,
            "customers": loads.number,
            "interruptions_per_year": after[:, 2].round(10),
            "outage_hours_per_year": after[:, 0].round(10),
            "ens_kwh": (after[:, 0] * loads.average_kw).round(8),
            "momentary_per_year": after[:, 3].round(10),
            "base_interruptions_per_year": before[:, 2].round(10),
            "base_outage_hours_per_year": before[:, 0].round(10),
        }

    def worst_loads(self, count: int) -> Columns:
        """Return the rows of `loads` with the longest outages."""
        worst = largest(np.asarray(self.loads["outage_hours_per_year"]), count)
        return {
            key: cells[worst] if isinstance(cells, np.ndarray) else [cells[at] for at in worst]
            for key, cells in self.loads.items()
        }

    def worst_sections(self, count: int) -> Columns:
        """Return the elements whose faults cost the most energy with the plan in place."""
        feeder, zones = self.feeder, self.assessed.zones
        faults, network = feeder.faults, feeder.tree.network
        zone = self.zone_of_nodes[faults.node]
        tripped = zones.sums[zones.table[zone, PROTECTOR], 0, WEIGHT]
        by_term, exposed = (
            fault_coefficients(feeder, self.verifier.regime, HOURS),
            zones.exposure(0),
        )
        ens_kwh = np.zeros(len(zone))
        for column, term in enumerate(zones.behaviour.terms[1:], 1):
            ens_kwh += by_term[term] * exposed[zone, column]
        worst = largest(ens_kwh, count)
        branches = network.branches.name
        return {
            "element": [
                branches[at]
                if at < len(branches)
                else f"bus {network.buses.name[at - len(branches)]}"
                for at in faults.element[worst].tolist()
            ],
            "faults_per_year": faults.per_year[worst],
            "repair_hours": faults.repair_hours[worst],
            "interrupted_kw": tripped[worst],
            "ens_kwh": ens_kwh[worst],
        }
