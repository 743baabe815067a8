"""The "restoration" and "transfer_limits" parts of a result in words and tables."""

from collections.abc import Mapping
from typing import Any

from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.results.wording import (
    SWITCHED_BY,
    Document,
    Table,
    device_numbers,
    number,
    steps_text,
)

Row = Mapping[str, Any]


def idle_ties(document: Document) -> dict[str, str]:
    """Return the ties that can take over no load from either side, each with the reason."""
    limits = document["transfer_limits"]
    working = {row["tie"] for row in limits if row["carries_kw"]}
    working.update(
        tie for row in document["restoration"] if row["feasible"] for tie in row["close"]
    )
    return {
        row["tie"]: row["reason"] or "there is no load to take over"
        for row in reversed(limits)
        if row["tie"] not in working
    }


def idle_notes(document: Document) -> list[str]:
    """Name the idle ties, by reason. Those that a warning names already are not repeated."""
    warned = " ".join(note for note in document["warnings"] if note.startswith("Ties that"))
    named = {word.rstrip(",.") for word in warned.split()}
    by_reason: dict[str, list[str]] = {}
    for tie, reason in sorted(idle_ties(document).items()):
        if tie not in named:
            by_reason.setdefault(reason, []).append(tie)
    return [f"{some(ties, 8)} can take over no load: {why}." for why, ties in by_reason.items()]


def telling_rows(document: Document) -> list[Row]:
    """Return the rows, less the refused transfers through ties that never work."""
    idle = idle_ties(document)
    return [row for row in document["restoration"] if idle.keys().isdisjoint(row["close"])]


def restores_nothing(row: Row) -> bool:
    """Say whether a row has no switching that brings anyone back, and none that was refused."""
    is_back = row["upstream_restored_kw"] or row["upstream_restored_customers"]
    return bool(row["feasible"] and not row["close"] and not is_back)


def unswitched_note(document: Document) -> str:
    """Count the zones that the tables of switching leave out."""
    if not (count := sum(map(restores_nothing, document["restoration"]))):
        return ""
    return (
        f"Not listed: {counted(count, 'fault zone')} in which no switching brings anyone back "
        "before the repair. restoration.csv has every zone."
    )


def stages_text(row: Row) -> str:
    """Return how much load is back after each stage of an automated restoration."""
    return "; ".join(
        f"{stage['upstream_restored_kw'] + stage['restored_kw']:,.0f} kW back after "
        f"{stage['after_minutes']:g} min, by {SWITCHED_BY[stage['by']]}"
        for stage in row.get("stages", ())
        if row["feasible"] or not row["close"]
    )


def verdict(row: Row) -> str:
    """Return whether a row's switching keeps the limits."""
    if row["feasible"]:
        return "passes"
    outcome = f"{row['attempted_kw']:,.0f} kW refused" if row["close"] else "breaks a limit"
    return f"{outcome}: {row['reason']}"


def zone_name(row: Row, numbers: Mapping[str, int]) -> str:
    """Return a zone's name, with its device's number if that is a new one."""
    return f"{row['zone']} (No. {numbers[row['zone']]})" if row["zone"] in numbers else row["zone"]


def switching(document: Document) -> Table:
    """Return the switching that is credited. Zones with a transfer lead, then the largest."""
    numbers = device_numbers(document)
    credited = [row for row in document["restoration"] if row["feasible"] or not row["close"]]
    credited.sort(key=lambda r: (r["feasible"], -r["restored_kw"], -r["upstream_restored_kw"]))
    rows = [
        [
            zone_name(row, numbers),
            steps_text(row, numbers),
            number(row["upstream_restored_kw"]),
            number(row["restored_kw"]),
            number(row["min_voltage_pu"], ".3f"),
            number(row["max_loading_percent"]),
            "; ".join(filter(None, [verdict(row), stages_text(row)])),
        ]
        for row in credited
        if not restores_nothing(row)
    ]
    header = ["Fault zone", "Switching", "kW upstream", "kW by tie", "Lowest pu", "Highest %"]
    return Table([*header, "Verdict"], rows, range(2, 6))


def refusals(document: Document) -> Table:
    """Return the transfers that were refused, although their ties can serve other faults."""
    numbers = device_numbers(document)
    rows = [
        [
            zone_name(row, numbers),
            ", ".join(row["close"]),
            number(row["attempted_kw"]),
            row["reason"],
        ]
        for row in telling_rows(document)
        if row["close"] and not row["feasible"]
    ]
    return Table(["Fault zone", "Tie", "kW", "Refused because"], rows, [2])


def transfer_limits(document: Document) -> Table:
    """Return what each end of a working tie can take over."""
    idle = idle_ties(document)
    rows = [
        [
            row["tie"] + (" (remote)" if row.get("remote") else ""),
            row["feeds_bus"],
            number(row["carries_kw"]),
            (row["reason"] or "nothing")
            + ("; less for some faults" if row["narrowed_by_verification"] else ""),
        ]
        for row in document["transfer_limits"]
        if row["tie"] not in idle
    ]
    return Table(["Tie", "Feeds bus", "Up to kW", "Limited by"], rows, [2])
