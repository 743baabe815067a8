"""The options of a search, checked once. This module loads no numerical library."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.vocabulary.ceilings import Ceiling, given_ceilings
from dss_switchopt.vocabulary.devices import KIND_BY_NAME, PLACEABLE

OBJECTIVES = ("ens", "saidi", "saifi", "maifi", "maidi", "cost")
INDEX_OF_OBJECTIVE = dict(
    zip(
        OBJECTIVES,
        ("ens_kwh", "saidi_hours", "saifi", "maifi", "maidi_hours", "cost_per_year"),
        strict=True,
    )
)
# The yearly price of the new devices. A search can minimise it too, but it is no index.
PRICE = "price"
AIMS = (*OBJECTIVES, PRICE)
RESTORATIONS = ("full", "upstream", "none")
ENDS = ("both", "start")
METHODS = ("exact", "milp", "genetic", "greedy", "exhaustive")
DEFAULT_DEVICES = 10
_LATER_OPTIONS = (
    "max_saifi",
    "capital_budget",
    "choose_ties",
    "new_ties_within",
    "exclude",
    "force",
)
DIALECTS = ("classic", "epri")
KM_PER_UNIT = {
    "km": 1.0,
    "m": 1e-3,
    "cm": 1e-5,
    "mm": 1e-6,
    "mi": 1.609344,
    "kft": 0.3048,
    "ft": 0.0003048,
    "in": 0.0000254,
}


class Regime(NamedTuple):
    """The terms on which faults are evaluated.

    Attributes:
        coordinate: whether fuses blow, or are saved, on temporary faults.
        automation: whether a control room switches before a crew does.
    """

    restoration: str = "full"
    coordinate: bool = False
    automation: bool = False


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to search for. `devices` is None if the prices or the budget decide the count."""

    devices: int | None
    device: tuple[str, ...]
    objectives: tuple[str, ...]
    restoration: str = "full"
    ends: str = "both"
    relocate: bool = False
    exactly: bool = False
    max_saidi: Ceiling | None = None
    method: str = "exact"
    seed: int = 0
    time_limit: float | None = None
    coordinate: bool = False
    budget: float | None = None
    max_saifi: Ceiling | None = None
    capital_budget: float | None = None
    choose_ties: bool = False
    new_ties_within: float | None = None
    exclude: tuple[str, ...] = ()
    force: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.devices is not None:
            whole_number("-n/--devices", self.devices, caps.MAX_DEVICES)
        whole_number("--seed", self.seed, 2**63)
        choose("--restoration", self.restoration, RESTORATIONS)
        choose("--ends", self.ends, ENDS)
        for option, value in (
            ("--time-limit", self.time_limit),
            ("--budget", self.budget),
            ("--capital-budget", self.capital_budget),
        ):
            if value is not None and not (isinstance(value, Real) and 0 <= value < math.inf):
                raise InputError(f"{option} is {value!r}. Give a finite number, 0 or more.")
        if self.budget is not None and self.capital_budget is not None:
            raise InputError("Give --budget, which is yearly, or --capital-budget, but not both.")
        if not self.ceilings and self.objectives == (PRICE,):
            raise InputError(
                "--objective price finds the cheapest way to a target. Give one with --max-saidi "
                "or --max-saifi, as in --max-saidi 75%."
            )
        if len(self.device) > 1 and not self.is_about_money:
            raise InputError(
                "Several --device kinds need the objective cost or price, or a budget: without "
                "prices the strongest kind always wins. Choose one kind, or one of those."
            )
        if (metres := self.new_ties_within) is not None:
            if isinstance(metres, bool) or not (isinstance(metres, Real) and 0 < metres < math.inf):
                raise InputError(f"--new-ties-within is {metres!r}. Give metres, more than 0.")
            object.__setattr__(self, "choose_ties", True)
        if self.choose_ties and self.restoration != "full":
            raise InputError(
                f"{self.ties_option} has nothing to choose under --restoration "
                f"{self.restoration}, which uses no tie. Drop one of the two."
            )
        if self.exactly and self.devices is None:
            raise InputError("--exactly needs a count. Give it with -n.")

    @property
    def ceilings(self) -> dict[str, Ceiling]:
        """The ceilings, by the objective that each limits."""
        return given_ceilings(self.max_saidi, self.max_saifi)

    @property
    def funds(self) -> float | None:
        """The budget, be it yearly or of capital."""
        return self.capital_budget if self.budget is None else self.budget

    @property
    def budget_option(self) -> str:
        """The name of the option that gives the budget."""
        return "--budget" if self.capital_budget is None else "--capital-budget"

    @property
    def ties_option(self) -> str:
        """The name of the option that has the ties chosen."""
        return "--choose-ties" if self.new_ties_within is None else "--new-ties-within"

    @property
    def budget_terms(self) -> str:
        """The words that follow a sum which counts against the budget."""
        return "a year" if self.capital_budget is None else "to buy"

    @property
    def is_about_money(self) -> bool:
        """Whether prices decide the plan."""
        return is_priced(self.objectives, self.funds)

    def with_funds(self, funds: float) -> Options:
        """Return the options with another sum as their budget."""
        if self.capital_budget is None:
            return replace(self, budget=funds)
        return replace(self, capital_budget=funds)

    @property
    def kinds(self) -> tuple[int, ...]:
        """The kinds of new device."""
        return tuple(sorted(KIND_BY_NAME[name] for name in self.device))

    @property
    def regime(self) -> Regime:
        """The terms that these options ask for. The model itself may switch automation on too."""
        kinds = [*self.device, *(placement.partition(":")[0] for placement in self.force)]
        return Regime(self.restoration, self.coordinate, "remote-switch" in kinds)

    def to_dict(self) -> dict[str, Any]:
        """Return the options as in the result document."""
        content = dict(vars(self))
        # Without them, a fleet's options equal those in the results of earlier releases.
        for key in _LATER_OPTIONS:
            if content[key] is None or content[key] is False or content[key] == ():
                del content[key]
        for key, value in content.items():
            if isinstance(value, tuple):
                content[key] = list(value)
            elif not isinstance(value, str | int | None):
                content[key] = int(value) if isinstance(value, Integral) else float(value)
        return content


def whole_number(option: str, value: object, most: int) -> int:
    """Return a count, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) <= most:
        raise InputError(f"{option} is {value!r}. Give a whole number from 0 to {most:,}.")
    return int(value)


def words(option: str, value: str | Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    """Return the distinct known words of a list, or of a text with commas."""
    texts = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    given = [word.strip().lower() for text in texts for word in str(text).split(",")]
    return tuple(dict.fromkeys(choose(option, word, known) for word in given or [""]))


def listed(given: str | Iterable[object]) -> tuple[str, ...]:
    """Return one text or several as several, each once."""
    # A placement is a tuple, but one thing.
    is_one = isinstance(given, str) or hasattr(given, "_fields") or not isinstance(given, Iterable)
    entries = [given] if is_one else given
    return tuple(dict.fromkeys(str(entry).strip() for entry in entries))


def is_priced(objectives: Sequence[str], *budgets: object) -> bool:
    """Say whether a question with these objectives, and these budgets or None, is about money."""
    return "cost" in objectives or PRICE in objectives or any(one is not None for one in budgets)


def device_cap(devices: int | None, objective: str, *budgets: float | None) -> int | None:
    """Return the most devices to place. Unless it is given, prices or a budget may decide it."""
    return DEFAULT_DEVICES if devices is None and not is_priced([objective], *budgets) else devices


def device_kinds(device: str | Sequence[str]) -> tuple[str, ...]:
    """Return the kinds that `--device` names."""
    return words("--device", device, PLACEABLE)
