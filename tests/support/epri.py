"""EPRI's own OpenDSS, and ours, run on a script with none of the product's code.

Run as a program, this file answers requests in EPRI's engine. That gets a process of its own,
since it changes the working directory, and may crash.
"""

import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path

HAS_EPRI = importlib.util.find_spec("py_dss_interface") is not None
DEVICES = ("Relay", "Recloser", "Fuse", "SwtControl")
SLOW_CONTROLS = ("RegControl", "CapControl", "SwtControl")


class Epri:
    def __init__(self):
        import py_dss_interface

        self.dss = dss = py_dss_interface.DSS()
        dss.dssinterface.allow_forms = 0
        self.errors = []
        self.sample = dss.solution.sample_control_devices
        self.act = dss.solution.do_control_actions
        self.solve_direct = dss.solution.solve_direct

    def run(self, command):
        said = self.dss.text(command)
        if self.dss.errorinterface.error_code:
            self.errors.append(f"{command}: {said}")
        return said

    def names(self):
        return self.dss.circuit.elements_names

    def is_open(self, element):
        self.dss.circuit.set_active_element(element)
        return any(self.dss.cktelement.is_terminal_open(terminal) for terminal in (1, 2))

    def solution(self):
        circuit = self.dss.circuit
        volts = dict(zip(circuit.nodes_names, circuit.buses_vmag, strict=True))
        return bool(self.dss.solution.converged), -circuit.total_power[0], volts

    def queued(self):
        return self.dss.ctrlqueue.queue_size

    def seconds(self):
        return 3600 * self.dss.solution.hour + self.dss.solution.seconds

    def has_switched(self):
        return self.dss.solution.system_y_changed


class Classic:
    def __init__(self):
        import opendssdirect

        opendssdirect.Basic.AllowChangeDir(False)
        self.dss = dss = opendssdirect.NewContext()
        self.errors = []
        self.sample, self.act = dss.Solution.SampleControlDevices, dss.Solution.DoControlActions
        self.solve_direct = dss.Solution.SolveDirect
        self.names, self.queued = dss.Circuit.AllElementNames, dss.CtrlQueue.QueueSize
        self.has_switched = dss.Solution.SystemYChanged

    def run(self, command):
        self.dss.Text.Command(command)
        return self.dss.Text.Result()

    def is_open(self, element):
        self.dss.Circuit.SetActiveElement(element)
        return any(self.dss.CktElement.IsOpen(terminal, 0) for terminal in (1, 2))

    def solution(self):
        circuit = self.dss.Circuit
        volts = dict(zip(circuit.AllNodeNames(), map(float, circuit.AllBusVMag()), strict=True))
        return self.dss.Solution.Converged(), -circuit.TotalPower()[0], volts

    def seconds(self):
        return 3600 * self.dss.Solution.Hour() + self.dss.Solution.Seconds()


def observe(engine, commands, faults=()):
    """Return the solution after some commands, and what each fault then does.

    A fault is the wiring of a Fault element, and its ohms. What it does is a list of the moments
    at which the open elements change, each with those elements.
    """
    engine.errors.clear()
    for command in ["Clear", *commands]:
        engine.run(command)
    converged, kw, volts = engine.solution()
    names = engine.names()
    devices = [name for name in names if name.partition(".")[0] in DEVICES]
    watched = {
        engine.run(f"? {name}.{key}").lower()
        for name in devices
        for key in ("switchedobj", "monitoredobj")[: 1 if name.startswith("Swt") else 2]
    } - {""}
    lines = {name.lower() for name in names if name.startswith("Line.")}
    opened = sorted(name for name in watched | lines if engine.is_open(name))
    events, watched = [], sorted(watched.difference(opened))
    for number, (wiring, ohms) in enumerate(faults):
        # Built anew, as nothing resets a recloser that has locked out in EPRI's engine.
        for command in ["Clear", *commands] if number else []:
            engine.run(command)
        for name in names:
            if name.partition(".")[0] in SLOW_CONTROLS:
                engine.run(f"Disable {name}")
        engine.run(f"New Fault.tried {wiring} r={ohms}")
        events.append(_events(engine, watched))
    found = {"converged": converged, "kw": kw, "volts": volts, "open": opened, "events": events}
    return found | {"errors": list(engine.errors)}


def _events(engine, watched):
    engine.run("Set ControlMode=Event Hour=0 Sec=0")
    engine.solve_direct()
    events = []
    for _ in range(40):
        engine.sample()
        if not engine.queued():
            break
        engine.act()
        if engine.has_switched():
            events.append([engine.seconds(), [name for name in watched if engine.is_open(name)]])
            engine.solve_direct()
    return events


def in_epri(*requests):
    """Return `observe` for each (commands, faults), from EPRI's engine."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exchange.json")
        path.write_text(json.dumps(requests))
        # With -P, this folder's modules do not hide others of the same name.
        program = [sys.executable, "-P", __file__, str(path)]
        done = subprocess.run(program, stdin=subprocess.DEVNULL, capture_output=True, timeout=600)
        assert done.returncode == 0, (done.returncode, done.stdout[-2000:], done.stderr[-2000:])
        return json.loads(path.read_text())


def in_classic(*requests):
    """Return the same from the bundled engine."""
    engine = Classic()
    answers = [observe(engine, *request) for request in requests]
    engine.run("Clear")
    return answers


def redirects(*paths):
    return [f'Redirect "{path}"' for path in paths]


def assert_alike(ours, theirs, voltage_share=1e-4, time_share=1e-3):
    """Check that two answers have the same voltages, open points, trips and trip times."""
    assert theirs["errors"] == []
    assert ours["converged"]
    assert theirs["converged"]
    assert theirs["open"] == ours["open"]
    assert abs(theirs["kw"] - ours["kw"]) <= 10 * voltage_share * abs(ours["kw"])
    assert theirs["volts"].keys() == ours["volts"].keys()
    for node, volts in ours["volts"].items():
        assert abs(theirs["volts"][node] - volts) <= voltage_share * max(volts, 120), node
    for own, other in zip(ours["events"], theirs["events"], strict=True):
        assert [opened for _, opened in other] == [opened for _, opened in own], (own, other)
        for (seconds, _), (expected, _) in zip(other, own, strict=True):
            assert abs(seconds - expected) <= time_share * expected, (own, other)


if __name__ == "__main__":
    exchange, epri = Path(sys.argv[1]), Epri()
    asked = json.loads(exchange.read_text())
    exchange.write_text(json.dumps([observe(epri, *request) for request in asked]))
