"""What planned work disconnects, before a plan and after."""

from collections.abc import Sequence

from dss_switchopt.documents.part import Part


class AverageJob(Part):
    share: float
    customers: float
    kw: float


class RankedGroup(Part):
    fed_by: str
    kw: float
    customers: float
    rank: float


class Isolation(Part):
    """The switching for work on one section, and who is without supply meanwhile."""

    open: Sequence[str]
    close: Sequence[str]
    customers: float
    kw: float
    loads: Sequence[str]


class SectionWork(Part):
    section: str
    before: Isolation
    after: Isolation


class MaintenancePart(Part):
    before: AverageJob
    after: AverageJob
    groups: Sequence[RankedGroup]
    work: SectionWork | None = None
