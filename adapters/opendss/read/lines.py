"""What a line is beyond its two ends: its true length, its construction, whether it is a switch."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.read.written_lines import WrittenLines
from dss_switchopt.adapters.opendss.shared.commands import Command
from dss_switchopt.grid.network import CABLE_NF_PER_KM
from dss_switchopt.plumbing.caps import MAX_FIGURE
from dss_switchopt.plumbing.errors import InputError, counted, some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.vocabulary.options import KM_PER_UNIT

_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
# The line types ug, ug_ts and ug_cn.
_UNDERGROUND = (2, 3, 4)
_BUILT_IN_NF = (2.8, 3.4)
_SWITCH_NAME = re.compile(r"(^|[\W\d_])(sw|swt|switch|brk|bkr|breaker|disc|disconnect)([\W\d_]|$)")
# The length that the engine gives a switch. Converters give it to lines that stand for one.
_SWITCH_LENGTH = 0.001
_LONGEST_SWITCH_KM = 0.05
_NOTES = {
    "unit-dropped": "OpenDSS drops the length unit of {}, as an impedance follows it or like= does "
    "not copy it; the unit in the script was used: {}.",
    "unit-misspelt": "OpenDSS does not know the unit of {} as it is spelt, and its power flow "
    "takes none; the lengths are in the unit meant: {}. Write mi, kft, km, m, ft, in, cm or mm.",
    "unit-unknown": "The unit of {} is no length unit, and counts as none: {}. Write mi, kft, km, "
    "m, ft, in, cm or mm.",
    "line-as-switch": "Taken for switches, by their names and lack of length, are {}: {}. Write "
    "switch=yes or switch=no to say so.",
    "line-as-joint": "Taken to have no length are {} with no unit, and a length of 0.001 at most "
    "or none: {}. Write switch=yes on any that is a switch.",
    "long-switch": "Switches never fail, but switch=yes is on {} over 50 m long: {}. "
    "Use a SwtControl on an ordinary line for those.",
}


class LineFacts(NamedTuple):
    """`unit` is None if nothing declares one."""

    is_switch: bool
    length: float
    unit: str | None
    code: str
    cable: bool


class _EngineLine(NamedTuple):
    """A line as the engine holds it."""

    row: int
    name: str
    length: float
    unit_number: int
    is_switch: int
    code: str
    geometry: str
    has_length: bool
    has_switch: bool


class Lines:
    """Reads every line, and keeps note of the doubtful ones.

    Attributes:
        facts: by row of `elements`.
    """

    def __init__(self, circuit: Circuit, commands: list[Command], length_unit: str | None) -> None:
        self.dss, self.length_unit = circuit.dss, length_unit
        self.elements = lines = circuit.elements("line")
        self.written = WrittenLines(commands)
        self.units: Counter[str] = Counter()
        self.unitless: list[str] = []
        self._noted: dict[str, list[str]] = defaultdict(list)
        self._switches_without_unit: dict[str, float] = {}
        self._codes: dict[str, tuple[str | None, bool]] = {}
        self._geometries: dict[str, bool] = {}
        self._copies = self.written.copies()
        self._spacings = lines.references("spacing")
        rows = zip(
            range(len(lines)),
            lines.names,
            lines.numbers("length").tolist(),
            lines.integers("units").tolist(),
            lines.integers("switch").tolist(),
            lines.references("linecode"),
            lines.references("geometry"),
            lines.given("length").tolist(),
            lines.given("switch").tolist(),
            strict=True,
        )
        self.facts = [self._read(line) for line in map(_EngineLine._make, rows)]
        for row in np.flatnonzero(np.isin(lines.integers("linetype"), _UNDERGROUND)).tolist():
            if self.facts[row].length:
                self.facts[row] = self.facts[row]._replace(cable=True)
        if km := KM_PER_UNIT.get(self.fallback_unit or ""):
            for name, length in self._switches_without_unit.items():
                if length * km > _LONGEST_SWITCH_KM:
                    self._noted["long-switch"].append(name)

    def _read(self, line: _EngineLine) -> LineFacts:
        name, length, unit, code = line.name, line.length, _UNITS[line.unit_number], line.code
        if not 0 <= length <= MAX_FIGURE:
            raise InputError(f"{name} has the length {length:g}. Give a positive one.")
        is_copy = bool(self._copies) and name.lower() in self._copies
        if line.is_switch or (is_copy and self._is_like_a_switch(line)):
            self._note_if_long(line)
            return LineFacts(True, 0.0, "km", code, False)
        if is_copy and not code and not line.geometry:
            code = self.written.of(name).copied_code
        if code:
            code_unit, cable = self._line_code(code)
            unit = unit or self._written_unit(line, is_copy) or code_unit
        elif code := line.geometry:
            unit = unit or self._written_unit(line, is_copy) or "m"
            if code not in self._geometries:
                self._geometries[code] = self._is_cable(self._line_nf(line), unit)
            cable = self._geometries[code]
        else:
            code = self._spacings[line.row]
            unit = unit or self._written_unit(line, True) or ("m" if code else None)
            cable = self._is_cable(self._line_nf(line), unit)
        if (unit is None or not code) and (stand_in := self._stand_in(line, unit)):
            return LineFacts(stand_in == "line-as-switch", 0.0, "km", code, False)
        if unit:
            self.units[unit] += 1
        else:
            self.unitless.append(name)
        return LineFacts(False, length, unit, code, cable)

    def _is_like_a_switch(self, line: _EngineLine) -> bool:
        written = self.written.of(line.name)
        return written.is_switch and not written.code

    def _note_if_long(self, line: _EngineLine) -> None:
        written = self.written.of(line.name)
        # Converters write length=1 before switch=yes, and mean no length by it.
        is_placeholder = written.length == 1 and not written.code
        length = line.length if is_placeholder else max(line.length, written.length or 0.0)
        unit = _UNITS[line.unit_number] or written.unit
        if unit is None and written.code:
            unit = self._line_code(written.code)[0]
        if unit is None:
            if not is_placeholder:
                self._switches_without_unit[line.name] = length
        elif length * KM_PER_UNIT[unit] > _LONGEST_SWITCH_KM:
            self._noted["long-switch"].append(line.name)

    def _written_unit(self, line: _EngineLine, may_be_lost: bool) -> str | None:
        """Return the script's unit for a line that has none in the engine."""
        if not may_be_lost and not self.elements.order("units")[line.row]:
            return None
        return self._meant_unit(line.name)

    def _meant_unit(self, element: str) -> str | None:
        written = self.written.of(element)
        if written.unit:
            code = "unit-dropped" if written.unit == written.unit_word else "unit-misspelt"
            self._noted[code].append(element)
        elif not "none".startswith(written.unit_word):
            self._noted["unit-unknown"].append(element)
        return written.unit

    def _stand_in(self, line: _EngineLine, unit: str | None) -> str | None:
        """Tell a line that only stands for a switch or a connection, by the code of its note."""
        tiny = line.length * (KM_PER_UNIT[unit] if unit else 1.0) <= _SWITCH_LENGTH
        if line.has_switch and self.written.of(line.name).is_former_switch:
            return "line-as-joint"  # This is how a relocated switch is taken out.
        if unit and not tiny:
            return None
        named_as_switch = bool(_SWITCH_NAME.search(line.name.lower()[5:]))
        if unit and not named_as_switch:
            return None
        if line.has_switch and tiny:
            return "line-as-joint"
        if not tiny and line.has_length:
            return None
        code = "line-as-switch" if named_as_switch else "line-as-joint"
        self._noted[code].append(line.name)
        return code

    def _line_code(self, code: str) -> tuple[str | None, bool]:
        if code not in self._codes:
            codes = self.dss.LineCodes
            codes.Name(code)
            unit = _UNITS[codes.Units()] or self._meant_unit(f"LineCode.{code}")
            self._codes[code] = (unit, self._is_cable(np.max(codes.Cmatrix()), unit))
        return self._codes[code]

    def _line_nf(self, line: _EngineLine) -> float:
        self.dss.Lines.Idx(line.row + 1)
        return float(max(self.dss.Lines.CMatrix(), default=0.0))

    def _is_cable(self, capacitance_nf: float, unit: str | None) -> bool:
        unit = unit or self.length_unit
        if unit is None or round(capacitance_nf, 6) in _BUILT_IN_NF:
            return False
        return bool(capacitance_nf / KM_PER_UNIT[unit] > CABLE_NF_PER_KM)

    @property
    def fallback_unit(self) -> str | None:
        """The unit for lines without one; None if too many lack one to guess."""
        if self.length_unit or len(self.unitless) > self.units.total():
            return self.length_unit
        return max(sorted(self.units), key=self.units.__getitem__, default="km")

    def unit_error(self) -> str | None:
        """Return why the lengths cannot be trusted, if so."""
        if self.fallback_unit:
            return None
        return (
            f"{len(self.unitless):,} of {len(self.unitless) + self.units.total():,} lines declare "
            f"no length unit ({some(self.unitless)}), and failure rates are per km. Say which unit "
            f"they are in with --length-unit: {', '.join(KM_PER_UNIT)}."
        )

    def warnings(self) -> list[Note]:
        """Return what was assumed about which lines."""
        notes = [
            warning(code, wording.format(counted(len(names), "line"), some(names)), names)
            for code, wording in _NOTES.items()
            if (names := self._noted[code])
        ]
        if self.unitless and not self.length_unit:
            text = (
                f"No length unit on {counted(len(self.unitless), 'line')}: {some(self.unitless)}. "
                f"They were taken to be in {self.fallback_unit}, like most others. Pass "
                "--length-unit if not."
            )
            notes.append(warning("unit-missing", text, self.unitless))
        return notes
