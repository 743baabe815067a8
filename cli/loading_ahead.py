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
    with contextlib.suppress(OSError), os.scandir(script.parent) as entries:
        scripts = (entry for entry in islice(entries, 200) if entry.name.lower().endswith(".dss"))
        if sum(entry.stat().st_size for entry in scripts) > _LARGE_MODEL_BYTES:
            import_module("dss_switchopt.plumbing.jit").load_ahead()
