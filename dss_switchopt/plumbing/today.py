"""The date that reports and workbooks carry."""

import os
from datetime import UTC, date, datetime


def today() -> date:
    """Return the local date, or that of SOURCE_DATE_EPOCH, which makes files reproducible."""
    try:
        return datetime.fromtimestamp(int(os.environ["SOURCE_DATE_EPOCH"]), UTC).date()
    except (KeyError, ValueError, OverflowError, OSError):
        return date.today()
