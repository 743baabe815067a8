"""Applies a calibration: the factors of `[calibration]` and `[[zone]]`, on top of all else."""

from dataclasses import replace

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.rates import Rates
from dss_switchopt.grid.stretches import zone_of_nodes
from dss_switchopt.grid.tree import Tree
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, counted, suggestion
from dss_switchopt.plumbing.notes import assumption
from dss_switchopt.rules import Rules, schema

CLASSES = schema.WORDS["kind"]
OVERHEAD, CABLE, TRANSFORMER, OTHER = range(len(CLASSES))


def element_classes(network: net.Network) -> Ints:
    """Return the class of each branch, and then of each bus."""
    kind = network.branches.kind
    is_line, is_transformer = kind == net.LINE, np.isin(kind, list(net.TRANSFORMER_ROLES.values()))
    of_branch = np.select(
        [is_line & network.branches.cable, is_line, is_transformer],
        [CABLE, OVERHEAD, TRANSFORMER],
        OTHER,
    )
    return np.concatenate([of_branch, np.full(len(network.buses.name), OTHER)])


def zone_rules(tree: Tree, rules: Rules) -> Ints:
    """Return, by branch and then by bus, the number of its `[[zone]]` rule from 0, or -1."""
    nodes, entries = np.concatenate([tree.branch_node, tree.bus_node]), rules.given.get("zone")
    if not entries:
        return np.full(len(nodes), -1)
    heads, zone_of_entry = np.unique(
        _head_nodes(tree, [entry["head"] for entry in entries]), return_inverse=True
    )
    # The extra last row is for what lies in no zone.
    rule = np.full((len(heads) + 1, len(CLASSES)), -1)
    for number, entry in reversed(list(enumerate(entries))):
        kinds = CLASSES.index(entry["kind"]) if "kind" in entry else slice(None)
        rule[zone_of_entry[number], kinds] = number
    zone = np.append(zone_of_nodes(tree, heads), -1)[nodes]
    return np.asarray(rule[zone, element_classes(tree.network)])


def _head_nodes(tree: Tree, heads: list[str]) -> list[int]:
    sites = {tree.site_name(node): node for node in range(len(tree) - 1, 0, -1)}
    sites = {name.lower(): node for name, node in sites.items()} | sites
    for head in heads:
        if head not in sites and head.lower() not in sites:
            raise InputError(
                f"The rules have a [[zone]] with the head '{head}', and the model has no such "
                f"ELEMENT@BUS.{suggestion(head, list(sites)[:50_000])} Use the model that the "
                "rules were calibrated on, or calibrate this one."
            )
    return [sites.get(head) or sites[head.lower()] for head in heads]


def calibrated(rates: Rates, tree: Tree, rules: Rules) -> Rates:
    """Return the rates with the rules' factors applied."""
    if "calibration" not in rules.given and "zone" not in rules.given:
        return rates
    factors = rules.calibration
    by_rule = [entry.get("rate_factor", 1.0) for entry in rules.given.get("zone", ())]
    factor = factors.rate_factor * np.array([*by_rule, 1.0])[zone_rules(tree, rules)]
    is_overhead = element_classes(tree.network) == OVERHEAD
    count = len(tree.branch_node)
    scaled = []
    for figures, rows in ((rates.branch, slice(count)), (rates.bus, slice(count, None))):
        permanent, temporary = figures["faults_per_year"], figures["temporary_faults_per_year"]
        lacks_any = is_overhead[rows] & (temporary == 0)
        temporary = np.where(lacks_any, factors.temporary_per_permanent * permanent, temporary)
        scaled.append(
            figures
            | {
                "faults_per_year": permanent * factor[rows],
                "temporary_faults_per_year": temporary * factor[rows] * factors.temporary_factor,
                "repair_hours": figures["repair_hours"] * factors.repair_factor,
            }
        )
    assumptions = [*rates.assumptions, assumption("calibrated", _sentence(rules))]
    return replace(rates, branch=scaled[0], bus=scaled[1], assumptions=assumptions)


def _sentence(rules: Rules) -> str:
    factors = rules.calibration
    parts = [
        f"all fault rates, defaults too, are multiplied by {factors.rate_factor:.3g}",
        f"repair times by {factors.repair_factor:.3g}",
    ]
    if factors.temporary_factor != 1:
        parts.append(f"temporary faults by a further {factors.temporary_factor:.3g}")
    sentence = f"Calibrated: {', '.join(parts)}."
    if factors.temporary_per_permanent:
        sentence += (
            f" Overhead lines without temporary faults get {factors.temporary_per_permanent:.3g} "
            "for each permanent one."
        )
    if heads := {entry["head"] for entry in rules.given.get("zone", ())}:
        sentence += f" Further factors apply in {counted(len(heads), 'zone')}."
    return sentence
