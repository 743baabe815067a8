"""Whether a switched network keeps its limits.

Many models break the usual limits before any switching. So a violation counts only if it is new,
or clearly worse than in the base case.
"""

from typing import NamedTuple

import numpy as np

from dss_switchopt.grid.network import LOW_VOLTAGE_KV
from dss_switchopt.grid.primary import DEAD_PU, primaries
from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.restoration.power_flow import FlowState
from dss_switchopt.rules.schema import Limits

# The margin to its limits that makes a pass a clear one: more than a regulator's band.
_CLEAR_PU, _CLEAR_PERCENT = 0.02, 10.0
# Figures closer than this differ by rounding, which is not the same on every computer.
_SAME_PU, _SAME_PERCENT = 1e-7, 1e-4
# Low-voltage loads with less than this share of the studied load between them are tiny.
_TINY_SHARE = 0.002


class Verdict(NamedTuple):
    """Whether a switched network keeps its limits. `limit` is the element that does not.

    Attributes:
        margin: the least distance to a limit, where 1 is that of a clear pass; negative beyond.
        stretch: the multiple of the change from the base case that would just reach a limit.
        options: the keys of `[limits]` that bear on it, where only loads that are tiny, or that
            were at their voltage limit before, stand in the way.
    """

    passed: bool
    limit: str | None = None
    reason: str | None = None
    min_voltage_pu: float | None = None
    min_voltage_at: str | None = None
    max_loading_percent: float | None = None
    max_loading_at: str | None = None
    restored_min_voltage_pu: float | None = None
    margin: float = -np.inf
    stretch: float | None = None
    options: tuple[str, ...] = ()


class LimitChecker:
    """Holds states against one base case. Arrays have the same rows as in a `FlowState`."""

    def __init__(self, tree: Tree, limits: Limits, state: FlowState) -> None:
        network, own = tree.network, tree.network.limits
        self.state, self.load_count, self.built_in = state, len(network.loads.name), own.built_in
        self.voltage_names = network.loads.name + [bus.name for bus in own.buses]
        self.loading_names = network.branches.name + [switch.name for switch in own.switches]
        buses = np.append(network.loads.bus, [bus.bus for bus in own.buses]).astype(np.int64)
        self.node: Ints = tree.bus_node[buses]
        self.branch = np.append(
            np.arange(len(network.branches.name)), [switch.branch for switch in own.switches]
        ).astype(np.int64)
        self.kw = np.append(network.loads.kw.clip(0), np.zeros(len(own.buses)))
        kv = network.buses.kv
        self.is_secondary: Flags = (kv[buses] <= LOW_VOLTAGE_KV) & (kv > LOW_VOLTAGE_KV).any()

        loads = np.ones(self.load_count)
        self.min_pu = np.append(limits.min_voltage_pu * loads, [bus.min_pu for bus in own.buses])
        self.max_pu = np.append(limits.max_voltage_pu * loads, [bus.max_pu for bus in own.buses])
        if limits.voltage_at == "primary":
            self._judge_at(primaries(network).bus[buses], network.buses.name)
        # Such a voltage is that of the floating phase, and says nothing about the network.
        self.floats: Flags = tree.floating[buses] & ~(
            (state.lowest_pu >= limits.min_voltage_pu) & (state.highest_pu <= limits.max_voltage_pu)
        )
        self.live = (state.lowest_pu > DEAD_PU) & ~self.floats
        self.is_live = state.converged and bool((self.live & (self.node >= 0)).any())
        self.max_percent = np.full(len(self.branch), limits.max_loading_percent)
        for branch, percent in own.loading_percent.items():
            self.max_percent[branch] = min(percent, limits.max_loading_percent)
        self.loading = np.nan_to_num(state.loading_percent)
        # NaN, for a side without a limit, stays NaN and so compares as no violation.
        self.floor_pu = np.minimum(self.min_pu, state.lowest_pu - limits.voltage_tolerance_pu)
        self.top_pu = np.maximum(self.max_pu, state.highest_pu + limits.voltage_tolerance_pu)
        self.top_percent = np.maximum(
            self.max_percent, self.loading + limits.loading_tolerance_percent
        )

    def _judge_at(self, primary: Ints, bus_names: list[str]) -> None:
        """Let the rows of low-voltage loads stand for their primary buses, as in the states."""
        moved = primary >= 0
        for row in np.flatnonzero(moved).tolist():
            self.voltage_names[row] = f"bus.{bus_names[primary[row]]}"
        self.is_secondary = np.zeros(len(moved), bool)
        self.kw[moved] = 0.0
        # The model's own band for a low-voltage bus does not apply to a primary one.
        moved[: self.load_count] = False
        self.min_pu[moved] = self.max_pu[moved] = np.nan

    def verdict(
        self, state: FlowState, supplied: Flags, restored: Flags, changed: Flags
    ) -> Verdict:
        """Judge a state.

        Args:
            supplied, restored: the rows that should have supply, and those fed through a tie.
            changed: the branches whose flow the switching changes. The others only feel its
                voltage, and are not judged by their loading.
        """
        if state.tripped:
            return Verdict(False, state.tripped[0], f"{state.tripped[0]} trips")
        if not state.converged:
            return Verdict(False, None, "the power flow does not converge")
        watched = supplied & self.live
        lowest = np.where(watched, np.nan_to_num(state.lowest_pu), np.nan)
        highest = np.where(watched, state.highest_pu, np.nan)
        loading = np.nan_to_num(state.loading_percent)
        judged = np.where(changed[self.branch], loading, np.nan)
        violation = self._violation(lowest, highest, judged)
        at_loads = lowest[: self.load_count]
        at = _lowest_row(at_loads, _SAME_PU) if watched[: self.load_count].any() else None
        moved = at_loads[(restored & watched)[: self.load_count]]
        # For each kind of limit: the distance to it now, that in the base case, and a clear one.
        distances = (
            (lowest - self.floor_pu, self.state.lowest_pu - self.floor_pu, _CLEAR_PU),
            (self.top_pu - highest, self.top_pu - self.state.highest_pu, _CLEAR_PU),
            (self.top_percent - judged, self.top_percent - self.loading, _CLEAR_PERCENT),
        )
        stretch = min(_least_stretch(now, before) for now, before, _ in distances)
        return violation._replace(
            min_voltage_pu=None if at is None else _least(at_loads),
            min_voltage_at=None if at is None else self.voltage_names[at],
            max_loading_percent=float(loading.max()),
            max_loading_at=self.loading_names[_lowest_row(-loading, _SAME_PERCENT)],
            restored_min_voltage_pu=float(moved.min()) if len(moved) else None,
            margin=min(_least(now) / clear for now, _, clear in distances),
            stretch=None if _least(lowest) < DEAD_PU or stretch == np.inf else stretch,
        )

    def _violation(self, lowest: Floats, highest: Floats, loading: Floats) -> Verdict:
        """Return a verdict with the element that has the worst violation, and the reason."""
        if (dead := lowest < DEAD_PU).any():
            name = self.voltage_names[dead.argmax()]
            return Verdict(False, name, f"{name} has no supply on at least one phase")
        if (overloaded := loading > self.top_percent).any():
            at = _lowest_row(-loading, _SAME_PERCENT, overloaded)
            return Verdict(False, self.loading_names[at], self._loaded(at, loading))
        too_low, too_high, base = lowest < self.floor_pu, highest > self.top_pu, self.state
        if too_low.any():
            at = _lowest_row(lowest, _SAME_PU, too_low)
            moves, before = f"falls to {lowest[at]:.3f} pu", base.lowest_pu[at]
        elif too_high.any():
            at = _lowest_row(-highest, _SAME_PU, too_high)
            moves, before = f"rises to {highest[at]:.3f} pu", base.highest_pu[at]
        else:
            return Verdict(True)
        name, options = self.voltage_names[at], self._options(too_low, too_high)
        if options:
            size = f"{round(self.kw[at], 2):,g} kW, " if self.kw[at] else ""
            moves += f" ({size}{before:.3f} pu before; see [limits] {' and '.join(options)})"
        return Verdict(False, name, f"{name} {moves}", options=options)

    def _options(self, too_low: Flags, too_high: Flags) -> tuple[str, ...]:
        """Return the keys of `[limits]` to name, if no sound load of any size is among these."""
        broken, base = too_low | too_high, self.state
        was_sound = (too_low & (base.lowest_pu >= self.min_pu + _CLEAR_PU)) | (
            too_high & (base.highest_pu <= self.max_pu - _CLEAR_PU)
        )
        are_tiny = self.kw[was_sound].sum() < _TINY_SHARE * self.kw[self.node >= 0].sum()
        if was_sound.any() and not (are_tiny and self.is_secondary[was_sound].all()):
            return ()
        if self.is_secondary[broken].all():
            return "voltage_at", "load_scale"
        return ("load_scale",) if (base.lowest_pu < self.min_pu)[too_low].any() else ()

    def _loaded(self, at: int, loading: Floats) -> str:
        words = f"{self.loading_names[at]} is loaded to {np.ceil(loading[at]):,.0f}%"
        if at in self.built_in:
            return f"{words} of the engine's built-in rating, as the model gives it none"
        return words

    def warnings(self) -> list[Note]:
        """Return what is wrong with the base case itself."""
        state = self.state
        if not self.is_live:
            what, remedy = "does not converge", state.trouble
            if state.converged:
                what = "has no live load"
                remedy = "Check its source's voltage and frequency, and its voltage bases."
            text = (
                f"The base case {what}, so no tie is credited and the written model cannot be "
                f"checked against it. {remedy}"
            )
            return [warning("base-case-not-live", text.strip())]
        return self._broken_limits()

    def _broken_limits(self) -> list[Note]:
        studied, names = (self.node >= 0) & ~self.floats, self.voltage_names
        lowest, highest = np.nan_to_num(self.state.lowest_pu), self.state.highest_pu
        too_low, too_high = studied & (lowest < self.min_pu), studied & (highest > self.max_pu)
        overloaded, found = self.loading > self.max_percent, []
        if too_low.any():
            at = _lowest_row(lowest, _SAME_PU, too_low)
            found.append(f"{names[at]} is at {lowest[at]:.3f} pu, below {self.min_pu[at]:g}")
        if too_high.any():
            at = _lowest_row(-highest, _SAME_PU, too_high)
            found.append(f"{names[at]} is at {highest[at]:.3f} pu, above {self.max_pu[at]:g}")
        if overloaded.any():
            at = _lowest_row(-self.loading, _SAME_PERCENT, overloaded)
            found.append(self._loaded(at, self.loading))
        if not found:
            return []
        broken = [names[at] for at in np.flatnonzero(too_low | too_high)]
        broken += [self.loading_names[at] for at in np.flatnonzero(overloaded)]
        text = (
            f"The base case breaks a limit before any switching: {'; '.join(found)}. A transfer "
            "is refused only if it makes such a violation worse."
        )
        return [warning("base-case-breaks-limit", text, dict.fromkeys(broken))]


def _lowest_row(values: Floats, same: float, among: Flags | bool = True) -> int:
    """Return the first row whose value is the least, give or take what counts as the `same`."""
    values = np.where(among, values, np.nan)
    return int((values <= _least(values) + same).argmax())


def _least(values: Floats) -> float:
    return float(np.fmin.reduce(values, initial=np.inf))


def _least_stretch(now: Floats, before: Floats) -> float:
    nearer = now < before - 1e-9
    return _least(before[nearer] / (before - now)[nearer])
