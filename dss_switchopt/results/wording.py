"""A result document in words and small tables, for the terminal, the report and notebooks."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE

Document = Mapping[str, Any]

# By key: the label, the unit, and the number format.
INDEX_LABELS = {
    "ens_kwh": ("Energy not supplied", "kWh/yr", ",.0f"),
    "saidi_hours": ("SAIDI", "h/yr", ",.3f"),
    "saifi": ("SAIFI", "/yr", ",.3f"),
    "caidi_hours": ("CAIDI", "h", ",.2f"),
    "asai": ("ASAI", "", ".4%"),
    "aens_kwh": ("AENS", "kWh/customer/yr", ",.2f"),
    "maifi": ("MAIFI", "/yr", ",.3f"),
    "maidi_hours": ("MAIDI", "h/yr", ",.4f"),
    "cost_per_year": ("Cost", "/yr", ",.0f"),
    "share": ("Disconnected by an average job", "", ".2%"),
}
SWITCHED_BY = {"remote": "remote control", "crew": "crew"}
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Table(NamedTuple):
    """Rows of text under a header. `numeric` lists the columns that align right."""

    header: Sequence[str]
    rows: list[list[str]]
    numeric: Sequence[int] = ()


class Markup(str):
    """A cell that is HTML already."""


def plain(text: str) -> str:
    """Spell out the control characters with which a name could steer a terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def figure(key: str, value: float | None) -> str:
    """Format an index, with more digits where it would otherwise show too few."""
    if value is None:
        return "-"
    style = INDEX_LABELS[key][2]
    return format(value, ",.2f" if style == ",.0f" and 0 < abs(value) < 100 else style)


def number(value: float | None, style: str = ",.0f") -> str:
    """Format a number that may be missing."""
    return "-" if value is None else format(value, style)


def change(before: float | None, after: float | None) -> str:
    """Return the relative change as a signed percentage."""
    if not before or after is None:
        return "-"
    share = round(after / before - 1, 3)
    return f"{share:+.1%}" if share else "0.0%"


def label(key: str) -> str:
    """Return an index's name with its unit."""
    name, unit, _ = INDEX_LABELS[key]
    return f"{name} ({unit})" if unit else name


def objective_keys(document: Document) -> list[str]:
    """Return the indices that the study minimised; ENS if it minimised none."""
    names = document["options"].get("objectives", ["ens"])
    return [INDEX_OF_OBJECTIVE.get(name, name) for name in names]


def network_line(network: Mapping[str, Any]) -> str:
    """Return the size of the studied network in one line."""
    return (
        f"{counted(network['buses'], 'bus')}, {network['line_km']:,.1f} km, "
        f"{counted(network['loads'], 'load')}, {network['customers']:,.0f} customers, "
        f"{network['load_kw']:,.0f} kW, {counted(network['ties'], 'tie')}"
    )


def device_count(placements: Sequence[Mapping[str, str]]) -> str:
    """Return "2 reclosers and 1 fuse"."""
    kinds = [placement["device"] for placement in placements]
    *others, last = [
        counted(kinds.count(kind), kind.replace("-", " ")) for kind in sorted(set(kinds))
    ] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def headline(document: Document) -> list[str]:
    """Return the recommendation, then how sure it is, in plain sentences."""
    base, plan = document["base"], document["plan"]
    if not plan:
        sentence = f"As it stands, {figure('ens_kwh', base['ens_kwh'])} kWh a year go unsupplied"
        if base["saidi_hours"] is not None:
            sentence += (
                f", and the average customer is without supply for {base['saidi_hours']:.2f} h"
            )
        unmet = ["No plan meets the constraints."] if "search" in document else []
        return [*unmet, sentence + "."]
    searched = "search" in document
    taken_out = f"take out {device_count(plan['removed'])} and " if plan["removed"] else ""
    if not plan["placements"] and not taken_out:
        return ["No new device improves the objective." if searched else "The plan is empty."]
    action = f"{taken_out}install {device_count(plan['placements']) or 'nothing'}"
    opening = f"{action[0].upper()}{action[1:]}." if searched else f"This plan would {action}."
    work = document.get("maintenance")
    before, after = (work["before"], work["after"]) if work else (base, plan["indices"])
    effects = [
        f"{INDEX_LABELS[key][0]} goes from {figure(key, before[key])} to "
        f"{figure(key, after[key])} {INDEX_LABELS[key][1]}".rstrip().replace(" /yr", " a year")
        + f" ({change(before[key], after[key])})."
        for key in objective_keys(document)
    ]
    if work:
        effects = [
            f"An average job then disconnects {after['customers']:,.1f} customers and "
            f"{after['kw']:,.0f} kW, against {before['customers']:,.1f} and "
            f"{before['kw']:,.0f} kW now."
        ]
    sentences = [
        opening,
        *effects,
        *_spending(document),
        *([_certainty(document)] if searched else []),
    ]
    if broken := document.get("practice_breaches"):
        sentences.append(practice_sentence(broken, document["options"].get("coordinate", False)))
    return sentences


def practice_sentence(breaches: Sequence[str], coordinate: bool) -> str:
    """Say that a plan breaks protection practice, and what to do about it."""
    remedy = "Use --coordinate for a plan that can be built."
    if coordinate:
        remedy = "Change the plan, or the [protection] rules that --coordinate holds it to."
    return f"This plan breaks protection practice: {'; '.join(breaches)}. {remedy}"


def _spending(document: Document) -> list[str]:
    if (budget := document["options"].get("budget")) is None:
        return []
    spent = document["plan"]["device_cost_per_year"]
    return [f"The devices cost {spent:,.0f} a year, of a budget of {budget:,.0f}."]


def _certainty(document: Document) -> str:
    plan, options = document["plan"], document["options"]
    if not plan["optimal"]:
        within = "" if plan["gap"] is None else f", but no plan is over {plan['gap']:.2%} better"
        return f"This plan is not proven optimal{within}."
    if document["fronts"]:
        return (
            "No plan is better in all these objectives at once. Of such plans, this one's worst "
            "objective is nearest to its best possible value."
        )
    count = options["devices"]
    rivals = "any size" if count is None else counted(count, "device")
    rivals = rivals if count is None or options["exactly"] else f"up to {rivals}"
    if options.get("budget") is not None:
        rivals += " within the budget"
    terms = " and transfer limits" if document["transfer_limits"] else ""
    return f"Proven optimal: no plan of {rivals} is better under the stated assumptions{terms}."


def indices_table(document: Document) -> Table:
    """Return the indices before and after. Those that say nothing are left out."""
    base = document["base"]
    after = document["plan"]["indices"] if document["plan"] else None
    keys = [key for key in INDEX_LABELS if base.get(key) or (after or {}).get(key)] or ["ens_kwh"]
    if not after:
        return Table(["Index", "As it stands"], [[label(k), figure(k, base[k])] for k in keys], [1])
    rows = [
        [
            label(key),
            figure(key, base[key]),
            figure(key, after[key]),
            "" if key == "asai" else change(base[key], after[key]),
        ]
        for key in keys
    ]
    return Table(["Index", "Before", "After", "Change"], rows, [1, 2, 3])


def device_numbers(document: Document) -> dict[str, int]:
    """Return the number of each new device, by its "element@bus"."""
    placements = document["plan"]["placements"] if document["plan"] else []
    return {f"{p['element']}@{p['bus']}": number for number, p in enumerate(placements, 1)}


def steps_text(row: Mapping[str, Any], numbers: Mapping[str, int] | None = None) -> str:
    """Return a zone's switching steps in one line, with the `numbers` of new devices."""
    words, last = [], None
    for step in row["steps"]:
        when = (step["after_minutes"], step["by"]) if "by" in step else None
        opening = ""
        if when and when != last:
            opening = f"after {when[0]:g} min, by {SWITCHED_BY[when[1]]}: "
        new = (numbers or {}).get(f"{step['element']}@{step['bus']}")
        words.append(
            f"{opening}{step['action']} {step['element']}"
            + (f" at {step['bus']}" if step["bus"] else "")
            + (f" (No. {new})" if new else "")
        )
        last = when
    return "; ".join(words)


def html_table(table: Table) -> str:
    """Return a table as HTML, with every cell escaped that is not `Markup`."""

    def row(cells: Iterable[str], tag: str) -> str:
        return "".join(
            f"<{tag}{' class=n' if column in table.numeric else ''}>{_cell(cell)}</{tag}>"
            for column, cell in enumerate(cells)
        )

    body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in table.rows)
    return f"<table><thead><tr>{row(table.header, 'th')}</tr></thead><tbody>{body}</tbody></table>"


def _cell(cell: str) -> str:
    return cell if isinstance(cell, Markup) else escape(plain(cell))


def html_list(items: Iterable[str]) -> str:
    """Return sentences as an HTML list."""
    return "<ul>" + "".join(f"<li>{escape(plain(item))}</li>" for item in items) + "</ul>"


def notebook_html(document: Document) -> str:
    """Return the short form that a notebook shows."""
    parts = [f"<p>{escape(' '.join(headline(document)))}</p>", html_table(indices_table(document))]
    if document["plan"] and document["plan"]["placements"]:
        numbered = enumerate(document["plan"]["placements"], 1)
        rows = [[str(number), p["device"], p["element"], p["bus"]] for number, p in numbered]
        parts.append(html_table(Table(["No.", "Device", "Element", "At bus"], rows)))
    for key in ("warnings", "assumptions"):
        if document[key]:
            opened = " open" if key == "warnings" else ""
            summary = f"<summary>{key.title()}</summary>"
            parts.append(f"<details{opened}>{summary}{html_list(document[key])}</details>")
    return "".join(parts)
