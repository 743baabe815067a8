"""Plain OpenDSS, without any of the product's guards, and small scripts to give it."""

import hashlib
from pathlib import Path

import opendssdirect

from dss_switchopt.adapters.loading import read_model
from dss_switchopt.adapters.opendss.process import Engine

opendssdirect.Basic.AllowChangeDir(False)
opendssdirect.Basic.AllowEditor(False)

#   src --a-- b1 --b-- b2 --c-- b3
#              \--d-- b4
SMALL = """Clear
New Circuit.small bus1=src basekv=12.47
New LineCode.oh nphases=3 units=km r1=0.2 x1=0.4 r0=0.5 x0=1.2 c1=9 c0=4
New Line.a bus1=src bus2=b1 linecode=oh length=2 units=km
New Line.b bus1=b1 bus2=b2 linecode=oh length=3 units=km
New Line.c bus1=b2 bus2=b3 linecode=oh length=1 units=km
New Line.d bus1=b1 bus2=b4 linecode=oh length=4 units=km
New Load.p1 bus1=b1 kv=12.47 kw=100 numcust=10
New Load.p2 bus1=b2 kv=12.47 kw=200 numcust=20
New Load.p3 bus1=b3 kv=12.47 kw=300 numcust=30
New Load.p4 bus1=b4 kv=12.47 kw=400 numcust=40
"""
SOLVE = "Set VoltageBases=[12.47]\nCalcVoltageBases\nSolve\n"
# 10 km at 0.065 faults a km-year and 5 h, with 1,000 kW behind the breaker.
SMALL_ENS_KWH = 3250


def plain_engine(script, *commands):
    dss = opendssdirect.NewContext()
    script = Path(script).absolute()
    dss.Basic.DataPath(str(script.parent))
    for command in (f'Redirect "{script}"', *commands):
        dss.Text.Command(command)
    return dss


def voltages(dss):
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def open_terminals(dss):
    found = set()
    for name in dss.Lines.AllNames():
        dss.Circuit.SetActiveElement(f"Line.{name}")
        found |= {(name, terminal) for terminal in (1, 2) if dss.CktElement.IsOpen(terminal, 0)}
    return found


def snapshot(folder):
    """Return a hash of every file below a folder."""
    return {
        path: path.is_file() and hashlib.sha256(path.read_bytes()).digest()
        for path in folder.rglob("*")
    }


class Reader:
    """Reads scripts in one engine, since starting it takes longer than any of them."""

    def __init__(self):
        self.engine = Engine(60)

    def __call__(self, folder, files, rules=None, length_unit=None):
        write_files(folder, files)
        return self.open(folder / "master.dss", rules, length_unit)

    def open(self, path, rules=None, length_unit=None):
        if not self.engine.is_running:
            self.engine = self.engine.another()
        return read_model(path, rules, length_unit, None, 60, engine=self.engine)


def write_files(folder, files):
    """Write a script as master.dss, or texts and bytes by their names."""
    for name, content in ({"master.dss": files} if isinstance(files, str) else files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
