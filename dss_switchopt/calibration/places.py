"""Finds in the model what the rows of a record name."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.history import History
from dss_switchopt.documents.calibration import UnmatchedRow
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Flags

NOWHERE = -1


class Place(NamedTuple):
    """Where a fault was: at an element (branches, then buses), or behind a device's node."""

    element: int = NOWHERE
    device: int = NOWHERE


class Located(NamedTuple):
    """The faults of a record. Rows with the same start and place are the steps of one fault.

    Attributes:
        places: those of the faults that were found in the model.
        is_first: by row, whether it is counted, and the first of its fault.
        unmatched: the rows that name something which is not there.
    """

    places: list[Place]
    is_first: Flags
    unmatched: list[UnmatchedRow]


def locate(history: History, counted: Flags, feeder: Feeder) -> Located:
    """Place each counted row: by its element if that is found, and else by its device."""
    sheet, is_first = history.sheet, np.zeros(len(counted), bool)
    if not {"element", "device"} & sheet.columns.keys():
        return Located([], counted, [])
    finder, places, unmatched, seen = _Finder(feeder), [], [], set()
    elements, devices = sheet.texts("element"), sheet.texts("device")
    for row in np.flatnonzero(counted).tolist():
        element, device = elements[row], devices[row]
        place, reason = finder.place(element, device)
        if reason:
            unmatched.append(
                UnmatchedRow(line=sheet.lines[row], element=element, device=device, reason=reason)
            )
        fault = (history.start[row], place or (element, device))
        if fault not in seen and history.customer_minutes[row] > 0:
            seen.add(fault)
            is_first[row] = True
            if place:
                places.append(place)
    return Located(places, is_first, unmatched)


class _Finder:
    def __init__(self, feeder: Feeder) -> None:
        tree, network = feeder.tree, feeder.tree.network
        branches, buses = network.branches, network.buses
        self.nodes = np.concatenate([tree.branch_node, tree.bus_node])
        self.branches = _index([*enumerate(branches.name), *enumerate(branches.alias or ())])
        self.buses = _index(
            (len(branches.name) + bus, f"bus.{name}") for bus, name in enumerate(buses.name)
        )
        fitted = np.flatnonzero(feeder.device).tolist()
        # Of two devices on one line, its name means the stronger, and then the upper.
        on_branch = {
            branch: node
            for node in sorted(fitted, key=lambda node: (feeder.device[node], -node))
            for branch, _ in tree.terminals(node)
        }
        self.device_on = on_branch
        self.sites = _index(
            [
                *((node, tree.site_name(node)) for node in fitted),
                *((node, "source") for node in fitted if tree.is_head[node]),
                *((node, tree.bus_name(node)) for node in fitted if tree.is_head[node]),
            ]
        )
        self.controls = _index((branch, name) for name, branch in network.controls.items())

    def place(self, element: str, device: str) -> tuple[Place | None, str]:
        """Return a row's place if it has one, and what was not found."""
        reasons: list[str] = []
        for name, find in ((element, self._element), (device, self._device)):
            if name:
                found = find(name)
                if isinstance(found, Place):
                    return found, f"{reasons[0]}; placed by its device" if reasons else ""
                reasons.append(f"'{name}' {found}")
        return None, "; ".join(reasons)

    def _element(self, name: str) -> Place | str:
        found = _look_up(self.branches, name) or _look_up(self.buses, name)
        if len(found) != 1:
            return "fits several elements" if found else "is not in the model"
        (element,) = found
        return Place(element) if self.nodes[element] >= 0 else "is outside the studied feeder"

    def _device(self, name: str) -> Place | str:
        branches = _look_up(self.controls, name) or _look_up(self.branches, name)
        nodes = {self.device_on[branch] for branch in branches if branch in self.device_on}
        nodes = nodes or _look_up(self.sites, name)
        if len(nodes) == 1:
            return Place(device=min(nodes))
        if nodes:
            return "fits several devices"
        return "has no device in the model" if branches else "is not in the model"


def _index(named: Iterable[tuple[int, str]]) -> dict[str, set[int]]:
    """Index names as they are, in lower case, and without a class such as "Line."."""
    exact, loose = defaultdict(set), defaultdict(set)
    for number, name in named:
        exact[name].add(number)
        kind, _, bare = name.lower().partition(".")
        loose[name.lower()].add(number)
        if bare and kind.isidentifier():
            loose[bare].add(number)
    return {**loose, **exact}


def _look_up(index: dict[str, set[int]], name: str) -> set[int]:
    return index.get(name) or index.get(name.lower(), set())
