"""The building blocks of a page. Every text passes through `text`, or is a table's cell."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from dss_switchopt.plumbing.files.fingerprints import encoded
from dss_switchopt.results.wording import Table, html_list, html_table, plain

_OPEN_ROWS, _MOST_ROWS = 15, 1000
# Even if a name did get into a script, the page could neither load nor send anything.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


def asset(name: str) -> str:
    """Return one of the style sheets or scripts beside this file."""
    return Path(__file__).with_name(name).read_text("utf-8")


def whole_page(title: str, body: str, scripts: Iterable[str | bytes] = ()) -> bytes:
    """Return a page that needs no other file."""
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>{text(title)}: reliability study</title>
<style>{asset("report.css")}</style></head><body>
{body}"""
    parts: list[str | bytes] = [page]
    for script in (asset("folds.js"), *scripts):
        parts += ["\n<script>", script, "</script>"]
    return b"".join(map(encoded, [*parts, "</body></html>\n"]))


def text(words: str) -> str:
    """Return words as HTML."""
    return escape(plain(words))


def remark(*sentences: str) -> str:
    """Return a paragraph of small print, unless there is nothing to say."""
    return f'<p class="muted">{text(" ".join(sentences))}</p>' if any(sentences) else ""


def section(title: str, body: str, lead: str = "") -> str:
    """Return a part of the page, unless it is empty."""
    return f"<section><h2>{text(title)}</h2>{remark(lead)}{body}</section>" if body else ""


def fold(title: str, body: str, lead: str = "", is_open: bool = False) -> str:
    """Return a part that shows only its title until it is clicked, unless it is empty."""
    if not body:
        return ""
    return (
        f'<details class="fold"{" open" if is_open else ""}><summary><h2>{text(title)}</h2>'
        f"</summary>{remark(lead)}{body}</details>"
    )


def titled(title: str, body: str) -> str:
    """Return something under a small heading, unless it is empty."""
    return f"<h3>{text(title)}</h3>{body}" if body else ""


def pair(left: str, right: str) -> str:
    """Return two things side by side, or the one that there is."""
    if not (left and right):
        return left + right
    return f'<div class="pair"><div>{left}</div><div>{right}</div></div>'


def bullets(items: Sequence[str]) -> str:
    """Return sentences as a list, if there are any."""
    return html_list(items) if items else ""


def table(content: Table, open_rows: int = _OPEN_ROWS) -> str:
    """Return a table. The rows of a long one fold away, and those of a huge one stay out."""
    if len(content.rows) <= open_rows + 5:
        return f'<div class="scroll">{html_table(content)}</div>' if content.rows else ""
    first, rest = content.rows[:open_rows], content.rows[open_rows:_MOST_ROWS]
    more = f"{len(rest):,} more rows"
    if (beyond := len(content.rows) - _MOST_ROWS) > 0:
        more += f"; the last {beyond:,} are in the files"
    return (
        f"{table(content._replace(rows=first), open_rows)}<details><summary>{more}</summary>"
        f'<div class="scroll">{html_table(content._replace(rows=rest))}</div></details>'
    )


def links(names: Iterable[str], folder: str = ".") -> str:
    """Return links to some files in a folder beside the page."""
    return ", ".join(f'<a href="{quote(f"{folder}/{name}")}">{text(name)}</a>' for name in names)
