"""The result document of a study of one model."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from dss_switchopt.documents.document import Document
from dss_switchopt.documents.maintenance import MaintenancePart
from dss_switchopt.documents.money import Economics, Target
from dss_switchopt.documents.part import Part
from dss_switchopt.documents.protection import ProtectionPart
from dss_switchopt.documents.resimulation import Resimulation
from dss_switchopt.documents.restoration import PlannedTie, TieEndLimit, ZoneRestoration
from dss_switchopt.documents.revision import Optimum, Revision
from dss_switchopt.documents.risk import RiskOptions, RiskPart
from dss_switchopt.documents.work_order import KeyAssumption, WorkOrder
from dss_switchopt.vocabulary.ceilings import Ceiling
from dss_switchopt.vocabulary.options import Options
from dss_switchopt.vocabulary.plan import Front, Indices, Plan


class EvaluationOptions(Part):
    """The options of `evaluate` and `check`. What only a search chooses is at its default."""

    restoration: str
    coordinate: bool
    max_saidi: Ceiling | None = None
    max_saifi: Ceiling | None = None
    objective: str | None = None
    exclude: Sequence[str] | None = None
    ends: ClassVar = "both"
    budget: ClassVar = None
    capital_budget: ClassVar = None

    @property
    def objectives(self) -> tuple[str, ...]:
        return (self.objective or "ens",)


StudyOptions = Options | EvaluationOptions | RiskOptions


class CurvePoint(Part):
    devices: int
    value: float | None


class BudgetPoint(Part):
    """A plan that no cheaper one equals. `capital` is there under a budget of capital."""

    device_cost_per_year: float
    capital: float | None = None
    devices: int
    value: float

    @property
    def spent(self) -> float:
        """What it takes of the budget."""
        return self.device_cost_per_year if self.capital is None else self.capital


class YearlyCosts(Part):
    devices: int
    devices_per_year: float
    outages_per_year: float


class SearchPart(Part):
    """`bound` is a value that no plan goes below. The MILP counts its `rounds` and `cuts`."""

    method: str
    bound: float | None
    stopped_by: str | None
    verification_rounds: int
    rounds: float | None = None
    cuts: float | None = None
    lowest_saidi_hours: float | None = None
    lowest_saifi: float | None = None


class MethodRun(Part):
    method: str
    value: float | None
    gap: float | None
    optimal: bool
    seconds: float | None
    note: str | None


class DevicesInSeries(Part):
    before: int
    after: int


class Answer(Document):
    """All that a study has found by the time it returns.

    Attributes:
        made_with: for a plan that was given, the options that it was made with.
    """

    model: str
    options: StudyOptions
    base: Indices
    plan: Plan | None
    made_with: Mapping[str, Any] | None = None
    revision: Revision | None = None
    optimum: Optimum | None = None
    ties: Sequence[PlannedTie] | None = None
    targets: Sequence[Target] | None = None
    economics: Economics | None = None
    curve: Sequence[CurvePoint] = ()
    search: SearchPart | None = None
    payback: Sequence[YearlyCosts] | None = None
    budget_curve: Sequence[BudgetPoint] | None = None
    comparison: Sequence[MethodRun] | None = None
    maintenance: MaintenancePart | None = None
    risk: RiskPart | None = None
    fronts: Sequence[Front] = ()
    protection: ProtectionPart | None = None
    practice_breaches: Sequence[str]
    transfer_limits: Sequence[TieEndLimit]
    resimulation: Resimulation | None
    engine: str | None = None
    passed: bool

    @property
    def after(self) -> Indices | None:
        """The indices with the plan, if there is one."""
        return self.plan.indices if self.plan else None


class StudyDocument(Answer):
    """An answer with the parts that are worked out only once they are asked for."""

    devices_in_series: DevicesInSeries
    restoration: Sequence[ZoneRestoration]
    work_order: WorkOrder
    key_assumptions: Sequence[KeyAssumption]
