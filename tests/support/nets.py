"""Small pandapower nets."""

import pandapower as pp

from dss_switchopt import evaluate
from dss_switchopt.adapters import load

# Each of the ring's lines fails 0.13 times a year, for 5 h. Switching takes 1 h.
RING_ENS_KWH = 3900
# The tie carries one load from either side. Without it, those wait 4 h longer.
RING_WITHOUT_TIE_KWH = RING_ENS_KWH + 2 * 0.13 * 4 * 1000
TIE_LINE, TIE_SWITCH = 2, 3


def wire(net, near, far, km=2.0, **more):
    return pp.create_line_from_parameters(net, near, far, km, 0.3, 0.35, 10, 0.3, type="ol", **more)


def ring():
    """grid - 0 - 1 - 2 ~ 3 - 4 - 0, open at bus 2, with 1 MW at each of buses 1 to 4."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, 0)
    for near, far in ((0, 1), (1, 2), (2, 3), (4, 3), (0, 4)):
        wire(net, near, far)
    for bus, line, kind in (
        (0, 0, "CB"),
        (0, 4, "CB"),
        (1, 1, "LBS"),
        (2, 2, "LBS"),
        (4, 3, "LBS"),
    ):
        pp.create_switch(net, bus, line, "l", type=kind, closed=line != TIE_LINE)
    pp.create_loads(net, [1, 2, 3, 4], 1.0)
    return net


def add_substation(net, **more):
    """Feed the ring from 110 kV, and return the transformer."""
    high = pp.create_bus(net, 110)
    net.ext_grid["bus"] = high
    return pp.create_transformer(net, high, 0, "25 MVA 110/20 kV", **more)


def study(net, rules=None):
    return evaluate(load(net, rules))


def ens_kwh(net, rules=None):
    return study(net, rules).base.ens_kwh
