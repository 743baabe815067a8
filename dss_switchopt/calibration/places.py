"""Finds in the model what the rows of a record name."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.history import History
from dss_switchopt.calibration.steps import SAME_INCIDENT, chains
from dss_switchopt.documents.calibration import UnmatchedRow
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Flags

NOWHERE = -1


class Place(NamedTuple):
    """Where a fault was: at an element (branches, then buses), or behind a device's node."""

    element: int = NOWHERE
    device: int = NOWHERE


class Located(NamedTuple):
    """The faults of a record. One that was restored in steps has several rows.

    Attributes:
        places: those of the faults that were found in the model.
        is_first: by row, whether it is counted, and the first of its fault.
        later_steps: how many counted rows are not.
        unmatched: the rows that name something which is not there.
    """

    places: list[Place]
    is_first: Flags
    later_steps: int
    unmatched: list[UnmatchedRow]


def locate(history: History, counted: Flags, feeder: Feeder) -> Located:
    """Place each counted row: by its element if that is found, and else by its device."""
    sheet = history.sheet
    if not {"element", "device", "incident"} & sheet.columns.keys():
        return Located([], counted, 0, [])
    finder, found, unmatched = _Finder(feeder), {}, []
    elements, devices = sheet.texts("element"), sheet.texts("device")
    for row in np.flatnonzero(counted).tolist():
        element, device = elements[row], devices[row]
        place, reason = finder.place(element, device)
        if reason:
            unmatched.append(
                UnmatchedRow(line=sheet.lines[row], element=element, device=device, reason=reason)
            )
        if history.customer_minutes[row] > 0:
            found[row] = place
    faults, is_first = _faults(history, found), np.zeros(len(counted), bool)
    is_first[[rows[0] for rows in faults]] = True
    named = ([place for row in rows if (place := found[row])] for rows in faults)
    # An element says more than a device, and an earlier step more than a later one.
    places = [min(own, key=lambda place: place.element == NOWHERE) for own in named if own]
    return Located(places, is_first, len(found) - len(faults), unmatched)


def _faults(history: History, places: Mapping[int, Place | None]) -> list[list[int]]:
    """Group rows by their incident. Without one, rows at one place that overlap are one fault."""
    incidents, elements, devices = map(history.sheet.texts, ("incident", "element", "device"))
    keys: dict[int, Hashable] = {}
    reach = {}
    for row, place in places.items():
        lasted = timedelta(minutes=float(np.nan_to_num(history.minutes[row])))
        if incidents[row]:
            keys[row], reach[row] = incidents[row], lasted + SAME_INCIDENT
        else:
            keys[row] = place or (elements[row], devices[row])
            reach[row] = lasted if elements[row] or devices[row] else timedelta()
    return chains(keys, dict(enumerate(history.start)), reach)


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
