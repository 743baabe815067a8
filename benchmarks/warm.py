"""Times one call of the library in a process of its own. Prints JSON."""

import json
import sys
import time
from typing import Any

import dss_switchopt
from dss_switchopt.adapters import load
from dss_switchopt.plumbing import jit
from dss_switchopt.studies.question import prepare
from dss_switchopt.studies.search import search
from dss_switchopt.vocabulary.options import Options, device_cap, device_kinds


def search_options(given: dict[str, Any]) -> Options:
    objective = given.get("objective", "ens")
    return Options(
        devices=device_cap(given.get("devices"), objective, given.get("budget")),
        device=device_kinds(given.get("device", "recloser")),
        objectives=(objective,),
        coordinate=given.get("coordinate", False),
        budget=given.get("budget"),
    )


def measure(path: str, function: str, options: dict[str, Any], rules: Any) -> dict[str, Any]:
    """Return the seconds of the first call on a freshly loaded model: the least of three."""
    jit.expect(jit.HUGE)
    times: list[float] = []
    while len(times) < 3 and sum(times[1:]) < 3:
        with load(path, rules) as model:
            if function == "search":
                # This screens the ties and finds the fault currents, which the search then uses.
                question = prepare(model, search_options(options))
                started = time.perf_counter()
                proven, ens_kwh = search(question).solution.proven, None
            else:
                started = time.perf_counter()
                plan = getattr(dss_switchopt, function)(model, **options).plan
                proven, ens_kwh = plan.optimal, plan.indices.ens_kwh
            times.append(time.perf_counter() - started)
    return {"seconds": min(times), "proven": proven, "ens": ens_kwh}


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
