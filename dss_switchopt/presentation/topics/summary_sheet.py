"""The workbook's first sheet: the answer, its caveats, the main figures and the checks."""

from collections.abc import Iterable, Iterator, Sequence

from dss_switchopt.documents.study import StudyDocument
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.plumbing.files.workbook_writer import Figure, Paragraph
from dss_switchopt.plumbing.notes import texts_at
from dss_switchopt.presentation.formats import WHOLE, Index, model_title
from dss_switchopt.presentation.page import Block, Section, Surface
from dss_switchopt.presentation.tables import Column, Table
from dss_switchopt.presentation.topics import indices, money, summary


def summary_sheet(
    document: StudyDocument, dateline: str, headline: Sequence[str], checks: Sequence[str]
) -> Section:
    """Return the sheet."""
    shown, warnings = indices.main_indices(document), len(texts_at("warning", document.notes))
    more = f"The sheet Assumptions lists {counted(warnings, 'warning')}." if warnings else ""
    caveats = [Paragraph(text, "alert") for text in texts_at("caveat", document.notes)]
    content = [
        f"Reliability study of {model_title(document.model)}, {dateline}",
        summary.network_line(document.network),
        Paragraph(headline[0], "title"),
        *indices.spelt_out(headline[1:]),
        *_headed("What could overturn this", caveats),
        *_headed("Reliability", [_indices_table(document, shown), *indices.meanings(shown)]),
        *_headed(
            "Money", [_money_table(document), *money.placeholder_sentences(document.economics)]
        ),
        *_headed("What was checked", [*checks, more]),
    ]
    return Section("Summary", content, Surface.WORKBOOK, style="letter")


def _headed(heading: str, blocks: Iterable[Block]) -> Iterator[Block]:
    if filled := [block for block in blocks if block]:
        yield from (Paragraph(heading, "heading"), *filled)


def _figure(value: float | None, style: str, missing: str = "-") -> Figure | str:
    if value is None:
        return missing
    return Figure(value, ",.2f" if style == WHOLE and 0 < abs(value) < 100 else style)


def _indices_table(document: StudyDocument, shown: Sequence[Index]) -> Table:
    names = Column("Index", [index.label for index in shown])
    pairs = [indices.before_and_after(document, index) for index in shown]
    before, after = (
        [_figure(pair[side], index.style) for index, pair in zip(shown, pairs, strict=True)]
        for side in (0, 1)
    )
    if not document.plan:
        return Table(names, Column("As it stands", before))
    shares = [
        _figure(new / old - 1 if old and new is not None else None, ".1%") for old, new in pairs
    ]
    return Table(names, Column("Before", before), Column("After", after), Column("Change", shares))


def _money_table(document: StudyDocument) -> Table:
    rows = money.economics_figures(document)
    names = [f"{row.name}, in years" if row.name == money.PAYBACK else row.name for row in rows]
    values = [_figure(row.value, WHOLE, row.text) for row in rows]
    return Table(Column("Figure", names), Column("Value", values))
