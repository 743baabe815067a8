"""The data from which the report's script draws its charts."""

from typing import Any

import numpy as np

from dss_switchopt.plan import Placement, Plan
from dss_switchopt.results import feeder_map, wording
from dss_switchopt.results.feeder_map import FeederMap
from dss_switchopt.results.result import Result


def chart_data(result: Result, document: wording.Document) -> dict[str, Any]:
    """Return the map, the curve and the fronts. Plans are lists of indices into "sites"."""
    outcome = result.outcome
    plans = [plan for front in result.fronts for plan in front.plans]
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

    def point(plan: Plan) -> dict[str, Any]:
        values = [getattr(plan.indices, key) for key in keys]
        return {"sites": [site_of[entry] for entry in plan.placements], "values": values}

    return {
        "style": {
            "zones": feeder_map.ZONE_COLOURS,
            "new": feeder_map.NEW_COLOUR,
            "existing": feeder_map.EXISTING_COLOUR,
            "symbols": feeder_map.SYMBOLS,
        },
        "isDiagram": drawing.is_diagram,
        "isThinned": not drawing.drawn.all(),
        "lines": drawing.lines(),
        "ties": drawing.ties(),
        "existing": drawing.sites(np.setdiff1d(drawing.existing(), outcome.removed)),
        "sites": drawing.sites(wanted),
        "plan": np.searchsorted(wanted, outcome.added).tolist(),
        "labels": [wording.label(key) for key in keys],
        "curve": document["curve"],
        "fronts": [
            {**front._asdict(), "plans": [point(plan) for plan in front.plans]}
            for front in result.fronts
        ],
    }
