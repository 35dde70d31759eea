"""What any report is, whatever it is about."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from dashboard.presentation.blocks import Block, Bullets, SavedFile, Table, Words
from dashboard.presentation.charts.chart import Chart

Sheets = Iterable[tuple[str, pd.DataFrame]]
_CELL_CHARACTERS = 16_000  # Excel's limit is 32,767, and it counts some letters twice


@dataclass(frozen=True)
class Report:
    """The blocks of a document, and what makes the sheets of its workbook."""

    title: str
    subtitle: str
    blocks: list[Block]
    sheets: Callable[["Report"], Sheets]

    @classmethod
    def of(
        cls, title: str, kind: str, blocks: Iterable[Block], sheets: Callable[["Report"], Sheets]
    ) -> "Report":
        """A report of these blocks, dated today, with its figures and tables numbered."""
        today = date.today()
        return cls(
            title, f"{kind} by Crabcast, {today.day} {today:%B %Y}", list(_numbered(blocks)), sheets
        )


def with_files_as_text(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with a line before each saved file that says how to get it."""
    for block in blocks:
        if isinstance(block, SavedFile):
            yield Words(f"Save the text below as {block.name}.")
        yield block


def as_cells(blocks: Iterable[Block]) -> Iterator[str]:
    """The blocks' words and bullets, for a column of a workbook."""
    for block in with_files_as_text(blocks):
        if isinstance(block, Bullets):
            yield from block.items
        elif isinstance(block, SavedFile):
            yield from _in_parts(block.content.decode())
        elif isinstance(block, Words) and block.text:
            yield block.text


def _in_parts(json: str) -> Iterator[str]:
    """The text in parts, broken only between lines, so that they join up as the same JSON."""
    part = ""
    for line in json.split("\n"):
        if len(part) + len(line) > _CELL_CHARACTERS:
            yield part
            part = ""
        part += f"{line.strip()} "
    yield part.rstrip()


def _numbered(blocks: Iterable[Block]) -> Iterator[Block]:
    figures = tables = 0
    for block in blocks:
        if isinstance(block, Chart):
            figures += 1
            title = f"Figure {figures}. {block.title}"
            note = block.note
            yield replace(block, title=title, note=f"{note} {block.subtitle}".strip())
        elif isinstance(block, Table):
            tables += 1
            yield replace(block, title=f"Table {tables}. {block.title}")
        else:
            yield block
