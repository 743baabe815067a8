"""What is shown of `inspect`."""

from dss_switchopt.documents.inspection import Inspection
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.notes import assumptions_of
from dss_switchopt.presentation.formats import WHOLE
from dss_switchopt.presentation.page import Bullets, Page, Section
from dss_switchopt.presentation.tables import Column, Table
from dss_switchopt.presentation.topics.summary import network_line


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
    sections = [
        Section("", [open_points]),
        Section("Read", [Bullets(facts)]),
        Section("Assumed", [Bullets(assumptions_of(document.notes))]),
    ]
    return Page(document.model, network_line(document.network), (), elements, sections)
