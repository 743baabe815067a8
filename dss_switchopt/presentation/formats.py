"""How indices, numbers and names are written. This module loads no numerical library."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.today import today
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE, PRICE
from dss_switchopt.vocabulary.plan import Plan

WHOLE = ",.0f"
# Files of these names are known by their folder.
_COMMON_STEMS = ("master", "model", "network", "feeder", "main", "run")
# Those of strftime follow the locale, and the pages are in English.
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Index(NamedTuple):
    """A reliability index: its key in a document, its name, its unit and its number format."""

    key: str
    name: str
    unit: str
    style: str

    @property
    def label(self) -> str:
        return with_unit(self.name, self.unit)

    @property
    def spoken_name(self) -> str:
        """The name as the middle of a sentence has it."""
        if self == JOB_SHARE:
            return "the share that an average job disconnects"
        return self.name if self.name.isupper() else self.name.lower()

    @property
    def spoken_unit(self) -> str:
        """The unit as a sentence has it."""
        return "a year" if self.unit == "/yr" else self.unit

    def in_currency(self, currency: str) -> "Index":
        """Return the index with a currency in its unit, if it is a sum of money."""
        return self._replace(unit=f"{currency}/yr") if self in (COST, YEARLY_PRICE) else self

    def of_plan(self, plan: Plan) -> float | None:
        """Return its value with a plan."""
        return self.of(plan if self.key == YEARLY_PRICE.key else plan.indices)

    def of(self, indices: object) -> float | None:
        """Return its value among some indices, if there are any."""
        return None if indices is None else getattr(indices, self.key)

    def text(self, value: float | None) -> str:
        """Format a value, with more digits where it would otherwise show too few."""
        is_small = self.style == WHOLE and 0 < abs(value or 0) < 100
        return number(value, ",.2f" if is_small else self.style)


ENS = Index("ens_kwh", "Energy not supplied", "kWh/yr", WHOLE)
SAIDI = Index("saidi_hours", "SAIDI", "h/yr", ",.3f")
SAIFI = Index("saifi", "SAIFI", "/yr", ",.3f")
CAIDI = Index("caidi_hours", "CAIDI", "h", ",.2f")
ASAI = Index("asai", "ASAI", "", ".4%")
AENS = Index("aens_kwh", "AENS", "kWh/customer/yr", ",.2f")
MAIFI = Index("maifi", "MAIFI", "/yr", ",.3f")
MAIDI = Index("maidi_hours", "MAIDI", "h/yr", ",.4f")
COST = Index("cost_per_year", "Total cost", "/yr", WHOLE)
YEARLY_PRICE = Index("device_cost_per_year", "Yearly price", "/yr", WHOLE)
INDICES = (ENS, SAIDI, SAIFI, CAIDI, ASAI, AENS, MAIFI, MAIDI, COST)
JOB_SHARE = Index("share", "Disconnected by an average job", "", ".2%")


def index_of(objective: str, currency: str = "") -> Index:
    """Return the index with a key, or that which an objective minimises."""
    key = YEARLY_PRICE.key if objective == PRICE else INDEX_OF_OBJECTIVE.get(objective, objective)
    known = (*INDICES, YEARLY_PRICE, JOB_SHARE)
    return next(index for index in known if index.key == key).in_currency(currency)


class Site(Protocol):
    @property
    def element(self) -> str: ...
    @property
    def bus(self) -> str | None: ...


class SitedDevice(Site, Protocol):
    @property
    def device(self) -> str: ...


def site_name(site: Site) -> str:
    """Return "element@bus", as --place takes it."""
    return f"{site.element}@{site.bus}"


def device_count(placements: Iterable[SitedDevice]) -> str:
    """Return "2 reclosers and 1 fuse"."""
    kinds = [placement.device for placement in placements]
    *others, last = [
        counted(kinds.count(kind), kind.replace("-", " ")) for kind in sorted(set(kinds))
    ] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def device_numbers(plan: Plan | None) -> dict[str, int]:
    """Return the number of each new device, by its "element@bus"."""
    return dict(zip(map(site_name, plan.placements), plan.numbers, strict=True)) if plan else {}


def plain(text: str) -> str:
    """Spell out the control characters with which a name could steer a terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float | None, style: str = WHOLE) -> str:
    """Format a number that may be missing."""
    return "-" if value is None else format(value, style)


def money_text(value: float | None, currency: str | None) -> str:
    """Format a sum of money. A sign stands before it, and a name after it.

    >>> money_text(-1234.4, "$"), money_text(1234.6, "EUR"), money_text(2.5, None)
    ('-$1,234', '1,235 EUR', '2.50')
    """
    if value is None:
        return "-"
    digits = COST.text(abs(value)).removesuffix(".00")
    sign = "-" if value < 0 and digits != "0" else ""
    if currency and unicodedata.category(currency[-1]) == "Sc":
        return f"{sign}{currency}{digits}"
    return f"{sign}{digits} {currency or ''}".rstrip()


def change(before: float | None, after: float | None) -> str:
    """Return the relative change as a signed percentage."""
    if not before or after is None:
        return "-"
    share = round(after / before - 1, 3)
    return f"{share:+.1%}" if share else "0.0%"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def model_title(name: str) -> str:
    """Return what people call a model.

    >>> model_title("data/ieee8500/Master.dss"), model_title("a/North 12.csv")
    ('ieee8500', 'North 12')
    """
    path = Path(name)
    if name.startswith("example:"):
        return f"Example {name.partition(':')[2]}"
    if path.suffix.lower() not in (".dss", ".json", ".csv", ".tsv", ".txt", ".xlsx"):
        return name
    is_common = path.stem.lower().replace("_", "-").partition("-")[0] == "master"
    if is_common or path.stem.lower() in _COMMON_STEMS:
        return path.absolute().parent.name or path.stem
    return path.stem


def dateline(currency: str) -> str:
    """Return today's date, and the currency if the rules name one."""
    day = today()
    text = f"{day.day} {_MONTHS[day.month - 1]} {day.year}."
    return f"{text} Money is in {currency}." if currency else text
