"""Synthetic radial feeders of any size. The same seed always gives the same text."""

import math
import random
from typing import NamedTuple

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.vocabulary.options import whole_number

_KV = 12.47
# An OpenDSS feeder is scaled down to this, so that one of any size solves.
_MOST_KW, _MOST_REACH_KM = 4000.0, 12.0


class _Bus(NamedTuple):
    """A bus, and the section that feeds it. Bus 0 is the source."""

    parent: int
    length_km: float
    load_kw: float
    customers: int
    x: float
    y: float


def synthetic_table(buses: int, *, seed: int = 0, ties: int = 0, branching: float = 0.2) -> str:
    """Return the text of a feeder table.

    Args:
        buses: how many, the source included.
        seed: the same seed gives the same text.
        ties: how many normally-open lines to add between random buses.
        branching: the chance that a section starts a new lateral. 0 makes one chain.
    """
    grown, pairs = _grow(buses, seed, ties, branching)
    rows = ["name,from,to,length_km,load_kw,customers,normally_open,x,y", ",,b0,,,,,0,0"]
    rows += [
        f"s{at},b{bus.parent},b{at},{bus.length_km},{bus.load_kw},{bus.customers},,"
        f"{bus.x:.3f},{bus.y:.3f}"
        for at, bus in enumerate(grown)
        if at
    ]
    rows += [f"tie{at},b{near},b{far},,,,yes,," for at, (near, far) in enumerate(pairs, 1)]
    return "\n".join(rows) + "\n"


def synthetic_opendss(buses: int, *, seed: int = 0, ties: int = 0, branching: float = 0.2) -> str:
    """Return a one-file OpenDSS script. The arguments are those of `synthetic_table`.

    It is that table's feeder, scaled down where it has over 4 MW or reaches beyond 12 km.
    """
    grown, pairs = _grow(buses, seed, ties, branching)
    reach_km = [0.0]
    for bus in grown[1:]:
        reach_km.append(reach_km[bus.parent] + bus.length_km)
    shorter = min(1.0, _MOST_REACH_KM / max(reach_km))
    lighter = min(1.0, _MOST_KW / sum(bus.load_kw for bus in grown))
    lines = [
        "Clear",
        f"New Circuit.synthetic bus1=b0 basekv={_KV} pu=1.03 mvasc3=200 mvasc1=210",
        "New LineCode.overhead nphases=3 units=km r1=0.19 x1=0.39 r0=0.48 x0=1.2 c1=9 c0=4.5",
    ]
    for at, bus in enumerate(grown[1:], 1):
        lines.append(
            f"New Line.s{at} bus1=b{bus.parent} bus2=b{at} linecode=overhead "
            f"length={bus.length_km * shorter:.6g} units=km"
        )
        if bus.load_kw:
            lines.append(
                f"New Load.b{at} bus1=b{at} kv={_KV} kw={bus.load_kw * lighter:.6g} pf=0.95 "
                f"numcust={bus.customers}"
            )
    for at, (near, far) in enumerate(pairs, 1):
        lines += [f"New Line.tie{at} bus1=b{near} bus2=b{far} switch=yes", f"Open Line.tie{at} 2"]
    lines += [f"Set VoltageBases=[{_KV}]", "CalcVoltageBases"]
    lines += [f"SetBusXY b{at} {bus.x:.3f} {bus.y:.3f}" for at, bus in enumerate(grown)]
    return "\n".join([*lines, "Solve", ""])


def _grow(
    buses: int, seed: int, ties: int, branching: float
) -> tuple[list[_Bus], list[tuple[int, int]]]:
    whole_number("buses", buses, caps.MAX_BUSES)
    whole_number("ties", ties, caps.MAX_BUSES)
    if buses < 2 + (ties > 0):
        raise InputError(f"buses is {buses}. A feeder needs 2 or more, and one with ties 3.")
    # Only `random()` is promised to repeat from one version of Python to the next.
    draw = random.Random(seed).random
    grown, headings = [_Bus(0, 0.0, 0.0, 0, 0.0, 0.0)], [0.0]
    for at in range(1, buses):
        lateral = at > 1 and draw() < branching
        parent = 1 + int((at - 1) * math.sqrt(draw())) if lateral else at - 1
        headings.append(headings[parent] + (draw() - 0.5) * (3.5 if lateral else 0.6))
        length_km = round(0.05 + 0.5 * draw() ** 2, 3)
        customers = 1 + int(30 * draw() ** 3) if draw() < 0.6 or at == buses - 1 else 0
        x = grown[parent].x + length_km * math.cos(headings[at])
        y = grown[parent].y + length_km * math.sin(headings[at])
        grown.append(
            _Bus(parent, length_km, round(customers * (2 + 6 * draw()), 1), customers, x, y)
        )
    pairs = []
    for _ in range(ties):
        near = int(draw() * (buses - 1))
        pairs.append((near + 1, (near + 1 + int(draw() * (buses - 2))) % (buses - 1) + 1))
    return grown, pairs
