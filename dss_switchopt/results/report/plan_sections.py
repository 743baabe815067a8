"""The sections of a report that show the plan: its map, its devices and their order."""

from dss_switchopt.plumbing.errors import some
from dss_switchopt.results import text_tables, work_text
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report.markup import bullets, remark, section, table, text
from dss_switchopt.results.wording import Document, Markup, Table, number

_MAP = """<div><p class="controls" id="layers">
<label><input type="radio" name="layer" value="zones" checked> Protection zones</label>
<label><input type="radio" name="layer" value="before"> Outage hours {now}</label>{after}</p>
<p id="map-title"></p><div id="map-frame"><div id="map"></div><div id="tags"></div></div>
<p id="scale"></p><p id="device" aria-live="polite"></p></div>"""
_WITH_PLAN = """
<label><input type="radio" name="layer" value="after"> Outage hours after</label>
<label><input type="checkbox" id="stretches" checked> Other sites</label>"""
_FRONT_CONTROLS = """<p class="controls">
<label>Devices <select id="front-count"></select></label>
<label>Across <select id="front-x"></select></label>
<label>Up <select id="front-y"></select></label>
</p><div id="front" class="chart"></div><div id="chosen"></div>"""


def choosable(content: Table) -> Table:
    """Return a table in which each device's number is a button that finds it on the map."""
    at = list(content.header).index("No.")
    rows = [list(row) for row in content.rows]
    for row in (row for row in rows if row[at]):
        digits = int(row[at])
        row[at] = Markup(f'<button class="number" data-number="{digits}">{digits}</button>')
    return content._replace(rows=rows)


def feeder(document: Document) -> str:
    """Return the map, with the fronts beside it if there are any."""
    lead = "A fault in a protection zone trips the device at its head. Drag to zoom."
    chart = _MAP.format(now="", after="")
    if document["plan"]:
        chart = _MAP.format(now="before", after=_WITH_PLAN)
        lead += " Choose a number to see that device's zone."
    if document["fronts"]:
        chart = f'<div class="with-front">{chart}<div>{_FRONT_CONTROLS}</div></div>'
        lead += " Each point of the front is a non-dominated plan: choose one to map it."
    return section("The feeder", chart, lead)


def devices(document: Document, outcome: Outcome) -> str:
    """Return the devices, their order and their other sites."""
    removed = document["plan"]["removed"] if document["plan"] else []
    names = [f"{entry['device']} on {entry['element']}" for entry in removed]
    taken_out = f"<p>Taken out: {text(some(names, 40))}.</p>" if names else ""
    listed = table(choosable(text_tables.placements(outcome.placements))) + taken_out
    lead, *conditions = work_text.step_notes(document) or [""]
    order = table(choosable(work_text.steps(document)))
    return (
        section("The recommended devices" if "search" in document else "The devices", listed)
        + section("Build order", remark(lead) + order + bullets(conditions))
        + section(
            "Where else each could stand",
            table(choosable(work_text.alternatives(document))),
            " ".join(work_text.alternative_notes(document)),
        )
        + section("The recommended plan for each count", table(text_tables.fronts(document)))
    )


def device_captions(document: Document) -> list[str]:
    """Return what to say of each device once it is chosen."""
    part, captions = document["work_order"], []
    for device in part["devices"]:
        facts = [f"Built in step {device['step']}."] if device["step"] else []
        if device["worth"] is not None:
            facts.append(f"{work_text.worth_title(part)}: {work_text.worth_text(part, device)}.")
        if device["alternatives"]:
            up, down = (number(1000 * km) for km in work_text.reach_km(device))
            facts.append(f"Its other sites reach {up} m upstream and {down} m downstream.")
        captions.append(" ".join(facts))
    return captions
