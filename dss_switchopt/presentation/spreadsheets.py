"""A page's CSV files and its workbook."""

import numpy as np

from dss_switchopt.plumbing.files.sheet_writer import format_sheet
from dss_switchopt.plumbing.files.workbook_writer import Worksheet, format_workbook
from dss_switchopt.presentation.formats import plain
from dss_switchopt.presentation.page import Page, Section, Surface
from dss_switchopt.presentation.tables import Table

_WORDS = {"number": "No.", "kwh": "kWh", "kw": "kW", "amps": "A"} | {
    name: name.upper() for name in ("ens", "saidi", "saifi", "maifi", "maidi")
}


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
    return format_workbook(map(_sheet, page.on(Surface.WORKBOOK)))


def _sheet(section: Section) -> Worksheet:
    """A sheet has a table, or else a sentence on why it has none."""
    (content,) = section.content
    if not isinstance(content, Table):
        return Worksheet(section.title, {}, str(content))
    columns = {
        _title(key): cells if isinstance(cells, np.ndarray) else list(map(plain, cells))
        for key, cells in content.data().items()
    }
    return Worksheet(section.title, columns, plain(section.lead))


def _title(key: str) -> str:
    first, *rest = key.split("_")
    return " ".join([_WORDS.get(first, first.title()), *(_WORDS.get(w, w) for w in rest)])
