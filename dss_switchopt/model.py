"""The base of every adapter's model."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dss_switchopt.arrays import Floats
from dss_switchopt.errors import some
from dss_switchopt.feeder import build_feeder
from dss_switchopt.files.output import write_files
from dss_switchopt.network import Network
from dss_switchopt.plan import Plan
from dss_switchopt.reduction import reduce_network
from dss_switchopt.restoration.power_flow import PowerFlow
from dss_switchopt.rules import Rules
from dss_switchopt.sites import Sites

if TYPE_CHECKING:
    from dss_switchopt.restoration.restorer import Restorer
    from dss_switchopt.study import Study

# The written model may differ from the original by no more than the engines' own tolerance.
_SAME_VOLTAGE_PU = 1e-4


@dataclass(frozen=True)
class Resimulation:
    """How the written model solves in a fresh engine, against the original."""

    converged: bool
    max_voltage_change_pu: float | None
    tripped: tuple[str, ...] = ()
    base_converged: bool = True

    @property
    def passed(self) -> bool:
        """Whether the new devices left the power flow as it was."""
        if not self.base_converged:
            return True
        change = self.max_voltage_change_pu
        same = change is not None and change <= _SAME_VOLTAGE_PU
        return self.converged and same and not self.tripped


class Model(ABC):
    """A feeder model with its rules, as `dss_switchopt.adapters.load` returns it.

    It keeps what it has solved, so a second question to the same model is answered faster.
    """

    def __init__(self, network: Network, rules: Rules, name: str, inputs: list[Path]) -> None:
        self.name, self.rules = name, rules
        self.inputs = [*inputs, *rules.files]
        self.feeder = build_feeder(reduce_network(network), rules)
        self.sites = Sites(self.feeder)
        self.prepared: dict[Hashable, Any] = {}
        self._studies: dict[tuple[str, bool], Study] = {}

    @abstractmethod
    def with_plan(self, plan: Plan) -> Any:
        """Return a copy of the user's model with the plan's devices in it."""

    @abstractmethod
    def files(self, plan: Plan) -> dict[str, str]:
        """Return the text of the model with the plan's devices, by file name."""

    def save(self, plan: Plan, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the model with the plan's devices into a folder, and return the paths."""
        return write_files(Path(folder), self.files(plan), self.inputs)

    def to_networkx(self, ties: bool = False) -> Any:
        """Return the studied feeder as a `networkx.DiGraph` of buses, pointing downstream."""
        from dss_switchopt.results.graph import feeder_graph

        return feeder_graph(self.feeder, ties)

    def close(self) -> None:  # noqa: B027
        """Release the engine now. Otherwise that happens when the model is collected."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        facts = self.feeder.summary
        return (
            f"<{type(self).__name__} {self.name!r}: {facts['buses']:,} buses, "
            f"{facts['load_kw']:,.0f} kW, {facts['ties']} ties>"
        )

    # What follows is for adapters and studies.

    def power_flow(self) -> PowerFlow | None:
        """Return the engine that holds the model, if there is one."""
        return None

    def resimulate(self, plan: Plan) -> Resimulation | None:
        """Solve the written model afresh, if there is an engine."""
        return None

    def write_back_notes(self, plan: Plan) -> list[str]:
        """Return what the user must know about the written devices."""
        return []

    def step_command(self, action: str, branch: int, end: int | None) -> str | None:
        """Return the engine's words for one switching step, if it has a language."""
        return None

    def engine_warnings(self, with_ties: bool) -> list[str]:
        """Return which ties cannot be credited at all, and why."""
        tree, engine, notes = self.feeder.tree, self.power_flow(), []
        dead = [tree.tie_name(tie) for tie in tree.ties if not any(tie.phases)]
        if dead and with_ties:
            notes.append(
                f"Ties that connect nothing, and are not credited: {some(dead, 6)}. Each is wired "
                "to a phase that one of its buses does not have. Correct its node numbers."
            )
        if engine and not engine.base_case().converged:
            notes.append(
                "The base case does not converge, so no tie is credited and the written model "
                f"cannot be compared with it. {engine.base_case().trouble}".strip()
            )
        return notes

    @cached_property
    def restorer(self) -> Restorer:
        """The screening and verification of this model's ties."""
        from dss_switchopt.restoration.restorer import Restorer

        return Restorer(self.feeder, self.power_flow())

    def study(self, restoration: str, planned: bool = False) -> Study:
        """Return the study of this model under a kind of restoration."""
        # Imported late: numba is slow to load, and `inspect` does without it.
        from dss_switchopt.study import Study

        key = (restoration, planned)
        if key not in self._studies:
            self._studies[key] = Study(self.feeder, self.restorer, restoration, planned)
        return self._studies[key]

    def peak_amps(self, plan: Plan) -> Floats:
        """Return, as [branch, end], the most current in the base case and the plan's transfers."""
        network, engine = self.feeder.tree.network, self.power_flow()
        amps = np.full(len(network.branches.name), np.nan)
        if engine and engine.base_case().converged:
            amps = engine.base_case().amps
            assessed = self.study(plan.restoration).assess(*self.sites.resolve(plan))
            for zone, transfers in assessed.transfers.items():
                amps = np.fmax(amps, self.restorer.amps(zone, transfers))
        near, far = network.buses.kv[network.branches.bus].T
        return np.column_stack([amps, amps * np.nan_to_num(near / far, nan=1.0)])
