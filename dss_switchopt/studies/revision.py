"""`run --plan`: keep a plan's devices, but for those whose sites are excluded."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dss_switchopt.documents.revision import Change, Revision
from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.grid.codes import kind_of, node_of
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.studies.assembly import as_plan, with_numbers
from dss_switchopt.studies.optimum import value_in
from dss_switchopt.studies.question import Question
from dss_switchopt.vocabulary.options import AIMS, PRICE, Options, is_priced
from dss_switchopt.vocabulary.plan import Placement, Plan

_BY_NUMBER = re.compile(r"\s*(?:no\.?|#)\s*(\d{1,9})\s*", re.IGNORECASE | re.ASCII)
# What a user may say to have more changed than the excluded devices' sites.
_SIZE = ("devices", "device", "budget", "capital_budget")
_AS_MADE = ("ends", "max_saidi", "max_saifi", "choose_ties", "new_ties_within")


def site_texts(exclude: Sequence[str], model: Model, plan: Plan | None) -> tuple[str, ...]:
    """Return what `--exclude` names, with the site of a plan's device in place of "No.3"."""
    texts = []
    for text in exclude:
        if plan is not None and (found := _BY_NUMBER.fullmatch(text)):
            codes = model.sites.codes(plan.placements)
            numbers = model.numbers(codes, model.sites.numbers(plan))
            if (number := int(found[1])) not in numbers:
                known = some([str(one) for one in sorted(numbers)], 12) or "no device"
                raise InputError(f"--exclude {text}: the plan has no such number. It has {known}.")
            text = "@".join(
                model.feeder.element_and_bus(node_of(codes.item(numbers.index(number))))
            )
        texts.append(text.strip())
    return tuple(dict.fromkeys(texts))


def still_excluded(model: Model, given: GivenPlan) -> list[str]:
    """Return the exclusions that a plan was made with, as far as this model has such sites."""
    known = []
    for text in map(str, given.terms.get("exclude") or ()):
        try:
            model.sites.named(text, [])
        except InputError:
            continue
        known.append(text)
    return known


def as_made(model: Model, given: GivenPlan, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `optimize`: those `asked` that are not None, or else the plan's.

    They are the question that the plan answers, widened as far as its edits need.
    """
    plan, made, sites = given.plan, given.terms, model.sites
    added, own = (
        sites.codes(plan.placements),
        {key: asked[key] for key in asked if asked[key] is not None},
    )
    exclude = site_texts([*still_excluded(model, given), *asked["exclude"]], model, plan)
    is_lost = sites.narrowed(exclude, ()).excluded[node_of(added)]
    kept = list(map(str, sites.placements(added[~is_lost])))
    force = [*(text for text in made.get("force") or () if text in kept), *asked["force"]]
    aims = [name for name in made.get("objectives") or () if name in AIMS]
    kinds = [*(made.get("device") or ()), *(placement.device for placement in plan.placements)]
    arguments = {
        **{key: made[key] for key in _AS_MADE if key in made},
        "objective": (aims or ["ens"])[0],
        "device": list(dict.fromkeys(kinds)) or None,
        "restoration": plan.restoration,
        "coordinate": plan.coordinate,
        "relocate": bool(plan.removed),
        **own,
        "exclude": exclude,
        "force": force,
    }
    prices, is_about_money = model.feeder.prices, is_priced([arguments["objective"]])
    if "budget" in own or "capital_budget" in own:
        is_about_money = True
    elif made.get("capital_budget") is not None:
        arguments["capital_budget"] = max(made["capital_budget"], prices.capital_of(added) or 0)
        is_about_money = True
    elif made.get("budget") is not None or (
        len(set(kinds)) > 1 and not is_about_money and own.keys().isdisjoint(_SIZE)
    ):
        whole = np.union1d(added, sites.codes(map(Placement.parse, force)))
        arguments["budget"] = max(made.get("budget") or 0, prices.yearly_of(whole))
        is_about_money = True
    if "devices" not in own and not (is_about_money and made.get("devices") is None):
        arguments["devices"] = max(len(added), len(sites.narrowed((), [*kept, *force]).forced))
    return arguments


class Revising:
    """A given plan on a model whose sites are narrowed already.

    Attributes:
        model, options: those of the search in which the plan's other devices stay.
    """

    def __init__(
        self, model: Model, options: Options, plan: Plan, asked: Mapping[str, Any]
    ) -> None:
        sites, self._asked = model.sites, asked
        self._added, self._removed = sites.resolve(replace(plan, coordinate=options.coordinate))
        numbers = model.numbers(self._added, sites.numbers(plan))
        self._numbers = dict(zip(self._added.tolist(), numbers, strict=True))
        is_lost = sites.excluded[node_of(self._added)]
        # A forced device takes the place of the plan's own at its site.
        is_lost |= np.isin(node_of(self._added), node_of(np.setdiff1d(sites.forced, self._added)))
        self._kept, self._lost = self._added[~is_lost], self._added[is_lost]
        kinds, self.options = set[int](), options
        if options.objectives != (PRICE,) and all(asked[key] is None for key in _SIZE):
            count = max(len(self._added), len(np.union1d(self._kept, sites.forced)))
            kinds, self.options = set(kind_of(self._lost).tolist()), replace(options, devices=count)
        self.model = model.with_sites(sites.keeping(self._kept, self._taken_out, kinds))
        self.afresh = model.with_sites(sites.keeping(self._kept[:0], self._taken_out))

    @property
    def _taken_out(self) -> Ints | None:
        return self._removed if len(self._removed) else None

    def numbered(self, plan: Plan) -> Plan:
        """Return the new plan, in which a device that has moved keeps its number."""
        codes = self.model.sites.codes(plan.placements)
        known = {node_of(code): self._numbers[code] for code in self._kept.tolist()}
        lost, found = self._lost.tolist(), np.setdiff1d(codes, self._kept).tolist()
        # The likeliest pairs come first: of one kind, and near each other in the tree.
        pairs = sorted((kind_of(a) != kind_of(b), abs(a - b), a, b) for a in lost for b in found)
        for *_, old, new in pairs:
            if old in lost and node_of(new) not in known:
                known[node_of(new)] = self._numbers[old]
                lost.remove(old)
        # The number of a device that was dropped is not used again.
        known |= {-1 - place: self._numbers[code] for place, code in enumerate(lost)}
        return with_numbers(self.model, plan, known)

    def part(self, question: Question, plan: Plan) -> Revision:
        """Return what has changed, given the new plan with its numbers."""
        sites, verifier, codes = self.model.sites, question.verifier, (self._added, self._removed)
        values = verifier.values([self._added], self._removed)[0][0]
        before = dict(zip(self._numbers.values(), sites.placements(self._added), strict=True))
        after = dict(zip(plan.numbers, plan.placements, strict=True))
        return Revision(
            kept=sorted(self._numbers[code] for code in self._kept.tolist()),
            changes=[
                Change(number=number, before=before.get(number), after=after.get(number))
                for number in sorted(before.keys() | after.keys())
                if before.get(number) != after.get(number)
            ],
            value_before=value_in(self.options, as_plan(self.model, verifier, codes, values, True)),
        )

    def notes(self, plan: Plan) -> Iterator[Note]:
        """Yield a note where the new plan is probably not what the user had in mind."""
        after = dict(zip(plan.numbers, plan.placements, strict=True))
        for code, old in zip(
            self._lost.tolist(), self.model.sites.placements(self._lost), strict=True
        ):
            new = after.get(number := self._numbers[code])
            if new and new.bus == old.bus and new.element != old.element:
                text = (
                    f"No. {number} is still at bus {old.bus}, on another line. If that pole is the "
                    f"trouble, use --exclude Bus.{old.bus}."
                )
                yield warning("same-pole", text, [new.element])
        if (texts := self._asked["exclude"]) and not len(self._lost):
            yield warning(
                "nothing-moved",
                f"The plan has no device at {some(texts)}. To name a device by its number, write "
                "--exclude No.3.",
                texts,
            )
