"""Uses the time in which the engine's process reads a model."""

import contextlib
import os
from importlib import import_module
from itertools import islice
from pathlib import Path

# From this much text in a script's folder on, the model is taken to be large.
_LARGE_MODEL_BYTES = 300_000


def load_ahead(script: Path) -> None:
    """While OpenDSS reads a script, load what the study will need."""
    for module in ("dss_switchopt.studies.optimize", "dss_switchopt.cli.terminal", "xlsxwriter"):
        import_module(module)
    from dss_switchopt.presentation.report import rendering

    rendering.templates()
    rendering.plotly_script()
    with contextlib.suppress(OSError), os.scandir(script.parent) as entries:
        scripts = (entry for entry in islice(entries, 200) if entry.name.lower().endswith(".dss"))
        if sum(entry.stat().st_size for entry in scripts) > _LARGE_MODEL_BYTES:
            _start_numba()


def _start_numba() -> None:
    """Load one cached kernel, since the first takes longer than all the others."""
    import numpy as np

    from dss_switchopt.plumbing import jit, kernel_cache
    from dss_switchopt.reliability.terms import sum_subtrees

    if any(kernel_cache.holds(kernel.name) for kernel in jit.KERNELS):
        jit.expect(jit.SMALL)
        sum_subtrees(np.zeros(1, np.int64), np.zeros((1, 1)))
