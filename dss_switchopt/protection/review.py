"""The verdict on a plan's protection: its rules, its replay, and its transfers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection.existing import same_voltage
from dss_switchopt.protection.inheritance import inherited_problems, with_blame
from dss_switchopt.protection.protective_devices import ProtectiveDevice, zone_heads
from dss_switchopt.protection.replay import Engine, Replayed, TrialFault, replay, trial_faults
from dss_switchopt.protection.scheme import Conflict, Scheme
from dss_switchopt.restoration.cases import Case
from dss_switchopt.restoration.ties import TieEnd
from dss_switchopt.vocabulary import devices

# A substation's own conductors and its own load come to no more than these.
_BUSWORK_KM, _STATION_SHARE = 0.1, 0.01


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
    def inherited_problems(self) -> list[str]:
        """The defects that were there before and do not count, each worded once."""
        return inherited_problems(self.scheme, self.inherited, self.replayed)

    @property
    def ungraded_breakers(self) -> list[str]:
        """The breakers without settings that are the first to answer for some of a feeder."""
        return [
            device.name
            for device in self.scheme.protective_devices
            if device.kind == devices.BREAKER and not device.settings
            if _heads_a_feeder(self.scheme, device)
        ]

    @property
    def passed(self) -> bool:
        return not self.problems and not any(one.fails for one in self.replayed)


def _heads_a_feeder(scheme: Scheme, breaker: ProtectiveDevice) -> bool:
    """Tell a feeder's breaker from one that only supplies others, or only marks a meter."""
    site_levels, tree = scheme.site_levels, scheme.site_levels.tree
    is_assumed = not site_levels.relays(breaker.node) and tree.device[breaker.node] != breaker.kind
    if is_assumed and any(
        up.settings and same_voltage(up.kv, breaker.kv) for up in breaker.uppers()
    ):
        return False
    others = [
        lower
        for lower in breaker.below
        if lower.kind == devices.BREAKER or (lower.settings and not (lower.is_new or lower.is_fuse))
    ]
    if len(others) < len(breaker.below):
        return True
    kw = site_levels.feeder.kw_below
    own_kw = kw[breaker.node] - sum(kw[lower.node] for lower in others)
    lines = tree.branch[tree.is_start & (scheme.heads == breaker.node)]
    has_line = tree.network.branches.length_km[lines[lines >= 0]].sum() > _BUSWORK_KM
    is_supply = any(lower.kind == devices.BREAKER for lower in others)
    return bool(own_kw > _STATION_SHARE * kw[breaker.node] or (has_line and not is_supply))


def review(
    scheme: Scheme,
    is_audit: bool,
    reversed_by: dict[int, list[str]],
    engines: tuple[Engine, Engine],
) -> Review:
    """Replay faults in the new and changed zones, or in all in an audit or with an empty plan.

    Args:
        engines: for the model with the plan, and as it stands.
    """
    feeder = scheme.site_levels.feeder
    before, after = zone_heads(feeder.tree.end, feeder.device), scheme.heads
    changed = {*before[before != after].tolist(), *after[before != after].tolist()}
    changed.update(device.node for device in scheme.new_devices)
    takes_all = is_audit or bool((scheme.kinds == feeder.device).all())
    zones = [device for device in scheme.protective_devices if takes_all or device.node in changed]
    announce("Simulating faults on the written model")

    def judged(trials: list[TrialFault]) -> list[Replayed]:
        found = replay(scheme, trials, engines[0])
        return found if is_audit else with_blame(scheme, found, engines[1])

    replayed = judged(trial_faults(scheme, zones))
    # A trip that only the engine's queue keeps is no fault of the settings.
    failed = [at for at, one in enumerate(replayed) if one.fails and len(one.operated) > 1]
    again = judged([replayed[at].trial.without_stale_trips() for at in failed])
    for at, one in zip(failed, again, strict=True):
        if not one.fails:
            replayed[at] = one
    return Review(scheme, is_audit, zones, replayed, reversed_by)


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
