"""From a utility's outage record, or its totals, to failure rates and repair times."""
