"""The data from which the report's script draws its charts."""

from typing import Any

import numpy as np

from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.documents.work_order import ValuedDevice
from dss_switchopt.grid.codes import node_of
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.presentation.formats import index_of, site_name
from dss_switchopt.presentation.maps import feeder_map
from dss_switchopt.presentation.maps.feeder_map import FeederMap, hover_text
from dss_switchopt.presentation.maps.zone_colours import ZONE_COLOURS, ZoneColouring
from dss_switchopt.presentation.report.time_current import time_current_data
from dss_switchopt.presentation.topics import choices, devices, money, risk
from dss_switchopt.reliability.evaluator import Zones
from dss_switchopt.vocabulary.plan import Placement, Plan


def chart_data(document: StudyDocument, outcome: Outcome) -> dict[str, Any]:
    """Return the map and the fronts. A plan lists indices into "sites"."""
    fronts, valued = document.fronts, document.work_order.devices
    plans = [plan for front in fronts for plan in front.plans]
    code_of = {
        placement: int(outcome.model.sites.codes([placement])[0])
        for placement in {entry for plan in plans for entry in plan.placements}
    }
    wanted = np.union1d(outcome.added, np.array(list(code_of.values()), np.int64))
    others = [site.node for device in valued for site in device.alternatives]
    drawing = FeederMap(outcome.feeder, np.append(node_of(wanted), np.array(others, np.int64)))
    site_of: dict[Placement, int] = {
        placement: int(np.searchsorted(wanted, code)) for placement, code in code_of.items()
    }
    objectives, unit = choices.objectives(document), money.currency(document)
    worth_in = index_of(document.work_order.objective, unit)

    lines, sites = drawing.lines(), drawing.sites(wanted)
    existing = drawing.sites(np.setdiff1d(drawing.existing(), outcome.removed))
    colouring = ZoneColouring(lines["node"], existing)

    def on_map(plan: list[int]) -> dict[str, Any]:
        return {"sites": plan, "spans": colouring.spans([sites[at] for at in plan])}

    def point(plan: Plan) -> dict[str, Any]:
        values = [index.of_plan(plan) for index in objectives]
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
        "spans": colouring.existing,
        "ties": drawing.ties(outcome.added),
        "existing": existing,
        "sites": sites,
        "plan": on_map(np.searchsorted(wanted, outcome.added).tolist()),
        "numbers": outcome.numbers,
        "labels": [index.label for index in objectives],
        "hours": {
            "before": _hours(outcome.before.zones, outcome.zone_before_of_nodes[lines["node"]]),
            "after": _hours(outcome.assessed.zones, outcome.zone_of_nodes[lines["node"]]),
        },
        "captions": [devices.caption(worth_in, device) for device in valued],
        "stretches": [_stretch(drawing, outcome, device) for device in valued],
        "risk": document.risk
        and document.risk.to_dict()
        | {"labels": {index.key: index.label for index in risk.YEARLY_INDICES}},
        "timeCurrent": time_current_data(outcome.scheme),
        "fronts": [
            {**front._asdict(), "plans": [point(plan) for plan in front.plans]} for front in fronts
        ],
    }


def _hours(zones: Zones, rows: Ints) -> list[float]:
    """Return how long a customer in each of some zones is without supply in a year."""
    rounded: list[float] = zones.suffered()[rows, 0].round(2).tolist()
    return rounded


def _stretch(drawing: FeederMap, outcome: Outcome, device: ValuedDevice) -> dict[str, Any]:
    """Return the way from a device's first other site to its last, and those sites."""
    if not (nodes := [site.node for site in device.alternatives]):
        return {"x": [], "y": [], "sites": []}
    own = node_of(outcome.added.item(outcome.numbers.index(device.number)))
    sites = [
        {
            "x": x,
            "y": y,
            "text": f"No. {device.number} at {hover_text(site_name(site))}"
            f"<br>loss: {hover_text(devices.loss_text(site))}",
        }
        for site, (x, y) in zip(device.alternatives, drawing.spots(np.array(nodes)), strict=True)
    ]
    return {**drawing.way(min(own, nodes[0]), max(own, nodes[-1])), "sites": sites}
