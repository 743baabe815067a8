"""What a study recommends: placements, and the indices that they give."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.surface import Public
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.new_tie import NewTie
from dss_switchopt.vocabulary.options import RESTORATIONS, Regime

HOURS_A_YEAR = 8760.0


class Placement(NamedTuple):
    """A device on an element, at the end by `bus`. Without a bus it is at the upstream end."""

    element: str
    bus: str | None = None
    device: str = "recloser"

    @classmethod
    def parse(cls, text: str) -> Placement:
        """Read "recloser:Line.x@bus".

        >>> Placement.parse("fuse:Line.L7@b12")
        Placement(element='Line.L7', bus='b12', device='fuse')
        """
        parts = re.fullmatch(r"\s*([\w-]+)\s*:\s*(.+?)\s*(?:@\s*([^@]+?)\s*)?", text)
        if not parts:
            raise InputError(
                f"'{text}' is not a placement. Write DEVICE:ELEMENT@BUS, as in recloser:Line.x@b1."
            )
        return cls(parts[2], parts[3], choose("The device", parts[1].lower(), devices.PLACEABLE))

    def __str__(self) -> str:
        return f"{self.device}:{self.element}" + (f"@{self.bus}" if self.bus else "")


class Indices(NamedTuple):
    """Yearly reliability indices. One that is undefined, or a cost without prices, is None."""

    saifi: float | None
    saidi_hours: float | None
    caidi_hours: float | None
    asai: float | None
    ens_kwh: float
    aens_kwh: float | None
    maifi: float | None
    maidi_hours: float | None
    cost_per_year: float | None

    def to_dict(self) -> dict[str, float | None]:
        """Return the indices as in the result document."""
        return self._asdict()


def indices_of(objectives: Sequence[float], customers: float, with_cost: bool) -> Indices:
    """Return the indices that follow from the six objectives."""
    # What is left of a difference between equal sums is no outage.
    ens, saidi, saifi, maifi, maidi, cost = (0.0 if abs(one) < 1e-12 else one for one in objectives)
    price = cost if with_cost else None
    if not customers:
        return Indices(None, None, None, None, ens, None, None, None, price)
    caidi = saidi / saifi if saifi > 1e-12 else None
    asai = 1 - saidi / HOURS_A_YEAR
    return Indices(saifi, saidi, caidi, asai, ens, ens / customers, maifi, maidi, price)


@dataclass(frozen=True)
class Plan(Public):
    """New devices, and existing ones that were taken out to be relocated.

    Attributes:
        optimal: whether it is proven that no plan is better.
        gap: the most by which a plan could be better, as a share of this one's value.
        restoration: the mode that the plan was made for. Pickups allow for its transfers.
        coordinate: whether it was made under protection practice. It is then written with settings.
        automation: whether it was made with switching by remote control.
        device_cost_per_year: what its new devices cost, if the study has prices.
        new_ties: the lines that it builds. Each has its device among the placements.
        own_numbers: its devices' numbers, if they do not count from 1 down the feeder.
        built: the devices of earlier plans that it takes as existing.
    """

    _public = (
        *("placements", "numbers", "removed", "new_ties", "built", "indices"),
        *("device_cost_per_year", "optimal", "gap", "restoration", "coordinate", "automation"),
        *("to_dict", "from_dict"),
    )

    placements: tuple[Placement, ...] = ()
    indices: Indices | None = None
    optimal: bool = False
    gap: float | None = None
    removed: tuple[Placement, ...] = ()
    restoration: str = "full"
    coordinate: bool = False
    automation: bool = False
    device_cost_per_year: float | None = None
    new_ties: tuple[NewTie, ...] = ()
    own_numbers: tuple[int, ...] = ()
    built: tuple[Built, ...] = ()

    @property
    def numbers(self) -> tuple[int, ...]:
        """The number of each placement."""
        if len(self.own_numbers) == len(self.placements):
            return self.own_numbers
        return tuple(range(1, len(self.placements) + 1))

    @property
    def regime(self) -> Regime:
        """The terms on which the plan is evaluated."""
        is_remote = any(placement.device == "remote-switch" for placement in self.placements)
        return Regime(self.restoration, self.coordinate, self.automation or is_remote)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as in the result document."""
        return {
            "placements": [placement._asdict() for placement in self.placements],
            "removed": [placement._asdict() for placement in self.removed],
            "new_ties": [tie.to_dict() for tie in self.new_ties],
            "indices": self.indices.to_dict() if self.indices else None,
            "device_cost_per_year": self.device_cost_per_year,
            "optimal": self.optimal,
            "gap": self.gap,
            **self.regime._asdict(),
            **({"numbers": list(self.numbers)} if self.own_numbers else {}),
            **({"built": [stage.to_dict() for stage in self.built]} if self.built else {}),
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Plan:
        """Return the devices of a plan in a result document, without its indices and terms."""

        def placements(key: str) -> tuple[Placement, ...]:
            return tuple(
                Placement(
                    str(entry["element"]),
                    None if entry.get("bus") is None else str(entry["bus"]),
                    choose("The device", entry["device"], devices.PLACEABLE),
                )
                for entry in content.get(key, ())
            )

        try:
            if "placements" in content:
                return cls(
                    placements("placements"),
                    removed=placements("removed"),
                    new_ties=tuple(map(NewTie.from_dict, content.get("new_ties", ()))),
                    own_numbers=tuple(map(operator.index, content.get("numbers", ()))),
                    built=tuple(map(Built.from_dict, content.get("built", ()))),
                )
        except (AttributeError, KeyError, TypeError):
            pass
        raise InputError('A plan needs "placements": a list of {"element", "bus", "device"}.')


class Built(NamedTuple):
    """Devices that stand already. Their settings leave room for those `beside` them."""

    plan: Plan
    beside: Plan = Plan()

    def to_dict(self) -> dict[str, Any]:
        """Return the devices as in the result document."""
        return {**self.plan.to_dict(), "beside": self.beside.to_dict()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Built:
        """Return the devices from a result document."""
        terms = {key: content[key] for key in Regime._fields}
        choose("The restoration of the built devices", terms["restoration"], RESTORATIONS)
        return cls(replace(Plan.from_dict(content), **terms), Plan.from_dict(content["beside"]))


class Front(NamedTuple):
    """The non-dominated plans for one count. `recommended` is an index into them."""

    devices: int
    plans: list[Plan]
    recommended: int
    complete: bool
