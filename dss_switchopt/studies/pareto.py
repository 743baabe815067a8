"""`pareto`: every plan that cannot be bettered in all objectives."""

from collections.abc import Sequence

import numpy as np

from dss_switchopt.arrays import Floats
from dss_switchopt.errors import InputError
from dss_switchopt.model import Model
from dss_switchopt.options import DEFAULT_DEVICES, OBJECTIVES, Options, device_kinds, words
from dss_switchopt.results.result import Front, Result
from dss_switchopt.studies.reporting import Reporter, require_model
from dss_switchopt.studies.search import Search


def pareto(
    model: Model,
    devices: int | None = None,
    device: str | Sequence[str] = "recloser",
    objectives: str | Sequence[str] = ("ens", "saidi"),
    restoration: str = "full",
    *,
    ends: str = "both",
    relocate: bool = False,
    exactly: bool = False,
    time_limit: float | None = None,
) -> Result:
    """Find, for every count up to `devices`, the complete front of two or more objectives.

    The result's plan is the recommended compromise of the last front. The other arguments are
    those of `optimize`.
    """
    names = words("--objectives", objectives, OBJECTIVES)
    if len(names) < 2:
        raise InputError("--objectives needs two or more, as in ens,saidi. For one, use `run`.")
    count = DEFAULT_DEVICES if devices is None else devices
    options = Options(
        count,
        device_kinds(device),
        names,
        restoration,
        ends,
        bool(relocate),
        bool(exactly),
        time_limit=time_limit,
    )
    reporter = Reporter(
        "pareto", require_model(model), restoration, "cost" in names, options.to_dict()
    )
    search = Search(model, reporter.study, options)
    findings = search.run()
    proven = findings.solution.proven
    fronts, chosen = [], 0
    for size, rows in search.fronts_by_count(findings).items():
        if len(rows) and (size or not count):
            plans = [
                reporter.plan(findings.plans[row], search.removed, findings.values[row], proven)
                for row in rows
            ]
            recommended = compromise(findings.values[rows][:, search.columns])
            fronts.append(Front(size, plans, recommended, proven))
            chosen = rows[recommended]
    codes = findings.plans[chosen]
    result = reporter.result(
        reporter.plan(codes, search.removed, findings.values[chosen], proven),
        (codes, search.removed),
        {"search": {"method": "exact", "stopped_by": findings.solution.stopped_by}},
        search.warnings(findings),
        findings.limits,
    )
    result.fronts = fronts
    return result


def compromise(values: Floats) -> int:
    """Return the row whose worst objective exceeds that objective's best by the least share."""
    best = values.min(axis=0)
    scale = np.where(best > 0, best, values.max(axis=0))
    regret = ((values - best) / np.where(scale > 0, scale, 1.0)).round(12)
    return int(np.lexsort((regret.sum(axis=1), regret.max(axis=1)))[0])
