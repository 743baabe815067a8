"""What a failed transfer says about other plans.

A transfer that breaks a limit is taken to break it with more load too, as in the screen. If it
also breaks a limit with the highest or the lowest possible zone isolated, it is taken to do so
for the zones in between. A power flow that does not converge speaks only for its own case.
"""

from collections.abc import Sequence

from dss_switchopt.restoration.cases import OUT_OF_TIME, Case, Inquiry, Transfer
from dss_switchopt.restoration.limit_checks import Verdict
from dss_switchopt.restoration.restorer import Failure, Restorer
from dss_switchopt.restoration.screening import most_carried
from dss_switchopt.restoration.ties import TransferCut, TransferLimits


def still_allowed(limits: TransferLimits, failures: Sequence[Failure]) -> list[Failure]:
    """Return the distinct failures that some limits do not yet rule out."""
    return [
        failure
        for failure in dict.fromkeys(failures)
        if failure.verdict is not OUT_OF_TIME
        and not any(
            limits.is_barred(failure.tie_class, end, device, failure.case.zone or 0)
            for device, end in failure.case.transfers
        )
    ]


def narrower(
    restorer: Restorer, limits: TransferLimits, failures: Sequence[Failure]
) -> list[TransferLimits]:
    """Return limits that rule out some failures, if any is new. Each plan keeps one of them."""
    failures = still_allowed(limits, failures)
    alone = [failure for failure in failures if len(failure.case.transfers) == 1]
    if not alone:
        choices = _proven_cuts(restorer, failures[:1])
        return [limits.with_cuts([cut]) for cuts in choices for cut in reversed(cuts)]
    while alone:
        # What one failure of an end shows often covers its others.
        each_end = {(f.tie_class, f.case.transfers[0].end): f for f in reversed(alone)}
        limits = limits.with_cuts(cut for (cut,) in _proven_cuts(restorer, list(each_end.values())))
        alone = still_allowed(limits, alone)
    return [limits]


def _proven_cuts(restorer: Restorer, failures: Sequence[Failure]) -> list[list[TransferCut]]:
    """Return, for each failure, a cut for each of its transfers. Every plan keeps one of them."""
    inquiries = [_widened(restorer, failure) for failure in failures]
    return restorer.cases.inquire(inquiries, "Tracing failed transfers", restorer.deadline)


def guessed_cut(restorer: Restorer, failure: Failure, for_all_zones: bool) -> TransferCut:
    """Return a wider cut that steers the search away from a failure, and proves nothing."""
    device, end = failure.case.transfers[-1]
    lowest_zone = len(restorer.tree) if for_all_zones else failure.case.zone or 0
    if for_all_zones:
        (device,) = restorer.cases.inquire(
            [_lightest(restorer, failure.case)], "Tracing failed transfers", restorer.deadline
        )
    return TransferCut(failure.tie_class, end, range(device + 1), range(lowest_zone + 1))


def _breaks_a_limit(verdict: Verdict) -> bool:
    return not verdict.passed and verdict.min_voltage_pu is not None


def _lightest(restorer: Restorer, case: Case) -> Inquiry[int]:
    """Find the lowest device with which the last transfer of a case still fails."""
    *alongside, (device, end) = case.transfers
    path = restorer.ends[end].path
    setting = case._replace(transfers=tuple(alongside))
    found = yield from most_carried(restorer.cases, end, int((path > device).sum()), setting)
    return path.item(max(found.carried, found.unrefuted)) if found.stop else device


def _widened(restorer: Restorer, failure: Failure) -> Inquiry[list[TransferCut]]:
    case, verdict, tie_class = failure
    zone = case.zone or 0
    if not _breaks_a_limit(verdict):
        return [
            TransferCut(tie_class, end, range(d, d + 1), range(zone, zone + 1))
            for d, end in case.transfers
        ]
    lightest = Transfer((yield from _lightest(restorer, case)), case.transfers[-1].end)
    transfers = (*case.transfers[:-1], lightest)
    paths = [set(restorer.ends[end].path.tolist()) for _, end in transfers]
    tops = [top for top in set.intersection(*paths) if top < min(t.device for t in case.transfers)]
    extremes = []
    for top in (min(tops), max(tops)):
        moved = Case(transfers, top, min(top, case.tripped or 0))
        extremes.append(top if top == zone or _breaks_a_limit((yield moved)) else zone)
    zones = range(extremes[0], extremes[1] + 1)
    return [TransferCut(tie_class, end, range(device + 1), zones) for device, end in transfers]
