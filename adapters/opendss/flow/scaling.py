"""The commands that scale every load of a circuit."""

import numpy as np

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.shared.syntax import quoted


class LoadScaling:
    """The engine's multiplier passes over fixed loads, and takes negative ones for loads."""

    def __init__(self, circuit: Circuit) -> None:
        loads = circuit.elements("load")
        self._multiplier = circuit.dss.Solution.LoadMult()
        kw, follows = loads.numbers("kw"), loads.integers("status") == 0
        odd = loads.among(np.flatnonzero(follows == (kw < 0)).tolist())
        self._odd = list(
            zip(odd.names, odd.numbers("kw").tolist(), odd.numbers("kvar").tolist(), strict=True)
        )

    def commands(self, scale: float) -> tuple[str, ...]:
        """Return those that bring the loads to a share of the model's. With 1, they set it back."""
        edits = [f"Set LoadMult={self._multiplier * scale!r}"]
        for name, kw, kvar in self._odd:
            factor = 1 / scale if kw < 0 else scale
            edits.append(f"Edit {quoted(name)} kw={kw * factor!r} kvar={kvar * factor!r}")
        return tuple(edits)
