"""Readers and writers for each kind of model. `load` picks the right one."""

from dss_switchopt.adapters.loading import load

__all__ = ["load"]


def __dir__() -> list[str]:
    return __all__
