"""The first step of a study: turn a model and options into what a solver can be asked."""

from dataclasses import dataclass

from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.errors import InfeasibleError, InputError, counted
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.restoration.assessor import Assessor
from dss_switchopt.solvers.problem import TOLERANCE, SiteTree
from dss_switchopt.vocabulary.options import Options


@dataclass(frozen=True)
class Question:
    """A prepared search.

    Attributes:
        columns: the assessor's measures that count: the objectives, then any ceiling's.
        forced, removed: the devices that every plan has, and that every plan takes out.
        budget: how many more devices the solver may place; None for any number.
    """

    options: Options
    assessor: Assessor
    tree: SiteTree
    columns: list[int]
    forced: Ints
    removed: Ints
    budget: int | None

    @property
    def tolerance(self) -> Floats:
        """By column, the difference within which two plans count as equal."""
        return 10 * TOLERANCE * self.tree.scale


def prepare(model: Model, options: Options, planned: bool = False) -> Question:
    """Return the question about faults, or about `planned` work, or refuse it."""
    assessor = require_model(model).assessors.get(options.restoration, planned)
    names = options.objectives
    if options.max_saidi is not None:
        names += ("saidi",)
    if not model.feeder.summary["customers"] and set(names) - {"ens", "cost", "share"}:
        raise InputError(
            "The model has no customers, so SAIDI and its kin are undefined. "
            "Give customers in the model or in a [[load]] rule."
        )
    forced = model.sites.forced
    removed = model.sites.movable(options.kinds) if options.relocate else NO_DEVICES
    if len(forced):
        model.sites.check(forced, removed)
    budget = None if options.devices is None else int(options.devices) - len(forced)
    if budget is not None and budget < 0:
        raise InputError(
            f"The rules force {counted(len(forced), 'device')}, which is more than "
            f"-n {options.devices}. Raise -n, or force fewer."
        )
    columns = [assessor.measures.index(name) for name in names]
    tree = model.site_trees.get(assessor, options, columns, removed)
    if options.exactly and (budget or 0) > tree.site_count:
        raise InfeasibleError(
            f"Exactly {options.devices} devices cannot be placed: there are only "
            f"{counted(tree.site_count, 'candidate site')}. Lower -n, or drop --exactly."
        )
    return Question(options, assessor, tree, columns, forced, removed, budget)
