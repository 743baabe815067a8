"""Our own example feeders, and a seeded generator of synthetic ones."""

from pathlib import Path

from dss_switchopt.errors import choose
from dss_switchopt.feeders.synthetic import synthetic_opendss, synthetic_table

__all__ = ["example_path", "synthetic_opendss", "synthetic_table"]

_EXAMPLES = {"town": "town/master.dss"}


def example_path(name: str) -> Path:
    """Return the file that "example:NAME" stands for."""
    return Path(__file__).parent / _EXAMPLES[choose("example:", name, list(_EXAMPLES))]
