"""Holds a plan against the rules on devices in series, their order and the paths of ties."""

from dss_switchopt.grid.codes import node_and_kind, node_of
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.reliability.zones import ABOVE, KIND, NODE
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import Regime


def breaches(feeder: Feeder, zones: Zones, added: Ints, regime: Regime) -> list[str]:
    """Return, in words, the worst breach of each rule of a regime that new devices cause."""
    new = set(node_of(added).tolist())
    if not new or not (regime.coordinate or regime.automation):
        return []
    found = [_out_of_order(feeder, zones, new)]
    if regime.coordinate:
        practice = feeder.rules.protection
        found += [
            _too_many(feeder, zones, new, devices.RECLOSER, practice.max_reclosers_in_series),
            _too_many(feeder, zones, new, devices.FUSE, practice.max_fuses_in_series),
            None if practice.fuses_on_tie_paths else _in_the_way_of_ties(feeder, added),
        ]
    return [words for words in found if words]


def _too_many(feeder: Feeder, zones: Zones, new: set[int], kind: int, most: int) -> str | None:
    # By zone, and last for the root: the devices in series, and whether one of them is new.
    series = [(0, False)] * (len(zones.table) + 1)
    worst = (most, 0)
    for zone, (node, present, above) in enumerate(zones.table[:, [NODE, KIND, ABOVE]].tolist()):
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


def _out_of_order(feeder: Feeder, zones: Zones, new: set[int]) -> str | None:
    # By zone, and last for the root: a fuse at or above it, and a new one if there is any.
    fuse = [0] * (len(zones.table) + 1)
    for zone, (node, kind, above) in enumerate(zones.table[:, [NODE, KIND, ABOVE]].tolist()):
        fuse[zone] = node if kind == devices.FUSE and fuse[above] not in new else fuse[above]
        if fuse[zone] and devices.barred_behind_fuse(kind) and {node, fuse[zone]} & new:
            return (
                f"the {devices.NAMES[kind]} at {feeder.tree.site_name(node)} stands behind the "
                f"fuse at {feeder.tree.site_name(fuse[zone])}"
            )
    return None


def _in_the_way_of_ties(feeder: Feeder, added: Ints) -> str | None:
    nodes, kinds = node_and_kind(added)
    for node in nodes[kinds == devices.FUSE].tolist():
        if feeder.tree.on_tie_paths[node]:
            return f"the fuse at {feeder.tree.site_name(node)} is on the path of a tie"
    return None
