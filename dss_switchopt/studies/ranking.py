"""Picks the best of the plans that a search found, and says how sure that is."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.solvers.problem import non_dominated
from dss_switchopt.studies.question import Question
from dss_switchopt.studies.search import Findings
from dss_switchopt.vocabulary.plan import Plan


def best_plan(question: Question, findings: Findings) -> tuple[int | None, dict[str, Any]]:
    """Return the row of the best plan, and the "curve" and "search" parts of the document."""
    by_count = best_by_count(question, findings)
    best = by_count[max(by_count)]
    if not findings.solution.whole_curve:
        answered = {min(by_count), len(findings.plans[best or 0])}
        by_count = {count: by_count[count] for count in sorted(answered)}
    objective = findings.values[:, question.columns[0]].tolist()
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
            "method": question.options.method,
            "bound": bound,
            "stopped_by": solution.stopped_by,
            "verification_rounds": findings.rounds,
            **solution.details,
        },
    }


def with_proof(plan: Plan, findings: Findings, value: float) -> Plan:
    """Return the best plan, whose objective is `value`, with whether it is proven and its gap."""
    if findings.solution.proven:
        return replace(plan, optimal=True, gap=0.0)
    slack = findings.solution.slack
    return replace(plan, gap=None if slack is None or not value else float(slack / value))


def withdrawal_notes(findings: Findings, value: float) -> list[str]:
    """Say how much of the first round's promise the failed transfers took away."""
    if findings.rounds == 1 or not value > findings.first_optimum:
        return []
    return [
        "Some transfers failed in their real switching sequence and were withdrawn. The plan is "
        "the best under the transfer limits that remain. Had every screened transfer passed, no "
        f"plan would be more than {1 - findings.first_optimum / value:.2%} better."
    ]


def _counts(question: Question, findings: Findings) -> range:
    """Return the counts that the search answers."""
    most = question.options.devices
    return range(
        len(question.forced), (max(map(len, findings.plans)) if most is None else most) + 1
    )


def best_by_count(question: Question, findings: Findings) -> dict[int, int | None]:
    """Return, for each count, the row of the best plan that keeps the constraints."""
    ceiling, tolerance = question.options.max_saidi, question.tolerance.tolist()
    by_size: dict[int, list[tuple[float, int]]] = {}
    for row, value in enumerate(findings.values[:, question.columns].tolist()):
        if ceiling is None or value[1] <= ceiling + tolerance[1]:
            by_size.setdefault(len(findings.plans[row]), []).append((value[0], row))
    best: dict[int, int | None] = {}
    leader, lowest = None, math.inf
    for count in _counts(question, findings):
        if question.options.exactly:
            leader, lowest = None, math.inf
        for value, row in by_size.get(count, ()):
            if value < lowest - tolerance[0]:
                leader, lowest = row, value
        best[count] = leader
    return best


def fronts_by_count(question: Question, findings: Findings) -> dict[int, Ints]:
    """Return, for each count, the rows of its front in the order of the first objective."""
    values = findings.values[:, question.columns]
    sizes = np.array([len(plan) for plan in findings.plans])
    fronts, front = {}, np.empty(0, np.int64)
    for count in _counts(question, findings):
        rows = np.flatnonzero(sizes == count)
        rows = rows if question.options.exactly else np.concatenate([front, rows])
        front = rows[non_dominated(values[rows], question.tolerance)]
        fronts[count] = front[np.lexsort(values[front].T[::-1])]
    return fronts


def search_warnings(question: Question, findings: Findings) -> list[str]:
    """Return what qualifies the answer."""
    options, notes = question.options, []
    if cause := findings.solution.stopped_by:
        what = "verification did not settle" if cause == "rounds" else f"{cause} limit was hit"
        outcome = "fronts are incomplete" if len(options.objectives) > 1 else "plan is not proven"
        notes.append(f"The {what}: the {outcome}. This is the best that was found.")
    if not question.tree.site_count and question.budget != 0:
        notes.append(
            f"No site can take a new {' or '.join(options.device)}: each candidate has such "
            "a device already, or there is none. See [candidates] and --relocate."
        )
    elif options.restoration == "none" and "switch" in options.device:
        notes.append("--restoration none ignores manual switches, so none can help.")
    for name, column in zip(options.objectives, question.columns, strict=False):
        if name in ("maifi", "maidi") and not question.assessor.base_values[column]:
            notes.append(f"{name.upper()} is 0: the rules give no temporary faults.")
    return notes
