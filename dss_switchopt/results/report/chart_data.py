"""The data from which the report's script draws its charts."""

from typing import Any

import numpy as np

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.results import feeder_map, wording, work_text
from dss_switchopt.results.feeder_map import FeederMap
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report.plan_sections import device_captions
from dss_switchopt.results.report.time_current import time_current_data
from dss_switchopt.results.zone_colours import ZONE_COLOURS, ZoneColouring
from dss_switchopt.vocabulary.devices import KINDS
from dss_switchopt.vocabulary.plan import Front, Placement, Plan


def chart_data(document: wording.Document, outcome: Outcome, fronts: list[Front]) -> dict[str, Any]:
    """Return the map, the curve and the fronts. A plan lists indices into "sites"."""
    plans = [plan for front in fronts for plan in front.plans]
    code_of = {
        placement: int(outcome.model.sites.codes([placement])[0])
        for placement in {entry for plan in plans for entry in plan.placements}
    }
    wanted = np.union1d(outcome.added, np.array(list(code_of.values()), np.int64))
    others = [node * KINDS for nodes in outcome.alternative_nodes.values() for node in nodes]
    drawing = FeederMap(outcome.feeder, np.append(wanted, np.array(others, np.int64)))
    site_of: dict[Placement, int] = {
        placement: int(np.searchsorted(wanted, code)) for placement, code in code_of.items()
    }
    keys = wording.objective_keys(document)

    lines, sites = drawing.lines(), drawing.sites(wanted)
    existing = drawing.sites(np.setdiff1d(drawing.existing(), outcome.removed))
    colouring = ZoneColouring(lines["node"], existing)

    def on_map(plan: list[int]) -> dict[str, Any]:
        return {"sites": plan, "coats": colouring.coats([sites[at] for at in plan])}

    def point(plan: Plan) -> dict[str, Any]:
        values = [getattr(plan.indices, key) for key in keys]
        return {**on_map([site_of[entry] for entry in plan.placements]), "values": values}

    return {
        "style": {
            "zones": ZONE_COLOURS,
            "new": feeder_map.NEW_COLOUR,
            "existing": feeder_map.EXISTING_COLOUR,
            "symbols": feeder_map.SYMBOLS,
        },
        "isDiagram": drawing.is_diagram,
        "isThinned": not drawing.drawn.all(),
        "lines": lines,
        "coats": colouring.existing,
        "ties": drawing.ties(),
        "existing": existing,
        "sites": sites,
        "plan": on_map(np.searchsorted(wanted, outcome.added).tolist()),
        "labels": [wording.label(key) for key in keys],
        "curve": {
            "points": document.get("budget_curve", document["curve"]),
            "isMoney": "budget_curve" in document,
        },
        "hours": {
            "before": _hours(outcome.before.zones, outcome.zone_before_of_nodes[lines["node"]]),
            "after": _hours(outcome.assessed.zones, outcome.zone_of_nodes[lines["node"]]),
        },
        "captions": device_captions(document),
        "stretches": [
            _stretch(drawing, outcome, device) for device in document["work_order"]["devices"]
        ],
        "timeCurrent": time_current_data(outcome.scheme),
        "fronts": [
            {**front._asdict(), "plans": [point(plan) for plan in front.plans]} for front in fronts
        ],
    }


def _hours(zones: Zones, rows: Ints) -> list[float]:
    """Return how long a customer in each of some zones is without supply in a year."""
    rounded: list[float] = zones.suffered()[rows, 0].round(2).tolist()
    return rounded


def _stretch(drawing: FeederMap, outcome: Outcome, device: dict[str, Any]) -> dict[str, Any]:
    """Return the way from a device's first other site to its last, and those sites."""
    place = device["number"] - 1
    if not (nodes := outcome.alternative_nodes.get(place)):
        return {"x": [], "y": [], "sites": []}
    own = outcome.added.item(place) // KINDS
    sites = [
        {
            "x": x,
            "y": y,
            "text": f"No. {device['number']} at {feeder_map.hover_text(work_text.site_name(site))}"
            f"<br>loss: {feeder_map.hover_text(work_text.loss_text(site))}",
        }
        for site, (x, y) in zip(device["alternatives"], drawing.spots(np.array(nodes)), strict=True)
    ]
    return {**drawing.way(min(own, nodes[0]), max(own, nodes[-1])), "sites": sites}
