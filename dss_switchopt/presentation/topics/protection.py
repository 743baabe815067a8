"""Settings, margins and simulated faults in words and tables."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from dss_switchopt.documents.protection import (
    BETTER_PLAN,
    THIS_PLAN,
    GradedPair,
    ProtectionPart,
    ProtectionSummary,
    ReplayCount,
    ReplayedFault,
    SetDevice,
)
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.presentation.formats import WHOLE, number, site_name
from dss_switchopt.presentation.tables import (
    FORMATTED,
    Column,
    Table,
    file_numbers,
    file_texts,
    number_column,
)
from dss_switchopt.presentation.topics import money
from dss_switchopt.protection.grading import QUICK_TRIP

_STANDARD_LINKS = {"tlink": "T", "klink": "K"}
_VERDICTS = {False: "FAILS", True: "passes", None: ""}


def not_graded(part: ProtectionSummary | None) -> list[str]:
    """Return, for the headline, which feeders' breakers have no settings."""
    if not (names := part.ungraded_breakers if part else ()):
        return []
    subject = "The feeder's breaker was" if len(names) == 1 else f"{len(names):,} breakers were"
    return [f"{subject} not graded, for want of settings: {some(names, 3)}."]


def checks(part: ProtectionSummary | None, has_fronts: bool = False) -> list[str]:
    """Return how the margins and the fault simulation came out."""
    if not part:
        return []
    if not part.checked:
        return ["A table has no currents: no ratings, settings or margins were checked."]
    title = f"Protection{' of the recommended plan' if has_fronts else ''}"
    return [f"{title}: {_margins(part.pairs)}", f"Fault simulation: {_replayed(part.replay)}"]


def _margins(pairs: Sequence[GradedPair]) -> str:
    verdicts = [pair.passed for pair in pairs if pair.rule != QUICK_TRIP]
    unchecked, blinks = verdicts.count(None), len(pairs) - len(verdicts)
    text = "no pair of devices in series was graded."
    if graded := len(verdicts) - unchecked:
        text = f"{verdicts.count(True):,} of {counted(graded, 'pair')} in series keep their margin."
    if blinks:
        text += f" In {counted(blinks, 'pair')}, an existing quick trip does not wait, and blinks."
    if unchecked:
        more = counted(unchecked, "more pair" if graded else "pair")
        text += f" Not checked, for want of settings: {more}."
    return text


def _replayed(replay: ReplayCount) -> str:
    if not replay.faults:
        return "no fault was tried, as no zone that was due has a device with settings."
    text = (
        f"in {replay.cleared_correctly:,} of {counted(replay.faults, 'fault')}, the intended "
        "device, and only it, ends up open."
    )
    if replay.inherited:
        text += f" Inherited defects spoil {counted(replay.inherited, 'other')}."
    return text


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
    ideal = money.objective_text(answer, cost.ideal_value)
    if not cost.share:
        return [f"Coordination loses nothing: without its rules the optimum is {ideal} too."]
    return [
        f"What coordination loses: the ideal optimum is {cost.share:.1%} lower, at {ideal}, "
        "with no limits on the devices' number in series, order, ratings or settings."
    ]


def suggested(answer: Answer) -> list[str]:
    """Return what other settings on existing devices would do for the plan."""
    every, sentences = answer.protection.suggestions if answer.protection else (), []
    for purpose in (THIS_PLAN, BETTER_PLAN):
        if not (rows := [row for row in every if row.purpose == purpose]):
            continue
        changes = some([f"{row.name} ({row.suggested})" for row in rows], 3)
        outcome, first = "this plan would break fewer rules", rows[0]
        if first.value is not None:
            text = partial(money.objective_text, answer)
            gain = "" if first.gain is None else f", which is {text(first.gain)} less"
            outcome = f"the best plan would reach {text(first.value)}{gain}"
        sentences.append(f"With other settings on {changes}, {outcome}. Nothing was changed.")
    return sentences


def suggestions_table(part: ProtectionPart) -> Table:
    """Return a row for each existing device that other settings are suggested for."""
    rows = part.suggestions
    return Table(
        Column("Device", [row.name for row in rows]),
        Column("Now", [row.now for row in rows]),
        Column("Suggested", [row.suggested for row in rows]),
        Column("For", [row.purpose for row in rows]),
        Column("Why", [row.reason for row in rows]),
    )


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
        file_numbers("shots", [row.shots for row in rows]),
        file_texts("dead_seconds", [_dead_times(row) for row in rows]),
        Column("Slowest s", [row.slowest_seconds for row in rows], ",.2f", "slowest_seconds"),
        file_numbers("conductor_amps", [row.conductor_amps for row in rows]),
    )


def _phase_or_link(row: SetDevice) -> str:
    if row.phase_curve:
        fast = ", fast shot" if row.fast_curve else ", one shot" if row.shots == 1 else ""
        return f"{row.phase_pickup_amps:g} A {row.phase_curve} ×{row.phase_time_dial:g}{fast}"
    if row.link is None:
        return "-" if row.ground_curve else "no usable settings"
    return link_text(row)


def link_text(row: SetDevice) -> str:
    """Return a fuse's link with its rating, and nothing for another device."""
    if row.link is None:
        return ""
    if letter := _STANDARD_LINKS.get(row.link):
        return f"{row.link_amps:g}{letter}"
    return row.link if f"{row.link_amps:g}" in row.link else f"{row.link_amps:g} A {row.link}"


def setting_lines(row: SetDevice) -> list[str]:
    """Return all that a crew sets on a device, a line each."""
    lines = [f"Link {link_text(row)}"] if row.link else []
    for name, amps, curve, dial, instant_amps in (
        (
            "Phase",
            row.phase_pickup_amps,
            row.phase_curve,
            row.phase_time_dial,
            row.phase_instant_amps,
        ),
        (
            "Ground",
            row.ground_pickup_amps,
            row.ground_curve,
            row.ground_time_dial,
            row.ground_instant_amps,
        ),
    ):
        if curve:
            instant = f", instant {instant_amps:g} A" if instant_amps else ""
            lines.append(f"{name} {amps:g} A {curve} ×{dial:g}{instant}")
    return lines + ([_reclosing(row)] if _reclosing(row) else [])


def _name_and_site(row: SetDevice) -> str:
    site = site_name(row)
    return f"{row.device} {site}" if site in row.name else f"{row.name}, {row.device} {site}"


def _reclosing(row: SetDevice) -> str:
    parts = [counted(row.shots, "shot")] if row.shots else []
    parts += [f"fast curve {row.fast_curve}"] if row.fast_curve else []
    parts += [f"dead {_dead_times(row)} s"] if row.dead_seconds else []
    return ", ".join(parts)


def settings_sheets(part: ProtectionPart, numbers: Mapping[str, int]) -> tuple[Table, Table]:
    """Return the settings, and then the currents that they rest on. Each fits across a page."""
    whole, rows = settings_table(part, numbers), [*part.devices, *part.existing_devices]
    named = *whole.pick("number"), file_texts("name", list(map(_name_and_site, rows)))
    elements = (
        f"{element}_{figure}"
        for element in ("phase", "ground")
        for figure in ("pickup_amps", "curve", "time_dial", "instant_amps")
    )
    settings = Table(
        *(*named, *whole.pick("status")),
        file_texts("link", list(map(link_text, rows))),
        *whole.pick(*elements),
        file_texts("reclosing", list(map(_reclosing, rows))),
    )
    short = {
        row.name: f"{row.device} {site_name(row)}" for row in rows if site_name(row) in row.name
    }
    upstream = file_texts("upstream", [short.get(row.upstream or "", row.upstream) for row in rows])
    currents = whole.pick(
        *("load_amps", "conductor_amps", "strongest_fault_amps", "weakest_fault_amps"),
        *("reach", "slowest_seconds", "reversed_by"),
    )
    return settings.filled(), Table(*named, upstream, *currents).filled()


def _dead_times(row: SetDevice) -> str:
    return "; ".join(f"{seconds:g}" for seconds in row.dead_seconds)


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
        Column("", ["blinks" if p.rule == QUICK_TRIP else _VERDICTS[p.passed] for p in pairs]),
    )


def _outcome(row: ReplayedFault) -> str:
    if row.passed:
        return "passes"
    what = f"opens {some(row.opened) or 'nothing'}"
    if row.unsettled:
        what = f"{some(row.unsettled)} never settle"
    return f"{'inherited' if row.inherited else 'FAILS'}: {what}"


def replay_table(part: ProtectionPart, numbers: Mapping[str, int]) -> Table:
    """Return a row a simulated fault, those that went wrong first."""
    rows = sorted(part.replay.trials, key=lambda row: (row.passed, row.inherited))
    return Table(
        Column("Zone", _numbered(part, numbers, [row.zone for row in rows])),
        Column("Fault", [f"{row.strength}, {row.fault}" for row in rows]),
        Column("At bus", [row.bus for row in rows]),
        Column("Amps", [row.fault_amps for row in rows], WHOLE),
        Column("First trip s", [row.first_trip_seconds for row in rows], ",.3f"),
        Column("", list(map(_outcome, rows))),
    )
