"""The voltage level of each bus, where the script gives none or a wrong one."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from dss_switchopt.adapters.opendss.bulk import bus_values
from dss_switchopt.adapters.opendss.circuit import Circuit
from dss_switchopt.plumbing.arrays import Flags, Floats

SQRT3 = math.sqrt(3)
# A base within these multiples of a rated voltage belongs to that level.
_LOWEST, _HIGHEST = 0.7, 1.4


def given_kv(circuit: Circuit) -> Floats:
    """Return each bus's line-to-line base in the engine; 0 where it has none."""
    return bus_values(circuit.dss, "kVBase") * SQRT3


def is_same_level(base_kv: Floats, level_kv: Floats | float) -> Flags:
    """Return whether bases suit a level."""
    return (base_kv > _LOWEST * level_kv) & (base_kv < _HIGHEST * level_kv)


def calculation(circuit: Circuit, given: Floats) -> list[str]:
    """Return the commands that give every bus a fitting base; none if each has one."""
    levels = np.unique(given[given > 0])
    lacking = [kv for kv in _rated_kv(circuit) if not is_same_level(levels, kv).any()]
    if given.all() and not lacking:
        return []
    listed = " ".join(f"{kv:.6g}" for kv in sorted({*lacking, *levels.tolist()}, reverse=True))
    return [f"Set VoltageBases=[{listed}]", "CalcVoltageBases"]


@cache
def numbers_in(array: str) -> tuple[float, ...]:
    """Return the members of an array as the engine writes it."""
    return tuple(map(float, array.strip("[] ").replace(",", " ").split()))


def _rated_kv(circuit: Circuit) -> set[float]:
    """Return the line-to-line ratings of the sources and the transformer windings."""
    sources = circuit.elements("vsource")
    rated = {
        kv * SQRT3 if phases == 1 else kv
        for kv, phases in zip(sources.numbers("basekv").tolist(), sources.phases, strict=True)
    }
    for kind in ("transformer", "autotrans"):
        found = circuit.elements(kind)
        # Thousands of service transformers come in a few ratings.
        ratings = zip(found.texts("kvs"), found.phases, strict=True)
        row_of = {rating: row for row, rating in enumerate(ratings)}
        samples = found.among(list(row_of.values())).connections()
        for (kvs, phases), connections in zip(row_of, samples, strict=True):
            rated |= _winding_kv(numbers_in(kvs), phases, connections)
    return {kv for kv in rated if kv > 0}


def _winding_kv(kvs: Sequence[float], phases: int, connections: Sequence[str]) -> set[float]:
    rated = set()
    for kv, connection in zip(kvs, connections, strict=False):
        phase_nodes = sum(node in ("1", "2", "3") for node in connection.split(".")[1:])
        rated.add(kv * SQRT3 if phases == 1 and phase_nodes < 2 else kv)
    return rated
