"""Finds the open points that `[[tie]]` rules say lead to a supply outside the model."""

import math
from dataclasses import replace

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.matching import LineMatcher, never_applies
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, assumption
from dss_switchopt.rules import Rules


def with_outer_ties(
    matcher: LineMatcher, rules: Rules, is_live: Flags, is_named: Flags, notes: list[Note]
) -> net.Network:
    """Return the network with those ties, and flag what the rules name. `is_live` is by bus."""
    network, branches = matcher.network, matcher.network.branches
    if not rules.given.get("tie"):
        return network
    dangles, live_ends = _dangling_ends(network), is_live[branches.bus]
    # Only an open branch can have one end live and one dead.
    leads_out = (~live_ends | dangles) & live_ends[:, ::-1]
    leads_out &= np.isin(branches.kind, (net.LINE, net.SWITCH, net.LINK))[:, None]
    outside: dict[int, net.OutsideSupply] = {}
    for number, rule in enumerate(rules.given["tie"], 1):
        named = matcher.branches(rule["match"]) | matcher.switches(rule["match"]).any(axis=1)
        found = np.argwhere(leads_out & named[:, None]).tolist()
        capacity_kw = rule.get("capacity_kw", math.nan)
        new = {at: net.OutsideSupply(end, capacity_kw) for at, end in found if at not in outside}
        outside |= new
        is_named |= named & (leads_out | branches.is_open).any(axis=1)
        if not new:
            problem = "names only ties that an earlier rule has" if found else "matches no element"
            if named.any() and not found:
                listed = some([branches.name[at] for at in np.flatnonzero(named)])
                problem = (
                    f"matches no open line or switch with one end live and one dead, but {listed}"
                )
            notes.append(never_applies(f"Rule [[tie]] number {number} {problem}."))
    is_open = branches.is_open.copy()
    for branch, supply in outside.items():
        is_open[branch, supply.end] |= dangles[branch, supply.end]
    notes += _unchecked(network, outside)
    far = {branch: branches.bus.item(branch, supply.end) for branch, supply in outside.items()}
    # No switching changes the voltage of a source.
    bands = [band for band in network.limits.buses if band.bus not in far.values()]
    switched_off = {branch for branch, bus in far.items() if bus in network.buses_off}
    return replace(
        network,
        branches=replace(branches, is_open=is_open),
        limits=replace(network.limits, buses=bands),
        locked=network.locked - switched_off,
        outside=outside,
    )


def _dangling_ends(network: net.Network) -> Flags:
    """Flag, by [branch, end], where a closed branch stops at an empty bus called "..._open"."""
    buses, branches = network.buses, network.branches
    dangles = np.bincount(branches.bus.ravel(), minlength=len(buses.name)) == 1
    dangles[[*network.loads.bus, *network.sources, *network.generators]] = False
    for bus in np.flatnonzero(dangles).tolist():
        name = buses.alias[bus] if buses.alias else buses.name[bus]
        dangles[bus] = name.lower().endswith("_open")
    ends: Flags = dangles[branches.bus] & ~branches.is_open.any(axis=1, keepdims=True)
    return ends


def _unchecked(network: net.Network, outside: dict[int, net.OutsideSupply]) -> list[Note]:
    if not outside:
        return []
    names = sorted(network.branches.name[branch] for branch in outside)
    text = (
        f"The neighbour beyond {some(names)} is outside the model and was not checked. It is taken "
        "to be always there, to hold 1 pu, and to carry up to the capacity_kw of [[tie]]."
    )
    if any(math.isnan(supply.capacity_kw) for supply in outside.values()):
        text += " Where that is not given, it carries any load."
    return [assumption("neighbour-not-checked", text, names)]
