"""The parts of a report that fold away."""

from dss_switchopt.plumbing.errors import some
from dss_switchopt.results import protection_text, restoration_text, text_tables
from dss_switchopt.results.outcome import Outcome
from dss_switchopt.results.report.markup import bullets, fold, pair, remark, table, text, titled
from dss_switchopt.results.report.plan_sections import choosable
from dss_switchopt.results.wording import Document

_WORST = 10
_TIME_CURRENT = """<p class="controls"><label>Path to <select id="path"></select></label></p>
<div class="pair"><div id="phase-faults" class="tall"></div>
<div id="ground-faults" class="tall"></div></div>"""


def details(document: Document, outcome: Outcome) -> str:
    """Return them all. What the command was run for is open."""
    return "\n".join(
        [
            fold("Methods side by side", table(text_tables.comparison(document)), is_open=True),
            _work(document),
            _curve(document),
            _protection(document),
            _restoration(document),
            _worst(outcome),
            terms(document, bullets(document["assumptions"])),
        ]
    )


def _protection(document: Document) -> str:
    part = document.get("protection")
    if not part or not (part["devices"] or part["existing_devices"]):
        return ""
    tables = {
        "Settings": choosable(text_tables.settings(document, with_existing=True)),
        "Margins": text_tables.with_numbers(protection_text.margins(part), document),
        "Faults replayed on the written model": text_tables.with_numbers(
            protection_text.trials(part), document
        ),
    }
    body = "".join(titled(title, table(content)) for title, content in tables.items())
    body, is_open = f'<div class="compact">{body}</div>', document["command"] == "check"
    if not part["devices"] and all(row["status"] != "existing" for row in part["existing_devices"]):
        return fold("Protection", body, is_open=is_open)
    lead = (
        "Each curve ends at the strongest fault that its device sees, and the band marks the "
        "faults behind the last device. A dashed curve is a fast first operation, and a dotted one "
        "a fuse's total clearing. The margins also allow for the load on the upper device."
    )
    return fold("Protection", _TIME_CURRENT + body, lead, is_open)


def _curve(document: Document) -> str:
    title, points = "What each further device buys", text_tables.curve(document)
    lead = "Each count has its own best plan, which need not contain the one before."
    if "budget_curve" in document:
        title, points = "What the money buys", text_tables.budget_curve(document)
        lead = (
            "These are the best plans that the search came across for smaller sums. One need not "
            "contain the one before, and a run with that budget may find a better one."
        )
    elif "payback" in document:
        lead += " Payback is how soon a step's saving in outage cost covers its price for a year."
    body = pair('<div id="curve" class="chart"></div>', table(points))
    return fold(title, body if points.rows else "", lead)


def _work(document: Document) -> str:
    job = document.get("maintenance", {}).get("work")
    if not job:
        return ""
    lost = text(some(job["after"]["loads"], 40) or "nobody")
    body = f"{table(text_tables.work(document))}<p>Still without supply: {lost}.</p>"
    return fold(f"Work on {job['section']}", body, is_open=True)


def _worst(outcome: Outcome) -> str:
    sections = text_tables.from_columns(
        outcome.worst_sections(_WORST),
        {
            "element": ("Element", ""),
            "faults_per_year": ("Faults/yr", ",.3f"),
            "repair_hours": ("Repair h", ",.1f"),
            "ens_kwh": ("kWh/yr", ",.0f"),
        },
    )
    customers = text_tables.from_columns(
        outcome.worst_loads(_WORST),
        {
            "load": ("Load", ""),
            "customers": ("Customers", ",.0f"),
            "interruptions_per_year": ("Outages/yr", ",.2f"),
            "outage_hours_per_year": ("h/yr", ",.2f"),
            **({"base_outage_hours_per_year": ("h/yr before", ",.2f")} if outcome.plan else {}),
        },
    )
    return fold(
        "Where the outage remains" if outcome.plan else "Where the outage is",
        pair(
            titled("Sections that cause the most", table(sections)),
            titled("Worst-served customers", table(customers)),
        ),
    )


def _restoration(document: Document) -> str:
    zones = table(restoration_text.switching(document))
    body = (
        titled("What each tie can take over", table(restoration_text.transfer_limits(document)))
        + titled("Ties that never help", bullets(restoration_text.idle_notes(document)))
        + titled("Switching by fault zone", zones and f'<div class="dense">{zones}</div>')
        + titled("Transfers that were refused", table(restoration_text.refusals(document), 5))
    )
    unswitched = restoration_text.unswitched_note(document)
    lead = f"A fault zone is named by the device at its head. {unswitched}" if body else ""
    return fold(
        "Restoration", body or remark(unswitched), lead, is_open=document["command"] == "check"
    )


def terms(document: Document, assumed: str) -> str:
    """Return the options and rules, under what was assumed."""
    rules = titled("Options and rules", table(text_tables.rules(document), 200))
    return fold("Assumptions and rules", assumed + rules)
