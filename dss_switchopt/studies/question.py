"""The first step of a study: turn a model and options into what a solver can be asked."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from dss_switchopt.grid.reduction import WITHOUT_POWER
from dss_switchopt.models.model import Model, require_model
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.errors import InfeasibleError, InputError, counted
from dss_switchopt.protection.fault_reach import fault_reach_of, with_slow_fuses
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.restoration.ties import TransferLimits
from dss_switchopt.restoration.verifier import PlanVerifier
from dss_switchopt.solvers.problem import TOLERANCE, Budget, SiteTree
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.ceilings import value_of
from dss_switchopt.vocabulary.options import PRICE, Options

# The shares of a time limit by which the ties are screened, and by which the solver has ended.
_SCREENED_BY, _SOLVED_BY = 0.4, 0.7


@dataclass(frozen=True)
class Question:
    """A prepared search.

    Attributes:
        columns: the verifier's measures that count: the objectives, then any ceiling's.
        ceilings: by column, the most that it may be; infinite without a ceiling.
        forced, removed: the devices that every plan has, and that every plan takes out.
        count: how many more devices the solver may place; None for any number.
        budget: the money that is left for them, if it limits more than their count.
        deadline: the `time.monotonic()` at which the solver settles for the best plan so far.
        wants_curve: with a free count, whether to find the best plans for less money too.
    """

    options: Options
    verifier: PlanVerifier
    tree: SiteTree
    columns: list[int]
    ceilings: Floats
    forced: Ints
    removed: Ints
    count: int | None
    budget: Budget | None
    deadline: float
    wants_curve: bool = True

    @property
    def tolerance(self) -> Floats:
        """By column, the difference within which two plans count as equal."""
        return 10 * TOLERANCE * self.tree.scale

    @property
    def gain_column(self) -> int:
        """The first measure that a device is there to lower, which its price is not."""
        return next(column for column in self.columns if self.verifier.measures[column] != PRICE)

    def tree_under(self, limits: TransferLimits) -> SiteTree:
        """Return the tree under narrower limits on the transfers."""
        return self.tree.under(limits.with_ties(self.forced))

    def meets(self, values: Floats) -> Flags:
        """Flag the rows, each with a value for each of `columns`, that keep the ceilings."""
        return np.asarray((values <= self.ceilings + self.tolerance).all(axis=1))


def prepare(model: Model, options: Options, planned: bool = False) -> Question:
    """Return the question about faults, or about `planned` work, or refuse it."""
    verifier, deadline = verifier_and_deadline(require_model(model), options, planned)
    names = _measures(options)
    if not model.feeder.summary.customers and set(names) - {"ens", "cost", "share", PRICE}:
        raise InputError(
            "The model has no customers, so SAIDI and its kin are undefined. "
            "Give customers in the model or in a [[load]] rule."
        )
    if not model.feeder.summary.load_kw and set(names) & {"ens", "cost", "kw"}:
        raise InputError(
            f"{WITHOUT_POWER} So no outage loses energy. Give the loads their power, or study "
            "the customers with --objective saidi."
        )
    forced, option = model.sites.forced, model.sites.forced_by
    who = f"{option} asks for" if option else "The rules force"
    removed = model.sites.to_relocate(options.kinds) if options.relocate else NO_DEVICES
    if len(forced):
        model.sites.check(forced, removed, options.coordinate)
        if broken := verifier.breaches(forced, removed):
            raise InputError(
                f"{who} devices that cannot be built: {broken[0]}. "
                f"Change {option or '[candidates] force'}."
            )
    count = None if options.devices is None else int(options.devices) - len(forced)
    if count is not None and count < 0:
        raise InputError(
            f"{who} {counted(len(forced), 'device')}, which is more than "
            f"-n {options.devices}. Raise -n, or force fewer."
        )
    columns = [verifier.measures.index(name) for name in names]
    tree = model.site_trees.get(verifier, options, columns, removed)
    if options.coordinate and model.coordinator:
        allowed = model.coordinator.narrowed(tree.allowed, options.kinds, removed)
        site_levels = model.coordinator.site_levels(forced)
        fault_reach = with_slow_fuses(fault_reach_of(site_levels), site_levels, tree.fixed)
        binds = fault_reach.binds(tree.parent, tree.fixed, allowed).any()
        tree = replace(tree, allowed=allowed, fault_reach=fault_reach if binds else None)
    if options.exactly and (count or 0) > tree.site_count:
        raise InfeasibleError(
            f"Exactly {options.devices} devices cannot be placed: there are only "
            f"{counted(tree.site_count, 'candidate site')}. Lower -n, or drop --exactly."
        )
    count, budget = _within_budget(model, options, tree, count)
    ceilings = np.full(len(names), np.inf)
    for name, given in options.ceilings.items():
        place = len(names) - 1 - names[::-1].index(name)
        ceilings[place] = value_of(given, verifier.base_values[columns[place]])
    return Question(
        options, verifier, tree, columns, ceilings, forced, removed, count, budget, deadline
    )


def _measures(options: Options) -> list[str]:
    """Return the objectives, and then what has a ceiling. A front needs no column twice."""
    names = [*options.objectives, *options.ceilings]
    return list(dict.fromkeys(names)) if len(options.objectives) > 1 else names


def verifier_and_deadline(
    model: Model, options: Options, planned: bool = False
) -> tuple[PlanVerifier, float]:
    """Start a time limit. Return a verifier that keeps it, and the solver's deadline."""
    if options.time_limit is None:
        return model.verifiers.get(options.regime, planned), math.inf
    has_flows = options.restoration == "full" and model.feeder.tree.ties and model.cases.base
    if not has_flows:
        return model.verifiers.get(options.regime, planned), time.monotonic() + options.time_limit
    screened, solved, verified = (
        time.monotonic() + share * options.time_limit for share in (_SCREENED_BY, _SOLVED_BY, 1.0)
    )
    return model.verifiers.hurried(options.regime, planned, (screened, verified)), solved


def _within_budget(
    model: Model, options: Options, tree: SiteTree, count: int | None
) -> tuple[int | None, Budget | None]:
    """Return the limits that a budget leaves. Where all kinds cost the same, it is a count."""
    if options.funds is None:
        return count, None
    offers = offered(model, options, tree)
    if options.capital_budget is not None:
        _require_capital(model, offers)
    whole = budget_of(model, options)
    committed = whole.spent(model.sites.forced)
    # Prices with decimals must not miss a budget by rounding.
    left, prices = whole.most * (1 + 1e-12) - committed, whole.prices[offers]
    prices = prices if len(prices) else np.zeros(1)
    needed = committed + (count or 0) * prices.min() if options.exactly else committed
    if needed > whole.most * (1 + 1e-12):
        cause = f"Exactly {options.devices} devices" if options.exactly else "The forced devices"
        raise InfeasibleError(
            f"{cause} cost at least {needed:,g} {options.budget_terms}, which is more than "
            f"{options.budget_option} {whole.most:,g}. Raise the budget, or ask for fewer devices."
        )
    if count is not None and count * prices.max() <= left:
        return count, None
    if prices.min() == prices.max() > 0 and left // prices[0] <= caps.MAX_DEVICES:
        return int(left // prices[0]), None
    return count, whole._replace(most=left)


def budget_of(model: Model, options: Options) -> Budget:
    """Return the whole budget, in yearly prices or in capital. Without one, it is infinite."""
    prices = model.feeder.prices
    each = prices.yearly if options.capital_budget is None else np.nan_to_num(prices.capital)
    return Budget(each, math.inf if options.funds is None else options.funds, prices.tariff)


def offered(model: Model, options: Options, tree: SiteTree) -> Flags:
    """Flag, as [tariff, kind], what a plan could buy, be it with protection practice or without."""
    allowed = tree.allowed | model.sites.allowed(options.kinds, options.ends, tree.fixed, False)
    return replace(tree, allowed=allowed).offers


def _require_capital(model: Model, offers: Flags) -> None:
    prices, wanted = model.feeder.prices, offers.copy()
    wanted[prices.cells(model.sites.forced)] = True
    for kind in np.flatnonzero((wanted & np.isnan(prices.capital)).any(axis=0)).tolist():
        name = devices.NAMES[kind]
        where = "" if np.isnan(prices.capital[:, kind]).all() else " at some sites"
        raise InputError(
            f"--capital-budget needs the capital of every device, and a {name} has none{where}. "
            f'Add an [[equipment]] rule with device = "{name}", capital and life_years, or use '
            "--budget."
        )
