"""How far up its path each tie end can feed, with the rest of the network intact."""

from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.restoration.cases import OUT_OF_TIME, Case, Cases, Inquiry, Transfer
from dss_switchopt.restoration.limit_checks import Verdict

# After so many trials from a linear estimate, plain halving is the safer bet.
_ESTIMATED_TRIALS = 4


class Screened(NamedTuple):
    """How many sites of its path a tie end carries, and what stops it from carrying more.

    Attributes:
        by_design: whether that is its phases or a lock, and not a limit of the network.
        unrefuted: the most that it might carry, if time ran out before that was known.
    """

    carried: int
    stop: Verdict | None
    by_design: bool = False
    unrefuted: int = 0


def screen(cases: Cases, number: int) -> Inquiry[Screened]:
    """Screen one tie end."""
    found = _without_power_flow(cases, number)
    if cases.base is None or not found.carried:
        return found
    if not cases.base.is_live:
        return Screened(0, cases.known(Case(())))
    solved = yield from most_carried(cases, number, found.carried, Case(()))
    return solved if solved.stop else found


def _without_power_flow(cases: Cases, number: int) -> Screened:
    tree, end = cases.tree, cases.ends[number]
    name, sites = tree.tie_name(end.tie), end.path[:-1]
    phases = end.tie.phases[end.side]
    if end.tie.locked:
        return Screened(0, Verdict(False, name, f"{name} is locked open"), True)
    if not phases:
        return Screened(0, Verdict(False, name, f"{name} connects no live phases"), True)
    found = Screened(len(sites), None)
    fed_buses = tree.bus[sites + tree.is_start[sites]]
    lacking = (tree.bus_phases[fed_buses] & ~phases) > 0
    # A line that hangs open has the phases of its own conductors.
    lacking &= (fed_buses != end.tie.buses[1 - end.side]) & (tree.bus_node[fed_buses] >= 0)
    if lacking.any():
        bus = tree.network.buses.name[fed_buses[lacking.argmax()]]
        reason = f"{name} does not connect all the phases of bus {bus}"
        found = Screened(int(lacking.argmax()), Verdict(False, name, reason), True)
    too_much = cases.feeder.kw_below[sites[: found.carried]] > end.tie.capacity_kw + 1e-6
    if too_much.any():
        reason = f"{name} can carry {end.tie.capacity_kw:,g} kW"
        found = Screened(int(too_much.argmax()), Verdict(False, name, reason))
    return found


def most_carried(cases: Cases, end: int, most: int, setting: Case) -> Inquiry[Screened]:
    """Find how many of its lowest sites an end carries, on top of the transfers of `setting`."""
    sites = cases.ends[end].path[:most]
    kw = cases.feeder.kw_below[sites]
    # Sites with the same load below them pass or fail alike. The top one speaks for all.
    steps = np.flatnonzero(np.diff(kw, append=np.inf) > 1e-9)
    low, high = int(kw[:1].sum() <= 1e-9), len(steps)
    trial, trials = high - 1, 0
    stop = None
    while low < high:
        transfer = Transfer(int(sites[steps[trial]]), end)
        verdict = yield setting._replace(transfers=(*setting.transfers, transfer))
        if verdict is OUT_OF_TIME:
            stop = verdict
            break
        if verdict.passed:
            low = trial + 1
        else:
            high, stop = trial, verdict
        trials += 1
        stretch = verdict.stretch if trials <= _ESTIMATED_TRIALS else None
        trial = _next_trial(kw[steps], low, high, stretch and stretch * kw[steps[trial]])
    carried, unrefuted = (int(steps[at - 1]) + 1 if at and len(steps) else 0 for at in (low, high))
    return Screened(carried, stop, unrefuted=unrefuted)


def _next_trial(kw: Floats, low: int, high: int, estimate_kw: float | None) -> int:
    if estimate_kw is None:
        return (low + high) // 2
    return min(max(int(np.searchsorted(kw, estimate_kw, "right")) - 1, low), high - 1)
