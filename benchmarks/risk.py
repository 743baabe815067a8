"""Times `risk` on IEEE 8500, with the best ten reclosers. Prints JSON.

Each timing is a whole call on a model that has been optimised, so it includes the plan's
evaluation. Memory is the most that one call allocates, for 10,000 years and for ten times as many.
"""

import argparse
import json
import os
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dss_switchopt import optimize, risk
from dss_switchopt.adapters import load

YEARS, SAMPLES, DEVICES = 10_000, 200, 10


def timed(call: Callable[[], object]) -> dict[str, float]:
    """Return the seconds on the clock, and those of this process's CPU."""
    clock, cpu = time.perf_counter(), time.process_time()
    call()
    return {"seconds": time.perf_counter() - clock, "cpu_seconds": time.process_time() - cpu}


def peak_mb(call: Callable[[], object]) -> float:
    """Return the most memory that a call holds at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1024**2


def measure(data: Path) -> dict[str, Any]:
    """Return the timings and the memory."""
    with load(data / "opendss/ieee8500/Master.dss") as model:
        plan = optimize(model, DEVICES).plan
        # The kernels are compiled, or loaded, outside the timings.
        risk(model, plan, years=10, samples=10)
        return {
            "years": {"count": YEARS, **timed(lambda: risk(model, plan, years=YEARS, samples=0))},
            "samples": {
                "count": SAMPLES,
                **timed(lambda: risk(model, plan, years=0, samples=SAMPLES)),
            },
            "peak_mb": {
                str(years): peak_mb(lambda years=years: risk(model, plan, years=years, samples=0))
                for years in (YEARS, 10 * YEARS)
            },
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    folder = os.environ.get("DSS_SWITCHOPT_DATA")
    parser.add_argument("--data", type=Path, default=folder, required=not folder)
    print(json.dumps(measure(parser.parse_args().data)))
