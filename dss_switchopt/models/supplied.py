"""A model as it was read, with what the rules supply: in its tree, and in its engine."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self
from weakref import WeakSet

import numpy as np

from dss_switchopt.grid.declared import Declared, declared_tree
from dss_switchopt.grid.declared_sources import declared_sources
from dss_switchopt.grid.new_ties import with_new_ties
from dss_switchopt.models.adapter import Adapter, Changes
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.protection.engine import FaultStudy
from dss_switchopt.restoration.power_flow import PowerFlow
from dss_switchopt.restoration.renumbered_flow import RenumberedFlow
from dss_switchopt.rules import Rules, schema
from dss_switchopt.vocabulary.new_tie import NewTie


class SuppliedModel:
    """Serves any rules that declare the same devices, sources and ties.

    Attributes:
        as_read: the model without them.
        adapter: the model with the declared devices, which is replayed and written.
        new_ties: those that the model, the rules or a study propose, as they were given.
        new_tie_notes: what a study that may build them must say.
    """

    def __init__(self, as_read: Adapter, rules: Rules) -> None:
        self.as_read, self._declarations = as_read, _declarations(rules)
        self._as_built, self.declared = declared_tree(
            as_read.network, rules, as_read.planned_terminals
        )
        self.declared.sources.extend(
            declared_sources(as_read.network, rules, as_read.source_buses, self.declared.notes)
        )
        self.adapter = as_read.with_devices(self.declared.devices)
        if self.adapter is not as_read:
            found = self.adapter.network.warnings
            self.declared.notes.extend(note for note in found if note.code == "trips-on-load")
        self.was_closed = False
        self._others: WeakSet[SuppliedModel] = WeakSet()
        by_rules = map(NewTie.from_dict, rules.given.get("new_tie", ()))
        self._propose([*as_read.network.proposed, *by_rules])

    def _propose(self, ties: list[NewTie]) -> None:
        self.new_ties = ties
        self.tree, self.new_tie_notes = with_new_ties(self._as_built, ties)
        is_named = np.zeros(len(self.tree.branch_node), bool)
        is_named[np.flatnonzero(self.declared.is_named)] = True
        self.declared = replace(self.declared, is_named=is_named)

    def with_new_ties(self, ties: Sequence[NewTie], notes: Sequence[Note]) -> Self:
        """Return the same model with these proposed ties in place of its own, and more notes."""
        other = copy.copy(self)
        vars(other).pop("_for_transfers", None)
        other._others = WeakSet()
        other._propose(list(ties))
        other.new_tie_notes += notes
        self._others.add(other)
        return other

    def with_changes(self, changes: Changes, rules: Rules) -> "SuppliedModel":
        """Return the model once a plan is built. It is closed with this one."""
        other = SuppliedModel(self.adapter.with_changes(changes), rules)
        self._others.add(other)
        return other

    def serves(self, rules: Rules) -> bool:
        """Say whether it is the same under other rules."""
        return _declarations(rules) == self._declarations

    @cached_property
    def _for_transfers(self) -> tuple[Adapter, Ints]:
        """The model with its neighbours and its new lines, and its number for each branch."""
        network = self.tree.network
        adapter, new_rows = self.adapter, list[int]()
        if network.outside or network.new_lines:
            adapter, new_rows = adapter.for_transfers(network)
        own_rows = np.delete(np.arange(len(network.branches.name)), new_rows)
        return adapter, np.append(own_rows, np.array(new_rows, np.int64))

    def power_flow(self) -> PowerFlow | None:
        """Return the engine that solves the transfers, if there is one."""
        adapter, rows = self._for_transfers
        engine = adapter.power_flow()
        return RenumberedFlow(engine, rows) if engine and self.tree.network.new_lines else engine

    def fault_study(self, buses: Ints, ohms: Floats, declared: Declared) -> FaultStudy:
        """Return the adapter's. A new line is dead, and so takes no part in any fault."""
        study = self.adapter.fault_study(buses, ohms, declared)
        nothing = np.zeros(len(self.tree.network.new_lines))
        return study._replace(
            residual_amps=np.append(study.residual_amps, nothing),
            charging_amps=np.append(study.charging_amps, nothing),
            rated_kva=np.append(study.rated_kva, nothing + np.nan),
            rated_amps=np.append(study.rated_amps, nothing + np.nan),
        )

    def step_command(self, action: str, branch: int, end: int | None) -> str | None:
        """Return that engine's words for one switching step, if it has a language."""
        adapter, rows = self._for_transfers
        return adapter.step_command(action, rows.item(branch), end)

    def close(self) -> None:
        """Release every engine, also those of its copies with other ties or devices."""
        self.was_closed = True
        for adapter in {self.as_read, self.adapter, *vars(self).get("_for_transfers", ())[:1]}:
            adapter.close()
        for other in self._others:
            other.close()


def _declarations(rules: Rules) -> object:
    keys, protection = (*schema.DECLARED_KEYS, "new_tie"), rules.protection
    equipment = rules.catalogue, rules.names_links, protection.links, tuple(protection.dead_seconds)
    has_devices = bool(rules.device_rows or rules.given.get("existing"))
    return [rules.given.get(key) for key in keys], rules.device_rows, has_devices and equipment
