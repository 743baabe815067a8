"""The one place where a user's table is opened, be it CSV or a workbook."""

from pathlib import Path

from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.csv_sheet import read_csv
from dss_switchopt.plumbing.files.headers import Layout
from dss_switchopt.plumbing.files.sheet import Sheet
from dss_switchopt.plumbing.files.text import OLD_OFFICE_START, ZIP_START, first_bytes


def read_sheet(path: Path, layout: Layout) -> Sheet:
    """Read a table. Its content tells its format, since exports often carry the wrong suffix."""
    start = first_bytes(path)
    if start.startswith(OLD_OFFICE_START):
        raise InputError(
            f"{path} is an old .xls workbook, or has a password. Save it as .xlsx without a "
            "password, or as CSV."
        )
    if start.startswith(ZIP_START):
        from dss_switchopt.plumbing.files.workbook import read_workbook

        return read_workbook(path, layout)
    return read_csv(path, layout)
