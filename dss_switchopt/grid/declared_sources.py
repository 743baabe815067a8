"""Finds the sources whose fault level and earthing `[[source]]` rules give."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.matching import matching, matching_names, never_applies
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.rules import Rules

# What a neutral resistor lets through, unless the rule says.
RESISTOR_AMPS = 400.0
# Of the zero-sequence impedance behind one.
RESISTOR_R_OVER_X = 10.0


class DeclaredSource(NamedTuple):
    """What a rule says of the sources at one bus. None is what it leaves to the model."""

    bus: int
    where: str
    fault_mva: float | None = None
    ground_fault_mva: float | None = None
    earthing: str | None = None

    @property
    def is_unearthed(self) -> bool:
        """Whether a ground fault draws too little for an overcurrent device."""
        return self.earthing in ("isolated", "compensated")

    def ground_mva(self, kv: float) -> float | None:
        """Return the level of a ground fault, if the rule says or implies one."""
        if self.ground_fault_mva is None and self.earthing == "resistance":
            return float(np.sqrt(3)) * kv * RESISTOR_AMPS / 1000
        return self.ground_fault_mva


def declared_sources(
    network: net.Network, rules: Rules, names: Callable[[], Mapping[str, int]], notes: list[Note]
) -> list[DeclaredSource]:
    """Give each source its first rule. `names` has the bus of each that can take a fault level."""
    if not rules.given.get("source"):
        return []
    bus_by_name, buses = names(), network.buses
    at = np.array(list(bus_by_name.values()), np.int64)
    found: dict[int, DeclaredSource] = {}
    for number, rule in enumerate(rules.given["source"], 1):
        where, values = f"Rule [[source]] number {number}", dict(rule)
        match = dict(values.pop("match", {}))
        patterns = match.pop("name", ["*"])
        chosen = matching_names(patterns, list(bus_by_name))
        chosen |= matching_names(patterns, buses.name, buses.alias)[at]
        chosen &= matching(match, {"name": at, "kv": buses.kv[at]})
        new = sorted(set(at[chosen].tolist()) - found.keys())
        found |= {bus: DeclaredSource(bus, where, **values) for bus in new}
        if not new:
            problem = "names only sources that an earlier rule has"
            if not chosen.any():
                problem = "matches no source" if len(at) else "finds no source with fault currents"
            notes.append(never_applies(f"{where} {problem}."))
    return list(found.values())
