"""What the core and an engine tell each other about faults."""

from typing import NamedTuple

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.protection.curves import Catalogue, DeviceSettings

THREE_PHASE, PHASE_TO_PHASE, GROUND = "three-phase", "phase-to-phase", "ground"
# A branch, and one of its ends. At a source, `AT_SOURCE` and its bus.
Terminal = tuple[int, int]


class FaultLevels(NamedTuple):
    """Fault currents in amps. NaN where there is no such fault, as between phases on one wire.

    Only the weakest ground fault has a resistance. The others are bolted.
    """

    strongest_phase: Floats
    weakest_phase: Floats
    strongest_ground: Floats
    weakest_ground: Floats


class ExistingDevice(NamedTuple):
    """A protective device of the model. It has no `settings` if they cannot be used."""

    name: str
    settings: DeviceSettings | None


class FaultStudy(NamedTuple):
    """An engine's answer about the model as it stands.

    Attributes:
        levels: by bus.
        residual_amps: by three-phase branch, the sum of its phase currents under normal load.
        infeed_kva: by bus, about the most that its generators feed into a fault.
        assumptions: what stood in for data that the model lacks.
    """

    levels: FaultLevels
    residual_amps: Floats
    infeed_kva: Floats
    existing: dict[Terminal, ExistingDevice]
    catalogue: Catalogue
    assumptions: list[Note]


class Fault(NamedTuple):
    """A permanent fault at a bus.

    Attributes:
        is_weak: whether it stands for the least current. An engine may have a case for that.
        ahead_of: devices that must not see it, since it lies just on their source side.
    """

    bus: int
    kind: str
    ohms: float
    is_weak: bool
    ahead_of: tuple[Terminal, ...] = ()


class Clearing(NamedTuple):
    """What a fault left open, and how long the first device took. That is None if none did."""

    opened: tuple[Terminal, ...]
    seconds: float | None
