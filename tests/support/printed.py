"""Prints workbooks with LibreOffice, and measures what a PDF really holds."""

import shutil
import subprocess
import zipfile
from collections import Counter

import pdfplumber
import pytest

# The code of each paper in a workbook.
PAPERS = {"A4": 9, "Letter": 1}
SMALLEST_POINTS = 8
# No printer reaches nearer to the edge than a quarter of an inch.
EDGE_POINTS = 18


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

    With `is_ruled`, a line through a letter is a fault too: the text has outgrown its cell.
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
    rules = [(line["top"], line["x0"], line["x1"]) for line in lines if line["height"] < 0.5]
    rows = {}
    for letter in letters:
        rows.setdefault((letter["top"], letter["bottom"]), []).append(letter["x0"])
    return any(
        left < x < right
        for (top, bottom), starts in rows.items()
        for y, left, right in rules
        if top + 1.5 < y < bottom - 1.5
        for x in starts
    )
