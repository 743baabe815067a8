"""What each device of a plan is worth, when to build it, and where else it could stand."""

from collections.abc import Sequence
from dataclasses import field

from dss_switchopt.documents.part import Part
from dss_switchopt.vocabulary.plan import Indices

# A site that is nearer than this is probably on the same pole.
ANOTHER_POLE_KM = 0.02


class OtherSite(Part):
    """`distance_km` is along the line, and negative towards the source."""

    element: str
    bus: str
    distance_km: float
    value: float
    loss_share: float
    node: int = field(repr=False)


class ValuedDevice(Part):
    number: int
    element: str
    bus: str | None
    device: str
    step: int | None
    worth: float | None
    indices_without: Indices | None
    needed_because: str | None
    alternatives: Sequence[OtherSite]
    alternatives_complete: bool

    @property
    def next_best(self) -> OtherSite | None:
        """The other site that costs least, at another bus: the one to use if a pole is not."""
        others = [site for site in self.alternatives if site.bus != self.bus]
        others = [site for site in others if abs(site.distance_km) >= ANOTHER_POLE_KM] or others
        return min(others, key=lambda site: (site.loss_share, abs(site.distance_km)), default=None)

    @property
    def upstream_km(self) -> float:
        """How far it can move towards the source."""
        return max([0.0, *(-site.distance_km for site in self.alternatives)])

    @property
    def downstream_km(self) -> float:
        return max([0.0, *(site.distance_km for site in self.alternatives)])


class BuildStep(Part):
    """Devices that share a `step` go into service together, and have the figures after all."""

    step: int
    number: int
    value: float | None
    indices: Indices | None
    waits_because: str | None


class WorkOrder(Part):
    """`objective` names the index that worths and values are in."""

    objective: str
    devices: Sequence[ValuedDevice]
    steps: Sequence[BuildStep] = ()
    order_optimal: bool = False
    note: str | None


class KeyAssumption(Part):
    """By what share the gain in an `index` changes if an assumed figure is a quarter lower."""

    name: str
    assumed: str
    gain_change: float
    index: str
