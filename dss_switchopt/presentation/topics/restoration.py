"""The switching after faults, and the limits of the ties, in words and tables."""

from collections.abc import Mapping, Sequence

import numpy as np

from dss_switchopt.documents.restoration import Operation, TieEndLimit, Timing, ZoneRestoration
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.presentation.formats import WHOLE, number, site_name
from dss_switchopt.presentation.page import Bullets
from dss_switchopt.presentation.tables import Column, Table, file_numbers, file_texts, number_column

Numbers = Mapping[str, int]
Rows = Sequence[ZoneRestoration]


def idle_ties(document: StudyDocument) -> dict[str, str]:
    """Return the ties that can take over no load from either side, each with the reason."""
    working = {end.tie for end in document.transfer_limits if end.carries_kw}
    working.update(tie for row in document.restoration if row.feasible for tie in row.close)
    return {
        end.tie: end.reason or "there is no load to take over"
        for end in reversed(document.transfer_limits)
        if end.tie not in working
    }


def idle_notes(document: StudyDocument) -> list[str]:
    """Name the idle ties, by reason. Those that have a warning already are not repeated."""
    warnings = (note for note in document.notes if note.code in ("dead-ties", "locked-ties"))
    named = {tie for note in warnings for tie in note.elements}
    by_reason: dict[str, list[str]] = {}
    for tie, reason in sorted(idle_ties(document).items()):
        if tie not in named:
            by_reason.setdefault(reason, []).append(tie)
    notes = [
        f"{some(ties, 8)} can take over no load alone: {why}." for why, ties in by_reason.items()
    ]
    if notes and len({end.tie for end in document.transfer_limits}) > 1:
        notes.append(
            "A tie must carry all that lies downstream of the switch that is opened for it. "
            "Splitting that load over two ties is outside this study, and may work in the field."
        )
    return notes


def unswitched_note(rows: Rows) -> str:
    """Count the zones that the tables of switching leave out."""
    if not (count := sum(row.restores_nothing for row in rows)):
        return ""
    return (
        f"Not listed: {counted(count, 'fault zone')} in which no switching brings anyone back "
        "before the repair. restoration.csv has every zone."
    )


def zones_table(rows: Rows, numbers: Numbers) -> Table:
    """Return a row a fault zone, or a transfer that was refused for one."""

    def figures(
        title: str | None, key: str, cells: list[float | None], style: str = WHOLE
    ) -> Column:
        rounded = np.array(cells, float).round(6).tolist()
        return Column(title, [None if one != one else one for one in rounded], style, key)

    verdicts = ["; ".join(filter(None, [_verdict(row), _stages(row)])) for row in rows]
    return Table(
        Column("Fault zone", [_zone_name(row, numbers) for row in rows]),
        Column("Switching", [_steps(row, numbers) for row in rows]),
        file_texts("zone", [row.zone for row in rows]),
        file_texts("cleared_by", [row.cleared_by for row in rows]),
        file_texts("open", ["; ".join(row.open) for row in rows]),
        file_texts("close", ["; ".join(row.close) for row in rows]),
        file_texts("feasible", ["yes" if row.feasible else "no" for row in rows]),
        file_texts("limit", [row.limit for row in rows]),
        file_texts("reason", [row.reason for row in rows]),
        figures(None, "interrupted_kw", [row.interrupted_kw for row in rows]),
        figures("kW upstream", "upstream_restored_kw", [row.upstream_restored_kw for row in rows]),
        figures(None, "attempted_kw", [row.attempted_kw for row in rows]),
        figures("kW by tie", "restored_kw", [row.restored_kw for row in rows]),
        figures(None, "restored_customers", [row.restored_customers for row in rows]),
        figures("Lowest pu", "min_voltage_pu", [row.min_voltage_pu for row in rows], ".3f"),
        figures("Highest %", "max_loading_percent", [row.max_loading_percent for row in rows]),
        Column("Verdict", verdicts),
        file_texts("steps", [_steps(row, {}) for row in rows]),
        file_texts("stages", list(map(_stages, rows))),
        file_numbers("zone_number", [numbers.get(row.zone) for row in rows]),
    )


def zones_list(rows: Rows, numbers: Numbers) -> Bullets:
    """Return the same in lines that fit a terminal."""
    return Bullets(
        [f"{_zone_name(row, numbers)}: {_verdict(row)}" for row in rows],
        [[_steps(row, numbers), _stages(row), _figures(row)] for row in rows],
    )


def refusals_table(rows: Rows, numbers: Numbers) -> Table:
    """Return the transfers that were refused."""
    rows = [row for row in rows if row.is_refused]
    return Table(
        Column("Fault zone", [_zone_name(row, numbers) for row in rows]),
        Column("Tie", [", ".join(row.close) for row in rows]),
        Column("kW", [row.attempted_kw for row in rows], WHOLE),
        Column("Refused because", [row.reason for row in rows]),
        first_rows=5,
    )


def operations_table(rows: Rows, numbers: Numbers) -> Table:
    """Return a row an operation. A refused transfer is one row, which says not to make it."""
    lines: list[tuple[ZoneRestoration, int | None, Operation]] = []
    for row in rows:
        refusal = Operation(
            action="do NOT close", element=", ".join(row.close), bus=None, purpose=""
        )
        numbered = [(row, order, step) for order, step in enumerate(row.steps, 1)]
        lines += [(row, None, refusal)] if row.is_refused else numbered
    steps = [step for _, _, step in lines]
    ended = [row if order in (None, len(row.steps)) else None for row, order, _ in lines]
    when = [
        file_numbers("after_minutes", [step.after_minutes for step in steps]),
        file_texts("by", [step.by for step in steps]),
    ]
    return Table(
        file_texts("fault_zone", [_zone_name(row, numbers) for row, _, _ in lines]),
        file_numbers("step", [order for _, order, _ in lines]),
        *(when if any(step.by for step in steps) else []),
        file_texts("action", [step.action for step in steps]),
        file_texts("element", [step.element for step in steps]),
        file_texts("bus", [step.bus for step in steps]),
        number_column([numbers.get(site_name(step)) for step in steps]),
        file_texts("purpose", [step.purpose for step in steps]),
        file_numbers("kw_back", [r.back_kw if r and not r.is_refused else None for r in ended]),
        file_texts("verdict", [row and _verdict(row) for row in ended]),
    )


def limits_table(ends: Sequence[TieEndLimit]) -> Table:
    """Return what each end of a tie can take over."""
    narrowed = {True: "; less for some faults", False: ""}
    limits = [(end.reason or "nothing") + narrowed[end.narrowed_by_verification] for end in ends]
    return Table(
        Column("Tie", [end.tie + (" (remote)" if end.remote else "") for end in ends]),
        Column("Feeds bus", [end.feeds_bus for end in ends]),
        Column("Up to kW", [end.carries_kw for end in ends], WHOLE),
        Column("Limited by", limits),
    )


def _zone_name(row: ZoneRestoration, numbers: Numbers) -> str:
    return f"{row.zone} (No. {numbers[row.zone]})" if row.zone in numbers else row.zone


def _verdict(row: ZoneRestoration) -> str:
    outcome = f"{row.attempted_kw:,.0f} kW refused" if row.close else "breaks a limit"
    return "passes" if row.feasible else f"{outcome}: {row.reason}"


def _when(time: Timing) -> str:
    by = "remote control" if time.by == "remote" else time.by
    return f"after {time.after_minutes:g} min, by {by}"


def _stages(row: ZoneRestoration) -> str:
    stages = () if row.is_refused else row.stages or ()
    return "; ".join(f"{stage.back_kw:,.0f} kW back {_when(stage)}" for stage in stages)


def _steps(row: ZoneRestoration, numbers: Numbers) -> str:
    words, last = [], ""
    for step in row.steps:
        when, new = f"{_when(step)}: " if step.by else "", numbers.get(site_name(step))
        words.append(
            f"{'' if when == last else when}{step.action} {step.element}"
            + (f" at {step.bus}" if step.bus else "")
            + (f" (No. {new})" if new else "")
        )
        last = when
    return "; ".join(words)


def _figures(row: ZoneRestoration) -> str:
    text = (
        f"{row.upstream_restored_kw:,.0f} kW back upstream; {row.restored_kw:,.0f} kW and "
        f"{row.restored_customers:,.0f} customers by tie"
    )
    if row.min_voltage_pu is not None:
        loading = number(row.max_loading_percent)
        text += f"; lowest {row.min_voltage_pu:.3f} pu, highest loading {loading}%"
    return text
