"""Gives each zone of a feeder its own rate, from the faults that a record places in it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dss_switchopt.calibration.gamma_poisson import estimate
from dss_switchopt.calibration.places import NOWHERE, Place
from dss_switchopt.calibration.response import Response
from dss_switchopt.grid.factors import CLASSES, element_classes
from dss_switchopt.grid.stretches import cut, zone_of_nodes
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.reliability.zones import ABOVE, NODE, PROTECTOR
from dss_switchopt.vocabulary import devices

# Zones are cut finer than the protection only if this share of the faults name their element.
_MOSTLY = 0.8
# A finer zone expects at least so many faults in the record, and so much of the feeder's.
_LEAST_FAULTS, _LEAST_SHARE = 4, 1 / 60


class ZoneRates(NamedTuple):
    """One row for each class of element in each zone.

    Attributes:
        observed: the faults placed in it. One that could lie in several rows is shared.
        factor: on its rate. Over the feeder, the factors keep the count of outages.
        spread, shared_spread: the uncertainty of its own, and that which all rows have in common.
        of_fault: the row of each of the feeder's faults.
    """

    head: Ints
    kind: Ints
    observed: Floats
    factor: Floats
    spread: Floats
    shared_spread: float
    unevenness: float
    of_fault: Ints


def zone_rates(response: Response, places: list[Place]) -> ZoneRates:
    """Return the estimate for faults at these places."""
    feeder, tree = response.feeder, response.feeder.tree
    outages = response.parts().outages.sum(axis=0)
    heads = _heads(response, places, outages)
    zone_of_node, classes = zone_of_nodes(tree, heads), element_classes(tree.network)
    cells = zone_of_node[feeder.faults.node] * len(CLASSES) + classes[feeder.faults.element]
    cells, row = np.unique(cells, return_inverse=True)
    observed = np.zeros(len(cells))
    for place, count in Counter(places).items():
        suspects = _suspects(response, place, zone_of_node, outages)
        observed += count * np.bincount(row, suspects / suspects.sum())
    share = np.bincount(row, outages) / outages.sum()
    found = estimate(observed, share * len(places), cells % len(CLASSES))
    factor = found.factor / (found.factor @ share)
    shared = _shared_spread(factor * share, found.spread, len(places))
    own = np.sqrt(((1 + found.spread**2) / (1 + shared**2) - 1).clip(0))
    head, kind = heads[cells // len(CLASSES)], cells % len(CLASSES)
    return ZoneRates(head, kind, observed, factor, own, shared, found.unevenness, row)


def _heads(response: Response, places: list[Place], outages: Floats) -> Ints:
    """Return where the zones start. That never depends on where the faults were."""
    feeder, tree = response.feeder, response.feeder.tree
    device = np.where(feeder.assumed_fuse, devices.NONE, feeder.device)
    if sum(place.element != NOWHERE for place in places) < _MOSTLY * len(places):
        return np.flatnonzero(devices.clears_faults(device))
    share = np.bincount(feeder.faults.node, outages / outages.sum(), len(tree)).astype(float)
    return cut(tree, device != devices.NONE, share, max(_LEAST_FAULTS / len(places), _LEAST_SHARE))


def _suspects(response: Response, place: Place, zone_of_node: Ints, outages: Floats) -> Floats:
    """Return, by fault of the model, how likely it is to be the one at a place."""
    tree, faults = response.feeder.tree, response.feeder.faults
    table, zone = response.zones.table, response.zone_of_fault
    choices: list[Flags] = []
    if place.element != NOWHERE:
        count = len(tree.branch_node)
        is_branch = place.element < count
        node = (
            tree.branch_node[place.element] if is_branch else tree.bus_node[place.element - count]
        )
        choices.append(faults.element == place.element)
    else:
        node = place.device
        own = np.searchsorted(table[:, NODE], node)
        choices += [table[zone, PROTECTOR] == own, zone == own, table[zone, ABOVE] == own]
    # What never fails in the model, such as a switch, hands its fault to its neighbours.
    nearby = zone_of_node[faults.node] == zone_of_node[node]
    unfused = ~response.feeder.assumed_fuse[table[zone, NODE]]
    choices += [nearby & unfused, nearby]
    return next((outages * chosen for chosen in choices if outages[chosen].any()), outages)


def _shared_spread(share: Floats, spread: Floats, count: int) -> float:
    """Return the common doubt that leaves the sum of all zones as uncertain as its count."""
    apart, concentration = float(share**2 @ spread**2), float(share @ share)
    lacking = (1 / count - apart) / max(1 - concentration, 1e-9)
    return float(np.sqrt(np.clip(lacking, 0, spread.min() ** 2)))
