"""Our own example feeders, and a seeded generator of synthetic ones."""

from dss_switchopt.adapters.examples import example_path
from dss_switchopt.feeders.synthetic import synthetic_opendss, synthetic_table

__all__ = ["example_path", "synthetic_opendss", "synthetic_table"]


def __dir__() -> list[str]:
    return __all__
