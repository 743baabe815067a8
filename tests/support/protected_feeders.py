"""Small random OpenDSS feeders on which reach and fuse saving decide, and brute force on them."""

import random
from itertools import combinations, product

import numpy as np

from dss_switchopt import evaluate
from dss_switchopt.grid.codes import code_of
from dss_switchopt.vocabulary.devices import KIND_BY_NAME
from dss_switchopt.vocabulary.options import OBJECTIVES, Regime

_CODES = """
New LineCode.thick3 nphases=3 units=km r1=0.2 x1=0.35 r0=0.4 x0=1.1 c1=0 c0=0 normamps=600
New LineCode.thin3 nphases=3 units=km r1=6 x1=1 r0=6.3 x0=2 c1=0 c0=0 normamps=600
New LineCode.thick1 nphases=1 units=km rmatrix=[0.6] xmatrix=[0.8] cmatrix=[0] normamps=600
New LineCode.thin1 nphases=1 units=km rmatrix=[6] xmatrix=[1.3] cmatrix=[0] normamps=600
"""
_RELAY = (
    "New Relay.head monitoredobj=Line.l1 phasetrip=450 phasecurve=very_inv tdphase={0} "
    "groundtrip=150 groundcurve=very_inv tdground={1}"
)


def protected_feeder(seed):
    """Return a script, its rules, and a question for `optimize`."""
    draw = random.Random(seed)
    mva = draw.choice([30, 60, 120])
    lines = [f"New Circuit.c bus1=b0 basekv=12.47 mvasc3={mva} mvasc1={mva}", _CODES]
    phases, leaves = [3], set()
    for bus in range(1, draw.randint(6, 8)):
        parent = max(bus - draw.choice([1, 1, 2, 3]), min(bus - 1, 1))
        phases.append(phases[parent] if bus < 3 or draw.random() < 0.7 else 1)
        is_thin, nodes = bus > 2 and draw.random() < 0.35, ".1" * (phases[bus] == 1)
        is_light = is_thin or phases[bus] == 1 or parent in leaves
        kw = draw.uniform(5, 80) if is_light else draw.uniform(100, 1500)
        leaves |= {bus} if is_light else set()
        lines += [
            f"New Line.l{bus} bus1=b{parent}{nodes} bus2=b{bus}{nodes} phases={phases[bus]} "
            f"linecode={'thin' if is_thin else 'thick'}{phases[bus]} "
            f"length={draw.uniform(0.5, 6):.2f} units=km",
            f"New Load.b{bus} bus1=b{bus}{nodes} phases={phases[bus]} kw={kw:.1f} pf=1 "
            f"kv={7.2 if nodes else 12.47} numcust={draw.randint(1, 200)}",
        ]
    dial = draw.choice([1.5, 3, 6])
    relay = _RELAY.format(dial, 2 * dial)
    lines.append(draw.choice(["", "", relay, relay, f"{relay} phaseinst=1500 groundinst=1500"]))
    if leaves and draw.random() < 0.4:
        link = draw.choice([25, 40, 65])
        lines.append(f"New Fuse.old monitoredobj=Line.l{max(leaves)} ratedcurrent={link}")
    lines += ["Set VoltageBases=[12.47]", "CalcVoltageBases", "Solve", ""]
    rules = {
        "line": [{"temporary_faults_per_km_year": 0.3}],
        "protection": {"scheme": draw.choice(["fuse-saving", "fuse-saving", "fuse-blowing"])},
        "cost": {"per_kwh": 5, "recloser_per_year": 3000, "fuse_per_year": 200},
    }
    question = {"devices": draw.randint(2, 3), "objective": "cost", "device": ["recloser", "fuse"]}
    if draw.random() < 0.5:
        question["objective"] = draw.choice(["ens", "saidi", "saifi", "maifi"])
        question["device"] = [draw.choice(["recloser", "recloser", "fuse"])]
    return "\n".join(lines), rules, question


def best_that_passes(model, devices, objective, device):
    """Return the lowest objective of all plans that `evaluate` passes."""
    kinds = [KIND_BY_NAME[name] for name in device]
    allowed = model.sites.allowed(tuple(kinds), "both", model.feeder.device, True)
    sites = [
        [code_of(node, kind) for kind in kinds if allowed[node] >> kind & 1]
        for node in np.flatnonzero(allowed)
    ]
    plans = [
        np.array(codes, np.int64)
        for count in range(devices + 1)
        for chosen in combinations(sites, count)
        for codes in product(*chosen)
    ]
    verifier, none = model.verifiers.get(Regime("full", coordinate=True)), plans[0]
    values = verifier.values(plans)[0][:, OBJECTIVES.index(objective)]
    for row in np.argsort(values, kind="stable"):
        if not len(plan := plans[row]):
            return values[row]
        # These two are only the quick part of what `evaluate` checks.
        if verifier.breaches(plan, none):
            continue
        scheme = model.coordinator.scheme(plan, none, verifier.loading(plan, none))
        if any(conflict.is_new for conflict in scheme.conflicts):
            continue
        if evaluate(model, list(model.sites.placements(plan)), coordinate=True).passed:
            return values[row]
    raise AssertionError
