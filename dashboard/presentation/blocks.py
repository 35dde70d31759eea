"""What a finding is made of. The page, the command line and reports set the same blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from dashboard.presentation.charts.chart import Chart


@dataclass(frozen=True)
class Words:
    """A heading or a paragraph."""

    text: str
    kind: Literal["paragraph", "heading", "headline", "warning", "note", "code"] = "paragraph"
    about_fit: str = ""  # the name of a posterior that the page offers to switch to


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]
    kind: ClassVar = "bullets"


@dataclass(frozen=True)
class Table:
    """Text in rows. A line break in a cell starts a lesser line, such as an interval."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    kind: ClassVar = "table"

    def column_shares(self) -> list[float]:
        """Each column's share of a printed page: its longest word, and some more for long text."""
        needs = []
        for cells in zip(self.header, *self.rows, strict=True):
            word = max(
                len(word) for cell in cells for word in cell.replace("-", " ").split() or [""]
            )
            line = max((len(line) for cell in cells[1:] for line in cell.split("\n")), default=0)
            needs.append(max(min(word, 24) + 3, min(line, 8 + line**0.6), len(cells[0]) / 3))
        return [need / sum(needs) for need in needs]


Block = Words | Bullets | Table | Chart
