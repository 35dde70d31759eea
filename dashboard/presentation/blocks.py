"""What a finding is made of. The page, the command line and reports set the same blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from dashboard.presentation.charts.chart import Chart

Kind = Literal["paragraph", "heading", "headline", "warning", "note", "code", "page-break"]


@dataclass(frozen=True)
class Words:
    """A heading or a paragraph."""

    text: str
    kind: Kind = "paragraph"
    about_fit: str = ""  # the name of a posterior that the page offers to switch to
    more: Sequence[str] = ()  # lesser warnings, which the page keeps a click away


@dataclass(frozen=True)
class TwoFits(Words):
    """One plan's answer by two fits: a switch with its `advice` on the page, or else words."""

    measure: str = ""
    fits: Sequence[tuple[str, str, str]] = ()  # each one's posterior, label and figure
    advice: str = ""
    shown: str = ""  # the site, and the fit that the figures and charts are by


@dataclass(frozen=True)
class SavedFile(Words):
    """A JSON file that a report carries: as its `text`, or attached where text would wrap."""

    name: str = ""
    content: bytes = b""

    @classmethod
    def of(cls, name: str, content: bytes) -> "SavedFile":
        text = " ".join(line.strip() for line in content.decode().split("\n"))
        return cls(text, "code", name=name, content=content)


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


def one_caution(blocks: Sequence[Block], first: Sequence[str] = ()) -> list[Block]:
    """The blocks with all their warnings as one, where the first was, or else at the end."""
    warnings = [b for b in blocks if isinstance(b, Words) and b.kind == "warning"]
    if not (texts := [*first, *(warning.text for warning in warnings)]):
        return list(blocks)
    at = list(blocks).index(warnings[0]) if warnings else len(blocks)
    rest = [block for block in blocks[at:] if not any(block is w for w in warnings)]
    return [*blocks[:at], Words(texts[0], "warning", more=texts[1:]), *rest]
