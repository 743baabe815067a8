"""A page's CSV files and its workbook."""

from collections.abc import Callable, Sequence

import numpy as np

from dss_switchopt.plumbing.files.sheet_writer import format_sheet
from dss_switchopt.plumbing.files.workbook_writer import (
    Cells,
    Columns,
    Paragraph,
    Worksheet,
    format_workbook,
)
from dss_switchopt.presentation.formats import model_title, plain
from dss_switchopt.presentation.page import Page, Section, Surface
from dss_switchopt.presentation.tables import Column, Table

_WORDS = {
    "number": "No.",
    "kwh": "kWh",
    "kw": "kW",
    "amps": "A",
    "km": "km",
    "worth": "Marginal benefit in",
} | {name: name.upper() for name in ("ens", "saidi", "saifi", "maifi", "maidi")}


def csv_files(page: Page) -> dict[str, str]:
    """Return the text of each file, by name. One without rows still has its header."""
    return {
        section.title: format_sheet(table.data())
        for section in page.sections
        for table in section.content
        if Surface.CSV in section.on and isinstance(table, Table) and table.columns
    }


def workbook(page: Page) -> bytes:
    """Return plan.xlsx."""
    sheets = map(_sheet, page.on(Surface.WORKBOOK))
    return format_workbook(sheets, plain(model_title(page.subject)), plain(page.dateline))


def _sheet(section: Section) -> Worksheet:
    blocks: list[Paragraph | Columns] = []
    hidden: list[Column] = []
    for block in (*filter(None, [section.lead]), *section.content):
        if isinstance(block, Table):
            hidden = [column for column in block.columns if column.widget == "hidden"]
            blocks.append(_columns([one for one in block.columns if one.widget != "hidden"]))
        else:
            paragraph = block if isinstance(block, Paragraph) else Paragraph(str(block))
            blocks.append(paragraph._replace(text=plain(paragraph.text)))
    return Worksheet(section.title, blocks, section.style != "letter", _columns(hidden))


def _columns(columns: Sequence[Column]) -> Columns:
    """A table that is for files too goes by its keys. Only another may break a cell into lines."""
    if keyed := Table(*columns).data():
        return {_title(key): _cells(cells, plain) for key, cells in keyed.items()}
    return {column.heading: _cells(column.data(), _plain_lines) for column in columns}


def _cells(cells: Cells, spelt_out: Callable[[str], str]) -> Cells:
    if isinstance(cells, np.ndarray):
        return cells
    return [spelt_out(cell) if isinstance(cell, str) else cell for cell in cells]


def _plain_lines(text: str) -> str:
    return "\n".join(map(plain, text.split("\n")))


def _title(key: str) -> str:
    first, *rest = key.split("_")
    return " ".join([_WORDS.get(first, first.title()), *(_WORDS.get(w, w) for w in rest)])
