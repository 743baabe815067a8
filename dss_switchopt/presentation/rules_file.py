"""Writes calibrated rules as a commented TOML file."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

from dss_switchopt.documents.calibration import CalibrationDocument, ZoneRate
from dss_switchopt.plumbing.files.fingerprints import text_fingerprint
from dss_switchopt.presentation import calibration_page
from dss_switchopt.presentation.formats import plain

_SEAL = "# calibrate replaces this file only while it is unedited: "
_REMARKS = {
    "rate_factor": "on every fault rate: the rules', the model's and the defaults",
    "repair_factor": "on every repair time",
    "temporary_factor": "on temporary faults, besides rate_factor",
    "temporary_per_permanent": "for overhead lines that have no temporary faults",
    "rate_spread": "for risk: the doubt in rate_factor, as a share of it",
    "repair_spread": "likewise, in repair_factor",
    "local_spread": "assumed, not measured: how much the parts of a zone differ",
}
_ZONES = (
    "A zone is all downstream of its head, up to the next heads. Its factor multiplies "
    "rate_factor, and its spread is the doubt in it."
)


def rules_text(content: Mapping[str, Any], document: CalibrationDocument) -> str:
    """Return the file for the data of some rules, and the calibration that led to them."""
    part = document.calibration
    lines = [line for paragraph in _preface(document) for line in _comment(paragraph)]
    if "overrides" in content:
        lines += ["", f"overrides = {_value(content['overrides'])}  # keep it beside this file"]
    lines += ["", *_table("[calibration]", content["calibration"], _REMARKS)]
    scaled = dict.fromkeys(part.scaled_times, "the default, scaled like the repairs")
    for name, given in content.items():
        if name == "damage":
            for title, curve in given.items():
                lines += ["", *_table(f"[damage.{_value(title)}]", curve, {})]
        elif isinstance(given, Mapping) and name != "calibration":
            lines += ["", *_table(f"[{name}]", given, scaled)]
        elif isinstance(given, list) and name != "zone":
            for entry in given:
                lines += ["", *_table(f"[[{name}]]", entry, {})]
    if "zone" in content:
        lines += ["", *_comment(_ZONES)]
    for number, entry in enumerate(content.get("zone", ())):
        remarks = {"rate_factor": _zone_remark(part.zones[number])} if part.zones else {}
        lines += ["", *_table("[[zone]]", entry, remarks)]
    text = "\n".join(lines) + "\n\n"
    return f"{text}{_SEAL}{text_fingerprint(text)}\n"


def is_unedited(text: str) -> bool:
    """Say whether a text is just as `rules_text` returned it."""
    body, seal, fingerprint = text.rpartition(_SEAL)
    return bool(seal) and fingerprint.strip() == text_fingerprint(body)


def _preface(document: CalibrationDocument) -> list[str]:
    options, part = document.options, document.calibration
    terms = f"--restoration {options.restoration}"
    if options.coordinate:
        terms += " --coordinate"
    source = options.history or "stated totals"
    paragraphs = [
        f"Rules for dss-switchopt, calibrated to {source} under {terms}. Pass them with --rules.",
        calibration_page.headline(part),
        *(f"Caveat: {note.text}" for note in document.notes if note.level == "caveat"),
        *(calibration_page.record_sentences(part.history) if part.history else ()),
        *calibration_page.limits(document),
        "",
    ]
    for row in part.classes:
        after = row.after
        rate = f"{after.faults_per_year:.3g} faults a year in all"
        if after.faults_per_km_year is not None:
            rate = f"{after.faults_per_km_year:.3g} faults a km-year"
        repair = f", repaired in {after.repair_hours:.3g} h" if after.repair_hours else ""
        paragraphs.append(f"Now, on average, {row.kind}: {rate}{repair}.")
    return paragraphs


def _zone_remark(row: ZoneRate) -> str:
    low, high = row.interval
    return (
        f"{row.faults_observed:.3g} seen; {row.faults_per_year:.3g} a year "
        f"({low:.3g} to {high:.3g})"
    )


def _comment(paragraph: str) -> list[str]:
    lines = textwrap.wrap(plain(paragraph), 98, break_on_hyphens=False)
    return [f"# {line}" for line in lines] or ["#"]


def _table(title: str, values: Mapping[str, Any], remarks: Mapping[str, str]) -> list[str]:
    return [
        title,
        *(
            f"{key} = {_value(value)}" + (f"  # {remarks[key]}" if key in remarks else "")
            for key, value in values.items()
        ),
    ]


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(value[key])}" for key in value) + " }"
    # JSON's numbers, texts and lists are TOML's too, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
