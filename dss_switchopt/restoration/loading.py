"""What a plan's transfers put on its devices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.restoration.cases import Transfer
from dss_switchopt.restoration.ties import TieEnd


class Loading(NamedTuple):
    """The base case and the transfers of a plan.

    Attributes:
        peak_amps: [branch, end]: the most current in any of them.
        transfers: by fault zone, those that are made together.
    """

    peak_amps: Floats
    transfers: tuple[tuple[Transfer, ...], ...]
    ends: Sequence[TieEnd]

    def moved_through(self, subtree: range) -> Iterator[list[int]]:
        """Yield, by fault zone, the tops of the parts whose supply then passes a subtree's top."""
        for together in self.transfers:
            yield [one.device for one in together if self._passes(one, subtree)]

    def _passes(self, transfer: Transfer, subtree: range) -> bool:
        tie, side, *_ = self.ends[transfer.end]
        if transfer.device in subtree:
            return False
        is_reversed = tie.nodes[side] in subtree
        return is_reversed or tie.nodes[1 - side] in subtree
