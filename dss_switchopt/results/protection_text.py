"""The "protection" part of a result in words and tables."""

from collections.abc import Mapping
from typing import Any

from dss_switchopt.plumbing.errors import counted, some
from dss_switchopt.results.wording import Document, Table, figure, number, objective_keys

Part = Mapping[str, Any]
_MOST_NAMED = 3


def checks(document: Document) -> list[str]:
    """Return how the margins and the replay came out, and what the search had to avoid."""
    part = document.get("protection")
    if not part:
        return []
    if not part["checked"]:
        return ["A table has no currents: no ratings, settings or margins were checked."]
    whose = " of the recommended plan" if document.get("fronts") else ""
    verdicts = [pair["passed"] for pair in part["pairs"]]
    unchecked, replay = verdicts.count(None), part["replay"]
    margins = (
        f"Protection{whose}: {verdicts.count(True):,} of "
        f"{counted(len(verdicts) - unchecked, 'pair')} in series keep their margin."
    )
    if unchecked:
        margins += f" Not checked, for want of settings: {counted(unchecked, 'more pair')}."
    return [
        margins,
        f"Replay: in {replay['cleared_correctly']:,} of {counted(replay['faults'], 'fault')}, the "
        "intended device, and only it, ends up open.",
        *_search_notes(document),
    ]


def failures(part: Part) -> list[str]:
    """Return every broken rule and every fault that was cleared wrongly."""
    return list(part["problems"]) + [
        f"A {trial['strength']} {trial['fault']} fault at {trial['bus']} should open "
        f"{trial['zone']}, and opens {some(trial['opened']) or 'nothing'}."
        for trial in part["replay"]["trials"]
        if not trial["passed"]
    ]


def _search_notes(document: Document) -> list[str]:
    """Return why a search had to be repeated, and where the devices could not go at all."""
    part, notes = document.get("protection", {}).get("search"), []
    if part and part["barred"]:
        causes = [
            f"{row['device']}s at {counted(row['sites'], 'site')} ({row['cause']})"
            for row in part["barred"]
        ]
        notes.append(f"Barred, since no plan could give them settings: {some(causes, 6)}.")
    if part and part["obstacles"] and document["plan"] and document["plan"]["optimal"]:
        notes.append(f"A plan that looks better has no settings. {part['obstacles'][0]}")
    return notes


def _obstacle_warnings(part: Part, is_optimal: bool) -> list[str]:
    """Return what kept the search from its first plan, if that leaves a doubt."""
    search = part.get("search")
    if not search or not search["obstacles"] or is_optimal:
        return []
    names = search["prevented_by"]
    existing = f" Other settings on {some(names, 6)} might allow it." if names else ""
    return [
        "The best plan within the series limits has no settings, so the search was repeated "
        f"without its cause. {_first(search['obstacles'])}{existing}"
    ]


def warnings(part: Part, is_optimal: bool) -> list[str]:
    """Return what fails, what could not be checked, and what needs more than these settings."""
    notes = _obstacle_warnings(part, is_optimal)
    if failed := failures(part):
        notes.append(f"Protection fails. {_first(failed)}")
    if part["inherited_problems"]:
        notes.append(
            "Existing devices break the rules whatever the plan. "
            + _first(part["inherited_problems"])
        )
    existing = part["existing_devices"]
    above_new = {row["upstream"] for row in part["devices"]}
    # The breaker that is assumed at a source matters only to a new device right behind it.
    if unset := [
        row["name"]
        for row in existing
        if row["status"] != "existing" and (row["element"] != "source" or row["name"] in above_new)
    ]:
        notes.append(
            f"No usable settings, so their pairs and zones are not checked: {some(unset, 6)}. "
            "Give each a relay or fuse with a curve and a pickup in the model."
        )
    if turned := [
        f"{row['name']} (by {some(row['reversed_by'])})"
        for row in part["devices"] + existing
        if row["reversed_by"]
    ]:
        notes.append(
            "Transfers reverse the flow through these, which then need a second group of "
            f"settings: {some(turned, 6)}."
        )
    return notes


def _first(sentences: list[str]) -> str:
    rest = len(sentences) - _MOST_NAMED
    more = [f"result.json has {rest:,} more."] if rest > 0 else []
    return " ".join(sentences[:_MOST_NAMED] + more)


def price(document: Document) -> list[str]:
    """Return what coordination cost against the ideal optimum, if that was worked out."""
    cost = document.get("protection", {}).get("cost")
    if not cost:
        return []
    key = objective_keys(document)[0]
    ideal = figure(key, cost["ideal_value"])
    if not cost["share"]:
        return [f"Coordination costs nothing: without its rules the optimum is {ideal} too."]
    return [
        f"What coordination costs: the ideal optimum is {cost['share']:.1%} lower, at {ideal}, "
        "with no limits on the devices' number in series, order, ratings or settings."
    ]


def settings(part: Part, with_existing: bool) -> Table:
    """Return a row a device."""
    rows = [
        [
            row["name"],
            _element(row, "phase") or _link(row),
            _element(row, "ground"),
            number(row["load_amps"]),
            f"{number(row['weakest_fault_amps'])}–{number(row['strongest_fault_amps'])}",
        ]
        for row in part["devices"] + (part["existing_devices"] if with_existing else [])
    ]
    return Table(["Device", "Phase, or link", "Ground", "Load A", "Faults A"], rows, [3, 4])


def _element(row: Part, side: str) -> str:
    if row[f"{side}_curve"] is None:
        return ""
    text = f"{row[f'{side}_pickup_amps']:g} A {row[f'{side}_curve']} ×{row[f'{side}_time_dial']:g}"
    return f"{text}, fast shot" if row["fast_curve"] and side == "phase" else text


def _link(row: Part) -> str:
    if row["link"] is None:
        return "-" if row["ground_curve"] else "no usable settings"
    amps = f"{row['link_amps']:g}"
    return row["link"] if amps in row["link"] else f"{amps} A {row['link']}"


def margins(part: Part) -> Table:
    """Return a row a pair: those that fail first, then the closest."""

    def closeness(pair: Part) -> tuple[int, float]:
        rank = (False, True, None).index(pair["passed"])
        if pair["margin_seconds"] is None or not pair["required_seconds"]:
            return rank, float("inf")
        return rank, pair["margin_seconds"] / pair["required_seconds"]

    rows = [
        [
            pair["upstream"],
            pair["downstream"],
            pair["rule"],
            f"{number(pair['fault_amps'])} A, {pair['fault']}" if pair["fault"] else "",
            number(pair["margin_seconds"], ",.3f"),
            number(pair["required_seconds"], ",.3f"),
            {True: "passes", False: "FAILS", None: ""}[pair["passed"]],
        ]
        for pair in sorted(part["pairs"], key=closeness)
    ]
    header = ["Upstream", "Downstream", "Rule", "Closest at", "Margin s", "Needed s", ""]
    return Table(header, rows, [3, 4, 5])


def trials(part: Part) -> Table:
    """Return a row a replayed fault, those that went wrong first."""
    rows = [
        [
            trial["zone"],
            f"{trial['strength']}, {trial['fault']}",
            trial["bus"],
            number(trial["fault_amps"]),
            number(trial["first_trip_seconds"], ",.3f"),
            "passes" if trial["passed"] else f"FAILS: opens {some(trial['opened']) or 'nothing'}",
        ]
        for trial in sorted(part["replay"]["trials"], key=lambda trial: trial["passed"])
    ]
    return Table(["Zone", "Fault", "At bus", "Amps", "First trip s", ""], rows, [3, 4])
