"""The verdict on a plan's protection: its rules, its replay, and its transfers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection.engine import Clearing, Fault
from dss_switchopt.protection.protective_devices import ProtectiveDevice, zone_heads
from dss_switchopt.protection.replay import Replayed, replay
from dss_switchopt.protection.scheme import Conflict, Scheme
from dss_switchopt.restoration.cases import Case
from dss_switchopt.restoration.ties import TieEnd


@dataclass(frozen=True)
class Review:
    """A scheme, and what became of it.

    Attributes:
        is_audit: whether the existing devices are on trial too, and not only what the plan changes.
        zones: the devices whose zones were due for a replay.
        reversed_by: by a device's node, the ties whose transfers feed it from the other side.
    """

    scheme: Scheme
    is_audit: bool
    zones: list[ProtectiveDevice]
    replayed: list[Replayed]
    reversed_by: dict[int, list[str]]

    @property
    def problems(self) -> list[Conflict]:
        """The broken rules that count."""
        return [found for found in self.scheme.conflicts if self.is_audit or found.is_new]

    @property
    def inherited(self) -> list[Conflict]:
        """The rules that the existing devices break by themselves, where those do not count."""
        return [found for found in self.scheme.conflicts if not (self.is_audit or found.is_new)]

    @property
    def passed(self) -> bool:
        return not self.problems and all(trial.passed for trial in self.replayed)


def review(
    scheme: Scheme,
    is_audit: bool,
    reversed_by: dict[int, list[str]],
    engine: Callable[[list[Fault]], list[Clearing]],
) -> Review:
    """Replay faults in every zone that is new or changed, or in an audit in all of them."""
    feeder = scheme.site_levels.feeder
    before, after = zone_heads(feeder.tree.end, feeder.device), scheme.heads
    changed = {*before[before != after].tolist(), *after[before != after].tolist()}
    changed.update(device.node for device in scheme.new_devices)
    zones = [device for device in scheme.protective_devices if is_audit or device.node in changed]
    announce("Replaying faults on the written model")
    return Review(scheme, is_audit, zones, replay(scheme, zones, engine), reversed_by)


def reversing_ties(
    scheme: Scheme, ends: Sequence[TieEnd], cases: Iterable[Case]
) -> dict[int, list[str]]:
    """Return, by a device's node, the ties of the transfers that reverse the flow through it."""
    tree, nodes = scheme.site_levels.tree, {device.node for device in scheme.protective_devices}
    ties: dict[int, set[str]] = {}
    for opened, number in {transfer for case in cases for transfer in case.transfers}:
        path: Ints = ends[number].path
        for node in nodes.intersection(path[path > opened].tolist()):
            ties.setdefault(node, set()).add(tree.tie_name(ends[number].tie))
    return {node: sorted(ties[node]) for node in sorted(ties)}
