"""The voltage level of each bus, where the script gives none or a wrong one."""

import contextlib
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.engine.bulk import bus_values
from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import Note, assumption

SQRT3 = math.sqrt(3)
# A base within these multiples of a rated voltage belongs to that level.
_LOWEST, _HIGHEST = 0.7, 1.4


class VoltageLevels(NamedTuple):
    """Each bus's line-to-line voltage, the commands that were run for it, and what to say of it."""

    kv: Floats
    added: Sequence[str] = ()
    notes: Sequence[Note] = ()


def levels(circuit: Circuit, commands: list[Command], may_add: bool) -> VoltageLevels:
    """Find the levels of the circuit that some commands have built.

    The engine's own bases decide when a solution has converged. So those that the script gave stay
    as they are, even where they are wrong. With `may_add`, a bus that has none gets one.
    """
    given = _given_kv(circuit)
    calculation = _calculation(circuit, given)
    if not calculation:
        return VoltageLevels(given)
    if may_add and not given.any():
        circuit.command(*calculation)
        text = "Voltage bases from the rated voltages, as the script sets none."
        return VoltageLevels(
            _given_kv(circuit), calculation, [assumption("no-voltage-bases", text)]
        )
    found = _calculated_aside(circuit, commands, calculation)
    names, fits = circuit.dss.Circuit.AllBusNames(), _is_same_level(given, found)
    lacking = np.flatnonzero((given == 0) & (found > 0)).tolist() if may_add else []
    added = [f"SetkVBase bus={quoted(names[bus])} kVLL={found[bus]:.6g}" for bus in lacking]
    circuit.command(*added)
    notes = []
    if unfit := [names[bus] for bus in np.flatnonzero(~fits & (found > 0)).tolist()]:
        text = (
            f"Voltage bases from the rated voltages for {counted(len(unfit), 'bus')} with none "
            f"that fits in the script: {some(unfit)}."
        )
        notes.append(assumption("unfit-voltage-bases", text, unfit))
    return VoltageLevels(np.where(fits | (found == 0), given, found), added, notes)


def _calculated_aside(circuit: Circuit, commands: list[Command], calculation: list[str]) -> Floats:
    """Return the bases that a calculation would give, and leave the circuit as it is."""
    with contextlib.closing(Circuit(circuit.report)) as twin:
        twin.run(commands)
        twin.command(*calculation)
        return _given_kv(twin)


def _given_kv(circuit: Circuit) -> Floats:
    """Return each bus's line-to-line base in the engine; 0 where it has none."""
    return bus_values(circuit.dss, "kVBase") * SQRT3


def _is_same_level(base_kv: Floats, level_kv: Floats | float) -> Flags:
    """Return whether bases suit a level."""
    return (base_kv > _LOWEST * level_kv) & (base_kv < _HIGHEST * level_kv)


def _calculation(circuit: Circuit, given: Floats) -> list[str]:
    """Return the commands that give every bus a fitting base; none if each has one."""
    levels = np.array(sorted(set(given[given > 0].tolist())))  # np.unique is slow to load.
    lacking = [kv for kv in _rated_kv(circuit) if not _is_same_level(levels, kv).any()]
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
