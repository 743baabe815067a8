"""The document of `inspect`: what was read, assumed and left out."""

from collections.abc import Mapping, Sequence

from dss_switchopt.documents.document import Document
from dss_switchopt.documents.part import Part


class ElementGroup(Part):
    kind: str
    count: int
    length_km: float
    faults_per_year: float
    repair_hours: float | None


class OpenPoint(Part):
    element: str
    buses: Sequence[str]
    live_phases: int


class ModelGap(Part):
    """What the model lacks, and the rules that would supply it, as TOML to fill in."""

    code: str
    level: str
    text: str
    rules: Sequence[str]


class Inspection(Document):
    model: str
    elements: Sequence[ElementGroup]
    existing_devices: Mapping[str, int]
    candidate_sites: int
    ties: Sequence[OpenPoint]
    base_case_converged: bool | None
    gaps: Sequence[ModelGap]
