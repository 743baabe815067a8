"""What a line is beyond its two ends: its true length, its construction, whether it is a switch."""

import json
import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from dss_switchopt.adapters.opendss.circuit import Circuit
from dss_switchopt.adapters.opendss.script import Command, by_subject
from dss_switchopt.adapters.opendss.syntax import parameters
from dss_switchopt.grid.network import CABLE_NF_PER_KM
from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.vocabulary.options import KM_PER_UNIT

_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_BUILT_IN_NF = (2.8, 3.4)
_SWITCH_NAME = re.compile(r"(^|[\W\d_])(sw|swt|switch|brk|bkr|breaker|disc|disconnect)([\W\d_]|$)")
# The length that the engine gives a switch. Converters give it to lines that stand for one.
_SWITCH_LENGTH = 0.001
_LONGEST_SWITCH_KM = 0.05


class LineFacts(NamedTuple):
    """`unit` is None if nothing declares one."""

    is_switch: bool
    length: float
    unit: str | None
    code: str
    cable: bool


class Lines:
    """Reads the active line, and keeps note of the doubtful ones."""

    def __init__(self, circuit: Circuit, commands: list[Command], length_unit: str | None) -> None:
        self.dss, self.commands, self.length_unit = circuit.dss, commands, length_unit
        self.units: Counter[str] = Counter()
        self.unitless: list[str] = []
        self.noted: dict[str, list[str]] = {"erased": [], "mimic": [], "joint": [], "long": []}
        self._codes: dict[str, tuple[str | None, bool]] = {}
        self._geometries: dict[str, bool] = {}

    def read(self, name: str) -> LineFacts:
        """Return the facts of the active line."""
        lines = self.dss.Lines
        length, unit, code = lines.Length(), _UNITS[lines.Units()], lines.LineCode()
        if lines.IsSwitch():
            if unit and length * KM_PER_UNIT[unit] > _LONGEST_SWITCH_KM:
                self.noted["long"].append(name)
            return LineFacts(True, 0.0, "km", code, False)
        if code:
            code_unit, cable = self._line_code(code)
            unit = unit or code_unit
        elif code := lines.Geometry():
            unit = unit or "m"
            if code not in self._geometries:
                self._geometries[code] = self._is_cable(lines.CMatrix(), unit)
            cable = self._geometries[code]
        else:
            code = lines.Spacing()
            unit = unit or ("m" if code else None)
            if unit is None and (unit := self._declared_units.get(name.lower())):
                self.noted["erased"].append(name)
            cable = self._is_cable(lines.CMatrix(), unit)
        if (unit is None or not code) and (stand_in := self._stand_in(name, length, unit)):
            return LineFacts(stand_in == "mimic", 0.0, "km", code, False)
        if self._has_line_types and self.dss.Properties.Value("LineType").lower().startswith("ug"):
            cable = True
        if unit:
            self.units[unit] += 1
        else:
            self.unitless.append(name)
        return LineFacts(False, length, unit, code, cable)

    def _stand_in(self, name: str, length: float, unit: str | None) -> str | None:
        """Tell a line that only stands for a switch ("mimic") or a connection ("joint")."""
        tiny = length * (KM_PER_UNIT[unit] if unit else 1.0) <= _SWITCH_LENGTH
        named_as_switch = bool(_SWITCH_NAME.search(name.lower()[5:]))
        if unit and not (tiny and named_as_switch):
            return None
        given = json.loads(self.dss.Element.ToJSON())
        if given.get("Switch") is False and (tiny or name.lower() in self._former_switches):
            return "joint"  # This is how a relocated switch is taken out.
        if not tiny and "Length" in given:
            return None
        kind = "mimic" if named_as_switch else "joint"
        self.noted[kind].append(name)
        return kind

    def _line_code(self, code: str) -> tuple[str | None, bool]:
        if code not in self._codes:
            codes, line = self.dss.LineCodes, self.dss.Lines.Idx()
            codes.Name(code)
            unit = _UNITS[codes.Units()]
            self._codes[code] = (unit, self._is_cable(codes.Cmatrix(), unit))
            self.dss.Lines.Idx(line)
        return self._codes[code]

    def _is_cable(self, capacitance_nf: list[float], unit: str | None) -> bool:
        unit = unit or self.length_unit
        own = max(capacitance_nf, default=0.0)
        if unit is None or round(own, 6) in _BUILT_IN_NF:
            return False
        return own / KM_PER_UNIT[unit] > CABLE_NF_PER_KM

    @cached_property
    def _has_line_types(self) -> bool:
        return any("linet" in command.text.lower() for command in self.commands)

    @cached_property
    def _former_switches(self) -> set[str]:
        edits = (parameters(c.text) for c in self.commands if c.text.endswith(" switch=no"))
        return {edit[1].value.lower() for edit in edits if edit[0].value == "Edit"}

    @cached_property
    def _declared_units(self) -> dict[str, str]:
        """The units in the script. The engine forgets one that an impedance follows."""
        declared = {}
        for active, text in by_subject(self.commands):
            if active.startswith("line.") and "unit" in text:
                unit = re.findall(r"\bunits?\s*=\s*[\"']?(\w+)", text.partition("!")[0])
                if unit and unit[-1] in KM_PER_UNIT:
                    declared[active] = unit[-1]
        return declared

    @property
    def fallback_unit(self) -> str | None:
        """The unit for lines without one; None if too many lack one to guess."""
        if self.length_unit or len(self.unitless) > self.units.total():
            return self.length_unit
        return max(sorted(self.units), key=self.units.__getitem__, default="km")

    def warnings(self) -> list[str]:
        """Return what was assumed about which lines."""
        wording = {
            "erased": "OpenDSS drops the length unit of {} as an impedance follows it; the unit "
            "in the script was used: {}.",
            "mimic": "Taken for switches, by their names and lack of length, are {}: {}. Write "
            "switch=yes or switch=no to say so.",
            "joint": "Taken to have no length are {} with no unit, and a length of 0.001 at most "
            "or none: {}. Write switch=yes on any that is a switch.",
            "long": "Switches never fail, but {} with switch=yes are over 50 m long: {}. "
            "Use a SwtControl on an ordinary line for those.",
        }
        notes = [
            wording[kind].format(counted(len(names), "line"), some(names))
            for kind, names in self.noted.items()
            if names
        ]
        if self.unitless and not self.length_unit:
            notes.append(
                f"No length unit on {counted(len(self.unitless), 'line')}: {some(self.unitless)}. "
                f"They were taken to be in {self.fallback_unit}, like most others. Pass "
                "--length-unit if not."
            )
        return notes
