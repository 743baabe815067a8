"""Holds a plan against the rules on devices in series, their order and the paths of ties."""

import numpy as np

from dss_switchopt.grid.codes import node_and_kind, node_of, split_at_ties
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.reliability.zones import ABOVE, KIND, NODE
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import Regime

# By zone, from the top down: its node, its kind of device and the zone above.
_Rows = dict[int, list[int]]


def breaches(feeder: Feeder, zones: Zones, added: Ints, regime: Regime) -> list[str]:
    """Return, in words, the worst breach of each rule of a regime that new devices cause."""
    new = set(node_of(added).tolist())
    if not new or not (regime.coordinate or regime.automation):
        return []
    rows = _rows(feeder, zones)
    found = [_out_of_order(feeder, rows, new)]
    if regime.coordinate:
        practice = feeder.rules.protection
        found += [
            _too_many(feeder, rows, new, devices.RECLOSER, practice.max_reclosers_in_series),
            _too_many(feeder, rows, new, devices.FUSE, practice.max_fuses_in_series),
            None if practice.fuses_on_tie_paths else _in_the_way_of_ties(feeder, added),
        ]
    return [words for words in found if words]


def _rows(feeder: Feeder, zones: Zones) -> _Rows:
    """Leave out the assumed fuses with no device behind them, which are most of a large model's."""
    table = zones.table[:, [NODE, KIND, ABOVE]]
    matters = ~feeder.assumed_fuse[table[:, 0]] | (table[:, 1] != devices.FUSE)
    matters |= np.isin(np.arange(len(table)), table[:, 2])
    return dict(zip(np.flatnonzero(matters).tolist(), table[matters].tolist(), strict=True))


def _too_many(feeder: Feeder, rows: _Rows, new: set[int], kind: int, most: int) -> str | None:
    # By zone, and -1 for the root: the devices in series, and whether one of them is new.
    series = {-1: (0, False)}
    worst = (most, 0)
    for zone, (node, present, above) in rows.items():
        count, has_new = series[above]
        if present == kind and not feeder.assumed_fuse[node]:
            count, has_new = count + 1, has_new or node in new
            if has_new and count > worst[0]:
                worst = count, node
        series[zone] = count, has_new
    if worst[0] == most:
        return None
    name = devices.NAMES[kind]
    return (
        f"the {name} at {feeder.tree.site_name(worst[1])} is number {worst[0]} in series, "
        f"and max_{name}s_in_series is {most}"
    )


def _out_of_order(feeder: Feeder, rows: _Rows, new: set[int]) -> str | None:
    # By zone, and -1 for the root: a fuse at or above it, and a new one if there is any.
    fuse = {-1: 0}
    for zone, (node, kind, above) in rows.items():
        fuse[zone] = node if kind == devices.FUSE and fuse[above] not in new else fuse[above]
        if fuse[zone] and devices.barred_behind_fuse(kind) and {node, fuse[zone]} & new:
            return (
                f"the {devices.NAMES[kind]} at {feeder.tree.site_name(node)} is downstream of the "
                f"fuse at {feeder.tree.site_name(fuse[zone])}"
            )
    return None


def _in_the_way_of_ties(feeder: Feeder, added: Ints) -> str | None:
    ties, (on_tree, at_ties) = feeder.tie_sites, split_at_ties(added, len(feeder.tree))
    built = [site for site in node_of(at_ties).tolist() if ties.tie(site).is_proposed]
    on_paths = feeder.tree.on_tie_paths
    on_paths = on_paths | ties.on_paths(built) if built else on_paths
    nodes, kinds = node_and_kind(on_tree)
    for node in nodes[kinds == devices.FUSE].tolist():
        if on_paths[node]:
            return f"the fuse at {feeder.tree.site_name(node)} is on the path of a tie"
    return None
