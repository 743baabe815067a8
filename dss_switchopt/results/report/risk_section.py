"""The report's part on bad years and uncertain rates."""

from typing import Any

from dss_switchopt.results import risk_text
from dss_switchopt.results.report.markup import pair, remark, section, table, text, titled
from dss_switchopt.results.wording import Document, label

_CHOICE = '<label class="controls">in <select id="risk-index"></select></label>'


def risk_sections(document: Document) -> str:
    """Return the charts and tables of `risk`, or nothing for another command."""
    part = document.get("risk")
    return _years(part) + _regret(part) if part else ""


def risk_data(document: Document) -> dict[str, Any]:
    """Return what risk.js draws."""
    if "risk" not in document:
        return {}
    return {"risk": {**document["risk"], "labels": {key: label(key) for key in risk_text.INDICES}}}


def _chart(name: str) -> str:
    return f'<div id="risk-{name}" class="chart"></div>'


def _years(part: risk_text.Part) -> str:
    if not part["years"]:
        return ""
    body = (
        f"<p>{text(' '.join(risk_text.year_sentences(part)))}</p>"
        + pair(
            f"<h3>The chance of a worse year {_CHOICE}</h3>{_chart('years')}",
            titled("Customers with n or more interruptions in a year (CEMI)", _chart("cemi")),
        )
        + table(risk_text.years_table(part))
        + remark(f"From {part['years']['count']:,} simulated years.", risk_text.YEARS_REST_ON)
    )
    return section("Good and bad years", body)


def _regret(part: risk_text.Part) -> str:
    if not part["regret"]:
        return ""
    devices = titled("How often the optimum has each device", _chart("devices"))
    body = (
        f"<p>{text(' '.join(risk_text.regret_sentences(part)))}</p>"
        + pair(titled("The plan's regret", _chart("regret")), devices if part["devices"] else "")
        + table(risk_text.devices_table(part))
        + remark(risk_text.stretch_sentence(part), *risk_text.sample_sentences(part))
        + titled("The samples' transfer limits", table(risk_text.limits_table(part)))
    )
    return section("If the rates are off", body)
