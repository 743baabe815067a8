"""The report of a fleet: where the money goes, and each model's devices and files."""

from pathlib import Path

from dss_switchopt.results import fleet_totals, wording
from dss_switchopt.results.report.details import terms
from dss_switchopt.results.report.first_page import cards, checked, heading, warnings
from dss_switchopt.results.report.markup import (
    links,
    pair,
    section,
    table,
    text,
    whole_page,
)
from dss_switchopt.results.wording import Document, Markup, Table

_OPEN_MODELS = 25


def fleet_html(document: Document) -> bytes:
    """Return the whole page."""
    opening, *rest = fleet_totals.headline(document)
    entries, title = fleet_totals.by_spending(document), fleet_totals.fleet_size(document)
    checks = checked(fleet_totals.checks(document), document["passed"])
    parts = [
        heading(title, document),
        f'<section class="summary"><h1>{text(opening)}</h1>',
        f'<p class="lead">{text(" ".join(rest))}</p>',
        cards(document, fleet_totals.spent(document)),
        pair(table(wording.indices_table(document)), checks),
        f"{warnings(document['warnings'])}</section>",
        section("Where the money goes", table(_money(document, entries), _OPEN_MODELS)),
        section(
            "The models",
            "".join(map(_model, entries)),
            "For a model's map and workbook, run evaluate on it with --plan and the result.json "
            "in its folder.",
        ),
        terms(document, ""),
        f"<footer><p>Made by dss-switchopt {document['version']}, command <code>fleet</code>.</p>",
        f"<p>Beside this report: {links(['fleet.csv', 'result.json'])}.</p></footer>",
    ]
    return whole_page(title, "\n".join(parts))


def _money(document: Document, entries: list[Document]) -> Table:
    """Return the terminal's table, with a link and a bar for each model."""
    header, rows, numeric = fleet_totals.money_table(document)
    shares = [fleet_totals.spent(entry) or entry.get("devices", 0) for entry in entries]
    linked = [
        [
            Markup(f'<a href="#model-{text(entry["folder"])}">{_name(entry)}</a>'),
            Markup(f'<span class="bar" style="width:{share / (max(shares) or 1):.1%}"></span>'),
            *row[1:],
        ]
        for entry, share, row in zip(entries, shares, rows, strict=False)
    ]
    total = [rows[-1][0], "", *rows[-1][1:]]
    # The total leads, as the end of a long table folds away.
    return Table([header[0], "Share", *header[1:]], [total, *linked], [at + 1 for at in numeric])


def _name(entry: Document) -> str:
    """Return a model's name as it was given, or for a full path that of its folder."""
    return text(entry["folder"] if Path(entry["model"]).is_absolute() else entry["model"])


def _model(entry: Document) -> str:
    if "error" in entry:
        gist, body = "left out", f"<p>{text(entry['error'])}</p>"
    else:
        placements = entry["plan"]["placements"]
        gist = wording.device_count(placements) or "no new device"
        rows = [
            [str(number), site["device"], site["element"], site["bus"]]
            for number, site in enumerate(placements, 1)
        ]
        body = (
            f'<p class="muted">{wording.network_line(entry["network"])}</p>'
            + table(Table(["No.", "Device", "Element", "At bus"], rows, [0]))
            + f"<p>Files: {links(entry['files'], entry['folder'])}.</p>"
            + warnings(entry["warnings"])
        )
    # A link to something inside a closed fold opens it.
    return (
        f'<details class="model"><summary><b>{_name(entry)}</b>: {gist}</summary>'
        f'<div id="model-{text(entry["folder"])}">{body}</div></details>'
    )
