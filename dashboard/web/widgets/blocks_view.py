"""Blocks on the page."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import panel as pn

from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.charts.chart import Chart
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.chart_card import ChartCard
from dashboard.web.widgets.controls import Text, row


class BlocksView(pn.viewable.Viewer):
    """Shows one list of blocks after another, reusing what is already on the page."""

    def __init__(
        self,
        browser: Browser,
        switch_fit: Callable[[str], None] = lambda name: None,
        *,
        is_coming: bool = False,
    ) -> None:
        super().__init__()
        self._browser, self._switch_fit = browser, switch_fit
        self._parts: list[tuple[str, Any]] = []
        self._layout = row(gap=20, align="start")
        if is_coming:
            self.show([Words("Working it out…", "note")])

    def __panel__(self) -> pn.Row:
        return self._layout

    def show(self, blocks: Sequence[Block]) -> None:
        wanted: list[tuple[str, Any]] = []
        for is_chart, run in groupby(blocks, lambda block: isinstance(block, Chart)):
            if is_chart:
                wanted += [(_kind(chart), chart) for chart in run if isinstance(chart, Chart)]
            else:
                wanted.append(("text", list(run)))
        parts = []
        for index, (kind, content) in enumerate(wanted):
            old = self._parts[index] if index < len(self._parts) else ("", None)
            part: Any = old[1] if old[0] == kind else self._new(kind)
            part.show(*(("blocks", content, True) if kind == "text" else (content,)))
            parts.append((kind, part))
        if parts != self._parts:
            self._parts = parts
            self._layout[:] = [part if kind == "text" else part.__panel__() for kind, part in parts]

    def _new(self, kind: str) -> Text | ChartCard:
        if kind == "text":
            return Text(
                on_action=lambda _, __, name: self._switch_fit(name),
                styles={"flex": "1 1 100%", "min-width": "0"},
            )
        return ChartCard(
            self._browser,
            height=210 if kind == "panels" else 290,
            basis=380 if kind == "half" else 2000,
        )


def _kind(chart: Chart) -> str:
    return "panels" if len(chart.plots) > 1 else "half" if chart.half else "full"
