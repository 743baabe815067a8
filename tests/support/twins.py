"""A random feeder twice over: complete, and bare with rules that declare what it lacks."""

import random
from typing import NamedTuple

import pandapower as pp
from pandapower.protection.protection_devices.fuse import Fuse
from pandapower.protection.protection_devices.ocrelay import OCRelay

KV = 20.0


class Device(NamedTuple):
    section: int
    at_far_end: bool
    kind: str
    amps: float | None


class Twins:
    """Section n runs from `parents[n]` to bus n + 1, and bus 0 is the source's."""

    def __init__(self, seed):
        draw = random.Random(seed)
        self.parents = [0] + [draw.choice([n, n, draw.randint(1, n)]) for n in range(1, 7)]
        self.km = [draw.choice([1, 2, 4]) for _ in self.parents]
        self.kw = [draw.choice([40, 150, 300]) for _ in self.parents]
        self.is_reversed = [draw.random() < 0.3 for _ in self.parents]
        sections = sorted(draw.sample(range(7), 4))
        self.spare = sections.pop(draw.randrange(4))
        kinds = [draw.choice(["breaker", "recloser"]), draw.choice(["switch", "recloser"]), "fuse"]
        amps = [draw.choice([200.0, 300.0]), None, draw.choice([40.0, 100.0])]
        self.devices = [
            Device(section, draw.random() < 0.3, kind, setting)
            for section, kind, setting in zip(sections, kinds, amps, strict=True)
        ]
        self.tie_bus, self.fault_mva = draw.randint(4, 7), draw.choice([60.0, 150.0])

    def bus(self, device):
        return device.section + 1 if device.at_far_end else self.parents[device.section]

    def ends(self, section):
        ends = [self.parents[section], section + 1]
        return ends[::-1] if self.is_reversed[section] else ends

    def rules(self, curve):
        existing = [{"match": f"l{self.spare}", "device": "none"}]
        for device in self.devices:
            rule = {"match": f"l{device.section}", "device": device.kind}
            if device.at_far_end:
                rule["bus"] = f"b{self.bus(device)}"
            if device.kind == "fuse":
                rule["link_amps"] = device.amps
            elif device.amps:
                rule |= {"phase_amps": device.amps, "phase_curve": curve, "phase_dial": 0.5}
            existing.append(rule)
        source = [{"fault_mva": self.fault_mva, "ground_fault_mva": self.fault_mva / 2}]
        return {"existing": existing, "source": source, "tie": [{"match": "tie"}]}

    def script(self, complete):
        level = f"mvasc3={self.fault_mva} mvasc1={self.fault_mva / 2}" if complete else ""
        lines = [
            f"New Circuit.twin bus1=b0 basekv={KV} {level}",
            "New LineCode.oh units=km r1=0.3 x1=0.35 r0=0.9 x0=1.05 normamps=300",
        ]
        for n, (km, kw) in enumerate(zip(self.km, self.kw, strict=True)):
            near, far = self.ends(n)
            lines.append(f"New Line.l{n} bus1=b{near} bus2=b{far} linecode=oh length={km} units=km")
            lines.append(f"New Load.p{n} bus1=b{n + 1} kv={KV} kw={kw} numcust={n + 1}")
        lines += [f"New Line.tie bus1=b{self.tie_bus} bus2=out switch=yes", "Open Line.tie 1"]
        if complete:
            lines.append(f"New Vsource.out bus1=out basekv={KV} r1=0 x1=1e-4 r0=0 x0=1e-4")
            lines += map(self._control, self.devices)
        else:
            lines.append(f"New Fuse.spare monitoredobj=Line.l{self.spare} ratedcurrent=140")
        return "\n".join([*lines, f"Set VoltageBases=[{KV}]", "CalcVoltageBases", "Solve", ""])

    def _control(self, device):
        n, amps = device.section, device.amps
        terminal = self.ends(n).index(self.bus(device)) + 1
        place = f"monitoredobj=Line.l{n} monitoredterm={terminal}"
        sequence = "shots=3 recloseintervals=[10 20]"
        if device.kind == "switch":
            return f"New SwtControl.d{n} switchedobj=Line.l{n} switchedterm={terminal}"
        if device.kind == "fuse":
            return f"New Fuse.d{n} {place} ratedcurrent={amps}"
        if device.kind == "breaker":
            return (
                f"New Relay.d{n} {place} phasetrip={amps} phasecurve=ext_inv tdphase=.5 {sequence}"
            )
        timing = f"phasedelayed=ext_inv tdphdelayed=.5 numfast=0 {sequence}"
        return f"New Recloser.d{n} {place} phasetrip={amps or 1e6} {timing}"

    def net(self, complete):
        net = pp.create_empty_network()
        pp.create_buses(net, 9, KV, name=[f"b{n}" for n in range(9)])
        # A ground fault of half the three-phase one takes Z0 = 4 Z1.
        level = {"s_sc_max_mva": self.fault_mva, "x0x_max": 4.0, "r0x0_max": 0.1}
        pp.create_ext_grid(net, 0, **(level if complete else {}))
        for n, (km, kw) in enumerate(zip(self.km, self.kw, strict=True)):
            pp.create_line_from_parameters(net, *self.ends(n), km, 0.3, 0.35, 10, 0.3, name=f"l{n}")
            pp.create_load(net, n + 1, kw / 1000)
        pp.create_switch(net, self.tie_bus, 8, "b", closed=False, type="LBS", name="tie")
        if not complete:
            switch = pp.create_switch(net, self.spare + 1, self.spare, "l", type="fuse")
            Fuse(net, switch_index=switch, fuse_type="HV 160A")
            return net
        pp.create_ext_grid(net, 8)
        for device in self.devices:
            label = {"switch": "LBS", "breaker": "CB"}.get(device.kind, device.kind)
            switch = pp.create_switch(net, self.bus(device), device.section, "l", type=label)
            if device.kind == "fuse":
                Fuse(net, switch_index=switch, fuse_type=f"HV {device.amps:g}A")
            elif device.amps:
                _relay(net, switch, device.amps)
        return net


def _relay(net, switch, amps):
    """`OCRelay()` would work out settings of its own."""
    relay = OCRelay.__new__(OCRelay)
    super(OCRelay, relay).__init__(net)
    curve = {"curve_type": "extremely_inverse", "k": 80.0, "alpha": 2.0}
    timing = {"I_s": amps / 1000, "tms": 0.5, "t_grade": 0.0, "oc_relay_type": "IDMT"}
    state = {"switch_index": switch, "in_service": True, "activation_parameter": "i_ka"}
    vars(relay).update(curve | timing | state)
