"""Loads a cached kernel without first setting up numba's compiler.

That would take a fifth of a whole command on a large feeder. This is the one place that reaches
into numba, and if its insides change, the kernel is loaded in numba's own way.
"""

from typing import Any


def load_quickly(jitted: Any) -> Any:
    """Return numba's version of a kernel, changed so that loading it needs only the runtime."""

    def load(signature: object, context: object) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except (AttributeError, ImportError, OSError, TypeError):
            return usual_way(signature, context)

    cache: Any = getattr(jitted, "_cache", None)
    usual_way: Any = getattr(cache, "load_overload", None)
    if usual_way:
        cache.load_overload = load
    return jitted
