"""The ends of the ties, and the sites on the way from each to its source."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dss_switchopt.grid.tree import Tie, Tree
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.reliability.reach import NO_REACH, Reach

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
    kv = tree.network.buses.kv
    for tie in tree.ties:
        for side in (0, 1):
            steps_up = kv[tie.buses[side]] > _STEP_UP * kv[tie.buses[1 - side]]
            if not steps_up and len(path := tree.tie_path(tie, side)) > 1:
                ends.append(TieEnd(tie, side, np.array(path, np.int64)))
    return ends


class TransferCut(NamedTuple):
    """Some devices that a tie end may not take over, for faults in some zones.

    Both are ranges of nodes, of which only those on the end's path count.
    """

    tie_class: int
    end: int
    devices: range
    zones: range


@dataclass(frozen=True)
class TransferLimits:
    """For each tie end, which sites it can take over, and for which fault zones.

    Attributes:
        carried: by end, how many sites of its path, from the tie up.
        classes: for each class of transfer, the ends that can serve in it.
    """

    size: int
    ends: list[TieEnd]
    carried: list[int]
    classes: list[list[int]]
    cuts: tuple[TransferCut, ...] = ()

    def with_cuts(self, cuts: Iterable[TransferCut]) -> "TransferLimits":
        """Return narrower limits."""
        return replace(self, cuts=(*self.cuts, *cuts))

    def is_barred(self, tie_class: int, end: int, device: int, zone: int) -> bool:
        """Say whether a transfer is."""
        return any(
            (cut.tie_class, cut.end) == (tie_class, end)
            and device in cut.devices
            and zone in cut.zones
            for cut in self.cuts
        )

    def sites(self, end: int) -> Ints:
        """Return the sites that an end carries, cuts aside."""
        return self.ends[end].path[: self.carried[end]]

    def zones(self, tie_class: int, end: int, device: int) -> Ints:
        """Return the zone tops for which an end may take over a site that it carries."""
        path = self.ends[end].path
        tops: Ints = path[path < device]
        for cut in self.cuts:
            if (cut.tie_class, cut.end) == (tie_class, end) and device in cut.devices:
                tops = tops[(tops < cut.zones.start) | (tops >= cut.zones.stop)]
        return tops

    def reach(self) -> Reach:
        """Return the limits as the evaluator and the solvers take them."""
        highest = np.full((len(self.classes), self.size), NO_REACH)
        barred: list[tuple[int, ...]] = []
        for tie_class, ends in enumerate(self.classes):
            for end in ends:
                sites = self.sites(end)
                highest[tie_class, sites] = highest[tie_class, sites].clip(
                    max=self.ends[end].path[-1]
                )
            for device in self._barred_devices(tie_class):
                carriers = [end for end in ends if device in self.sites(end)]
                path = max((self.ends[end].path for end in carriers), key=lambda path: -path[-1])
                tops = np.append(path[path < device][::-1], device)
                usable = np.isin(
                    tops, np.concatenate([self.zones(tie_class, end, device) for end in carriers])
                )
                # Where it changes: the first usable top, and then the start and end of each gap.
                first, *gaps = tops[np.diff(usable, prepend=False)].tolist() or [NO_REACH]
                highest[tie_class, device] = first
                gaps.append(device)
                barred += [
                    (tie_class, device, *gap)
                    for gap in zip(gaps[::2], gaps[1::2], strict=False)
                    if gap[0] < gap[1]
                ]
        return Reach(highest, np.array(barred, np.int64).reshape(-1, 4))

    def _barred_devices(self, tie_class: int) -> list[int]:
        cuts = (cut for cut in self.cuts if cut.tie_class == tie_class)
        return sorted(
            {site for cut in cuts for site in self.sites(cut.end).tolist() if site in cut.devices}
        )
