"""The question that a given plan answers, for a study that leaves its options unsaid."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.grid.codes import node_of
from dss_switchopt.grid.prices import Prices
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.vocabulary.options import AIMS, is_priced, listed
from dss_switchopt.vocabulary.plan import Placement, Plan

# What a user may give to have more changed than the sites of the excluded devices.
SIZE = ("devices", "device", "budget", "capital_budget")
_BUDGETS = SIZE[2:]
_UNCHANGED = ("ends", "max_saidi", "max_saifi", "choose_ties", "new_ties_within")
_BY_NUMBER = re.compile(r"(?:no\.?|#)\s*(\d{1,9})", re.IGNORECASE | re.ASCII)


def objective_of(given: GivenPlan) -> str:
    """Return the first objective that a plan was made for."""
    return next((name for name in given.terms.get("objectives", ()) if name in AIMS), "ens")


def exclusions(model: Model, given: GivenPlan, more: Sequence[str]) -> tuple[str, ...]:
    """Return those that a plan was made with, and some `more`, which may name its devices."""
    texts = []
    for text in given.terms.get("exclude", ()):
        with contextlib.suppress(InputError):  # The site may have gone from the model since.
            model.sites.named(text, [])
            texts.append(text)
    return listed([*texts, *(_site(model, given.plan, text) for text in more)])


def _site(model: Model, plan: Plan, text: str) -> str:
    """Return the site that "No.3" stands for, and any other text as it is."""
    if not (found := _BY_NUMBER.fullmatch(text)):
        return text
    codes = model.sites.codes(plan.placements)
    numbers = model.numbers(codes, model.sites.numbers(plan))
    sites = dict(zip(numbers, node_of(codes).tolist(), strict=True))
    if (site := sites.get(int(found[1]))) is None:
        known = some([str(number) for number in sorted(sites)], 12) or "no device"
        raise InputError(f"--exclude {text}: the plan has no such number. It has {known}.")
    return "@".join(model.feeder.element_and_bus(site))


def as_made(model: Model, given: GivenPlan, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `optimize`: those `asked` that are not None, or else the plan's.

    Its count, kinds and budget grow to hold what a person has added to it.
    """
    plan, made, sites = given.plan, given.terms, model.sites
    own = {key: value for key, value in asked.items() if value is not None}
    added, exclude = sites.codes(plan.placements), exclusions(model, given, asked["exclude"])
    kept = added[~sites.narrowed(exclude, ()).excluded[node_of(added)]]
    still_there = set(map(str, sites.placements(kept)))
    force = [*filter(still_there.__contains__, made.get("force", ())), *asked["force"]]
    needed = np.union1d(kept, sites.codes(map(Placement.parse, force)))
    kinds = listed([*made.get("device", ()), *(one.device for one in plan.placements)])
    arguments = {
        **{key: made[key] for key in _UNCHANGED if key in made},
        "objective": objective_of(given),
        "device": kinds or None,
        "restoration": plan.restoration,
        "coordinate": plan.coordinate,
        "relocate": bool(plan.removed),
        **own,
        "exclude": exclude,
        "force": force,
    }
    if own.keys().isdisjoint(_BUDGETS):
        # Without a limit on the money, the strongest of several kinds would always win.
        is_mixed = len(kinds) > 1 and "device" not in own and "devices" not in own
        is_needed = is_mixed and not is_priced([arguments["objective"]])
        arguments |= _budget(model.feeder.prices, made, [added, needed], is_needed)
    is_free = is_priced([arguments["objective"]], *map(arguments.get, _BUDGETS))
    if "devices" not in own and ("devices" in made or not is_free):
        arguments["devices"] = max(len(added), len(needed))
    return arguments


def _budget(
    prices: Prices, made: Mapping[str, Any], plans: Sequence[Ints], is_needed: bool
) -> dict[str, float]:
    """Return the budget that a plan was made with, or as much as each of some `plans` costs."""
    if "capital_budget" in made:
        capitals = (prices.capital_of(plan) or 0.0 for plan in plans)
        return {"capital_budget": max(made["capital_budget"], *capitals)}
    if "budget" in made or is_needed:
        return {"budget": max(made.get("budget", 0.0), *map(prices.yearly_of, plans))}
    return {}
