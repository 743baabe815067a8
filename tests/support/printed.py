"""Prints workbooks with LibreOffice, and measures what a PDF really holds."""

import shutil
import subprocess
import zipfile
from collections import Counter
from itertools import pairwise

import pdfplumber
import pytest

# The code of each paper in a workbook.
PAPERS = {"A4": 9, "Letter": 1}
SMALLEST_POINTS = 8
# No printer reaches nearer to the edge than a quarter of an inch.
EDGE_POINTS = 18


def _long_names():
    """Return a small feeder whose names are as long as those of the longest real exports."""
    bus = "p1rdt12732-p1rhs8_1247x_{}".format
    rows = [f"New Circuit.c bus1={bus(0)} basekv=12.47 MVAsc3=120 MVAsc1=120"]
    for far, (near, km, kw) in enumerate(
        [(0, 1, 900), (1, 3, 300), (2, 4, 80), (1, 5, 60), (2, 4, 50)], 1
    ):
        name = f"padswitch_disswitch(r:p1rdt1273{near}-p1rdt1273{far})p1r_15621{far}"
        rows.append(f'New "Line.{name}" bus1={bus(near)} bus2={bus(far)} length={km} units=km')
        rows.append(f"New Load.load_p1rlv1273{far}_1 bus1={bus(far)} kv=12.47 kw={kw}")
    return "\n".join([*rows, "Set voltagebases=[12.47]", "CalcVoltageBases"])


LONG_NAMES = _long_names()


def workbook_pdfs(folder, *workbooks):
    """Print workbooks on each paper. Return the PDFs by (the workbook's stem, the paper)."""
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice on the PATH")
    copies = {}
    for path in workbooks:
        for paper, code in PAPERS.items():
            copy = copies[path.stem, paper] = folder / f"{path.stem}-{paper}.xlsx"
            with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
                chosen = b'<pageSetup paperSize="%d" ' % code
                for name in old.namelist():
                    new.writestr(name, old.read(name).replace(b"<pageSetup ", chosen))
    profile = f"-env:UserInstallation={(folder.absolute() / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "pdf", "--outdir", folder, *copies.values()]
    subprocess.run(["soffice", profile, *convert], check=True, capture_output=True, timeout=600)
    return {key: copy.with_suffix(".pdf") for key, copy in copies.items()}


def points(letter):
    """Return a letter's size on paper, also if it is turned on its side."""
    return letter["height"] if letter["upright"] else letter["width"]


class Printed:
    """The text of each page of a PDF, and what is wrong with it.

    With `is_ruled`, a rule through a cell's text is a fault too: the row is too low for it.
    """

    def __init__(self, path, is_ruled=False):
        self.texts, self.faults, self.letters, self.smallest = [], set(), Counter(), 100
        with pdfplumber.open(path) as pdf:
            for page in pdf.pages:
                self._read(page, is_ruled)
                page.close()

    def _read(self, page, is_ruled):
        letters = [letter for letter in page.chars if letter["text"].strip()]
        self.texts.append(" ".join(page.extract_text(use_text_flow=True).split()))
        self.letters.update("".join(letter["text"] for letter in letters))
        self.smallest = min([self.smallest, *map(points, letters)])
        found = {
            "small": self.smallest < SMALLEST_POINTS - 0.005,
            "off the page": any(
                min(one["x0"], one["top"], page.width - one["x1"], page.height - one["bottom"])
                < EDGE_POINTS
                for one in letters
            ),
            "hashes": "##" in self.texts[-1],
            "clipped": is_ruled and _is_crossed(letters, page.lines),
        }
        self.faults |= {fault for fault, is_found in found.items() if is_found}

    def lacks(self, texts):
        """Return the letters of some texts that were not printed."""
        return Counter("".join("".join(texts).split())) - self.letters


def _is_crossed(letters, lines):
    """The lines of one cell follow each other in the file, and are closer than two rows are."""
    rules = [(line["top"], line["x0"], line["x1"]) for line in lines if line["height"] < 0.5]
    return any(
        left <= letter["x0"] < right and before["top"] < y < letter["bottom"] - 1
        for before, letter in pairwise(letters)
        if 0.9 < (letter["top"] - before["top"]) / points(letter) < 1.3
        for y, left, right in rules
    )
