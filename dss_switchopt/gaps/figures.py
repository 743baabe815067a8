"""Figures in the rules that no utility has. Most are in the wrong unit."""

from collections.abc import Iterator, Mapping
from typing import Any

from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.plumbing.notes import Note, caveat
from dss_switchopt.rules import Rules

_SHARE, _HOURS = "It is a share, so write 60% as 0.6.", "It is in hours, not minutes."
_A_KM = "It is for one km, not for 100."
# By key: the least and the most that can be believed, and what was probably meant.
_RANGES = {
    "load_factor": (0, 2, _SHARE),
    "load_scale": (0, 3, _SHARE),
    "faults_per_km_year": (0, 4, _A_KM),
    "temporary_faults_per_km_year": (0, 15, _A_KM),
    "faults_per_year": (0, 100, "It is for each element, not for all together."),
    "repair_hours": (0, 2000, _HOURS),
    "upstream_switching_hours": (0, 24, _HOURS),
    "tie_switching_hours": (0, 24, _HOURS),
    "fuse_replacement_hours": (0, 24, _HOURS),
    "temporary_minutes": (0, 29, "It is in minutes, not seconds."),
    "sustained_after_minutes": (0, 59, "It is in minutes, not seconds."),
    "margin_seconds": (0, 5, "It is in seconds, not milliseconds or cycles."),
    "min_voltage_pu": (0, 1.05, _SHARE),
    "voltage_tolerance_pu": (0, 0.2, _SHARE),
    "max_loading_percent": (5, float("inf"), "It is in percent, so write 100 for the rating."),
    "fault_mva": (0, 1e5, "It is in MVA, not kVA."),
    "ground_fault_mva": (0, 1e5, "It is in MVA, not kVA."),
}


def absurd_figures(rules: Rules) -> Iterator[Note]:
    """Yield a caveat for each such figure, and one for each such column of the overrides."""
    for table, content in rules.given.items():
        entries = enumerate(content, 1) if isinstance(content, list) else [(0, content)]
        for number, entry in entries:
            where = f"[[{table}]] number {number}" if number else f"[{table}]"
            for key in _absurd_keys(entry):
                text = f"{key} = {entry[key]:g} in {where} is hard to believe. {_RANGES[key][2]}"
                yield caveat("absurd-value", text)
    by_key: dict[str, list[str]] = {}
    for element, values in rules.overrides.items():
        for key in _absurd_keys(values):
            by_key.setdefault(key, []).append(element)
    for key, names in by_key.items():
        rows = f"{counted(len(names), 'row')} of the overrides ({some(names)})"
        yield caveat(
            "absurd-value", f"{key} in {rows} is hard to believe. {_RANGES[key][2]}", names
        )


def _absurd_keys(entry: Any) -> list[str]:
    given = entry.items() if isinstance(entry, Mapping) else ()
    numbers = ((key, value) for key, value in given if key in _RANGES and isinstance(value, float))
    return [key for key, value in numbers if not _RANGES[key][0] <= value <= _RANGES[key][1]]
