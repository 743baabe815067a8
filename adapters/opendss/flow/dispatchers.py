"""The controls that steer generators or storage towards a target."""

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.shared.syntax import parameters

# By class: the property that lists its units, and their class.
_UNITS = {
    "gendispatcher": ("genlist", "generator"),
    "storagecontroller": ("elementlist", "storage"),
}


class Dispatchers:
    """One whose units are all off would chase its target for ever, and so must go off with them."""

    def __init__(self, circuit: Circuit, generators: list[str]) -> None:
        self._units: dict[str, set[int]] = {}
        for kind, (listing, unit_kind) in _UNITS.items():
            found = circuit.elements(kind)
            for name, enabled, text in zip(
                found.names, found.enabled, found.texts(listing), strict=True
            ):
                members = parameters(text.strip("[] "))
                listed = {f"{unit_kind}.{member.value}".lower() for member in members}
                # Without a list it steers every unit of the class.
                units = {
                    at
                    for at, unit in enumerate(map(str.lower, generators))
                    if unit in listed or (not listed and unit.startswith(f"{unit_kind}."))
                }
                if enabled and units:
                    self._units[name] = units

    def idle(self, generators_off: set[int]) -> list[str]:
        """Return those that have nothing left to steer."""
        return [name for name, units in self._units.items() if units <= generators_off]
