"""Tells the ratings that a script gives from those that the engine fills in."""

import numpy as np

from dss_switchopt.adapters.opendss.engine.bulk import Elements
from dss_switchopt.adapters.opendss.read.lines import Lines
from dss_switchopt.adapters.opendss.shared.syntax import is_yes
from dss_switchopt.plumbing.arrays import Flags

AMPS_PROPERTY = {"normal": "normamps", "emergency": "emergamps"}
_BUILT_IN_AMPS = {"normamps": 400.0, "emergamps": 600.0}
# By class, the properties from which the engine works a rating out.
_SIZES = {
    "transformer": ("kva", "kvas", "xfmrcode", "normhkva", "emerghkva"),
    "autotrans": ("kva", "kvas", "normhkva", "emerghkva"),
    "reactor": ("kvar",),
    "capacitor": ("kvar",),
}


def is_built_in(elements: Elements, lines: Lines, rating: str) -> Flags:
    """Return, by element, whether its rating is only the engine's own."""
    amps = AMPS_PROPERTY[rating]
    if elements.kind == "line":
        return _of_lines(lines, amps) & ~_is_seasonal(elements)
    if elements.kind not in _SIZES:
        return np.zeros(len(elements), bool)
    return ~elements.given(amps, *_SIZES[elements.kind])


def _is_seasonal(lines: Elements) -> Flags:
    """Flag the lines whose rating for the season stands in for normamps and emergamps."""
    text = lines.dss.Text
    text.Command("Get SeasonRating")
    is_on = is_yes(text.Result())
    text.Command("Get SeasonSignal")
    return (lines.integers("seasons") > 1) & (is_on and bool(text.Result().strip()))


def _of_lines(lines: Lines, amps: str) -> Flags:
    elements = lines.elements
    codes = Elements(elements.dss, "linecode")
    unrated_codes = {
        name.partition(".")[2]
        for name, is_given in zip(codes.names, codes.given(amps), strict=True)
        if not is_given
    }
    has_unrated_code = np.array([facts.code in unrated_codes for facts in lines.facts], bool)
    # A line code sets a line's ratings, normamps and emergamps one straight after the other.
    steps = 1 if amps == "normamps" else 2
    ratings = elements.order("ratings")
    is_from_code = (ratings > 0) & (elements.order(amps) == ratings + steps)
    # A switch keeps the rating of a line code that it has dropped.
    has_lost_code = np.array([not facts.code for facts in lines.facts], bool)
    is_unset = ~elements.given(amps) | (is_from_code & (has_unrated_code | has_lost_code))
    built_in: Flags = is_unset & (elements.numbers(amps) == _BUILT_IN_AMPS[amps])
    return built_in
