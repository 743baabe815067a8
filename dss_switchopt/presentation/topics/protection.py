"""Settings, margins and replayed faults in words and tables."""

import math
from collections.abc import Mapping, Sequence

from dss_switchopt.documents.protection import (
    GradedPair,
    ProtectionPart,
    ProtectionSummary,
    SetDevice,
)
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.presentation.formats import WHOLE, index_of, number, site_name
from dss_switchopt.presentation.tables import (
    FORMATTED,
    Column,
    Table,
    file_numbers,
    file_texts,
    number_column,
)

_VERDICTS = {False: "FAILS", True: "passes", None: ""}


def checks(part: ProtectionSummary | None, has_fronts: bool = False) -> list[str]:
    """Return how the margins and the replay came out."""
    if not part:
        return []
    if not part.checked:
        return ["A table has no currents: no ratings, settings or margins were checked."]
    verdicts = [pair.passed for pair in part.pairs]
    unchecked = verdicts.count(None)
    margins = (
        f"Protection{' of the recommended plan' if has_fronts else ''}: {verdicts.count(True):,} "
        f"of {counted(len(verdicts) - unchecked, 'pair')} in series keep their margin."
    )
    if unchecked:
        margins += f" Not checked, for want of settings: {counted(unchecked, 'more pair')}."
    return [
        margins,
        f"Replay: in {part.replay.cleared_correctly:,} of {counted(part.replay.faults, 'fault')}, "
        "the intended device, and only it, ends up open.",
    ]


def search_notes(answer: Answer) -> list[str]:
    """Return why a search had to be repeated, and where the devices could not go at all."""
    search, notes = answer.protection and answer.protection.search, []
    if search and search.barred:
        causes = [f"{b.device}s at {counted(b.sites, 'site')} ({b.cause})" for b in search.barred]
        notes.append(f"Barred, since no plan could give them settings: {some(causes, 6)}.")
    if search and search.obstacles and answer.plan and answer.plan.optimal:
        notes.append(f"A plan that looks better has no settings. {search.obstacles[0]}")
    return notes


def price(answer: Answer) -> list[str]:
    """Return what coordination cost against the ideal optimum, if that was worked out."""
    if not (cost := answer.protection and answer.protection.cost):
        return []
    ideal = index_of(answer.options.objectives[0]).text(cost.ideal_value)
    if not cost.share:
        return [f"Coordination costs nothing: without its rules the optimum is {ideal} too."]
    return [
        f"What coordination costs: the ideal optimum is {cost.share:.1%} lower, at {ideal}, "
        "with no limits on the devices' number in series, order, ratings or settings."
    ]


def settings_table(part: ProtectionPart, numbers: Mapping[str, int]) -> Table:
    """Return a row a device: the new ones, then the existing ones."""
    rows = [*part.devices, *part.existing_devices]
    faults = [f"{number(r.weakest_fault_amps)}–{number(r.strongest_fault_amps)}" for r in rows]
    return Table(
        Column("Device", [row.name for row in rows], key="name"),
        file_texts("device", [row.device for row in rows]),
        file_texts("element", [row.element for row in rows]),
        file_texts("bus", [row.bus for row in rows]),
        file_texts("status", [row.status for row in rows]),
        file_texts("upstream", [row.upstream for row in rows]),
        Column("Phase, or link", list(map(_phase_or_link, rows))),
        file_texts("link", [row.link for row in rows]),
        file_numbers("link_amps", [row.link_amps for row in rows]),
        file_numbers("phase_pickup_amps", [row.phase_pickup_amps for row in rows]),
        file_texts("phase_curve", [row.phase_curve for row in rows]),
        file_numbers("phase_time_dial", [row.phase_time_dial for row in rows]),
        file_numbers("phase_instant_amps", [row.phase_instant_amps for row in rows]),
        Column("Ground", list(map(_ground, rows))),
        file_numbers("ground_pickup_amps", [row.ground_pickup_amps for row in rows]),
        file_texts("ground_curve", [row.ground_curve for row in rows]),
        file_numbers("ground_time_dial", [row.ground_time_dial for row in rows]),
        file_numbers("ground_instant_amps", [row.ground_instant_amps for row in rows]),
        file_texts("fast_curve", [row.fast_curve for row in rows]),
        Column("Load A", [row.load_amps for row in rows], WHOLE, "load_amps"),
        Column("Faults A", faults, FORMATTED),
        file_numbers("strongest_fault_amps", [row.strongest_fault_amps for row in rows]),
        file_numbers("weakest_fault_amps", [row.weakest_fault_amps for row in rows]),
        file_numbers("reach", [row.reach for row in rows]),
        file_texts("reversed_by", ["; ".join(row.reversed_by) for row in rows]),
        number_column([numbers[site_name(r)] if r.status == "new" else None for r in rows]),
    )


def _phase_or_link(row: SetDevice) -> str:
    if row.phase_curve:
        fast = ", fast shot" if row.fast_curve else ""
        return f"{row.phase_pickup_amps:g} A {row.phase_curve} ×{row.phase_time_dial:g}{fast}"
    if row.link is None:
        return "-" if row.ground_curve else "no usable settings"
    return row.link if f"{row.link_amps:g}" in row.link else f"{row.link_amps:g} A {row.link}"


def _ground(row: SetDevice) -> str:
    if not row.ground_curve:
        return ""
    return f"{row.ground_pickup_amps:g} A {row.ground_curve} ×{row.ground_time_dial:g}"


def _numbered(part: ProtectionPart, numbers: Mapping[str, int], names: Sequence[str]) -> list[str]:
    new = {row.name: f"{row.name} (No. {numbers[site_name(row)]})" for row in part.devices}
    return [new.get(name, name) for name in names]


def margins_table(part: ProtectionPart, numbers: Mapping[str, int]) -> Table:
    """Return a row a pair: those that fail first, then the closest."""

    def closeness(pair: GradedPair) -> tuple[int, float]:
        rank = list(_VERDICTS).index(pair.passed)
        if pair.margin_seconds is None or not pair.required_seconds:
            return rank, math.inf
        return rank, pair.margin_seconds / pair.required_seconds

    pairs = sorted(part.pairs, key=closeness)
    closest = [f"{number(p.fault_amps)} A, {p.fault}" if p.fault else "" for p in pairs]
    return Table(
        Column("Upstream", _numbered(part, numbers, [pair.upstream for pair in pairs])),
        Column("Downstream", _numbered(part, numbers, [pair.downstream for pair in pairs])),
        Column("Rule", [pair.rule for pair in pairs]),
        Column("Closest at", closest, FORMATTED),
        Column("Margin s", [pair.margin_seconds for pair in pairs], ",.3f"),
        Column("Needed s", [pair.required_seconds for pair in pairs], ",.3f"),
        Column("", [_VERDICTS[pair.passed] for pair in pairs]),
    )


def replay_table(part: ProtectionPart, numbers: Mapping[str, int]) -> Table:
    """Return a row a replayed fault, those that went wrong first."""
    rows = sorted(part.replay.trials, key=lambda row: row.passed)
    opens = [f"FAILS: opens {some(row.opened) or 'nothing'}" for row in rows]
    return Table(
        Column("Zone", _numbered(part, numbers, [row.zone for row in rows])),
        Column("Fault", [f"{row.strength}, {row.fault}" for row in rows]),
        Column("At bus", [row.bus for row in rows]),
        Column("Amps", [row.fault_amps for row in rows], WHOLE),
        Column("First trip s", [row.first_trip_seconds for row in rows], ",.3f"),
        Column("", ["passes" if row.passed else opens[at] for at, row in enumerate(rows)]),
    )
