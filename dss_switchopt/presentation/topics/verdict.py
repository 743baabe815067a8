"""Whether a study's checks passed, in a line or two."""

from dss_switchopt.documents.protection import ProtectionPart
from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.topics import summary


def sentences(document: StudyDocument) -> list[str]:
    """Name what passed, or the first thing that failed, and then what was not checked."""
    part = document.protection
    if not document.passed:
        return [" ".join([summary.failure(document), *(part.problems[:1] if part else ())])]
    if not document.engine:
        return ["A table has no currents or voltages, so nothing was checked in an engine."]
    run, rows = document.resimulation, document.restoration
    solved = sum(row.feasible and row.min_voltage_pu is not None for row in rows)
    passed = [
        *(["the written model"] if run and run.max_voltage_change_pu is not None else []),
        *_any(solved, "switching case"),
        *(_any(sum(pair.passed is True for pair in part.pairs), "margin") if part else ()),
        *(_any(part.replay.cleared_correctly, "fault") if part else ()),
    ]
    doubts = {
        "Not checked": _unchecked(document, part),
        "Refused, and not counted on": _any(sum(row.is_refused for row in rows), "transfer"),
        "Over a limit, but counted on": _any(
            sum(not row.feasible and not row.close for row in rows), "switching case"
        ),
        "Found in the existing protection": _any(
            len(part.inherited_problems) if part else 0, "defect"
        ),
    }
    said = " ".join(f"{topic}: {', '.join(items)}." for topic, items in doubts.items() if items)
    opening = [f"Checks passed: {', '.join(passed)}."] if passed else []
    return [*opening, said] if said else opening


def _unchecked(document: StudyDocument, part: ProtectionPart | None) -> list[str]:
    run = document.resimulation
    found = ["the written model"] if run and run.max_voltage_change_pu is None else []
    if part:
        ungraded = _any(sum(pair.passed is None for pair in part.pairs), "margin")
        return found + [f"{pairs}, for want of settings" for pairs in ungraded]
    kinds = {one.device for one in document.plan.placements} if document.plan else set()
    return found + ["protection settings (see --coordinate)"] * bool(kinds & {"recloser", "fuse"})


def _any(count: int, noun: str) -> list[str]:
    return [counted(count, noun)] if count else []
