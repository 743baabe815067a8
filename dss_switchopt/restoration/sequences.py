"""The "restoration" and "transfer_limits" parts of the result document."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.reliability.zones import KIND, NODE, PROTECTOR
from dss_switchopt.restoration.assessor import Assessment
from dss_switchopt.restoration.cases import Case, Transfer
from dss_switchopt.restoration.judging import Verdict
from dss_switchopt.restoration.restorer import Failure, Restorer
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.vocabulary import devices

# Words one operation, ("open" or "close", branch, end or None for a tie), for an engine.
StepWording = Callable[[str, int, int | None], str | None]


class _Attempt(NamedTuple):
    """A row to be. Its verdict is None until its case has been solved.

    Attributes:
        beyond_screen: why the screen refuses it, in case its own power flow names no limit.
    """

    zone: int
    case: Case
    verdict: Verdict | None
    beyond_screen: Verdict | None = None


class Sequences:
    """Writes out the switching of a plan's zones."""

    def __init__(self, restorer: Restorer, zones: Zones, command: StepWording) -> None:
        self.restorer, self.zones, self.command = restorer, zones, command
        self.tree, self.feeder = restorer.tree, restorer.feeder
        self.overstrained = False

    def rows(self, listed: Flags, assessed: Assessment, solve_all: bool) -> list[dict[str, Any]]:
        """Return a row for each listed zone, then one for each transfer that it had to forgo.

        A zone that uses no tie is solved only if `solve_all`.
        """
        failed: dict[int | None, list[Failure]] = {}
        for failure in assessed.failures:
            failed.setdefault(failure.case.zone, []).append(failure)
        attempts: list[_Attempt] = []
        for zone in np.flatnonzero(listed).tolist():
            top, protector = self.zones.table[
                [zone, self.zones.table[zone, PROTECTOR]], NODE
            ].tolist()
            case = assessed.passed.get(top, Case((), top, protector))
            switched = case.transfers or (solve_all and protector != top)
            attempts.append(_Attempt(zone, case, None if switched else Verdict(True)))
            if assessed.with_ties[zone]:
                attempts += self._refused(zone, case, failed.get(top, []))
        solved = iter(self.restorer.verdicts([a.case for a in attempts if a.verdict is None]))
        rows = []
        for attempt in attempts:
            verdict = attempt.verdict or next(solved)
            if attempt.beyond_screen and not verdict.limit:
                verdict = attempt.beyond_screen
            elif attempt.verdict is None:
                self.overstrained |= not verdict.passed
            rows.append(self._row(attempt.zone, attempt.case.transfers, verdict))
        return rows

    def _refused(self, zone: int, credited: Case, failures: list[Failure]) -> list[_Attempt]:
        """Return, for each tie end, why it does not feed all the way up to the zone."""
        restorer, tops = self.restorer, self.zones.table[:, NODE]
        top, refused = tops.item(zone), []
        for number in restorer.ends_below(top):
            path = restorer.ends[number].path
            switches = path[(path > top) & (tops[np.searchsorted(tops, path, "right") - 1] == path)]
            if path[-1] > top or not len(switches) or not restorer.has_load(switches[-1]):
                continue
            whole = Transfer(int(switches[-1]), number)
            if any(transfer.device == whole.device for transfer in credited.transfers):
                continue
            screened, alone = restorer.screened[number], credited._replace(transfers=(whole,))
            stop = screened.stop
            failure = next((found for found in failures if found.case.transfers[-1] == whole), None)
            if failure:
                refused.append(_Attempt(zone, *failure))
            elif stop and stop.min_voltage_pu is None:
                refused.append(_Attempt(zone, alone, stop))
            elif stop:
                moved_kw = self.feeder.kw_below[path[screened.carried]]
                reason = f"{stop.reason} in the screen, with {moved_kw:,.0f} kW moved"
                refused.append(_Attempt(zone, alone, None, Verdict(False, stop.limit, reason)))
            self.overstrained |= bool(failure) or not screened.by_design
        return refused

    def _row(self, zone: int, transfers: tuple[Transfer, ...], verdict: Verdict) -> dict[str, Any]:
        tree, table = self.tree, self.zones.table
        top, protector = int(table[zone, NODE]), int(table[table[zone, PROTECTOR], NODE])
        kw, customers = self.feeder.kw_below, self.feeder.customers_below
        moved = [transfer.device for transfer in transfers]
        ties = [self.restorer.ends[transfer.end].tie for transfer in transfers]
        credited = verdict.passed
        steps = self._steps("open", top, "isolate the zone")
        if protector != top:
            steps += self._steps("close", protector, "restore the supply upstream")
        for device, tie in zip(moved, ties, strict=True):
            steps += self._steps("open", device, "separate the part to transfer")
            steps += [self._step("close", b, None, "feed it through the tie") for b in tie.branches]
        return {
            "zone": tree.site_name(top),
            "device": devices.NAMES[table[zone, KIND]],
            "cleared_by": tree.site_name(protector),
            "open": [step["element"] for step in steps if step["action"] == "open"],
            "close": [tree.network.branches.name[b] for tie in ties for b in tie.branches],
            "steps": steps,
            "interrupted_kw": float(kw[protector]),
            "upstream_restored_kw": float(kw[protector] - kw[top]),
            "upstream_restored_customers": float(customers[protector] - customers[top]),
            "attempted_kw": float(kw[moved].sum()),
            "restored_kw": float(kw[moved].sum()) * credited,
            "restored_customers": float(customers[moved].sum()) * credited,
            "feasible": credited,
            **verdict.reported(),
        }

    def _steps(self, action: str, node: int, purpose: str) -> list[dict[str, Any]]:
        terminals = self.tree.terminals(node)
        if not terminals:
            bus = self.tree.bus_name(node)
            return [{"action": action, "element": "source", "bus": bus, "purpose": purpose}]
        return [self._step(action, branch, end, purpose) for branch, end in terminals]

    def _step(self, action: str, branch: int, end: int | None, purpose: str) -> dict[str, Any]:
        network = self.tree.network
        bus = None if end is None else network.buses.name[network.branches.bus[branch, end]]
        step = {"action": action, "element": network.branches.name[branch], "bus": bus}
        command = self.command(action, branch, end)
        return {**step, "purpose": purpose, **({"command": command} if command else {})}


def limit_rows(restorer: Restorer, limits: TransferLimits) -> list[dict[str, Any]]:
    """Return, for each tie end, the most that the search let it take over."""
    tree, rows = restorer.tree, []
    for end, screened, highest in zip(
        restorer.ends, restorer.screened, limits.highest_zone, strict=True
    ):
        usable = end.path[: len(highest)][highest < end.path[: len(highest)]]
        narrowed = len(highest) < screened.carried or bool((highest != end.path[-1]).any())
        rows.append(
            {
                "tie": tree.tie_name(end.tie),
                "feeds_bus": tree.network.buses.name[end.tie.buses[end.side]],
                "up_to": tree.site_name(usable[-1]) if len(usable) else None,
                "carries_kw": float(restorer.feeder.kw_below[usable[-1:]].sum()),
                "limit": screened.stop.limit if screened.stop else None,
                "reason": screened.stop.reason if screened.stop else None,
                "narrowed_by_verification": narrowed,
            }
        )
    return rows
