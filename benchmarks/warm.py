"""Times one call of the library in a process of its own. Prints JSON."""

import json
import statistics
import sys
import time
from typing import Any

import dss_switchopt
from dss_switchopt.adapters import load
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.search import search
from dss_switchopt.vocabulary.options import Options


def measure(model_path: str, function: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return the median seconds of warm calls: as many as fit in two seconds, or one."""
    model = load(model_path)

    def call() -> tuple[bool, float | None]:
        if function == "search":
            kinds = (options["device"],)
            asked = Options(devices=options["devices"], device=kinds, objectives=("ens",))
            return search(prepare(model, asked)).solution.proven, None
        plan = getattr(dss_switchopt, function)(model, **options).plan
        return plan.optimal, plan.indices.ens_kwh

    proven, ens_kwh = call()
    times: list[float] = []
    while sum(times) < 2:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    # A model keeps its tree of sites, so the first question to a new one costs more.
    model = load(model_path)
    started = time.perf_counter()
    call()
    first = time.perf_counter() - started
    return {"seconds": statistics.median(times), "first": first, "proven": proven, "ens": ens_kwh}


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
