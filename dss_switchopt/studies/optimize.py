"""`optimize`: the best plan for one objective."""

from collections.abc import Sequence
from typing import Any

from dss_switchopt.devices import KINDS
from dss_switchopt.errors import InfeasibleError, choose, counted
from dss_switchopt.model import Model
from dss_switchopt.options import DEFAULT_DEVICES, METHODS, OBJECTIVES, Options, device_kinds
from dss_switchopt.results.result import Result
from dss_switchopt.studies.reporting import Reporter, require_model
from dss_switchopt.studies.search import Findings, Search


def optimize(
    model: Model,
    devices: int | None = None,
    device: str | Sequence[str] = "recloser",
    objective: str = "ens",
    restoration: str = "full",
    *,
    ends: str = "both",
    relocate: bool = False,
    exactly: bool = False,
    max_saidi: float | None = None,
    method: str = "exact",
    seed: int = 0,
    time_limit: float | None = None,
) -> Result:
    """Find the best places for new devices, and check the plan in the model's engine.

    Args:
        model: from `dss_switchopt.adapters.load`.
        devices: at most this many new devices. By default 10, or any number for "cost".
        device: "recloser", "fuse" or "switch"; several if the objective is "cost".
        objective: "ens", "saidi", "saifi", "maifi", "maidi" or "cost".
        restoration: "full" (switches and ties), "upstream" (switches) or "none".
        ends: "both" ends of a section may take a device, or only its "start".
        relocate: take the existing devices of that kind out first.
        exactly: place exactly `devices`.
        max_saidi: a ceiling on SAIDI, in hours.
        method: "exact", "milp", "genetic", "greedy" or "exhaustive".
        seed: for the genetic algorithm.
        time_limit: seconds of search, after which the best plan so far is returned.

    Raises:
        InputError: an option is wrong, or the method cannot handle it.
        InfeasibleError: no plan meets `max_saidi` or `exactly`.
    """
    options = Options(
        DEFAULT_DEVICES if devices is None and objective != "cost" else devices,
        device_kinds(device),
        (choose("--objective", objective, OBJECTIVES),),
        restoration,
        ends,
        bool(relocate),
        bool(exactly),
        max_saidi,
        choose("--method", method, METHODS),
        seed,
        time_limit,
    )
    reporter = Reporter(
        "run", require_model(model), restoration, objective == "cost", options.to_dict()
    )
    search = Search(model, reporter.study, options)
    findings = search.run()
    row, parts = best_plan(search, findings)
    notes = search.warnings(findings)
    if row is None:
        raise _infeasible(search, findings, reporter.result(None, parts=parts, warnings=notes))
    if reporter.with_cost:
        parts["payback"] = _payback(search, findings, parts["curve"])
    codes, values = findings.plans[row], findings.values[row]
    value = values[search.columns[0]]
    plan = reporter.plan(codes, search.removed, values, *proof(findings, value))
    notes += withdrawal_notes(findings, value)
    return reporter.result(plan, (codes, search.removed), parts, notes, findings.limits)


def best_plan(search: Search, findings: Findings) -> tuple[int | None, dict[str, Any]]:
    """Return the row of the best plan, and the "curve" and "search" parts of the document."""
    by_count = search.best_by_count(findings)
    best = by_count[max(by_count)]
    if not findings.solution.whole_curve:
        answered = {min(by_count), len(findings.plans[best or 0])}
        by_count = {count: by_count[count] for count in sorted(answered)}
    objective = findings.values[:, search.columns[0]].tolist()
    solution = findings.solution
    bound = None
    if best is not None and (solution.proven or solution.slack is not None):
        bound = objective[best] - (solution.slack or 0.0)
    return best, {
        "curve": [
            {"devices": count, "value": None if row is None else objective[row]}
            for count, row in by_count.items()
        ],
        "search": {
            "method": search.options.method,
            "bound": bound,
            "stopped_by": solution.stopped_by,
            "verification_rounds": findings.rounds,
            **solution.details,
        },
    }


def _payback(search: Search, findings: Findings, curve: list[Any]) -> list[dict[str, float]]:
    """Split the yearly cost of each count's best plan into its devices and its outages."""
    best, cost = search.best_by_count(findings), OBJECTIVES.index("cost")
    rows = []
    for count in (point["devices"] for point in curve):
        if (row := best[count]) is not None:
            price = float(search.study.evaluator.prices[findings.plans[row] % KINDS, cost].sum())
            outages = max(float(findings.values[row, cost]) - price, 0.0)
            rows.append({"devices": count, "devices_per_year": price, "outages_per_year": outages})
    return rows


def proof(findings: Findings, value: float) -> tuple[bool, float | None]:
    """Return whether the best plan is proven, and its gap."""
    slack = findings.solution.slack
    return findings.solution.proven, None if slack is None or not value else float(slack / value)


def withdrawal_notes(findings: Findings, value: float) -> list[str]:
    """Say how much of the first round's promise the failed transfers took away."""
    if findings.rounds == 1 or not value > findings.first_optimum:
        return []
    return [
        "Some transfers failed in their real switching sequence and were withdrawn. The plan is "
        "the best under the transfer limits that remain. Had every screened transfer passed, no "
        f"plan would be more than {1 - findings.first_optimum / value:.2%} better."
    ]


def _infeasible(search: Search, findings: Findings, result: Result) -> InfeasibleError:
    options = search.options
    eligible = [not options.exactly or len(plan) == options.devices for plan in findings.plans]
    if options.max_saidi is None or not any(eligible):
        return InfeasibleError(
            f"--method {options.method} found no plan of exactly {options.devices} devices. "
            "Drop --exactly, or allow more time.",
            result,
        )
    lowest = float(findings.values[eligible, search.columns[1]].min())
    count = "any number" if options.devices is None else counted(options.devices, "device")
    claim = "lowest reachable SAIDI" if findings.solution.proven else "lowest SAIDI found"
    message = (
        f"No plan keeps SAIDI within {options.max_saidi:g} h. The {claim} with {count} is "
        f"{lowest:.6g} h. Raise --max-saidi, or allow more or other devices."
    )
    result.warnings.append(message)
    result.parts["search"]["lowest_saidi_hours"] = lowest
    return InfeasibleError(message, result, lowest)
