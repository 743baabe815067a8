"""`maintenance`: switches that cut what planned work disconnects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dss_switchopt.documents.given_plan import Placements, placements_of
from dss_switchopt.documents.maintenance import (
    AverageJob,
    Isolation,
    MaintenancePart,
    RankedGroup,
    SectionWork,
)
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.grid.codes import node_of
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.notes import assumption
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.reliability.reach import ANY_TIE
from dss_switchopt.reliability.zones import ABOVE, NODE
from dss_switchopt.restoration.cases import Case, Transfer
from dss_switchopt.restoration.restorer import Demand
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.results.result import Result
from dss_switchopt.solvers.heuristics.centrality import ranked_groups
from dss_switchopt.studies.assembly import as_plan, as_result, assemble, shows_cost
from dss_switchopt.studies.best_plan import as_asked
from dss_switchopt.studies.built import BuiltSource, built_plans, with_built
from dss_switchopt.studies.question import prepare, verifier_and_deadline
from dss_switchopt.studies.ranking import (
    best_row,
    count_curve,
    search_part,
    search_warnings,
    with_proof,
)
from dss_switchopt.studies.search import search
from dss_switchopt.studies.verification import restartable, verify
from dss_switchopt.vocabulary.options import DEFAULT_DEVICES, METHODS, Options, listed

_MEASURE = assumption(
    "job-measure",
    "Planned work falls on the lines in proportion to their length, or evenly if a length is "
    "missing. Switching for it interrupts nobody. A job's measure is the mean of the share of "
    "customers and the share of kW that it disconnects.",
)


def maintenance(
    model: Model,
    devices: int | None = None,
    *,
    section: str | None = None,
    restoration: str = "full",
    ends: str = "both",
    relocate: bool = False,
    exactly: bool = False,
    method: str = "exact",
    seed: int = 0,
    time_limit: float | None = None,
    exclude: str | Sequence[str] = (),
    force: Placements = (),
    built: BuiltSource = None,
) -> Result:
    """Place switches so that an average job disconnects the fewest customers and kW.

    Args:
        section: a line to work on. The result then lists the switches to open for it and who
            loses supply, before and after the plan.
        method: as for `optimize`, or "centrality" for the method of Keller et al.

    The other arguments are those of `optimize`. See `Result.maintenance`.
    """
    options = Options(
        devices=DEFAULT_DEVICES if devices is None else devices,
        device=("switch",),
        objectives=("share",),
        restoration=restoration,
        ends=ends,
        relocate=bool(relocate),
        exactly=bool(exactly),
        method=choose("--method", method, (*METHODS, "centrality")),
        seed=seed,
        time_limit=time_limit,
        exclude=listed(exclude),
        force=listed(placements_of(force)),
    )
    if restoration == "none":
        raise InputError("--restoration none ignores switches. Use full or upstream.")
    return _work_result(model, options, section, built_plans(require_model(model), built))


@restartable
def _work_result(
    model: Model, options: Options, section: str | None, built: Sequence[GivenPlan]
) -> Result:
    model, notes = with_built(model, built, None)
    model = as_asked(model, options)
    branch = None if section is None else model.sites.branch(section)
    question = prepare(model, options, planned=True)
    found = search(question)
    row = best_row(question, found)
    if row is None:
        raise InputError(
            f"--method {options.method} cannot handle --exactly {options.devices} here. Drop it."
        )
    codes, values = found.plans[row], found.values[row]
    before, work = _average_job(question.verifier.base_values), None
    if branch is not None:
        work = SectionWork(
            section=model.feeder.tree.network.branches.name[branch],
            before=_job(question.verifier, branch, NO_DEVICES, NO_DEVICES),
            after=_job(question.verifier, branch, codes, question.removed),
        )
    part = MaintenancePart(
        before=before, after=_average_job(values), groups=_groups(model), work=work
    )
    # The plan is chosen for planned work, and its indices are those of faults.
    of_faults, with_cost = verifier_and_deadline(model, options)[0], shows_cost(model, ())
    fault_values = of_faults.values([codes], question.removed)[0][0]
    plan = as_plan(model, of_faults, (codes, question.removed), fault_values, with_cost)
    checked = verify(model, of_faults, with_proof(plan, found, values[0]), found.limits)
    notes += search_warnings(model, question, found)
    answer = assemble("maintenance", options, checked, with_cost, notes)
    answer = replace(answer, maintenance=part, notes=[*answer.notes, _MEASURE])
    curve, ending = count_curve(question, found), search_part(question, found, row)
    return as_result(replace(answer, curve=curve, search=ending), checked.outcome)


def _average_job(values: Floats) -> AverageJob:
    share, customers, kw = values.tolist()
    return AverageJob(share=share, customers=customers, kw=kw)


def _groups(model: Model) -> list[RankedGroup]:
    feeder = model.feeder
    return [
        RankedGroup(fed_by=feeder.tree.site_name(top), kw=kw, customers=customers, rank=rank)
        for top, kw, customers, _, rank in ranked_groups(feeder, node_of(feeder.existing))[1]
        if kw or customers
    ]


def _job(verifier: PlanVerifier, branch: int, added: Ints, removed: Ints) -> Isolation:
    """Return the switching for work on a branch, and who is without supply meanwhile."""
    tree, loads, restorer = verifier.feeder.tree, verifier.feeder.customers, verifier.restorer
    zones = verifier.without(removed).zones(added)
    zone = zones.of_nodes(tree.end)[tree.branch_node[branch]]
    top = int(zones.table[zone, NODE])
    transfers: tuple[Transfer, ...] = ()
    if verifier.limits:
        only = np.zeros((2, len(zones.table)), bool)
        only[ANY_TIE, zone] = True
        (verified,) = restorer.verify(
            [Demand(zones, only, verifier.limits.with_ties(added).classes)]
        )
        transfers = verified.passed[ANY_TIE].get(top, Case(())).transfers
    without = restorer.loads_below(top)
    for transfer in transfers:
        without &= ~restorer.loads_below(transfer.device)
    borders = zones.table[zones.table[:, ABOVE] == zone, NODE].tolist()
    # The zone is opened at its top, and towards everything that a tie brings back to life.
    opened = [top] + [
        node for node in borders if any(node <= move.device < tree.end[node] for move in transfers)
    ]
    lost = without[loads.load]
    return Isolation(
        open=[
            tree.site_name(node)
            for node in dict.fromkeys(opened + [move.device for move in transfers])
        ],
        close=[tree.tie_name(restorer.ends[move.end].tie) for move in transfers],
        customers=float(loads.number[lost].sum()),
        kw=float(loads.kw[lost].sum()),
        loads=[tree.network.loads.name[load] for load in loads.load[lost]],
    )
