"""The steps that lead from a tripped device to the last stage of a zone's restoration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dss_switchopt.documents.restoration import Operation, Timing
from dss_switchopt.restoration.cases import Case, Transfer
from dss_switchopt.restoration.restorer import Restorer

# Words one operation, ("open" or "close", branch, end or None for a tie), for an engine.
StepWording = Callable[[str, int, int | None], str | None]


class Stage(NamedTuple):
    """The state of the switches from some time after a fault.

    Attributes:
        when: when and by whom its steps are made, under automation.
    """

    case: Case
    when: Timing


class StepWriter:
    """Words switching for one model."""

    def __init__(self, restorer: Restorer, command: StepWording) -> None:
        self.tree, self.ends, self.command = restorer.tree, restorer.ends, command

    def steps(self, stages: Sequence[Stage]) -> list[Operation]:
        """Return the steps of each stage in turn."""
        steps, before = [], None
        for case, when in stages:
            steps += [replace(step, **vars(when)) for step in self._between(before, case)]
            before = case
        return steps

    def _between(self, before: Case | None, after: Case) -> list[Operation]:
        """Return the steps from one state to the next. Nobody who keeps the supply loses it."""
        top, steps = after.zone or 0, []
        was_open, earlier = (before.zone, before.transfers) if before else (after.tripped, ())
        if before is None or was_open != top:
            steps += self._device("open", top, "isolate the zone")
        if was_open and was_open != top:
            steps += self._device("close", was_open, "restore the supply upstream")
        for transfer in (transfer for transfer in after.transfers if transfer not in earlier):
            if all(old.device != transfer.device for old in earlier):
                steps += self._device("open", transfer.device, "separate the part to transfer")
            if all(old.end != transfer.end for old in earlier):
                steps += self._tie("close", transfer, "feed it through the tie")
        for old in (old for old in earlier if old not in after.transfers):
            is_fed = not self._is_below(old.device, top) or any(
                self._is_below(old.device, new.device) for new in after.transfers
            )
            if is_fed and all(new.device != old.device for new in after.transfers):
                steps += self._device("close", old.device, "join the part transferred before")
            if all(new.end != old.end for new in after.transfers):
                steps += self._tie("open", old, "end the earlier transfer")
        return steps

    def _is_below(self, node: int, top: int) -> bool:
        return bool(top <= node < self.tree.end[top])

    def _device(self, action: str, node: int, purpose: str) -> list[Operation]:
        terminals = self.tree.terminals(node)
        if not terminals:
            bus = self.tree.bus_name(node)
            return [Operation(action=action, element="source", bus=bus, purpose=purpose)]
        return [self._step(action, branch, end, purpose) for branch, end in terminals]

    def _tie(self, action: str, transfer: Transfer, purpose: str) -> list[Operation]:
        branches = self.ends[transfer.end].tie.branches
        is_open = self.tree.network.branches.is_open
        return [
            self._step(
                action,
                branch,
                None if action == "close" else int(is_open[branch].argmax()),
                purpose,
            )
            for branch in branches
        ]

    def _step(self, action: str, branch: int, end: int | None, purpose: str) -> Operation:
        network = self.tree.network
        bus = None if end is None else network.buses.name[network.branches.bus[branch, end]]
        element, command = network.branches.name[branch], self.command(action, branch, end)
        return Operation(action=action, element=element, bus=bus, purpose=purpose, command=command)
