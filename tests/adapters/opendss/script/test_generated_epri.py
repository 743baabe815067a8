"""Seeded scripts in EPRI's dialect: the studied circuit, held against that engine."""

import random

import pytest

from dss_switchopt.adapters.opendss.script.flatten import flatten
from dss_switchopt.vocabulary.options import DIALECTS

from support.engine import write_files
from support.epri import HAS_EPRI, assert_alike, in_classic, in_epri, redirects

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not HAS_EPRI, reason="py-dss-interface has no build for this system"),
]
SEEDS = range(30)
LATERALS = range(6)
START = """Clear
New Circuit.made bus1=src basekv=12.47 mvasc3=150 mvasc1=140
Set GISThickness=3 Tolerance=1e-8 MaxIterations=100
New LineCode.oh nphases=3 units=km r1=0.2 x1=0.4 r0=0.5 x0=1.2 c1=9 c0=4
New WireData.w rac=0.3 runits=km gmrac=0.6 gmrunits=cm diam=1.6 radunits=cm
New CNData.cn k=13 0.064 0.02496 14.87 yes 2.3 0.22 1.06 1.29 runits=mi radunits=in gmrunits=in
~ rac=0.41 gmrac=0.205 diam=0.567
New LineSpacing.pole nconds=4 nphases=3 x=[-1 0 1 0] h=[10 10 10 8] units=m detailed=yes
New LineSpacing.trench nconds=3 nphases=3 x=[-0.2 0 0.2] h=[-1 -1 -1] units=m
New LineGeometry.bare nconds=4 nphases=3 spacing=pole
~ conductors=[wiredata.w wiredata.w wiredata.w wiredata.w] reduce=yes
New LineGeometry.buried nconds=3 nphases=3 spacing=trench conductors=[cndata.cn cndata.cn cndata.cn]
New TCC_Curve.amps npts=4 c_array=[150 300 900 4000] t_array=[200 4 0.3 0.02]
New Transformer.reg phases=3 buses=[src hub] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1 bhpoints=0
"""
BUILDS = (
    "linecode=oh",
    "linecode=oh epsrmedium=1 heightoffset=0 heightunit=m",
    "geometry=bare",
    "geometry=buried",
    "spacing=pole conductors=[wiredata.w wiredata.w wiredata.w wiredata.w]",
)
ABBREVIATED = {
    **{"curvemultiplier": "curvem", "phslowpickup": "phslowp", "phfastcurve": "phfastc"},
    **{"mechanicaldelay": "mech", "gndslowcurve": "gndslowc", "tdgndfast": "tdgndf"},
}
ALIASES = {"phslowcurve": "phasedelayed", "gndfastcurve": "groundfast", "tdphslow": "tdphdelayed"}


def fuse(dice):
    curve, multiplier = dice.choice([("tlink", 40), ("klink", 65), ("amps", 1), ("amps", 0.8)])
    found = {"fusecurve": curve, "ratedcurrent": dice.choice([25, 100])}
    found |= {"curvemultiplier": multiplier} if multiplier != 1 else {}
    return found | dice.choice([{}, {"delay": 0.02}, {"interruptingrating": 9000}])


def recloser(dice):
    found = {"numfast": dice.randrange(3), "shots": dice.randint(1, 4)}
    for side, least in dice.choice([[("ph", 120)], [("ph", 120), ("gnd", 40)]]):
        for speed, curves in (("fast", ["a", "d"]), ("slow", ["very_inv", "ext_inv", "d"])):
            found[f"{side}{speed}curve"] = dice.choice(curves)
            found[f"{side}{speed}pickup"] = least + 20 * dice.randrange(4)
            found[f"td{side}{speed}"] = dice.choice([0.3, 1, 1.5])
    extras = [{"phinst": 1500, "gndinst": 900}, {"mechanicaldelay": 0.04}, {"phasetrip": 170}]
    return found | dice.choice([*extras, {"resettime": 8, "ratedcurrent": 630, "lock": "no"}])


def relay(dice):
    found = {"phasecurve": "very_inv", "phasetrip": 200, "tdphase": dice.choice([0.2, 0.6])}
    return found | dice.choice([{}, {"phaseinst": 1500}, {"delay": 0.3}, {"breakertime": 0.05}])


def spelt(dice, name, settings):
    """Yield the commands that give a device its settings, each in some other way."""
    for key, value in settings.items():
        key = dice.choice([key, key.upper(), ABBREVIATED.get(key, key), ALIASES.get(key, key)])
        yield dice.choice(
            [
                f"Edit {name} {key}={value}",
                f"{name}.{key}={value}",
                f"Select {name}\nMore {key}={value}",
                f"BatchEdit {name} {key}={value}",
            ]
        )


def device(dice, number, earlier):
    kind, make = dice.choice([("Fuse", fuse), ("Recloser", recloser), ("Relay", relay)])
    name, place, style = f"{kind}.d{number}", f"monitoredobj=Line.l{number}", dice.randrange(4)
    if kind in earlier and style == 0:
        return [f"New {name} like={earlier[kind]} {place}"]
    earlier[kind], settings = f"d{number}", make(dice)
    if kind == "Recloser" and style == 1:
        by_place = "1 a very_inv d ext_inv 160 60 1800 0 9 3 [1 2]"
        return [f"New {name} Line.l{number} 1 Line.l{number} 1 {by_place} phslowp=140 50"]
    if style == 2:
        return [f"New {name} {place}", *spelt(dice, name, settings)]
    return [f"New {name} {place}", *(f"~ {key}={value}" for key, value in settings.items())]


def tie(dice, number):
    """Return a tie that ends up open, or a line to a load of its own that ends up closed."""
    name, is_open = f"SwtControl.s{number}", dice.random() < 0.6
    far = f"b{number + 1}" if is_open else f"spur{number}"
    opening = ["action=open", "state=[open open open]", "state=open lock=yes action=close"]
    opening += ["action=open lock=yes", "normal=open\nSet Mode=snapshot", "state=o normal=c"]
    closing = ["normal=open", "lock=yes state=open", "ratedcurrent=600", "state=[c c c]"]
    orders = dice.choice(opening[: 5 if number == 0 else 6] if is_open else closing)
    if number and "Mode" in orders:
        orders = "action=open"
    lines = [f"New Line.t{number} bus1=b{number} bus2={far} linecode=oh length=1 units=km"]
    lines += [] if is_open else [f"New Load.s{number} bus1={far} kv=12.47 kw=50"]
    return [*lines, f"New {name} switchedobj=Line.t{number} {orders}"]


def script(seed):
    dice, lines, earlier = random.Random(seed), [START], {}
    idle = dice.choice(["", "reversible=yes idleforward=yes", "reversible=yes idlereverse=yes"])
    lines.append(f"New RegControl.reg transformer=reg winding=2 ptratio=60 {idle}")
    lines.append(f"~ vreg={dice.choice([118, 124])} band=2 revthreshold=-50 fwdthreshold=50")
    for n in LATERALS:
        build = dice.choice(BUILDS)
        # The engines differ in the capacitance of such a cable, so it is kept short.
        length = f"length={0.2 if 'buried' in build else dice.uniform(0.5, 4):.2f} units=km"
        lines.append(f"New Line.l{n} bus1=hub bus2=b{n} {build} {length}")
        lines.append(f"New Load.p{n} bus1=b{n} kv=12.47 kw={dice.randrange(100, 500)}")
    for n in LATERALS:
        lines += device(dice, n, earlier)
    lines += tie(dice, 0) + tie(dice, 2)
    return "\n".join([*lines, "Set VoltageBases=[12.47]", "CalcVoltageBases", "Solve", ""])


def faults(seed):
    """In the build for Linux, a recloser's curves see only the last phase."""
    dice = random.Random(seed)
    return [(f"phases=1 bus1=b{n}.3", dice.choice([1e-4, 4, 15])) for n in LATERALS]


def test_voltages_open_points_and_trip_times_are_those_of_epris_engine(read, tmp_path):
    own, studied, written = [], [], []
    for seed in SEEDS:
        folder = tmp_path / str(seed)
        data = read(folder, script(seed)).adapter._data
        assert {note.code for note in data.network.warnings} <= {"locked-closed"}
        texts = {"studied.dss": data.commands, "written.dss": data.portable_commands}
        write_files(folder, {name: "\n".join([*text, "Solve"]) for name, text in texts.items()})
        own.append((redirects(folder / "master.dss"), faults(seed)))
        studied.append((redirects(folder / "studied.dss"), faults(seed)))
        written.append((redirects(folder / "written.dss"), faults(seed)))
    answers = zip(in_epri(*own), in_classic(*studied), in_epri(*written), strict=True)
    trips = 0
    for theirs, ours, again in answers:
        assert_alike(ours, theirs)
        assert_alike(ours, again)
        trips += sum(map(bool, ours["events"]))
    assert trips > 0.9 * len(SEEDS) * len(LATERALS)


def test_the_classic_reading_of_a_fuse_fails_that_check(tmp_path):
    link = (
        "New Line.l bus1=hub bus2=b linecode=oh\nNew Fuse.f Line.l fusecurve=amps ratedcurrent=25"
    )
    start = "\n".join(START.splitlines()[at] for at in (1, 3, -2)).replace("src", "hub")
    write_files(tmp_path, f"{start}\n{link}\nNew Load.p bus1=b kv=12.47\nSolve")
    master, fault = tmp_path / "master.dss", [("phases=1 bus1=b.3", 4)]
    readings = [[one.text for one in flatten(master, name).commands] for name in DIALECTS]
    classic, epri = in_classic(*((commands, fault) for commands in readings))
    (theirs,) = in_epri((redirects(master), fault))
    assert_alike(epri, theirs)
    with pytest.raises(AssertionError):
        assert_alike(classic, theirs)
