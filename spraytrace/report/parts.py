"""What a page is made of. All text is plain, and the template escapes it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl
from matplotlib.axes import Axes


@dataclass(frozen=True)
class Figure:
    name: str
    """The stem of its PDF, PNG and CSV files."""
    caption: str
    draw: Callable[[Axes], None]
    numbers: pl.DataFrame
    size_in: tuple[float, float] = (3.5, 2.75)
    """One column of a two-column paper, by default."""


@dataclass(frozen=True)
class Gallery:
    figures: Sequence[Figure]
    title: str = ""


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""
    """In small print below, such as an interval."""
    tone: str = ""
    """``good``, ``bad`` or ``unsure``."""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    name: str = ""
    """The stem of the CSV file that holds ``numbers``."""
    numbers: pl.DataFrame | None = None
    prose: bool = False
    """Whether its cells are sentences, which wrap."""


@dataclass(frozen=True)
class Card:
    title: str
    subtitle: str
    findings: Sequence[tuple[str, str]]
    """Each a sentence in bold, and the sentences that back it."""


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True)
class Listing:
    text: str
    folded_as: str = ""
    """If given, the listing is hidden behind this line."""


Block = str | Gallery | Table | Cards | Listing
"""Bare text is a paragraph."""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower())
