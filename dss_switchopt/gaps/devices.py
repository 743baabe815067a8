"""Protection that an export has written as plain switches, or has left out."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from dss_switchopt.gaps.gap import Gap, by_stem, patterns, rule, stem_of
from dss_switchopt.grid import network as net
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import caveat
from dss_switchopt.vocabulary import devices

# A word in a name stands between anything but letters, or begins with a capital.
_WORDS = {
    "recloser": r"(auto)?reclos(er|ure)?s?|recl|rec|rcl|acr|religador|reconectador",
    "fuse": r"fuse[ds]?|fus|cutout|fco|fusivel|fusible|sicherung",
    "breaker": r"(circuit)?breaker|bkr|brkr?|v?cb|disjuntor|leistungsschalter",
}
# Each of those words has one of these in it, which is far quicker to look for.
_PARTS = (
    *("rec", "rcl", "acr", "relig", "fus", "cutout", "fco", "sicher"),
    *("breaker", "bkr", "brk", "cb", "disj", "leist"),
)
# Converters write a device as a line of a few metres.
_LONGEST_DEVICE_KM = 0.05
# So much primary line, with so many switches, is hardly ever left to one breaker.
_LARGE_FEEDER_KM, _LONG_OVERHEAD_KM, _MANY_SWITCHES = 5.0, 30.0, 20
_MOST_GROUPS = 12
_KINDS = "recloser, fuse or breaker; or switch, if that is all they are"


def unrecognised_devices(feeder: Feeder) -> Iterator[Gap]:
    """Yield the switches whose names say that they protect, or else all on a bare feeder."""
    if kinds := {name: kind for _, name, kind in named_as_protection(feeder)}:
        text = (
            f"The model has no protective device on {counted(len(kinds), 'element')} named like "
            f"one: {_by_pattern(list(kinds))}. If there is one, a plan gains less than it "
            "promises. Say what stands there in [[existing]] rules."
        )
    elif kinds := dict.fromkeys(_switches_of_bare_feeder(feeder), "switch"):
        text = (
            f"The model has {counted(len(kinds), 'switch')} and no recloser or fuse on its lines. "
            "Exports often write those as switches, and a plan then gains far less than it "
            f"promises. By name they are {_by_pattern(list(kinds))}. Say what they are in "
            "[[existing]] rules."
        )
    if kinds:
        yield Gap(caveat("unrecognised-devices", text, kinds), partial(_rules, feeder, kinds))


def named_as_protection(feeder: Feeder) -> list[tuple[int, str, str]]:
    """Return the branch, name and kind of each switch that only its name makes protective."""
    network, branches = feeder.tree.network, feeder.tree.network.branches
    aliases = [*(branches.alias or ()), *(one.alias for one in network.switches)]
    every_name = " ".join([*branches.name, *aliases]).lower()
    if not (parts := [part for part in _PARTS if part in every_name]):
        return []
    is_doubtful, has_part = _unexplained(feeder), re.compile("|".join(parts), re.I).search
    names = _names(network, is_doubtful & _is_device(network))
    names += [(one.branch, one.alias) for one in network.switches if is_doubtful[one.branch]]
    suspects = (pair for pair in dict.fromkeys(names) if has_part(pair[1]))
    return [(row, name, kind) for row, name in suspects if (kind := _kind_in(name))]


def _is_device(network: net.Network) -> Flags:
    kind, is_long = network.branches.kind, network.branches.length_km > _LONGEST_DEVICE_KM
    return np.asarray((kind == net.SWITCH) | (kind == net.LINE) & ~is_long)


def _names(network: net.Network, chosen: Flags) -> list[tuple[int, str]]:
    """Return the names of some branches, and any second ones."""
    rows, branches = np.flatnonzero(chosen).tolist(), network.branches
    return [(row, names[row]) for names in (branches.name, branches.alias) if names for row in rows]


def _kind_in(name: str) -> str | None:
    # What stands in brackets names the buses, and a bus may be called after a device nearby.
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name.partition("(")[0])
    matches = (kind for word in words for kind in _WORDS if re.fullmatch(_WORDS[kind], word, re.I))
    return next(matches, None)


def _unexplained(feeder: Feeder) -> Flags:
    """Flag the closed branches that have no protective device, and that no rule names.

    Behind a transformer's own fuse, another one would change next to nothing.
    """
    tree = feeder.tree
    protects = devices.clears_faults(feeder.device)
    # A section is two nodes, with a site before each.
    is_protected = protects | tree.is_start & np.roll(protects, -1)
    # The one section that leaves a source is where its breaker is taken to be.
    is_protected |= tree.is_head[tree.parent] & (np.bincount(tree.parent)[tree.parent] == 1)
    is_protected |= tree.on_way(feeder.assumed_fuse) > 0
    is_closed = (tree.branch_node >= 0) & ~tree.network.branches.is_open.any(axis=1)
    return np.asarray(is_closed & ~is_protected[tree.branch_node] & ~feeder.is_declared)


def _switches_of_bare_feeder(feeder: Feeder) -> list[str]:
    """Return the switches of a large model that has no protection but at its feeders' heads."""
    tree, network, branches = feeder.tree, feeder.tree.network, feeder.tree.network.branches
    protects = devices.clears_faults(feeder.device) & ~feeder.assumed_fuse & ~tree.is_head
    if (protects & (feeder.device != devices.BREAKER)).any():
        return []
    studied = (tree.branch_node >= 0) & ~branches.is_open.any(axis=1)
    is_primary = studied & ~(network.buses.kv[branches.bus[:, 0]] <= net.LOW_VOLTAGE_KV)
    is_switch = is_primary & (branches.device == devices.SWITCH).any(axis=1) & ~feeder.is_declared
    # A model with breakers does show protection, and a ring of cable needs no more than those.
    is_large = np.nansum(branches.length_km[is_primary]) >= _LARGE_FEEDER_KM
    if (tree.device == devices.BREAKER).any():
        is_large = np.nansum(branches.length_km[is_primary & ~branches.cable]) >= _LONG_OVERHEAD_KM
    if not is_large or is_switch.sum() < _MANY_SWITCHES:
        return []
    own = [switch for switch in network.switches if is_switch[switch.branch]]
    is_switch[[switch.branch for switch in own]] = False
    names = [branches.name[row] for row in np.flatnonzero(is_switch).tolist()]
    return names + [switch.alias or switch.name for switch in own]


def _by_pattern(names: list[str]) -> str:
    groups = by_stem(names).items()
    return some(
        [f"{stem}* ({len(one):,})" if stem and one[1:] else some(one, 1) for stem, one in groups], 6
    )


def _rules(feeder: Feeder, kinds: dict[str, str]) -> list[str]:
    """Return a rule for each pattern. The rare ones lead, as the likeliest to be reclosers."""
    network, rules = feeder.tree.network, []
    has_device = np.asarray(devices.clears_faults(network.branches.device).any(axis=1))
    # A pattern may take in more switches of its own stem, such as the open ones.
    alike = [name for _, name in _names(network, _is_device(network) & ~has_device)]
    alike += [one.alias or one.name for one in network.switches if not has_device[one.branch]]
    every = {name for _, name in _names(network, np.ones(len(has_device), bool))}
    every.update(name for one in network.switches for name in (one.name, one.alias))
    for kind in dict.fromkeys(kinds.values()):
        groups = list(by_stem([name for name in kinds if kinds[name] == kind]).items())
        rest = [name for _, group in groups[_MOST_GROUPS:] for name in group]
        for stem, group in [*reversed(groups[:_MOST_GROUPS]), *([("", rest)] if rest else [])]:
            akin = {
                name for name in alike if kinds.get(name, kind) == kind and stem_of(name) == stem
            }
            names = patterns(stem, group, list(every - akin - {*group, ""}))
            remark = f"{len(group):,}, such as {group[0]}" if names != group else ""
            rules.append(rule("existing", names, f'device = "{kind}"  # {_KINDS}', remark=remark))
    return rules
