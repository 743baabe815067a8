"""`run --plan`: keep a plan's devices, but for those whose sites are excluded."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dss_switchopt.documents.revision import Change, Revision
from dss_switchopt.grid.codes import kind_of, node_of
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.studies.as_made import SIZE
from dss_switchopt.studies.assembly import as_plan, with_numbers
from dss_switchopt.studies.optimum import value_in
from dss_switchopt.studies.question import Question
from dss_switchopt.vocabulary.options import PRICE, Options
from dss_switchopt.vocabulary.plan import Plan


class Revising:
    """A given plan on a model whose sites are narrowed already.

    Attributes:
        model, options: those of the search in which the plan's other devices stay.
        afresh: the model for a search in which none has to.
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
        if options.objectives != (PRICE,) and all(asked[key] is None for key in SIZE):
            count = max(len(self._added), len(np.union1d(self._kept, sites.forced)))
            kinds, self.options = set(kind_of(self._lost).tolist()), replace(options, devices=count)
        taken_out = self._removed if len(self._removed) else None
        self.model = model.with_sites(sites.keeping(self._kept, taken_out, kinds))
        self.afresh = model.with_sites(sites.keeping(NO_DEVICES, taken_out))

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
        return with_numbers(self.model, plan, known, max(self._numbers.values(), default=0))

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
        lost = self.model.sites.placements(self._lost)
        for code, old in zip(self._lost.tolist(), lost, strict=True):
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
