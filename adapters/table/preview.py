"""What can be told of a text file without reading it into memory."""

import re
from pathlib import Path

import numpy as np

from dss_switchopt.adapters.table.columns import LAYOUT
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.files.csv_sheet import Header, find_header
from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.plumbing.files.text import count_lines, first_piece, text_pieces

_SCRIPT_COMMENT = re.compile(r"/\*.*?\*/|(!|//)[^\n]*", re.DOTALL)


def looks_like_table(path: Path) -> bool:
    """Say whether a file starts with a table's header, other than in an OpenDSS comment."""
    try:
        return find_header(_SCRIPT_COMMENT.sub("", first_piece(path)), LAYOUT) is not None
    except InputError:
        return False


def check_bus_count(path: Path) -> None:
    """Refuse a table with too many buses, in a fraction of the time that reading it would take."""
    # With fewer lines it is within the limit, and with more it is refused for those.
    if not caps.MAX_BUSES < count_lines(path) <= 2 * caps.MAX_BUSES:
        return
    if header := find_header(first_piece(path), LAYOUT):
        for column in ("to", "from"):
            if (count := _count_names(path, header, column)) > caps.MAX_BUSES:
                raise InputError(
                    f"{path} has at least {count:,} buses, and the limit is {caps.MAX_BUSES:,}. "
                    "Split it by substation and use `fleet`."
                )


def _count_names(path: Path, header: Header, column: str) -> int:
    """Count a column's distinct names by their hashes, which take far less room than they do."""
    mark = re.escape(header.separator)
    cell = rf'(?: *"[^"\n]*")*+[^{mark}\n]*+'
    place = [plain_word(name) for name in header.cells].index(column)
    names = re.compile(rf"\n(?:{cell}{mark}){{{place}}} *((?=[^{mark}\n]){cell})")
    hashes = []
    for number, piece in enumerate(text_pieces(path)):
        body = piece if number else piece.split("\n", header.line)[-1]
        hashes.append(np.fromiter(map(hash, names.findall("\n" + body)), np.int64))
    ordered = np.sort(np.concatenate(hashes))
    return int(np.count_nonzero(np.diff(ordered))) + 1
