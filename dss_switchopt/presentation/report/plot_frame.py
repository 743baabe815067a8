"""Places a plot's points and ticks in percent of its frame.

The first page's curve is plain SVG, so that it prints at any width with text of a fixed size, and
needs no script.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dss_switchopt.presentation.page import Plot, Point

_MOST_INTERVALS, _MOST_DOTS = 5, 60
_SUFFIXES = ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"))


class Frame(NamedTuple):
    """A plot in percent from its left and its top. A tick is its place and its label."""

    line: list[Point]
    dots: list[Point]
    chosen: Point
    target: float | None
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]


def frame_of(plot: Plot) -> Frame:
    """Return where everything stands."""
    points = [*plot.points, plot.chosen]
    is_whole = all(float(point.x).is_integer() for point in points)
    across = round_ticks([point.x for point in points], 1.0 if is_whole else 0.0)
    up = round_ticks([plot.target or 0.0, *(point.y for point in points)])

    def placed(point: Point) -> Point:
        return Point(_percent(point.x, across), 100 - _percent(point.y, up), point.hint)

    line = list(map(placed, plot.points))
    return Frame(
        line,
        line if len(line) <= _MOST_DOTS else [],
        placed(plot.chosen),
        None if plot.target is None else 100 - _percent(plot.target, up),
        [(_percent(tick, across), _label(tick, across)) for tick in across],
        [
            (100 - _percent(tick, up), f"{100 * tick:g}%" if plot.is_share else _label(tick, up))
            for tick in up
        ],
    )


def round_ticks(values: Sequence[float], least_step: float = 0.0) -> list[float]:
    """Return round figures that span zero and the values.

    >>> round_ticks([3, 47]), round_ticks([-0.1, 0.25]), round_ticks([2], 1)
    ([0.0, 10.0, 20.0, 30.0, 40.0, 50.0], [-0.1, 0.0, 0.1, 0.2, 0.3], [0.0, 1.0, 2.0])
    """
    low, high = min(0.0, *values), max(0.0, *values)
    rough = max((high - low) / _MOST_INTERVALS, least_step) or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * round_ for round_ in (1, 2, 5, 10) if power * round_ >= rough * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [float(f"{step * count:.12g}") for count in range(first, max(last, first + 1) + 1)]


def _percent(value: float, ticks: Sequence[float]) -> float:
    return round(100 * (value - ticks[0]) / (ticks[-1] - ticks[0]), 2)


def _label(tick: float, ticks: Sequence[float]) -> str:
    for least, unit, suffix in _SUFFIXES if tick else ():
        if max(map(abs, ticks)) >= least:
            return f"{tick / unit:,g}{suffix}"
    return f"{tick:,g}"
