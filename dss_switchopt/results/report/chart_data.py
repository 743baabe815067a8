"""The data from which the report's script draws its charts."""

from typing import Any

import numpy as np

from dss_switchopt.results import feeder_map, wording
from dss_switchopt.results.feeder_map import FeederMap
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report.time_current import time_current_data
from dss_switchopt.results.zone_colours import ZONE_COLOURS, ZoneColouring
from dss_switchopt.vocabulary.plan import Front, Placement, Plan


def chart_data(document: wording.Document, outcome: Outcome, fronts: list[Front]) -> dict[str, Any]:
    """Return the map, the curve and the fronts. A plan lists indices into "sites"."""
    plans = [plan for front in fronts for plan in front.plans]
    code_of = {
        placement: int(outcome.model.sites.codes([placement])[0])
        for placement in {entry for plan in plans for entry in plan.placements}
    }
    wanted = np.union1d(outcome.added, np.array(list(code_of.values()), np.int64))
    drawing = FeederMap(outcome.feeder, wanted)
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
        "curve": document["curve"],
        "timeCurrent": time_current_data(outcome.scheme),
        "fronts": [
            {**front._asdict(), "plans": [point(plan) for plan in front.plans]} for front in fronts
        ],
    }
