"""Tells the replayed faults that a plan spoils from those that went wrong before it."""

from collections.abc import Sequence

from dss_switchopt.plumbing.errors import some
from dss_switchopt.protection.grading import QUICK_TRIP
from dss_switchopt.protection.load_rule import (
    CHARGING,
    LOAD,
    TRANSFER_LOAD,
    UNBALANCE,
    opens_on_load,
)
from dss_switchopt.protection.protective_devices import ProtectiveDevice
from dss_switchopt.protection.replay import Engine, Replayed, replay
from dss_switchopt.protection.scheme import GRADING, REACH, Conflict, Scheme

_MOST_NAMED = 6
# The broken rules that account for a device opening wrongly, or not at all.
_MISOPERATIONS = (GRADING, REACH, LOAD, UNBALANCE, CHARGING)


def with_blame(scheme: Scheme, replayed: list[Replayed], as_it_stands: Engine) -> list[Replayed]:
    """Mark the faults that go wrong no worse than before. Those in doubt are replayed unplanned."""
    wrong = [one for one in replayed if not one.passed]
    overloaded = {
        found.parties[0] for found in scheme.conflicts if found.cause == LOAD and not found.is_new
    }
    inherited = {one.trial for one in wrong if _is_plain(scheme, one, overloaded)}
    if doubtful := [one for one in wrong if one.trial not in inherited]:
        before, tree = scheme.before, scheme.site_levels.tree
        for after, earlier in zip(
            doubtful, replay(before, [one.trial for one in doubtful], as_it_stands), strict=True
        ):
            fault = after.trial.fault
            node = after.trial.device.node if fault.ahead_of else tree.bus_node[fault.bus]
            due = before.by_node.get(before.heads.item(node))
            if _is_no_worse(after, earlier, due.name if due else None, overloaded):
                inherited.add(after.trial)
    return [one._replace(is_inherited=one.trial in inherited) for one in replayed]


def _spoilers(one: Replayed, overloaded: set[ProtectiveDevice]) -> set[str]:
    """Return what opens wrongly, but for the devices that their load trips.

    One on the fault's path carries the fault too, so its load alone must be enough.
    """
    device = one.trial.device
    due_to_fault = {upper for upper in device.uppers() if not opens_on_load(upper)}
    return set(one.opened) - {other.name for other in (device, *overloaded - due_to_fault)}


def _is_plain(scheme: Scheme, one: Replayed, overloaded: set[ProtectiveDevice]) -> bool:
    """Say whether a fault is seen to be none of the plan's doing, without a second replay."""
    device = one.trial.device
    if device.name in one.opened and not _spoilers(one, overloaded):
        return True
    has_part = scheme.takes_out or any(new.name in one.operated for new in scheme.new_devices)
    quick = {up.name for up in device.uppers() if up.settings and up.settings.fast}
    # Fast trips in series take turns and reset each other, and any of them may lock out by chance.
    if len(quick.intersection(one.unsettled) - {new.name for new in scheme.new_devices}) > 1:
        # Their turns also last so long that a new recloser below resets between its own trips.
        return True
    take_turns = len(one.operated) > 1 and quick.issuperset(one.operated)
    return not has_part and bool(one.unsettled or take_turns or not device.is_new)


def _is_no_worse(
    after: Replayed, before: Replayed, due_before: str | None, overloaded: set[ProtectiveDevice]
) -> bool:
    if after.unsettled:
        return bool(before.unsettled)
    device, spoilers = after.trial.device, _spoilers(after, overloaded)
    if not spoilers <= {*before.unsettled, *(set(before.opened) - {due_before})}:
        return False
    if device.name in after.opened:
        return True
    is_forestalled = any(upper.name in spoilers for upper in device.uppers())
    return due_before not in before.opened and (is_forestalled or not device.is_new)


def inherited_problems(
    scheme: Scheme, conflicts: Sequence[Conflict], replayed: Sequence[Replayed]
) -> list[str]:
    """Word each defect once, however many pairs and replayed faults show it."""
    conflicts = [found for found in conflicts if found.cause != TRANSFER_LOAD]
    wrong = [one for one in replayed if one.is_inherited]
    texts = []
    if endless := [one for one in wrong if one.unsettled]:
        names = sorted({name for one in endless for name in one.unsettled})
        texts.append(
            f"The existing reclosers never settle: in {_fault(endless[0])}, "
            f"{some(names, _MOST_NAMED)} keep tripping and reclosing, and none locks out."
        )
    texts += [found.text for found in conflicts]
    texts += [f"{found.text} The plan takes it out." for found in scheme.ended_conflicts]
    named = {found.parties[0].name for found in conflicts if found.cause in _MISOPERATIONS}
    for one in (one for one in wrong if not one.unsettled):
        due = one.trial.device.name
        others = [name for name in one.opened if name != due]
        if fresh := [name for name in others or [due] if name not in named]:
            named.update(fresh)
            texts.append(
                f"{some(fresh, _MOST_NAMED)} opens for {_fault(one)}, which is for {due} to clear."
                if others
                else f"{due} does not clear {_fault(one)}."
            )
    return texts + _quick_trips(scheme)


def _fault(one: Replayed) -> str:
    return f"a {one.trial.fault.kind} fault at {one.trial.bus_name}"


def _quick_trips(scheme: Scheme) -> list[str]:
    overreached: dict[str, list[str]] = {}
    listed = {found.parties[:2] for found in scheme.conflicts}
    for upper, lower, margin, _ in scheme.pairs:
        if margin and margin.rule == QUICK_TRIP and (upper, lower) not in listed:
            overreached.setdefault(upper.name, []).append(lower.name)
    return [
        f"{name} has a quick trip that does not wait for {some(lowers, _MOST_NAMED)}. It recloses, "
        "so all downstream of it blink for those faults."
        for name, lowers in overreached.items()
    ]
