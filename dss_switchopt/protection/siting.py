"""Bars sites: those where no setting can exist, and those that caused a plan to have none.

A bar is a bit for a kind of device, by node, as in `SiteTree.allowed`.
"""

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.protection import reclosers
from dss_switchopt.protection.curves import Currents, Settings, rating_amps
from dss_switchopt.protection.engine import FaultLevels
from dss_switchopt.protection.grading import earliest_seconds
from dss_switchopt.protection.stations import LEAST_UNBALANCE, Station, zone_heads
from dss_switchopt.protection.survey import Survey, same_voltage
from dss_switchopt.protection.waiting import LEAST_SECONDS
from dss_switchopt.vocabulary import devices

RATINGS, REACH = "its ratings", "its reach"


def hopeless_sites(survey: Survey, kind: int, staying: Ints) -> dict[str, Flags]:
    """Flag, by cause, the nodes where a kind of device has no setting in any plan.

    Even the smallest zone holds the site's own line or bus, and its load is at least the normal
    one. `staying` has, by node, the existing devices that every plan keeps.
    """
    levels = FaultLevels(*(amps * survey.share for amps in survey.levels))
    most_amps, most_fault_amps = survey.ratings(kind)
    is_low = survey.kv <= net.LOW_VOLTAGE_KV
    unfit = (np.fmax(levels.strongest_phase, levels.strongest_ground) > most_fault_amps) & ~is_low
    if kind == devices.FUSE:
        links, chosen = _smallest_links(survey, levels)
        unfit |= chosen < 0
    else:
        links, chosen = [], np.zeros(len(unfit), np.int64)
        unfit |= survey.load_amps > most_amps
    causes = {RATINGS: unfit, REACH: out_of_reach(survey, kind, survey.load_amps, levels) & ~unfit}
    heads = zone_heads(survey.tree.end, np.where(survey.feeder.assumed_fuse, 0, staying))
    is_open = ~unfit & ~causes[REACH] & same_voltage(survey.kv, survey.kv[heads])
    for head in np.unique(heads[is_open]).tolist():
        name, upper = survey.existing(head)
        if upper is None:
            continue
        nodes = np.flatnonzero(is_open & (heads == head))
        causes[name] = np.zeros(len(unfit), bool)
        both_fuses = staying[head] == kind == devices.FUSE
        for row, amps in enumerate(np.array(levels)[:, nodes]):
            faults = Currents(amps, amps if row >= 2 else 0 * amps)
            quickest = np.full(len(nodes), LEAST_SECONDS)
            for number, link in enumerate(links):
                quickest = np.where(chosen[nodes] == number, link.last.seconds(faults), quickest)
            earliest = earliest_seconds(both_fuses, quickest, survey.rules.margin_seconds)
            ratio = survey.share[head] / survey.share[nodes]
            upper_seconds = upper.slow.seconds(Currents(*(part * ratio for part in faults)))
            causes[name][nodes] |= upper_seconds < earliest
    return causes


def _smallest_links(
    survey: Survey, levels: FaultLevels, load_amps: Floats | None = None
) -> tuple[list[Settings], Ints]:
    """Return the links, and by node the smallest that carries the load; -1 if none does."""
    least_amps = survey.rules.load_margin * (survey.load_amps if load_amps is None else load_amps)
    high, low = survey.links(False), survey.links(True)
    is_low = survey.kv <= net.LOW_VOLTAGE_KV
    chosen = np.full(len(least_amps), -1)
    for number, link in reversed(list(enumerate(high + low))):
        chosen[(rating_amps(link) >= least_amps) & (is_low == (number >= len(high)))] = number
    return high + low, chosen


def out_of_reach(survey: Survey, kind: int, load_amps: Floats, levels: FaultLevels) -> Flags:
    """Flag the nodes where a device that carries a load cannot see the weakest of some faults."""
    rules = survey.rules
    if kind == devices.FUSE:
        links, chosen = _smallest_links(survey, levels, load_amps)
        phase = ground = np.array([link.last.phase[0].least_amps for link in links] + [0])[chosen]
    else:
        onset = min(curve.multiples[0] for curve in survey.study.catalogue.curves)
        unbalance = np.maximum(survey.residual_amps, LEAST_UNBALANCE * load_amps)
        phase, ground = (
            onset * reclosers.least_pickup_amps(element, rules.load_margin * amps)
            for element, amps in enumerate((load_amps, unbalance))
        )
    short: Flags = levels.weakest_phase < rules.reach_factor * phase
    short |= levels.weakest_ground < rules.reach_factor * np.minimum(phase, ground)
    return short


def sites_like(survey: Survey, culprit: Station, heads: Ints, spread: float) -> Flags:
    """Flag the sites to which a search would merely shift a device that was barred.

    They are in its zone or the one above, on a path with it, and have its load within the factor
    `spread`. With an infinite one, they are all of both zones.
    """
    tree, node, kw = survey.tree, culprit.node, survey.feeder.kw_below
    near: Flags = (heads == node) | (heads == heads[tree.parent[node]])
    if spread == np.inf:
        return near
    nodes = np.arange(len(tree))
    in_line = np.where(nodes < node, tree.end > node, nodes < tree.end[node])
    near &= in_line & (kw <= kw[node] * spread) & (kw * spread >= kw[node])
    return near
