"""Solves the nodal equations of a power flow, in per unit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dss_switchopt.adapters.pandapower.flow.base_case import MOST_STEPS_WITH_VARYING_LOADS
from dss_switchopt.adapters.pandapower.flow.solution import Complexes
from dss_switchopt.adapters.pandapower.kept_case.load_model import at_voltage
from dss_switchopt.plumbing.arrays import Floats

_SETTLED_PU, _MISMATCH_PU = 1e-10, 1e-8
_MOST_SWEEPS, _MOST_NEWTON_STEPS = 40, 11


class Equations(NamedTuple):
    """The nodes without a source: `admittance @ voltage = fed - conj(demand / voltage)`.

    Attributes:
        fed: the current that the sources would drive into each node at zero voltage.
        demand: as `load_model` has it.
        held_pu: the voltage that a generator holds, by its reactive power. Elsewhere NaN.
    """

    admittance: sparse.csc_matrix
    fed: Complexes
    demand: Complexes
    held_pu: Floats


def node_voltages(equations: Equations) -> Complexes | None:
    """Return the voltages, or None if no solution is found."""
    if not len(equations.fed):
        return equations.fed
    try:
        with np.errstate(all="ignore"):
            factors = _factorised(equations.admittance)
            # The voltages without load already have every transformer's ratio and phase shift.
            unloaded = factors.solve(equations.fed)
            if np.isnan(equations.held_pu).all():
                swept = _sweep(equations, factors, unloaded)
                if swept is not None:
                    return swept
            return _newton(equations, unloaded)
    except RuntimeError:  # The matrix is singular.
        return None


def _factorised(matrix: sparse.csc_matrix) -> sparse.linalg.SuperLU:
    # A feeder's matrix has no dense blocks, and looking for them would double the time.
    return splu(matrix, relax=1, panel_size=1)


def _sweep(
    equations: Equations, factors: sparse.linalg.SuperLU, unloaded: Complexes
) -> Complexes | None:
    """Update the load currents and the voltages in turn. One factorisation serves all rounds."""
    voltage: Complexes = unloaded
    last_step = np.inf
    for _ in range(_MOST_SWEEPS):
        current = np.conj(at_voltage(equations.demand, np.abs(voltage)) / voltage)
        voltage, before = unloaded - factors.solve(current), voltage
        step = np.abs(voltage - before).max()
        if step < _SETTLED_PU:
            return voltage
        if not step < last_step:
            break
        last_step = step
    return None


def _newton(equations: Equations, start: Complexes) -> Complexes | None:
    entries, size = equations.admittance.tocoo(), len(start)
    is_held = ~np.isnan(equations.held_pu)
    rows, columns = (np.append(index, np.arange(size)) for index in (entries.row, entries.col))
    places = (
        np.concatenate([rows, rows, size + rows, size + rows]),
        np.concatenate([columns, size + columns, columns, size + columns]),
    )
    # A held node's equation for reactive power becomes "its magnitude does not change".
    is_free, pinned = ~is_held[rows], np.append(np.zeros(entries.nnz), is_held)
    angle, magnitude = np.angle(start), np.where(is_held, equations.held_pu, np.abs(start))
    steps = MOST_STEPS_WITH_VARYING_LOADS if len(equations.demand) > 1 else _MOST_NEWTON_STEPS
    for _ in range(steps):
        voltage: Complexes = magnitude * np.exp(1j * angle)
        sent = voltage * np.conj(equations.admittance @ voltage - equations.fed)
        excess = sent + at_voltage(equations.demand, magnitude)
        mismatch = np.append(excess.real, np.where(is_held, 0.0, excess.imag))
        if not np.isfinite(mismatch).all():
            break
        if np.abs(mismatch).max() < _MISMATCH_PU:
            return voltage
        terms = voltage[entries.row] * np.conj(entries.data * voltage[entries.col])
        by_angle = 1j * np.append(-terms, sent)
        by_magnitude = np.append(terms, sent) / magnitude[columns]
        slopes = [by_angle.real, by_magnitude.real]
        slopes += [by_angle.imag * is_free, by_magnitude.imag * is_free + pinned]
        step = _factorised(sparse.csc_matrix((np.concatenate(slopes), places))).solve(mismatch)
        angle, magnitude = angle - step[:size], magnitude - step[size:]
    return None
