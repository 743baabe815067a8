"""Rules: the failure rates, times, prices, limits and candidates of a study."""

from dss_switchopt.rules.rules import Rules

__all__ = ["Rules"]
