"""Uses the time in which the engine's process reads a model."""

import contextlib
import os
import tempfile
from importlib import import_module
from itertools import islice
from pathlib import Path

from dss_switchopt.plumbing.progress import announce

# From this much text in a script's folder on, the model is taken to be large.
_LARGE_MODEL_BYTES = 300_000
_TINY_RING = "from,to,length_km,load_kw,normally_open\n,s\ns,a,1,1\na,b,1,1\nb,c,1,1\nc,s,,,yes"


def load_ahead(script: Path) -> None:
    """While OpenDSS reads a script, load what the study will need."""
    for module in ("dss_switchopt.studies.optimize", "dss_switchopt.cli.printing", "xlsxwriter"):
        import_module(module)
    from dss_switchopt.presentation.report import rendering

    rendering.templates()
    rendering.plotly_script()
    with contextlib.suppress(OSError), os.scandir(script.parent) as entries:
        scripts = (entry for entry in islice(entries, 200) if entry.name.lower().endswith(".dss"))
        if sum(entry.stat().st_size for entry in scripts) > _LARGE_MODEL_BYTES:
            _load_kernels()


def _load_kernels() -> None:
    """Load the usual kernels from the cache, by asking a tiny question."""
    from dss_switchopt import optimize
    from dss_switchopt.adapters import load
    from dss_switchopt.plumbing import jit, kernel_cache

    if all(kernel_cache.holds(kernel.name) for kernel in jit.KERNELS):
        jit.expect(jit.SMALL)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "ring.csv").write_text(_TINY_RING)
            ring = load(Path(folder, "ring.csv"))
        optimize(ring, 1)
        announce("Reading the model")
