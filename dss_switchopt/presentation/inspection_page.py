"""What is shown of `inspect`."""

from collections.abc import Sequence

from dss_switchopt.documents.inspection import Inspection
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import assumptions_of
from dss_switchopt.presentation.formats import WHOLE
from dss_switchopt.presentation.page import Bullets, Page, Section
from dss_switchopt.presentation.tables import Column, Table
from dss_switchopt.presentation.topics.summary import network_line

_NO_GAPS = "Nothing was noticed."
_MOST_RULES, _MOST_LINES = 3, 8


def inspection_page(document: Inspection) -> Page:
    """Return what was read, assumed and left out."""
    groups, ties = document.elements, document.ties
    elements = Table(
        Column("Elements", [group.kind for group in groups]),
        Column("Count", [group.count for group in groups], WHOLE),
        Column("km", [group.length_km or None for group in groups], ",.2f"),
        Column("Faults/yr", [group.faults_per_year for group in groups], ",.3f"),
        Column("Repair h", [group.repair_hours for group in groups], ",.1f"),
    )
    open_points = Table(
        Column("Tie", [tie.element for tie in ties]),
        Column("From", [tie.buses[0] for tie in ties]),
        Column("To", [tie.buses[1] for tie in ties]),
        Column("Live phases", [tie.live_phases for tie in ties], "d"),
    )
    existing = [counted(count, kind) for kind, count in document.existing_devices.items() if count]
    facts = [
        f"Existing devices: {', '.join(existing)}.",
        f"Candidate sites: {document.candidate_sites:,}.",
        *(["The base case converges."] if document.base_case_converged else []),
    ]
    gaps = Bullets(
        [gap.text for gap in document.gaps], [_first_lines(gap.rules) for gap in document.gaps]
    )
    advice = "`dss-switchopt init --model MODEL` writes these rules to a file, for you to fill in."
    sections = [
        Section("", [open_points]),
        Section("Read", [Bullets(facts)]),
        Section("Assumed", [Bullets(assumptions_of(document.notes))]),
        Section("What the model lacks", [gaps, advice] if gaps else [_NO_GAPS]),
    ]
    return Page(document.model, network_line(document.network), (), (), elements, sections)


def _first_lines(rules: Sequence[str]) -> list[str]:
    shown = [rule for rule in rules if rule.count("\n") < _MOST_LINES][:_MOST_RULES]
    more = (
        [f"... and {counted(len(rules) - len(shown), 'rule')} more"]
        if len(shown) < len(rules)
        else []
    )
    return [line.partition("  #")[0] for rule in shown for line in rule.splitlines()] + more
