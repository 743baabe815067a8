"""Copies the circuit of a running opendssdirect engine, which is only ever read."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from opendssdirect import DSSException
from opendssdirect.enums import DSSSaveFlags as Save

from dss_switchopt.adapters.opendss.adapter import OpenDSSAdapter
from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.adapters.opendss.shared.syntax import quoted
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.rules import Rules

_AS_ONE_TEXT = (
    Save.ToString
    | Save.SingleFile
    | Save.KeepOrder
    | Save.IncludeDisabled
    | Save.IncludeOptions
    | Save.SetVoltageBases
    | Save.ExcludeDefault
)
_WITH_TERMINALS = ("line", "transformer", "autotrans", "reactor", "capacitor", "load", "vsource")
# Each of these remembers an active element, on which the user's next call may rely.
_COLLECTIONS = (
    *("Lines", "Loads", "Transformers", "Capacitors", "Reactors", "Vsources", "Generators"),
    *("PVsystems", "RegControls", "CapControls", "Fuses", "Reclosers", "Relays", "SwtControls"),
    *("Meters", "Monitors", "LineCodes", "LoadShape"),
)


def load_engine(dss: Any, rules: Rules, length_unit: str | None, timeout: float) -> Model:
    """Return a model of the engine's circuit as it is now, edits and switching included."""
    if not dss.Basic.NumCircuits():
        raise InputError("The OpenDSS engine holds no circuit. Compile one first.")
    with Engine(timeout).closed_on_error() as engine, tempfile.TemporaryDirectory() as folder:
        with _selection_kept(dss):
            saved = dss.Circuit.Save("", _AS_ONE_TEXT)
            states = _present_state(dss)
        path = Path(folder, "live-circuit.dss")
        path.write_text("\n".join([saved, *states]), encoding="utf-8")
        engine.begin("open_file", path, length_unit, False, "classic")
        adapter = OpenDSSAdapter(engine, length_unit, rules.limits.rating)
        adapter.inputs.clear()
        return Model(adapter, rules, dss.Circuit.Name())


def _present_state(dss: Any) -> list[str]:
    """Return commands for what a saved circuit lacks: taps, allocated loads, open conductors."""
    commands, element = [], dss.CktElement
    for name in dss.Circuit.AllElementNames():
        kind = name.partition(".")[0].lower()
        if kind not in _WITH_TERMINALS:
            continue
        dss.Circuit.SetActiveElement(name)
        if not element.Enabled():
            continue
        if kind == "transformer":
            commands.append(f"Edit {quoted(name)} taps={dss.Properties.Value('taps')}")
        elif kind == "load":
            dss.Loads.Name(name.partition(".")[2])
            commands.append(f"Edit {quoted(name)} kw={dss.Loads.kW()!r} kvar={dss.Loads.kvar()!r}")
        if kind != "capacitor" and element.NumControls():
            # The saved options set the mode, which puts each controlled terminal to normal.
            terminals = range(1, element.NumTerminals() + 1)
            commands += [f"Close {quoted(name)} {terminal}" for terminal in terminals]
        commands += [
            f"Open {quoted(name)} {terminal} {phase}"
            for terminal in range(1, element.NumTerminals() + 1)
            if element.IsOpen(terminal, 0)
            for phase in range(1, element.NumPhases() + 1)
            if element.IsOpen(terminal, phase)
        ]
    return commands


@contextlib.contextmanager
def _selection_kept(dss: Any) -> Iterator[None]:
    """Put back which class and which elements are active."""
    active_class, element = dss.ActiveClass.ActiveClassName(), ""
    with contextlib.suppress(DSSException):
        element = dss.CktElement.Name()
    places = {name: getattr(dss, name).Idx() for name in _COLLECTIONS}
    try:
        yield
    finally:
        for name, place in places.items():
            if 0 < place <= getattr(dss, name).Count():
                getattr(dss, name).Idx(place)
        if element:
            dss.Circuit.SetActiveElement(element)
        if active_class:
            dss.Circuit.SetActiveClass(active_class)
