"""Fits a plan that comes from outside to the sites of a feeder."""

from dataclasses import replace

import numpy as np

from dss_switchopt.documents.saved import GivenPlan
from dss_switchopt.grid.codes import kind_of, node_of
from dss_switchopt.grid.sites import Sites
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.vocabulary.devices import KIND_BY_NAME, PLACEABLE
from dss_switchopt.vocabulary.plan import Placement, Plan


def fitted(sites: Sites, given: GivenPlan) -> GivenPlan:
    """Return a table's plan with a site for each row, and with the devices that it takes out."""
    if not given.is_table:
        return given
    notes, placements = list(given.notes), []
    for row, placement in zip(given.rows, given.plan.placements, strict=True):
        try:
            placements.append(_at_its_site(sites, placement, notes))
        except InputError as error:
            raise InputError(f"{row}: {error}") from None
    kinds = [choose("relocate", kind, PLACEABLE) for kind in given.terms.get("relocate", ())]
    removed = sites.placements(sites.movable(map(KIND_BY_NAME.__getitem__, kinds))) if kinds else ()
    plan = replace(given.plan, placements=tuple(placements), removed=removed)
    return replace(given, plan=plan, notes=notes)


def _at_its_site(sites: Sites, placement: Placement, notes: list[Note]) -> Placement:
    element, bus, kind = placement
    if "@" in element and not sites.has_element(element):
        # One of the other sites was pasted over the element.
        pasted = Placement.parse(f"{kind}:{element}")
        if bus and pasted.bus and bus.lower() != pasted.bus.lower():
            text = f"{element} counts, and not the bus '{bus}' in the cell beside it."
            notes.append(warning("site-outranks-bus", text, [pasted.element]))
        placement = pasted
    elif bus and bus not in (ends := sites.ends_of(element)):
        # A spreadsheet respells a name of digits: 007 as 7, and 97 as 97.0.
        alike = [end for end in ends if _as_number(end) == _as_number(bus)]
        placement = placement._replace(bus=alike[0] if len(alike) == 1 else bus)
    sites.codes([placement])
    return placement


def _as_number(name: str) -> float | str:
    try:
        return float(name)
    except ValueError:
        return name


def standing(sites: Sites, codes: Ints) -> Ints:
    """Return those of some devices that the feeder has already."""
    return np.extract(sites.feeder.present[node_of(codes)] == kind_of(codes), codes)


def without(sites: Sites, plan: Plan, done: Ints) -> Plan:
    """Return what is left to do of a plan once some devices stand, and its old ones are out."""
    is_left = ~np.isin(sites.codes_in_order(plan.placements), done)
    left = np.flatnonzero(is_left).tolist()
    removed = np.setdiff1d(standing(sites, sites.codes(plan.removed)), done)
    return replace(
        plan,
        placements=tuple(plan.placements[place] for place in left),
        own_numbers=tuple(plan.numbers[place] for place in left if plan.own_numbers),
        removed=sites.placements(removed),
    )


def still_to_build(sites: Sites, plan: Plan) -> Plan:
    """Return the part of a plan that the feeder does not have yet."""
    put_back = sites.codes(plan.removed)
    return without(
        sites, plan, np.setdiff1d(standing(sites, sites.codes(plan.placements)), put_back)
    )
