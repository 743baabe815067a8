"""The exact method: picks the solver, and prunes by a margin that it then proves harmless.

A sweep drops every partial plan whose last device saves less than a *margin*. If afterwards
each further device on the curve saves more than the margin, nothing was lost: an optimum that
used a dropped part would give, without that device, a better plan for the count before.
Otherwise the sweep is repeated with a lower margin, and at last with none.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.reliability.terms import WEIGHT
from dss_switchopt.solvers import watch
from dss_switchopt.solvers.contraction import Screening, contract, nearest_device
from dss_switchopt.solvers.exact import envelope
from dss_switchopt.solvers.exact.bounds import Bounds
from dss_switchopt.solvers.exact.contexts import Contexts
from dss_switchopt.solvers.exact.dominance import MARKS
from dss_switchopt.solvers.exact.envelope_lines import COST
from dss_switchopt.solvers.exact.labels import Sweep
from dss_switchopt.solvers.exact.trace import COUNT, new_links, unfold
from dss_switchopt.solvers.problem import TOLERANCE, Problem, SimpleTree, SiteTree, Solution
from dss_switchopt.vocabulary import devices

_ATTEMPTS = 4
_ROUGHNESS = 0.3
# Below this many sites times devices, an envelope sweep ends before anyone could interrupt it.
_BRIEF_SWEEP = 500_000
_BYTES_A_LINK = 64  # With the room that their store needs to grow.
# With a free count, the curve is also worked out if the plan is no longer than this.
_LONGEST_FREE_CURVE = 40


class _Swept(NamedTuple):
    plans: list[Ints]
    counts: Floats
    values: Floats
    stopped_by: str | None


def solve(problem: Problem) -> Solution:
    """Return the optimum, or the whole front, for every count up to the budget."""
    if problem.budget is None:
        return _solve_free(problem)
    screening = _screening(problem.tree.simplest)
    budget = min(problem.budget, screening.tree.site_count)
    plans: list[Ints] = []
    share = 1.0
    for margin, needs_proof in _margins(problem, screening, budget):
        if needs_proof:
            margin = margin * share - _dearest(screening.tree)
        outcome = _sweep(problem, screening, margin, (budget, 1))
        if outcome.stopped_by:
            return Solution(plans + outcome.plans, False, stopped_by=outcome.stopped_by)
        plans = outcome.plans
        proven = _proven_counts(outcome, margin, screening.tree) if needs_proof else budget
        if proven >= budget:
            break
        # The saving of a further device falls about with the square of the count.
        share *= min(0.25, 0.5 * ((proven + 1) / budget) ** 2)
    return Solution(_padded(problem, plans), True)


def uses_envelopes(tree: SiteTree) -> bool:
    """Say whether the envelope solver gives the same answer on a tree."""
    simple = tree.simplest
    one_of_each = len(simple.kinds) <= 1 and simple.terms.shape[1] == 1
    return isinstance(simple, SimpleTree) and one_of_each and simple.never_hurts


def _screening(tree: SiteTree) -> Screening:
    screening: Screening = tree.memo.get(Screening) or Screening(tree)
    tree.memo[Screening] = screening
    return screening


def _dearest(tree: SiteTree) -> Floats:
    dearest: Floats = tree.prices[tree.kinds].max(axis=0, initial=0.0)
    return dearest


def _margins(problem: Problem, screening: Screening, budget: int) -> Iterator[tuple[Floats, bool]]:
    """Yield the margins to try, and whether each needs a proof."""
    tree = screening.tree
    guess = screening.best_saving * (2.0 / max(budget, 1) ** 2)
    # Where a device costs more than the guess, its price prunes harder than the margin would.
    priced_out = len(guess) == 1 and not problem.exactly and guess[0] <= _dearest(tree)[0]
    if budget and guess.any() and not priced_out:
        for _ in range(_ATTEMPTS):
            yield guess, True
    if problem.exactly and not uses_envelopes(tree):
        yield np.full_like(guess, -np.inf), False
    else:
        yield -_dearest(tree) * problem.exactly, False


def _proven_counts(outcome: _Swept, margin: Floats, tree: SiteTree) -> int:
    """Return up to which count every plan is bettered, by the margin, with one more device."""
    most = int(outcome.counts[-1])
    values = outcome.values
    least = margin - TOLERANCE * tree.scale
    if len(margin) == 1 and len(values) == most + 1:
        return int(np.append(values[:-1, 0] - values[1:, 0] < least[0], True).argmax())
    for count in range(most):
        fewer, more = values[outcome.counts == count], values[outcome.counts == count + 1]
        if not all((more <= value - least).all(axis=1).any() for value in fewer):
            return count
    return most


def _sweep(
    problem: Problem,
    screening: Screening,
    margin: Floats,
    counts: tuple[int, int],
    slack: float = np.inf,
) -> _Swept:
    whole, budget = screening.tree, counts[0]
    by_envelopes = uses_envelopes(whole)
    tree = contract(whole, screening.useful(margin, problem.exactly and not by_envelopes))
    tolerance = TOLERANCE * whole.scale
    stop = watch.new_flag()

    def outcome(table: Floats, links: Ints, column: int, exact: bool) -> _Swept:
        plans = unfold(table, links, tree.node, budget if counts[1] else len(tree.node))
        values = table[:, column : column + len(margin)]
        return _Swept(plans, table[:, COUNT], values, None if exact else watch.REASONS[stop[0]])

    def by_labels(equal_within: Floats, bounds: Bounds | None = None) -> _Swept:
        sweep = Sweep(tree, Contexts(tree, margin, slack, equal_within), counts, stop, bounds)
        table = watch.watched(sweep.run, stop, problem.deadline)
        return outcome(table, sweep.links, MARKS, sweep.exact)

    if by_envelopes:
        table, links = _sweep_envelopes(problem, tree, (margin[0], tolerance[0]), counts, stop)
        return outcome(table, links, COST, not stop[0])
    if not Bounds.would_pay(tree, budget):
        return by_labels(tolerance)
    # A sweep that takes near values for equal is quick, and finds plans close to the fronts.
    rough = by_labels(tolerance + screening.best_saving * (_ROUGHNESS / budget**2))
    if rough.stopped_by:
        return rough
    found = by_labels(tolerance, Bounds(tree, budget, tolerance, rough.counts, rough.values))
    return found._replace(plans=found.plans + rough.plans) if found.stopped_by else found


def _sweep_envelopes(
    problem: Problem,
    tree: SiteTree,
    margins: tuple[float, float],
    counts: tuple[int, int],
    stop: Ints,
) -> tuple[Floats, Ints]:
    kind = tree.kinds[0] if tree.kinds else devices.NONE
    highest_x = tree.terms[nearest_device(tree, devices.PROTECTIVE), :, WEIGHT]

    def run() -> tuple[Floats, Ints]:
        return envelope.solve_envelopes(
            (tree.parent, tree.end),
            tree.terms,
            tree.fixed,
            tree.allowed,
            highest_x,
            (kind, tree.prices[kind, 0]),
            counts,
            np.array([0.0, 0.0, *margins]),
            new_links(),
            caps.MAX_SOLVER_BYTES // _BYTES_A_LINK,
            stop,
        )

    if len(tree.node) * max(counts[0], 20) < _BRIEF_SWEEP:
        return run()
    return watch.watched(run, stop, problem.deadline)


def _padded(problem: Problem, plans: list[Ints]) -> list[Ints]:
    """For an exact count, fill up with devices that change nothing where no other helps."""
    tree = problem.tree
    if not problem.exactly or not uses_envelopes(tree):
        return plans
    spare = tree.feeder_codes(tree.codes)
    padded = plans[:1]
    by_count = {len(plan): plan for plan in plans}
    for count in range(1, min(problem.budget or 0, len(spare)) + 1):
        if count not in by_count:
            unused = np.setdiff1d(spare[: count + 1], padded[-1])
            by_count[count] = np.union1d(padded[-1], unused[:1])
        padded.append(by_count[count])
    return padded


def _solve_free(problem: Problem) -> Solution:
    """Let the prices decide the count."""
    if problem.ceiling is not None:
        return _solve_free_under_ceiling(problem, problem.ceiling)
    best = _free_sweep(problem, problem.tree)
    if best.stopped_by or len(best.plans[0]) > _LONGEST_FREE_CURVE:
        return Solution(best.plans, not best.stopped_by, False, stopped_by=best.stopped_by)
    curve = solve(replace(problem, budget=len(best.plans[0])))
    return Solution(curve.plans + best.plans if curve.proven else best.plans, True, curve.proven)


def _free_sweep(problem: Problem, tree: SiteTree, slack: float = np.inf) -> _Swept:
    margin = np.zeros(tree.terms.shape[1])
    return _sweep(problem, Screening(tree.simplest), margin, (0, 0), slack)


def _solve_free_under_ceiling(problem: Problem, ceiling: float) -> Solution:
    """Find the cheapest plan under a SAIDI ceiling, with any number of devices.

    Weighted sums give a plan that meets the ceiling, and a bound. The optimum may be a plan
    that no weighted sum finds, but its weighted value is within the gap between those two. So
    a last sweep keeps the front of cost and SAIDI, less all that trails by more than the gap.
    """
    tree = problem.tree
    in_tree = ceiling - np.asarray(problem.offset)[1]
    found: list[Ints] = []
    stops: set[str] = set()

    def best(cost_share: float, saidi_share: float) -> Floats:
        outcome = _free_sweep(problem, tree.blended(np.array([cost_share, saidi_share])))
        found.append(outcome.plans[0])
        stops.update([outcome.stopped_by] if outcome.stopped_by else [])
        values: Floats = tree.evaluator.values([tree.own_codes(found[-1])])[0]
        return values

    cheap = best(1.0, 0.0)
    if cheap[1] > in_tree and (safe := best(0.0, 1.0))[1] <= in_tree:
        while not stops:
            shares = np.array([1.0, max((safe[0] - cheap[0]) / (cheap[1] - safe[1]), 0.0)])
            between = best(*shares)
            rounding = 1e3 * TOLERANCE * (tree.scale @ shares + abs(safe @ shares))
            if between @ shares >= safe @ shares - rounding:
                gap = shares[1] * (in_tree - safe[1]) + 2 * rounding
                outcome = _free_sweep(problem, tree.joined(tree.blended(shares)), gap)
                found += outcome.plans
                stops.update([outcome.stopped_by] if outcome.stopped_by else [])
                break
            cheap, safe = (cheap, between) if between[1] <= in_tree else (between, safe)
    return Solution(found, not stops, False, stopped_by=min(stops, default=None))
