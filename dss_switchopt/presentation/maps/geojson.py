"""plan.geojson: the devices, their other sites, the zones and the ties, for a GIS."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.grid.codes import kind_of, node_of
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.arrays import Floats, Ints, largest
from dss_switchopt.protection.protective_devices import zone_heads
from dss_switchopt.vocabulary import devices

Feature = dict[str, Any]
# The zones of a larger feeder keep the lines that carry the most load.
_MOST_LINES = 50_000


def plan_geojson(document: StudyDocument, outcome: Outcome, degrees: Floats) -> str:
    """Return the file, with a feature on each line. `degrees` has each bus's place."""
    layers = _Layers(document, outcome, degrees)
    features = [*layers.zones(), *layers.ties(), *layers.existing(), *layers.new()]
    lines = ",\n".join(json.dumps(one, separators=(",", ":"), allow_nan=False) for one in features)
    return f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'


def _feature(layer: str, shape: str, coordinates: Floats, **properties: Any) -> Feature:
    """What lacks coordinates is still listed, with no geometry."""
    geometry = None
    if coordinates.size and np.isfinite(coordinates).all():
        geometry = {"type": shape, "coordinates": coordinates.tolist()}
    return {"type": "Feature", "geometry": geometry, "properties": {"layer": layer, **properties}}


class _Layers:
    def __init__(self, document: StudyDocument, outcome: Outcome, degrees: Floats) -> None:
        self.document, self.outcome, self.degrees = document, outcome, degrees
        self.feeder, self.tree = outcome.feeder, outcome.feeder.tree
        self.new_nodes: list[int] = (node_of(outcome.added)).tolist()
        self.numbers = dict(zip(self.new_nodes, outcome.numbers, strict=True))
        self.kinds = np.where(self.feeder.assumed_fuse, devices.NONE, self.feeder.device)
        self.kinds[node_of(outcome.removed)] = devices.NONE
        self.kinds[node_of(outcome.on_tree)] = kind_of(outcome.on_tree)
        self.motorised = outcome.verifier.motorised(outcome.added)

    def _device(self, node: int) -> dict[str, Any]:
        return {
            "number": self.numbers.get(node),
            "device": devices.NAMES[self.kinds[node]],
            "element": self.tree.element(node),
            "bus": self.tree.bus_name(node),
            "downstream_kw": round(self.feeder.kw_below.item(node), 6),
            "downstream_customers": round(self.feeder.customers_below.item(node), 6),
        }

    def _point(self, layer: str, node: int, **properties: Any) -> Feature:
        return _feature(layer, "Point", self.degrees[self.feeder.site_bus[node]], **properties)

    def new(self) -> Iterator[Feature]:
        part = self.document.work_order
        for node, device in zip(self.new_nodes, part.devices, strict=True):
            for site in device.alternatives:
                yield self._point("alternative", site.node, number=device.number, **site.to_dict())
            ranked = {"step": device.step, "worth": device.worth, "objective": part.objective}
            if node < len(self.tree):
                yield self._point("device", node, **self._device(node), **ranked)
            else:
                names = {
                    key: getattr(device, key) for key in ("number", "device", "element", "bus")
                }
                yield self._point("device", node, **names, normally_open=True, **ranked)
                for other in (one for one, site in self.motorised.items() if site == node):
                    made = {"number": device.number, "device": "remote-switch"}
                    yield self._point("device", other, **(self._device(other) | made), **ranked)

    def existing(self) -> Iterator[Feature]:
        for node in np.flatnonzero(self.kinds).tolist():
            if node not in self.numbers and node not in self.motorised:
                yield self._point("existing device", node, **self._device(node))

    def ties(self) -> Iterator[Feature]:
        carried: dict[str, float] = {}
        for row in self.document.transfer_limits:
            carried[row.tie] = max(carried.get(row.tie, 0.0), row.carries_kw)
        planned = {row.name: row for row in self.document.ties or ()}
        for tie in self.feeder.tie_sites.in_use(self.outcome.added):
            name, ends = self.tree.tie_name(tie), self.degrees[list(tie.buses)]
            ends = np.where(np.isfinite(ends), ends, ends[::-1])
            # An open switch has both its ends at one spot, and a GIS refuses such a line.
            shape = ("Point", ends[0]) if (ends[0] == ends[1]).all() else ("LineString", ends)
            properties: dict[str, Any] = {"element": name, "carries_kw": carried.get(name)}
            if own := planned.get(name):
                properties |= {
                    "number": own.number,
                    "device": own.device,
                    "length_km": own.length_km,
                }
            yield _feature("new tie" if tie.is_proposed else "tie", *shape, **properties)

    def zones(self) -> Iterator[Feature]:
        """Yield the zone of each protective device, and the section behind each new switch."""
        rows, is_complete = self._lines()
        nodes, branches = self.tree.branch_node[rows], self.tree.network.branches
        protective = np.flatnonzero(devices.clears_faults(self.kinds)).tolist()
        switches = [
            node
            for node in node_of(self.outcome.on_tree).tolist()
            if not devices.clears_faults(self.kinds[node])
        ]
        any_device = np.where(self.kinds != devices.NONE, devices.BREAKER, devices.NONE)
        for tops, borders in ((protective, self.kinds), (switches, any_device)):
            heads = zone_heads(self.tree.end, borders)[nodes] if tops else nodes
            order = np.argsort(heads, kind="stable")
            bounds = np.searchsorted(heads[order], np.add.outer(tops, [0, 1])).tolist()
            for top, (first, end) in zip(tops, bounds, strict=True):
                lines = self.degrees[branches.bus[rows[order[first:end]]]]
                properties = self._device(top) | {"complete": is_complete}
                yield _feature("zone", "MultiLineString", lines, **properties)

    def _lines(self) -> tuple[Ints, bool]:
        """Return the closed branches that can be drawn, and whether that is all of them."""
        branches, nodes = self.tree.network.branches, self.tree.branch_node
        near, far = (self.degrees[branches.bus[:, end]] for end in (0, 1))
        is_drawn = np.isfinite(near + far).all(axis=1) & (near != far).any(axis=1)
        rows = np.flatnonzero(is_drawn & (nodes >= 0) & ~branches.is_open.any(axis=1))
        if len(rows) <= _MOST_LINES:
            return rows, True
        return np.sort(rows[largest(self.feeder.kw_below[nodes[rows]], _MOST_LINES)]), False
