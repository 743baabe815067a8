"""Fills the templates beside this file, and adds the scripts."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.documents.document import Document
from dss_switchopt.documents.study import Answer
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.files.fingerprints import encoded
from dss_switchopt.plumbing.notes import assumptions_of, texts_at
from dss_switchopt.presentation.formats import model_title, plain
from dss_switchopt.presentation.page import Page, Surface
from dss_switchopt.presentation.report.plot_frame import frame_of
from dss_switchopt.presentation.tables import Table
from dss_switchopt.presentation.topics import devices, money, summary
from dss_switchopt.vocabulary.plan import Plan

if TYPE_CHECKING:
    import jinja2

_FOLDER = Path(__file__).parent
_SCRIPTS = ("charts", "map_traces", "map_tags", "map", "report", "time_current", "risk")


@cache
def templates() -> "jinja2.Environment":
    """Return the compiled templates. They escape every value."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: plain(value) if type(value) is str else value,
        trim_blocks=True,
    )
    environment.globals |= {"REPORT": Surface.REPORT, "counted": counted, "frame_of": frame_of}
    for name in ("blocks.html", "report.html"):
        environment.get_template(name)
    return environment


def report_html(
    page: Page, document: Document, files: Iterable[str], charts: Any = None, remark: str = ""
) -> bytes:
    """Return a page that needs no other file. It is in bytes, as megabytes of text are slow.

    Args:
        files: those that are written beside it, on which `remark` may say more.
        charts: the data that its scripts draw, if it has charts.
    """
    text = (
        templates()
        .get_template("report.html")
        .render(
            page=page,
            document=document,
            title=model_title(page.subject),
            files=list(files),
            remark=remark,
            style=(_FOLDER / "report.css").read_text("utf-8"),
            has_map=bool(charts),
        )
    )
    scripts = [(_FOLDER / name).read_bytes() for name in ("folds.js", "tables.js")]
    if charts:
        data = json.dumps(charts, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        text += f'<script type="application/json" id="data">{data}</script>'
        scripts += [plotly_script(), *((_FOLDER / f"{name}.js").read_bytes() for name in _SCRIPTS)]
    tags = (part for script in scripts for part in (b"\n<script>", script, b"</script>"))
    return b"".join([encoded(text), *tags, b"</body></html>\n"])


def notebook_html(answer: Answer) -> str:
    """Return the short form that a notebook shows."""
    plan = answer.plan or Plan()
    placed = Table(*devices.site_columns(plan.placements, plan.numbers))
    return (
        templates()
        .get_template("notebook.html")
        .render(
            headline=summary.headline(answer),
            tables=[
                summary.indices_table(answer.base, answer.after, money.currency(answer)),
                placed,
            ],
            caveats=texts_at("caveat", answer.notes),
            warnings=texts_at("warning", answer.notes),
            assumptions=assumptions_of(answer.notes),
            has_map=False,
        )
    )


@cache
def plotly_script() -> bytes:
    """Return plotly.js."""
    from plotly.offline import get_plotlyjs

    return encoded(get_plotlyjs())
