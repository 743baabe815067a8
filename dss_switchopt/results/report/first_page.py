"""The first page of a report: what a meeting needs in order to decide."""

from pathlib import Path
from typing import NamedTuple

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.results import protection_text, text_tables, wording, work_text
from dss_switchopt.results.report.markup import bullets, pair, table, text, titled
from dss_switchopt.results.wording import INDEX_LABELS, Document, figure

# Files of these names are known by their folder.
_COMMON_STEMS = ("master", "model", "network", "feeder", "main", "run")
_OPEN_WARNINGS = 3


class Card(NamedTuple):
    """One large figure, between its title and a line that explains it."""

    title: str
    figure: str
    detail: str


def model_title(name: str) -> str:
    """Return what people call a model.

    >>> model_title("data/ieee8500/Master.dss"), model_title("a/North 12.csv")
    ('ieee8500', 'North 12')
    """
    path = Path(name)
    if name.startswith("example:"):
        return f"Example {name.partition(':')[2]}"
    if path.suffix.lower() not in (".dss", ".json", ".csv", ".tsv", ".txt", ".xlsx"):
        return name
    is_common = path.stem.lower().replace("_", "-").partition("-")[0] == "master"
    if is_common or path.stem.lower() in _COMMON_STEMS:
        return path.absolute().parent.name or path.stem
    return path.stem


def heading(title: str, document: Document) -> str:
    """Return the line that says what was studied."""
    return (
        f'<header><p class="eyebrow">Reliability study of <b>{text(title)}</b></p>'
        f'<p class="muted">{wording.network_line(document["network"])}</p></header>'
    )


def first_page(document: Document, price_per_year: float) -> str:
    """Return the recommendation with its price, its gain, its checks and what it rests on."""
    opening, *rest = wording.headline(document)
    lead = " ".join(rest + protection_text.price(document))
    checks = checked(text_tables.checks(document), document["passed"])
    return (
        f'<section class="summary"><h1>{text(opening)}</h1><p class="lead">{text(lead)}</p>'
        f"{cards(document, price_per_year)}{pair(table(wording.indices_table(document)), checks)}"
        f"{_assumptions(document)}{warnings(document['warnings'])}</section>"
    )


def checked(notes: list[str], passed: bool) -> str:
    """Return the box of checks, in the colour of a warning if one failed."""
    listed = titled("What was checked", bullets(notes))
    return f'<div class="{"checks" if passed else "warnings"}">{listed}</div>'


def cards(document: Document, price_per_year: float | None) -> str:
    """Return what to buy, what that costs if it is known, and what it gains."""
    if not document["plan"] or not document["plan"]["placements"]:
        return ""
    shown = [_buy(document), _gain(document)]
    if price_per_year is not None:
        shown.insert(1, _cost(document, price_per_year))
    boxes = "".join(
        f"<div><h3>{card.title}</h3><b>{text(card.figure)}</b><p>{text(card.detail)}</p></div>"
        for card in shown
    )
    return f'<div class="cards">{boxes}</div>'


def _buy(document: Document) -> Card:
    plan = document["plan"]
    new = [entry for entry in plan["placements"] if entry not in plan["removed"]]
    detail = wording.device_count(new)
    if plan["removed"]:
        gone = [entry for entry in plan["removed"] if entry not in plan["placements"]]
        detail = f"{detail or 'None'} at new sites; {len(gone):,} taken out, which may be reused"
    elif len({entry["device"] for entry in new}) == 1:
        each = "in the models below" if "models" in document else "numbered on the map below"
        return Card("Buy", detail, each.capitalize())
    return Card("Buy", counted(len(new), "device"), detail)


def _cost(document: Document, price_per_year: float) -> Card:
    kinds = {entry["device"].replace("-", "_") for entry in document["plan"]["placements"]}
    details = []
    if (budget := document["options"].get("budget")) is not None:
        details.append(f"Of a budget of {budget:,.0f}.")
    given = document["rules"].get("cost", {})
    if any(f"{kind}_per_year" not in given for kind in kinds):
        details.append("At placeholder prices: give your own under [cost] in the rules.")
    elif "per_kwh" in given:
        outages = document["plan"]["indices"]["cost_per_year"] - price_per_year
        saved = document["base"]["cost_per_year"] - outages
        details.append(f"It saves {saved:,.0f} a year in outage costs.")
    return Card("Cost", f"{price_per_year:,.0f} a year", " ".join(details))


def _gain(document: Document) -> Card:
    key, work = wording.objective_keys(document)[0], document.get("maintenance")
    before, after = document["base"], document["plan"]["indices"]
    if work:
        before, after = work["before"], work["after"]
    if before[key] is None:
        key = "ens_kwh"
    name, unit, _ = INDEX_LABELS[key]
    share = abs(after[key] / before[key] - 1) if before[key] else 0.0
    return Card(
        "Gain",
        f"{share:.1%} {'less' if after[key] < before[key] else 'more'}" if share else "none",
        f"{name}: from {figure(key, before[key])} to {figure(key, after[key])} {unit}".strip(),
    )


def _assumptions(document: Document) -> str:
    items = "".join(
        f"<li><b>{text(assumed)}</b> {text(effect)}</li>"
        for assumed, effect in work_text.key_assumptions(document)
    )
    if not items:
        return titled("The main assumptions", bullets(document["assumptions"][:3]))
    return titled("The assumptions that matter most", f'<ol id="key-assumptions">{items}</ol>')


def warnings(notes: list[str]) -> str:
    """Return the warnings. Many fold away under their count."""
    if not notes:
        return ""
    opened = " open" if len(notes) <= _OPEN_WARNINGS else ""
    return (
        f'<details class="warnings"{opened}><summary>{counted(len(notes), "warning")}</summary>'
        f"{bullets(notes)}</details>"
    )
