"""The ends of the ties, and the sites on the way from each to its source."""

from typing import NamedTuple

import numpy as np

from dss_switchopt.grid.tree import Tie, Tree
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.reliability.reach import NO_REACH

# Nobody feeds a higher voltage level backwards through a standby transformer.
_STEP_UP = 2.5


class TieEnd(NamedTuple):
    """A tie seen from the end that it would feed.

    Attributes:
        path: the nodes from that end up to the highest whose subtree the other end is outside.
            Opening any but the last hands its subtree over to the tie.
    """

    tie: Tie
    side: int
    path: Ints


def tie_ends(tree: Tree) -> list[TieEnd]:
    """Return every end that has something to take over."""
    ends = []
    subtree_end = tree.end.tolist() if tree.ties else []
    kv = tree.network.buses.kv
    for tie in tree.ties:
        for side in (0, 1):
            node, other = tie.nodes[side], tie.nodes[1 - side]
            if kv[tie.buses[side]] > _STEP_UP * kv[tie.buses[1 - side]]:
                continue
            path = []
            while not node <= other < subtree_end[node]:
                path.append(node)
                node = tree.parents[node]
            if len(path) > 1:
                ends.append(TieEnd(tie, side, np.array(path, np.int64)))
    return ends


class TransferLimits:
    """For each tie end, which sites it can take over, and for which fault zones."""

    def __init__(self, size: int, ends: list[TieEnd], carried: list[int]) -> None:
        self.size, self.ends = size, ends
        # By end and by carried site, from the tie up: the highest zone top that may use it.
        self.highest_zone = [
            np.full(count, end.path[-1]) for end, count in zip(ends, carried, strict=True)
        ]

    def reach(self) -> Ints:
        """Return, by node, the highest zone top for which some tie takes over its subtree."""
        reach = np.full(self.size, NO_REACH)
        for end, highest in zip(self.ends, self.highest_zone, strict=True):
            sites = end.path[: len(highest)]
            reach[sites] = np.minimum(reach[sites], np.where(highest < sites, highest, NO_REACH))
        return reach

    def withdraw(self, end: int, device: int, zone: int) -> None:
        """Stop an end from taking over a device, or more, for faults in a zone, or higher."""
        path, highest = self.ends[end].path, self.highest_zone[end]
        failed = path[: len(highest)] <= device
        highest[failed] = np.maximum(highest[failed], path[path > zone][-1])

    def shorten(self, end: int, carried: int) -> None:
        """Let an end carry no more than its lowest sites."""
        self.highest_zone[end] = self.highest_zone[end][:carried]
