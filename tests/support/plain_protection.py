"""Faults on a written model in plain OpenDSS, and trip times read off its own curves.

Nothing here comes from the product: the zones are traced from the circuit, the currents are those
of an ordinary power flow with a Fault element, and the times follow from the script's properties.
"""

import math
from itertools import pairwise

import networkx as nx
import numpy as np

from support.engine import open_terminals, plain_engine


class PlainStudy:
    def __init__(self, master):
        self.master = master
        self.dss = dss = plain_engine(master, "Set ControlMode=Off")
        self.devices = {}
        for kind in ("Relay", "Recloser", "Fuse"):
            dss.Circuit.SetActiveClass(kind)
            for name in (f"{kind}.{name}" for name in dss.ActiveClass.AllNames()):
                dss.Circuit.SetActiveElement(name)
                if name.lower() != f"{kind.lower()}.none" and dss.CktElement.Enabled():
                    keys = dss.CktElement.AllPropertyNames()
                    self.devices[name] = {k.lower(): dss.Properties.Value(k).lower() for k in keys}
        self.zones, self.above = self._trace()
        dss.Text.Command(f"New Fault.plain bus1={dss.Circuit.AllBusNames()[0]} r=1e9")

    def _trace(self):
        """Return each device's buses, nearest first, and the device above it."""
        dss, graph = self.dss, nx.Graph()
        at = {(d["switchedobj"], int(d["switchedterm"])): n for n, d in self.devices.items()}
        for name in dss.PDElements.AllNames():
            dss.Circuit.SetActiveElement(name)
            for terminal, bus in enumerate(dss.CktElement.BusNames(), 1):
                if dss.CktElement.Enabled() and not dss.CktElement.IsOpen(terminal, 0):
                    graph.add_edge(name, bus.split(".")[0], device=at.get((name.lower(), terminal)))
        source = dss.Circuit.AllBusNames()[0]
        owner, zones, above = {source: None}, {name: [] for name in self.devices}, {}
        for near, far in nx.bfs_edges(graph, source):
            owner[far] = graph.edges[near, far]["device"] or owner[near]
            if owner[far] != owner[near]:
                above[owner[far]] = owner[near]
            if owner[far] and dss.Circuit.SetActiveBus(far) >= 0 and dss.Bus.kVBase() > 1:
                zones[owner[far]].append(far)
        return zones, above

    def faults(self, device, ohms):
        """Return bolted and resistive faults at the near end of a zone, midway and far off."""
        buses, found = self.zones[device], []
        for bus in dict.fromkeys(buses[:1] + buses[len(buses) // 2 :][:1] + buses[-1:]):
            self.dss.Circuit.SetActiveBus(bus)
            a, *others = (node for node in self.dss.Bus.Nodes() if node <= 3)
            found += [f"phases=1 bus1={bus}.{a} bus2={bus}.0 r={r}" for r in (1e-4, ohms)]
            if others:
                found.append(f"phases=1 bus1={bus}.{a} bus2={bus}.{others[0]} r=1e-4")
            if len(others) == 2:
                found.append(f"phases=3 bus1={bus}.1.2.3 bus2={bus}.0.0.0 r=1e-4")
        return found

    def margins(self, ohms=5.0):
        """Yield (upper, lower, the upper's seconds, the lower's seconds) for every fault."""
        for lower, upper in self.above.items():
            for fault in self.faults(lower, ohms) if upper else ():
                self.apply(fault)
                yield upper, lower, self.seconds(upper), self.seconds(lower)

    def apply(self, fault):
        self.dss.Text.Commands([f"Edit Fault.plain {fault}", "Solve"])
        assert self.dss.Solution.Converged()

    def seconds(self, name, speed="delayed"):
        """Return how long a device takes on the currents that it has now."""
        device, element = self.devices[name], self.dss.CktElement
        self.dss.Circuit.SetActiveElement(device["monitoredobj"])
        first = (int(device["monitoredterm"]) - 1) * element.NumConductors()
        currents = np.array(element.Currents()).view(complex)[first:][: element.NumPhases()]
        phase, ground = abs(currents).max(), abs(currents.sum())
        if name.startswith("Fuse"):
            return self._on_curve(device["fusecurve"], phase / float(device["ratedcurrent"]))
        times = []
        for side, amps in (("phase", phase), ("ground", ground)):
            keys = f"{side}curve", f"td{side}"
            if name.startswith("Recloser"):
                keys = side + speed, f"td{side[:2]}{speed}"
            multiple = amps / float(device[f"{side}trip"])
            times.append(float(device[keys[1]]) * self._on_curve(device[keys[0]], multiple))
        return min(times)

    def _on_curve(self, curve, multiple):
        if not curve:
            return math.inf
        columns = []
        for key in ("c_array", "t_array"):
            self.dss.Text.Command(f"? TCC_Curve.{curve}.{key}")
            columns.append([float(word) for word in self.dss.Text.Result().strip("[] ").split()])
        if multiple < columns[0][0]:
            return math.inf
        for (low, slow), (high, quick) in pairwise(zip(*columns, strict=True)):
            if multiple <= high:
                return slow * (quick / slow) ** math.log(multiple / low, high / low)
        return columns[1][-1]

    def left_open(self, fault):
        """Return the devices that the engine itself leaves open after a permanent fault."""
        dss = plain_engine(self.master, "BatchEdit RegControl..* enabled=no")
        before = open_terminals(dss)
        dss.Text.Commands([f"New Fault.plain {fault}", "Set ControlMode=Event MaxControlIter=200"])
        dss.Text.Command("Solve")
        opened = {(f"line.{line}", terminal) for line, terminal in open_terminals(dss) - before}
        dss.Text.Command("Clear")
        return {
            name
            for name, device in self.devices.items()
            if (device["switchedobj"], int(device["switchedterm"])) in opened
        }


def assert_margins(master, margin_seconds=0.2):
    """Hold every pair of a written model to its rule. Return how many faults that took."""
    found = list(PlainStudy(master).margins())
    for upper, lower, slow, quick in found:
        assert quick < math.inf, lower
        if upper.startswith("Fuse") and lower.startswith("Fuse"):
            assert quick <= 0.75 * slow, (upper, lower)
        else:
            assert slow - quick >= margin_seconds, (upper, lower)
    return len(found)
