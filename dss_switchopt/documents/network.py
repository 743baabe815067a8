"""The size of what was studied."""

from dss_switchopt.documents.part import Part


class NetworkSize(Part):
    """The "network" of every document."""

    buses: int
    loads: int
    customers: float
    load_kw: float
    line_km: float
    ties: int
