"""Tells whoever listens what a study is doing. The library itself prints nothing."""

import logging

LOGGER = logging.getLogger("dss_switchopt")


def announce(activity: str) -> None:
    """Log the activity that starts now, at level INFO."""
    LOGGER.info(activity)
