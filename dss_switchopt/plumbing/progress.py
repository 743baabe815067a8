"""Tells whoever listens what a study is doing. The library itself prints nothing."""

import logging

LOGGER = logging.getLogger("dss_switchopt")


def announce(activity: str, done: int | None = None, total: int | None = None) -> None:
    """Log the present activity at level INFO, with how many of its steps are done if it counts."""
    count = "" if total is None else f": {done:,} of {total:,}"
    LOGGER.info(activity + count, extra={"activity": activity, "done": done, "total": total})
