"""What any report is, whatever it is about."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from dashboard.presentation.blocks import Block, Table
from dashboard.presentation.charts.chart import Chart

Sheets = Iterable[tuple[str, pd.DataFrame]]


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
        """Dated today, with its figures and tables numbered."""
        today = date.today()
        return cls(
            title, f"{kind} by Crabcast, {today.day} {today:%B %Y}", list(_numbered(blocks)), sheets
        )


def _numbered(blocks: Iterable[Block]) -> Iterator[Block]:
    figures = tables = 0
    for block in blocks:
        if isinstance(block, Chart):
            title, note = f"Figure {(figures := figures + 1)}. {block.title}", block.note
            yield replace(block, title=title, note=f"{note} {block.subtitle}".strip())
        elif isinstance(block, Table):
            yield replace(block, title=f"Table {(tables := tables + 1)}. {block.title}")
        else:
            yield block
