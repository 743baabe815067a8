"""A given plan beside the best one, and what a study changed in it."""

from collections.abc import Sequence

from dss_switchopt.documents.part import Part
from dss_switchopt.vocabulary.plan import Placement, Plan


class Optimum(Part):
    """The best plan for the same money, or for the same question asked afresh.

    Attributes:
        objective: the index that the values are in.
        value, own_value: that of the best plan, and that of the result's own.
        loss_share: by what share of `value` the result's own plan is worse.
    """

    objective: str
    plan: Plan
    value: float
    own_value: float
    loss_share: float | None
    practice_breaches: Sequence[str]


class Change(Part):
    """A device that has moved. One that was dropped has no `after`, and a new one no `before`."""

    number: int
    before: Placement | None
    after: Placement | None


class Revision(Part):
    """`kept` has the numbers of the devices that stay. `value_before` is the given plan's."""

    kept: Sequence[int]
    changes: Sequence[Change]
    value_before: float
