"""Lets the engine patch its matrix as taps and capacitors move, where it would build it anew."""

import contextlib
from collections.abc import Iterator
from typing import Any

from dss_python_backend.enums import AltDSSEvent, SparseSolverOptions
from dss_python_backend.events import get_manager_for_ctx

from dss_switchopt.adapters.opendss.engine.bulk import context_of
from dss_switchopt.adapters.opendss.engine.circuit import Circuit

_BUILT, _STATIC_CONTROL = 1, 0


def can_patch(circuit: Circuit) -> bool:
    """Say whether that changes no result. Some controls change admittances without a word."""
    is_static = circuit.dss.Solution.ControlMode() == _STATIC_CONTROL
    return is_static and not circuit.has_stateful_elements


@contextlib.contextmanager
def patched_matrix(dss: Any) -> Iterator[None]:
    """Patch the matrix during one Solve, once the controls have had it rebuilt in full.

    Until then, a generator that holds its voltage has another admittance than the matrix has for
    it. A plain Solve mends that with its first rebuild, and a patch would keep it.
    """
    controls_have_acted = False

    def on_controls() -> None:
        nonlocal controls_have_acted
        controls_have_acted = True

    def on_build(_context: object, _event: object, step: int, _data: object) -> None:
        if controls_have_acted and step == _BUILT:
            dss.YMatrix.SolverOptions(SparseSolverOptions.ReuseNumericFactorization)

    events = get_manager_for_ctx(context_of(dss))
    listeners = {AltDSSEvent.Legacy_CheckControls: on_controls, AltDSSEvent.BuildSystemY: on_build}
    for event, listener in listeners.items():
        events.register_func(event, listener)
    try:
        yield
    finally:
        for event, listener in listeners.items():
            events.unregister_func(event, listener)
        if controls_have_acted:
            dss.YMatrix.SolverOptions(SparseSolverOptions.ReuseNothing)
