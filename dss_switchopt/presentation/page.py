"""What there is to show of a result: a page, and its sections. Each surface takes those for it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal, NamedTuple

from dss_switchopt.plumbing.files.workbook_writer import Paragraph
from dss_switchopt.plumbing.notes import Note, texts_at
from dss_switchopt.presentation.tables import Table


class Surface(Flag):
    TERMINAL = auto()
    REPORT = auto()
    CSV = auto()
    WORKBOOK = auto()
    SCREENS = TERMINAL | REPORT


@dataclass(frozen=True)
class Bullets:
    """A list of sentences. Each may have `details`, a line each."""

    items: Sequence[str]
    details: Sequence[Sequence[str]] = ()

    def __len__(self) -> int:
        return len(self.items)


@dataclass(frozen=True)
class Chart:
    """The place of one that the report's scripts draw, by its name in blocks.html."""

    name: str


class Point(NamedTuple):
    x: float
    y: float
    hint: str


@dataclass(frozen=True)
class Plot:
    """A curve with one `chosen` point, and the level of a `target` if there is one."""

    points: Sequence[Point]
    chosen: Point
    across: str
    up: str
    caption: str
    target: float | None = None
    is_share: bool = False


@dataclass(frozen=True)
class Links:
    """Files in a folder beside the report."""

    names: Sequence[str]
    folder: str


@dataclass(frozen=True)
class SideBySide:
    left: Block
    right: Block


@dataclass(frozen=True)
class Section:
    """Tables, lists, paragraphs and smaller sections. A screen leaves it out if all are empty.

    Attributes:
        title: its heading, or the name of its file or its sheet.
        lead: how to read it, in the report or at the top of its sheet.
        fold: whether the report has it among the details, and how they start out.
        style: a class in the report's style sheet. A sheet with several tables is a "letter".
        anchor: by which a link opens it. Until then the report folds it away.
    """

    title: str
    content: Sequence[Block]
    on: Surface = Surface.SCREENS
    lead: str = ""
    fold: Literal["", "open", "closed"] = ""
    style: str = ""
    anchor: str = ""

    def blocks(self, surface: Surface) -> list[Block]:
        """Return what a surface shows of it."""
        return [
            block
            for block in (self.content if surface in self.on else ())
            if (block.blocks(surface) if isinstance(block, Section) else block)
        ]


Block = Section | Table | Bullets | Chart | Plot | Links | SideBySide | Paragraph | str


@dataclass(frozen=True)
class Card:
    """One large figure, between its title and a line that explains it. A wide one has a row."""

    title: str
    figure: str
    detail: str
    is_wide: bool = False


@dataclass(frozen=True)
class Brief:
    """A report's first page, in a manager's words.

    Attributes:
        other_terms: what the indices stand for that only the later pages have.
        left_out: the sentences of the whole headline that wait for the engineer's page.
    """

    headline: Sequence[str] = ()
    caveats: Sequence[str] = ()
    cards: Sequence[Card] = ()
    blocks: Sequence[Block] = ()
    other_terms: Sequence[str] = ()
    left_out: Sequence[str] = ()


@dataclass(frozen=True)
class Page:
    """A result's answer, and all its sections.

    Attributes:
        subject, size: what was studied, and how large that is.
        notes: its caveats stand beside the headline.
        brief, dateline: the report's first page, and the date and currency that head it.
    """

    subject: str
    size: str
    headline: Sequence[str]
    notes: Sequence[Note]
    figures: Table
    sections: Sequence[Section]
    checks: Sequence[str] = ()
    brief: Brief = Brief()
    dateline: str = ""

    @property
    def caveats(self) -> list[str]:
        return texts_at("caveat", self.notes)

    @property
    def warnings(self) -> list[str]:
        return texts_at("warning", self.notes)

    def on(self, surface: Surface) -> Iterator[Section]:
        """Yield the sections that have something for a surface."""
        return (section for section in self.sections if section.blocks(surface))
