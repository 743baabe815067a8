"""Finds other links and settings for the existing devices that break a rule, or are in the way."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.protection.coordinator import Coordinator
from dss_switchopt.protection.curves import DeviceSettings, rating_amps
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.scheme import Conflict, Scheme
from dss_switchopt.restoration.loading import Loading

# A change may put the next existing device in the way, and that one the next.
_MOST_ROUNDS = 4
# Each size that is tried takes the settings of the whole plan.
_MOST_LINKS_TUNED = 3
# A plan: the devices that it adds and removes, and the highest currents with it.
Planned = tuple[Ints, Ints, Loading]


class Remedy(NamedTuple):
    """An existing device as it is, the settings that would do, and the rule that they mend."""

    device: ProtectiveDevice
    settings: DeviceSettings
    reason: str


def settings_of(remedies: Iterable[Remedy]) -> dict[int, DeviceSettings]:
    """Return some remedies as `Coordinator.with_settings` takes them."""
    return {remedy.device.node: remedy.settings for remedy in remedies}


def for_the_plan(coordinator: Coordinator, plan: Planned) -> list[Remedy]:
    """Return changes after which a plan breaks fewer rules, or if possible no rule."""
    return _remedies(coordinator, plan, lambda conflict: conflict.is_new)


def for_the_inherited(coordinator: Coordinator, plan: Planned) -> list[Remedy]:
    """Return changes that mend some of what the existing devices break by themselves."""
    return _remedies(coordinator, plan, lambda conflict: not conflict.is_new)


def _remedies(
    coordinator: Coordinator, plan: Planned, counts: Callable[[Conflict], bool]
) -> list[Remedy]:
    """Set the devices at fault as if they were new, and check the outcome as if they were not."""
    present = coordinator.scheme(*plan)
    due, reasons = list(filter(counts, present.conflicts)), dict[int, str]()
    known = {conflict.text for conflict in present.conflicts if not counts(conflict)}
    best: list[Remedy] = []
    fewest = _tally(present)
    for _ in range(_MOST_ROUNDS):
        if not (chosen := _to_change(due, present, set(reasons))):
            break
        reasons |= chosen
        afresh = coordinator.scheme(*plan, afresh=sorted(reasons))
        remedies = [
            Remedy(old, settings, reason)
            for node, reason in sorted(reasons.items())
            if (settings := _other_settings(old := present.by_node[node], afresh.by_node[node]))
        ]
        changed = coordinator.with_settings(settings_of(remedies)).scheme(*plan)
        due = [conflict for conflict in changed.conflicts if conflict.text not in known]
        if (tally := _tally(changed)) < fewest and tally[1] <= fewest[1]:
            troubled = {party.node for conflict in due for party in conflict.parties[:1]}
            best, fewest = [one for one in remedies if one.device.node not in troubled], tally
    if sum(remedy.device.is_fuse for remedy in best) <= _MOST_LINKS_TUNED:
        for place in range(len(best)):
            best = _with_nearest_link(coordinator, plan, best, place)
    return best


def _with_nearest_link(
    coordinator: Coordinator, plan: Planned, remedies: list[Remedy], place: int
) -> list[Remedy]:
    """Return remedies in which one fuse's link is as near to its present size as will do."""
    device, settings, _ = remedy = remedies[place]
    if not (device.is_fuse and device.settings):
        return remedies

    def tally(changes: list[Remedy]) -> tuple[int, int]:
        return _tally(coordinator.with_settings(settings_of(changes)).scheme(*plan))

    now, chosen, site_levels = (
        rating_amps(device.settings),
        rating_amps(settings),
        coordinator.site_levels(plan[0]),
    )
    between = [
        link
        for link in site_levels.links(device.is_low_voltage)
        if min(now, chosen) < rating_amps(link) < max(now, chosen)
    ]
    reached = tally(remedies) if between else None
    for link in sorted(between, key=lambda link: abs(rating_amps(link) - now)):
        nearer = [*remedies[:place], remedy._replace(settings=link), *remedies[place + 1 :]]
        if tally(nearer) == reached:
            return nearer
    return remedies


def _tally(scheme: Scheme) -> tuple[int, int]:
    """Return how many rules the plan breaks, and how many are broken in all."""
    return sum(conflict.is_new for conflict in scheme.conflicts), len(scheme.conflicts)


def _to_change(conflicts: list[Conflict], present: Scheme, tried: set[int]) -> dict[int, str]:
    """Return, by node, one more existing party to each conflict, with the conflict in words.

    The one furthest downstream comes first, as a change there asks least of the others.
    """
    chosen: dict[int, str] = {}
    for conflict in conflicts:
        parties = (present.by_node[party.node] for party in conflict.parties)
        nodes = {party.node for party in parties if party.settings and not party.is_new} - tried
        if nodes and not nodes & chosen.keys():
            chosen[max(nodes)] = conflict.text
    return chosen


def _other_settings(old: ProtectiveDevice, new: ProtectiveDevice) -> DeviceSettings | None:
    """Return the settings that a device would get if it were new, unless it has those."""
    if not (old.settings and new.settings) or old.settings.slow == new.settings.slow:
        return None
    return new.settings if old.is_fuse else old.settings._replace(slow=new.settings.slow)
