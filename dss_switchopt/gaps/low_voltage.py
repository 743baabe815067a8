"""Low-voltage networks, whose data is seldom good enough to decide a transfer on the primary."""

from collections.abc import Iterator

from dss_switchopt.gaps.gap import Gap
from dss_switchopt.grid import network as net
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import assumption


def judged_at_low_voltage(feeder: Feeder) -> Iterator[Gap]:
    """Yield the gap, if loads at the end of secondary lines could refuse a transfer."""
    tree, branches = feeder.tree, feeder.tree.network.branches
    is_line = (tree.branch_node >= 0) & (branches.kind == net.LINE)
    is_low = tree.network.buses.kv[branches.bus[:, 0]] <= net.LOW_VOLTAGE_KV
    count, is_mixed = int((is_line & is_low).sum()), (is_line & ~is_low).any()
    if count and is_mixed and branches.is_open.any() and feeder.rules.limits.voltage_at == "loads":
        text = (
            f"Transfers are judged by the voltage at the loads, beyond {counted(count, 'line')} of "
            "low voltage. If that data is in doubt, a single lamp can refuse a tie: set "
            'voltage_at = "primary" in [limits].'
        )
        yield Gap(assumption("low-voltage-decides", text), list)
