"""Feeders that leave a substation's busbar with no breaker of their own."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dss_switchopt.gaps.devices import named_as_protection
from dss_switchopt.gaps.gap import Gap, rule
from dss_switchopt.grid import network as net
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import caveat
from dss_switchopt.vocabulary import devices

# A line of up to this length is part of a busbar.
_LONGEST_BUSBAR_KM = 0.01


class _Outgoing(NamedTuple):
    """The nodes at which a busbar's feeders start: those with no protection, and the breakers."""

    bare: list[int]
    breakers: list[int]


def feeders_without_breakers(feeder: Feeder) -> Iterator[Gap]:
    """Yield a gap for each busbar that a fault on one feeder takes out as a whole."""
    tree, seen = feeder.tree, set()
    answered = feeder.is_declared.copy()
    # Those are asked about already.
    answered[[row for row, _, _ in named_as_protection(feeder)]] = True
    is_transformer = tree.network.branches.kind == net.SUBSTATION_TRANSFORMER
    for top in sorted(
        {*np.flatnonzero(tree.is_head).tolist(), *tree.branch_node[is_transformer].tolist()} - {-1}
    ):
        bare, breakers = _outgoing(feeder, top, answered)
        bare = [node for node in bare if node not in seen]
        seen.update(bare)
        loaded = [_feeder_name(tree, top, node) for node in bare if feeder.kw_below[node] > 0]
        is_assumed = tree.is_head[top] and not devices.clears_faults(tree.device[top])
        if breakers and bare:
            names = [_feeder_name(tree, top, node) for node in bare]
            text = (
                f"Other feeders at {tree.bus_name(bare[0])} have a breaker, but not {some(names)}. "
                "So a fault there interrupts them all, which raises SAIFI."
            )
        elif is_assumed and len(names := loaded) > 1:
            text = (
                f"{len(names)} feeders share the one assumed breaker at {tree.bus_name(top)}: "
                f"{some(names)}. So a fault on one interrupts them all, which raises SAIFI."
            )
        else:
            continue
        text += " If each has a breaker, add those to the model or in an [[existing]] rule."
        yield Gap(caveat("feeder-without-breaker", text, names), partial(_rules, names))


def _rules(names: list[str]) -> list[str]:
    return [
        rule("existing", names, 'device = "breaker"  # or switch or none, if it has no breaker')
    ]


def _feeder_name(tree: Tree, top: int, line: int) -> str:
    """Return the switch that leads to a line and to nothing else, or failing that the line."""
    node = named = line
    while (
        (above := tree.parents[node]) > top
        and tree.end[above] == tree.end[node]
        and above + 1 == node
    ):
        node = above
        if tree.device[node] != devices.NONE:
            named = node
    return tree.element(named)


def _outgoing(feeder: Feeder, top: int, answered: Flags) -> _Outgoing:
    """Walk from a node through switches, transformers and short lines, to the feeders."""
    tree, branches = feeder.tree, feeder.tree.network.branches
    found, node = _Outgoing([], []), top
    while node < tree.end[top]:
        branch = tree.branch[node]
        is_line = tree.is_start[node] and branches.kind[branch] == net.LINE
        is_line = is_line and not branches.length_km[branch] <= _LONGEST_BUSBAR_KM
        protects = node != top and devices.clears_faults(feeder.device[node])
        is_answered = node != top and branch >= 0 and answered[branch]
        if protects and feeder.device[node] == devices.BREAKER:
            found.breakers.append(node)
        elif is_line and not (protects or is_answered):
            found.bare.append(node)
        node = tree.end[node] if is_line or protects or is_answered else node + 1
    return found
