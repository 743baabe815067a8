"""Generated OpenDSS feeders for the benchmark, of any size and with any number of ties."""

import random
from pathlib import Path

_FEEDERS = 4
_KV = 12.47
# Of each feeder, whatever its size: so a transfer's outcome hardly depends on the size.
_FEEDER_KW, _TRUNK_KM = 3600.0, 6.0
_BUSES_A_LATERAL = 24


def opendss_feeder(folder: Path, buses: int, ties: int) -> Path:
    """Write a substation with four feeders and ties between their trunks. Return its master.

    Each feeder has a breaker, a regulator and a trunk with single-phase laterals, on which every
    other bus has a load. A tie can take over part of a feeder, but not all, so its limit has to
    be searched for. The same arguments always give the same text.
    """
    draw = random.Random(0).random
    trunk = max(2, round(buses / _FEEDERS / (_BUSES_A_LATERAL + 1)))
    kw = _FEEDER_KW / (trunk * _BUSES_A_LATERAL / 2)
    script = [
        "Clear",
        f"New Circuit.generated bus1=station basekv={_KV} pu=1.02 mvasc3=400 mvasc1=420",
        "New LineCode.trunk nphases=3 units=km r1=0.19 x1=0.39 r0=0.48 x0=1.2 c1=9 c0=4.5",
        "~ normamps=300 emergamps=330",
        "New LineCode.lateral nphases=1 units=km r1=0.9 x1=0.6 r0=0.9 x0=0.6 c1=7 c0=7",
        "~ normamps=140 emergamps=160",
    ]
    coordinates = ["station, 0, 0"]
    for feeder in range(_FEEDERS):
        script += [
            f"New Transformer.reg{feeder} buses=[station f{feeder}_0] kvs=[{_KV} {_KV}] "
            "kvas=[12000 12000] xhl=0.1",
            f"New RegControl.reg{feeder} transformer=reg{feeder} winding=2 vreg=123 band=2 "
            "ptratio=60",
        ]
        for at in range(1, trunk + 1):
            bus, x, y = f"f{feeder}_{at}", _TRUNK_KM * at / trunk, 2.0 * feeder
            script.append(
                f"New Line.{bus} bus1=f{feeder}_{at - 1} bus2={bus} linecode=trunk "
                f"length={_TRUNK_KM / trunk * (0.5 + draw()):.5f} units=km"
            )
            coordinates.append(f"{bus}, {x:.4f}, {y:.4f}")
            phase, near = 1 + at % 3, bus
            for step in range(1, _BUSES_A_LATERAL + 1):
                far = f"{bus}_{step}"
                script.append(
                    f"New Line.{far} phases=1 bus1={near}.{phase} bus2={far}.{phase} "
                    f"linecode=lateral length={0.01 + 0.04 * draw():.4f} units=km"
                )
                if step % 2 == 0:
                    script.append(
                        f"New Load.{far} phases=1 bus1={far}.{phase} kv=7.2 "
                        f"kw={kw * (0.5 + draw()):.4f} pf=0.95 numcust={1 + int(4 * draw())}"
                    )
                coordinates.append(f"{far}, {x:.4f}, {y + 0.03 * step:.4f}")
                near = far
        script.append(f"New Relay.f{feeder} monitoredobj=Line.f{feeder}_1")
    for tie in range(ties):
        # The ties go round the feeders, each somewhere on the far half of both trunks.
        near, far = (
            f"f{(tie + side) % _FEEDERS}_{trunk - int(draw() * trunk / 2)}" for side in (0, 1)
        )
        script += [
            f"New Line.tie{tie} bus1={near} bus2={far} switch=yes normamps=400",
            f"Open Line.tie{tie} 2",
        ]
    script += [f"Set VoltageBases=[{_KV}]", "CalcVoltageBases", "BusCoords coordinates.csv"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "coordinates.csv").write_text("\n".join([*coordinates, ""]), encoding="utf-8")
    master = folder / "master.dss"
    master.write_text("\n".join([*script, "Solve", ""]), encoding="utf-8")
    return master
