"""What the core asks of each kind of model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dss_switchopt.documents.resimulation import Resimulation
from dss_switchopt.grid.codes import node_of, split_at_ties
from dss_switchopt.grid.declared import NOTHING, Declared, DeclaredDevice
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.network import Network, NewLine
from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.protection.curves import DeviceSettings
from dss_switchopt.protection.engine import Clearing, Fault, FaultStudy, Terminal
from dss_switchopt.restoration.power_flow import PowerFlow


@dataclass(frozen=True)
class Changes:
    """A plan as an adapter writes it. A device that is taken out and put back is in neither list.

    Attributes:
        added, removed: sorted device codes. `Feeder.terminals` says where each stands.
        peak_amps: [branch, end]: the most current in the base case and the plan's transfers.
        settings: by node, those of the added devices, if they were coordinated.
        numbers: by node, each device's number in the plan, from 1. A switch that is motorised with
            a tie has that of the tie.
    """

    feeder: Feeder
    added: Ints
    removed: Ints
    peak_amps: Floats
    settings: dict[int, DeviceSettings] = field(default_factory=dict)
    numbers: dict[int, int] = field(default_factory=dict)

    @property
    def on_tree(self) -> Ints:
        """The added devices, but for those at open points."""
        return split_at_ties(self.added, len(self.feeder.tree))[0]

    def only(self, sites: Iterable[int]) -> Changes:
        """Return the part that adds the devices at some sites. It takes out all the same."""
        numbers = {self.numbers[site] for site in sites}
        added = [code for code in self.added.tolist() if self.numbers[node_of(code)] in numbers]
        return replace(self, added=np.array(added, np.int64))

    @property
    def new_lines(self) -> dict[int, NewLine]:
        """By branch, the lines of the proposed ties that it builds."""
        built = [tie.branches[0] for tie in self.feeder.tie_sites.built(self.added)]
        return {branch: self.feeder.tree.network.new_lines[branch] for branch in built}

    @property
    def over_rules(self) -> list[Terminal]:
        """Where it changes a branch that the rules speak of.

        The written model marks these, so that the same rules do not undo the plan when it is read.
        """
        feeder, nodes = (
            self.feeder,
            {*node_of(self.added).tolist(), *node_of(self.removed).tolist()},
        )
        terminals = [at for node in sorted(nodes) for at in feeder.terminals(node)]
        return [terminal for terminal in terminals if feeder.is_declared[terminal[0]]]


class Adapter(ABC):
    """One model as it was read: its network, its engine if it has one, and its write-back.

    Attributes:
        inputs: the files that it was read from, which are never written to.
    """

    network: Network
    inputs: list[Path]

    @abstractmethod
    def changed(self, changes: Changes) -> Any:
        """Return a copy of the user's object with the changes, or else a new `Adapter`."""

    def with_changes(self, changes: Changes) -> Adapter:
        """Return the changed model, to be studied in its turn."""
        changed: Adapter = self.changed(changes)
        return changed

    @abstractmethod
    def files(self, changes: Changes) -> dict[str, str]:
        """Return the text of the changed model, by file name."""

    def planned_terminals(self) -> set[Terminal]:
        """Return what earlier plans have marked as their `Changes.over_rules`."""
        return set()

    def source_buses(self) -> dict[str, int]:
        """Return, by name, the bus of each source that feeds faults in the engine."""
        return {}

    def with_devices(self, devices: list[DeclaredDevice]) -> Adapter:
        """Return the model with some devices in its engine too. Its rows keep their numbers."""
        return self

    def for_transfers(self, network: Network) -> tuple[Adapter, list[int]]:
        """Return the model with a network's new lines, and the number that each has there.

        It also has a stiff source behind each of the network's ties to the outside.
        """
        first = len(self.network.branches.name)
        return self, list(range(first, first + len(network.new_lines)))

    def review(self, tree: Tree) -> None:  # noqa: B027
        """Warn of, or refuse, what shows only once the network is a tree."""

    def power_flow(self) -> PowerFlow | None:
        """Return the engine that holds the model, if there is one."""
        return None

    def resimulate(self, changes: Changes) -> Resimulation | None:
        """Solve the changed model afresh, if there is an engine."""
        return None

    def fault_study(self, buses: Ints, ohms: Floats, declared: Declared = NOTHING) -> FaultStudy:
        """Return the fault currents at some buses, whose weak faults have these resistances.

        Like `replay`, it takes the sources as declared, and is asked only of an adapter with a
        power flow.
        """
        raise NotImplementedError

    def replay(self, changes: Changes, faults: list[Fault]) -> list[Clearing]:
        """Put each fault on the changed model, and let its devices operate."""
        raise NotImplementedError

    def write_back_notes(self, changes: Changes) -> list[Note]:
        """Return what the user must know about the written devices."""
        return []

    def step_command(self, action: str, branch: int, end: int | None) -> str | None:
        """Return the engine's words for one switching step, if it has a language."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release the engine."""
