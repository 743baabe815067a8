"""Reads the tables of plan.xlsx."""


def sheet(book, name):
    """Return the rows of a sheet's table. Lines of text may stand above it."""
    rows = list(book[name].values)
    header, *body = rows[next(at for at, row in enumerate(rows) if row[1] is not None) :]
    return [dict(zip(header, row, strict=True)) for row in body]
