"""Reads a circuit's time-current curves."""

import math
import re

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.shared.portable import number
from dss_switchopt.protection.curves import Curve

_SCALED_COPY = re.compile(r"(.+)_x[\d.e+-]+(?:_\d+)?")


class Curves:
    """The curves that a circuit has now."""

    def __init__(self, circuit: Circuit) -> None:
        found = circuit.elements("tcc_curve")
        self.full_names = {name.lower() for name in found.names}
        self._by_name: dict[str, Curve] = {}
        rows = zip(found.names, found.texts("c_array"), found.texts("t_array"), strict=True)
        for full, *arrays in rows:
            name = full.partition(".")[2].lower()
            columns = (map(float, text.strip("[] ").split()) for text in arrays)
            points = [point for point in zip(*columns, strict=False) if min(point) > 0]
            multiples, seconds = (tuple(point[at] for point in points) for at in (0, 1))
            self._by_name[name] = Curve(name, multiples, seconds)

    def __getitem__(self, name: str) -> Curve:
        return self._by_name[name.lower()]

    def unscaled(self, name: str, *guesses: str) -> tuple[Curve, float]:
        """Return the curve of which one is a scaled copy, and the factor; or else itself and 1.

        The original is looked for by the copy's name, and then among the guesses.
        """
        curve, copy = self[name], _SCALED_COPY.fullmatch(name.lower())
        for original in map(self._by_name.get, [*(copy.groups() if copy else ()), *guesses]):
            if original and curve.multiples and len(original.seconds) == len(curve.seconds):
                factor = float(number(curve.multiples[0] / original.multiples[0]))
                scaled = (*(factor * at for at in original.multiples), *original.seconds)
                if all(map(math.isclose, scaled, curve.multiples + curve.seconds)):
                    return original, factor
        return curve, 1.0
