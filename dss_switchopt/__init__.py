"""Provably best places for reclosers, fuses and switches on distribution feeders.

>>> from dss_switchopt import load, optimize
>>> result = optimize(load("example:town"), devices=3)
>>> result.plan.optimal
True
"""

# An editor offers every name here that has no underscore.
import importlib as _importlib
import typing as _typing

from dss_switchopt.plumbing import version as _version
from dss_switchopt.plumbing.errors import InfeasibleError, InputError, SwitchOptError

if _typing.TYPE_CHECKING:
    from dss_switchopt.adapters.fleet_loading import fleet
    from dss_switchopt.adapters.loading import load
    from dss_switchopt.models.model import Model
    from dss_switchopt.results.result import Result
    from dss_switchopt.rules import Rules
    from dss_switchopt.studies.calibrate import calibrate
    from dss_switchopt.studies.compare import compare
    from dss_switchopt.studies.evaluate import check, evaluate
    from dss_switchopt.studies.maintenance import maintenance
    from dss_switchopt.studies.optimize import optimize
    from dss_switchopt.studies.pareto import pareto
    from dss_switchopt.studies.risk import risk
    from dss_switchopt.vocabulary.plan import Indices, Placement, Plan

__version__ = _version.VERSION
__all__ = [
    "Indices",
    "InfeasibleError",
    "InputError",
    "Model",
    "Placement",
    "Plan",
    "Result",
    "Rules",
    "SwitchOptError",
    "calibrate",
    "check",
    "compare",
    "evaluate",
    "fleet",
    "load",
    "maintenance",
    "optimize",
    "pareto",
    "risk",
]
# Loaded on first use, so that `--help` and the engine's process never wait for numba.
_HOMES = {
    "Indices": "vocabulary.plan",
    "Model": "models.model",
    "Placement": "vocabulary.plan",
    "Plan": "vocabulary.plan",
    "Result": "results.result",
    "Rules": "rules",
    "calibrate": "studies.calibrate",
    "check": "studies.evaluate",
    "compare": "studies.compare",
    "evaluate": "studies.evaluate",
    "fleet": "adapters.fleet_loading",
    "load": "adapters.loading",
    "maintenance": "studies.maintenance",
    "optimize": "studies.optimize",
    "pareto": "studies.pareto",
    "risk": "studies.risk",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
