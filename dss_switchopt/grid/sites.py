"""Where devices may go, and the translation between a user's placements and tree nodes."""

import copy
from collections.abc import Collection, Iterable, Sequence
from itertools import product
from typing import Self

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.codes import code_of, node_and_kind, node_of, split_at_ties
from dss_switchopt.grid.exclusions import sites_named
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.matching import (
    ElementNames,
    Place,
    matching_names,
    matching_switches,
    never_applies,
)
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.notes import Note
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.plan import Placement, Plan


class Sites:
    """The sites of one feeder.

    Attributes:
        excluded: among the nodes and then the ties, those that a study's options rule out.
        forced_by: the option that adds to the `forced` devices of the rules, if any does.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.tree, self.ties = feeder.tree, feeder.tie_sites
        self.warnings: list[Note] = []
        # The branches of our own plans, which spares a large feeder the index of all its names.
        self._named: dict[str, Place] = {}
        self._names = ElementNames(self.tree.network)
        self.candidates, self._candidate_ties = self._candidates()
        self.kept = self._matching("keep", feeder.rules.candidates.keep)
        self.forced = self.codes(map(Placement.parse, feeder.rules.candidates.force))
        self.excluded = np.zeros(len(self.tree) + len(self.tree.ties), bool)
        self.forced_by = ""
        self._kinds: Collection[int] = range(devices.KIND_COUNT)
        self._taken_out: Ints | None = None

    def named(self, text: str, notes: list[Note]) -> Flags:
        """Flag the sites that `--exclude` names. What is doubtful about it joins the `notes`."""
        return sites_named(self.feeder, self._names, text, notes)

    def narrowed(self, exclude: Iterable[str], force: Sequence[str]) -> Self:
        """Return the sites without some, and with more devices that every plan must have."""
        other = copy.copy(self)
        other.warnings = list(self.warnings)
        more = other.codes(map(Placement.parse, force))
        other.forced = other.codes(self.placements(np.union1d(self.forced, more)))
        other.forced_by = "--force" if force else self.forced_by
        for text in exclude:
            named = self.named(text, other.warnings)
            for placement in self.placements(other.forced[named[node_of(other.forced)]]):
                raise InputError(
                    f"--exclude {text} rules out {placement}, which is forced. Drop one of the two."
                )
            other.excluded = other.excluded | named
        other.candidates = self.candidates & ~other.excluded[: len(self.tree)]
        other._candidate_ties = self._candidate_ties & ~other.excluded[len(self.tree) :]
        return other

    def keeping(self, kept: Ints, taken_out: Ints | None, kinds: Collection[int] = ()) -> Self:
        """Return the sites for a plan that must keep some devices, and take out just these.

        With `kinds`, its other devices must be of those.
        """
        other = copy.copy(self)
        other.forced, other._taken_out = np.union1d(self.forced, kept), taken_out
        other.forced_by = "--plan" if len(kept) else self.forced_by
        other._kinds = kinds or self._kinds
        return other

    def to_relocate(self, kinds: Iterable[int]) -> Ints:
        """Return the codes of the devices that `--relocate` takes out."""
        return self.movable(kinds) if self._taken_out is None else self._taken_out

    def _candidates(self) -> tuple[Flags, Flags]:
        """Flag the nodes, and the ties, that the rules offer."""
        tree, rules = self.tree, self.feeder.rules.candidates
        branches = tree.network.branches
        if not branches.name:
            return np.zeros(len(tree), bool), np.zeros(0, bool)
        usual = self._primary(np.isin(branches.kind, (net.LINE, net.SWITCH)))[:, None]
        chosen = self._matching("include", rules.include) if rules.include else usual
        excluded = self._matching("exclude", rules.exclude)
        chosen = chosen & ~excluded
        # A section is a candidate only if every parallel element is.
        barred = np.zeros(len(tree) + 1, bool)
        barred[tree.branch_node[~chosen.any(axis=1)]] = True
        sites: Flags = (tree.branch >= 0) & ~barred[tree.branch_node[tree.branch]]
        sites &= chosen[tree.branch, tree.side]
        sites &= tree.is_start | (branches.kind[tree.branch] != net.SWITCH)
        sites &= ~branches.is_open[tree.branch, tree.side] & ~tree.network.buses.virtual[tree.bus]
        ties = [
            all(not excluded[at] if is_proposed else chosen[at] for at in self.ties.terminals(site))
            for site, is_proposed in enumerate(self.ties.is_proposed.tolist(), len(tree))
        ]
        return sites, np.array(ties, bool)

    def _primary(self, lines: Flags) -> Flags:
        network = self.tree.network
        kv = np.fmax(*network.buses.kv[network.branches.bus].T)
        has_length = (network.branches.kind == net.LINE) & (self.tree.branch_node >= 0)
        above_low = ~(kv <= net.LOW_VOLTAGE_KV)
        for level in (above_low & ~(kv > net.HIGHEST_PRIMARY_KV), above_low):
            if (has_length & level).any():
                lines = lines & level
                break
        return lines

    def _matching(self, key: str, patterns: Iterable[str]) -> Flags:
        """Flag by [branch, end]. A pattern that names no line may name a switch on one."""
        branches = self.tree.network.branches
        chosen = np.zeros(branches.bus.shape, bool)
        for pattern in patterns:
            fits = matching_names([pattern], branches.name, branches.alias)[:, None]
            if not fits[branches.kind != net.SWITCH].any():
                fits = fits | matching_switches([pattern], self.tree.network)
            if not fits.any():
                text = f"[candidates] {key}: '{pattern}' matches no element."
                self.warnings.append(never_applies(text))
            chosen |= fits
        return chosen

    def allowed(self, kinds: Iterable[int], ends: str, present: Ints, coordinate: bool) -> Ints:
        """Return, by node, a bit for each kind of device that may join or upgrade `present`."""
        tree, rules, prices = self.tree, self.feeder.rules, self.feeder.prices
        sites = self.candidates & tree.is_start if ends == "start" else self.candidates
        if coordinate and len(self.kept):
            stays = self.feeder.assumed_fuse | self.kept[tree.branch, tree.side]
            sites = sites & ~(stays & (present == devices.FUSE))
        allowed = np.zeros(len(tree), np.int64)
        tariff, max_fuse_kw = prices.tariff[: len(tree)], rules.candidates.max_fuse_kw
        for kind in set(kinds).intersection(self._kinds):
            replaceable = sum(1 << old for old in devices.may_replace(kind, coordinate))
            free = sites & (replaceable >> present & 1 > 0) & prices.available[tariff, kind]
            if kind == devices.FUSE and max_fuse_kw is not None:
                free &= self.feeder.kw_below <= max_fuse_kw * (1 + 1e-9)
            if kind == devices.FUSE and coordinate and not rules.protection.fuses_on_tie_paths:
                free &= ~tree.on_tie_paths
            allowed |= free << kind
        return allowed

    def allowed_at_ties(self, kinds: Iterable[int], automation: bool) -> Ints:
        """Return the same by tie. An existing one has no use for a device without `automation`."""
        ties, prices = self.ties, self.feeder.prices
        allowed = np.zeros(len(self.tree.ties), np.int64)
        offered = np.flatnonzero(self._candidate_ties & (ties.is_proposed | automation))
        for kind, number in product(set(kinds).intersection(self._kinds), offered.tolist()):
            site = ties.first + number
            if any(ties.tie(site).phases) and not ties.objection(site, kind):
                allowed[number] |= int(prices.available[prices.tariff[site], kind]) << kind
        return allowed

    def movable(self, kinds: Iterable[int]) -> Ints:
        """Return the codes of the existing devices of these kinds that may be taken out."""
        feeder, tree, kept = self.feeder, self.tree, self.kept
        is_own = ~feeder.assumed_fuse & ~tree.is_head
        nodes = np.flatnonzero(np.isin(feeder.device, list(kinds)) & is_own)
        stays = [any(kept[at] for at in tree.terminals(node)) for node in nodes.tolist()]
        return np.delete(code_of(nodes, feeder.device[nodes]), np.flatnonzero(stays))

    def placements(self, codes: Ints) -> tuple[Placement, ...]:
        """Return the placements that codes stand for."""
        nodes, kinds = node_and_kind(codes)
        elements, buses = self.tree.network.branches.name, self.tree.network.buses.name
        branches, at_buses = (
            self.feeder.site_branch[nodes].tolist(),
            self.feeder.site_bus[nodes].tolist(),
        )
        self._named.update({elements[branch]: (branch, None) for branch in branches})
        return tuple(
            Placement(elements[branch], buses[bus], devices.NAMES[kind])
            for branch, bus, kind in zip(branches, at_buses, kinds.tolist(), strict=True)
        )

    def codes(self, placements: Iterable[Placement]) -> Ints:
        """Return sorted codes for placements, or refuse one that names no site."""
        return np.sort(self.codes_in_order(placements))

    def codes_in_order(self, placements: Iterable[Placement]) -> Ints:
        """Do the same, in the order of the placements."""
        placed: dict[int, int] = {}
        placements = list(placements)
        automation = self.feeder.remote.is_on or Plan(tuple(placements)).regime.automation
        for placement in placements:
            kind = devices.KIND_BY_NAME[choose("The device", placement.device, devices.PLACEABLE)]
            node = self._tie_site(placement, kind, automation)
            node = self.node(placement.element, placement.bus) if node is None else node
            if node in placed:
                site = "@".join(self.feeder.element_and_bus(node))
                raise InputError(f"Two devices stand at {site}. Keep one.")
            placed[node] = kind
        return np.array([code_of(*device) for device in placed.items()], np.int64)

    def _tie_site(self, placement: Placement, kind: int, automation: bool) -> int | None:
        """Return the open point that a placement means, if it means one."""
        tree, (branch, own_end) = self.tree, self._find(placement.element)
        if (site := self.ties.site_on(branch)) is None:
            return None
        side = self._side(placement.element, placement.bus, (branch, own_end))
        if tree.branch_node[branch] < 0:
            return site
        # A line that hangs open has a site at its closed end too.
        if side is None:
            return site if automation and not self.ties.objection(site, kind) else None
        return site if tree.network.branches.is_open[branch, side] else None

    def resolve(self, plan: Plan) -> tuple[Ints, Ints]:
        """Return the codes that a plan adds and removes, if it fits this feeder."""
        added, removed = self.codes(plan.placements), self.codes(plan.removed)
        self.check(added, removed, plan.coordinate)
        return added, removed

    def numbers(self, plan: Plan) -> dict[int, int]:
        """Return, by site, the numbers that a plan itself gives to its devices."""
        if len(plan.own_numbers) != len(plan.placements):
            return {}
        sites = node_of(self.codes_in_order(plan.placements)).tolist()
        return {
            site: number for site, number in zip(sites, plan.own_numbers, strict=True) if number
        }

    def has_element(self, name: str) -> bool:
        """Say whether the model has a line or a switch of a name."""
        return self._names.find(name) is not None

    def ends_of(self, element: str) -> list[str]:
        """Return the names of an element's two buses."""
        network = self.tree.network
        return [network.buses.name[end] for end in network.branches.bus[self._find(element)[0]]]

    def check(self, added: Ints, removed: Ints, coordinate: bool) -> None:
        """Refuse to remove a device that is not there, or to add one that is."""
        if len(removed):
            movable = self.movable(devices.KIND_BY_NAME[name] for name in devices.PLACEABLE)
            for code in np.setdiff1d(removed, movable).tolist():
                raise InputError(
                    f"The plan takes out {self.placements(np.array([code]))[0]}, but the model "
                    "has no such device that can move. Use the model that the plan was made for."
                )
        added, at_ties = split_at_ties(added, len(self.tree))
        for code in at_ties.tolist():
            if objection := self.ties.objection(*node_and_kind(code)):
                raise InputError(objection)
        gone = set(node_of(removed).tolist())
        for node, kind in map(node_and_kind, added.tolist()):
            present = devices.NONE if node in gone else self.feeder.device[node]
            may_replace_fuse = coordinate and not self.feeder.assumed_fuse[node]
            if present not in devices.may_replace(kind, may_replace_fuse):
                remedy = "Choose another site."
                if present in devices.may_replace(kind, not coordinate):
                    remedy = "Choose another site, or let it replace the fuse with --coordinate."
                raise InputError(
                    f"{self.tree.site_name(node)} already has a {devices.NAMES[present]}, so a "
                    f"{devices.NAMES[kind]} adds nothing. {remedy}"
                )

    def branch(self, element: str) -> int:
        """Return the studied branch of a name, which may lack its class or its letter case."""
        return self._place(element)[0]

    def _find(self, element: str) -> Place:
        found = self._named.get(element) or self._names.find(element)
        if found is None:
            raise InputError(self._names.unknown(element))
        return found

    def _place(self, element: str) -> Place:
        found = self._find(element)
        if self.tree.branch_node[found[0]] < 0:
            raise InputError(
                f"{element} is open, not energised or outside the meter zones. "
                "Choose a closed line of the studied feeder, or a tie."
            )
        return found

    def node(self, element: str, bus: str | None) -> int:
        """Return the node whose edge lies on an element, at the end by a bus."""
        tree, branches = self.tree, self.tree.network.branches
        branch, own_end = self._place(element)
        node = int(tree.branch_node[branch])
        if not tree.is_start[node]:
            raise InputError(f"{element} lies on a closed loop. Open the loop, or choose another.")
        ends = [tree.network.buses.name[end] for end in branches.bus[branch]]
        upstream = dict(tree.terminals(node))[branch]
        side = self._side(element, bus, (branch, own_end))
        side = upstream if side is None else side
        if branches.is_open[branch, side] or tree.network.buses.virtual[branches.bus[branch, side]]:
            raise InputError(f"{element} is open at {ends[side]}. Choose {ends[1 - side]}.")
        return node + int(side != upstream and branches.kind[branch] != net.SWITCH)

    def _side(self, element: str, bus: str | None, place: Place) -> int | None:
        """Return the end of a branch that a bus, or the name of a switch, picks."""
        network, (branch, own_end) = self.tree.network, place
        if bus is None:
            return own_end
        ends = [network.buses.name[end] for end in network.branches.bus[branch]]
        spelled = ends if str(bus) in ends else [name.lower() for name in ends]
        wanted = str(bus) if str(bus) in ends else str(bus).strip().lower()
        if wanted not in spelled:
            raise InputError(
                f"{element} does not end at bus '{bus}'. Choose {ends[0]} or {ends[1]}."
            )
        if own_end is not None and own_end != spelled.index(wanted):
            raise InputError(f"{element} stands at bus {ends[own_end]}. Leave out '@{bus}'.")
        return spelled.index(wanted)
