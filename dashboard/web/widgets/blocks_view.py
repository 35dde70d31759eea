"""Blocks on the page."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import panel as pn

from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.charts.chart import Chart
from dashboard.web.jobs import PAGES, Latest
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.chart_card import ChartCard
from dashboard.web.widgets.controls import Text, row

_Place = tuple[int, str]  # a part's number, and its kind
COMING = Words("Working it out…", "note")


class BlocksView(pn.viewable.Viewer):
    """Shows one list of blocks after another, reusing what is already on the page.

    New charts are made off the event loop and added one by one, as each holds it for a while.
    """

    def __init__(
        self,
        browser: Browser,
        switch_fit: Callable[[str], None] = lambda name: None,
        *,
        is_coming: bool = False,
    ) -> None:
        super().__init__()
        self._browser, self._switch_fit = browser, switch_fit
        self._wanted: dict[_Place, Any] = {}
        self._parts: dict[_Place, Any] = {}
        self._is_on_screen = True
        self._next_card = Latest(browser.jobs, self._prepare_card, self._fill, PAGES)
        self._layout = row(gap=20, align="start")
        if is_coming:
            self.show([COMING])

    def __panel__(self) -> pn.Row:
        return self._layout

    def show(self, blocks: Sequence[Block]) -> None:
        wanted: list[tuple[str, Any]] = []
        for is_chart, run in groupby(blocks, lambda block: isinstance(block, Chart)):
            if is_chart:
                wanted += [(_kind(chart), chart) for chart in run if isinstance(chart, Chart)]
            else:
                wanted.append(("text", list(run)))
        self._wanted = {(index, kind): content for index, (kind, content) in enumerate(wanted)}
        self._fill({})

    def set_on_screen(self, is_on_screen: bool) -> None:
        """Off screen it lets its charts go, or they would all come back in one long step."""
        if is_on_screen != self._is_on_screen:
            self._is_on_screen = is_on_screen
            self._fill({})

    def _fill(self, made: dict[_Place, ChartCard]) -> None:
        known, parts = self._parts | made, {}
        for place, content in self._wanted.items():
            if place[1] == "text":
                parts[place] = known[place] if place in known else self._text()
                parts[place].show("blocks", content, True)
            elif place in known and self._is_on_screen:
                parts[place] = known[place]
                if parts[place].chart is not content:
                    parts[place].show(content)
        if parts != self._parts:
            self._parts = parts
            self._layout[:] = [p if isinstance(p, Text) else p.__panel__() for p in parts.values()]
        if len(parts) < len(self._wanted) and self._is_on_screen:
            self._next_card.request()

    def _prepare_card(self) -> Callable[[], dict[_Place, ChartCard]]:
        missing = [item for item in self._wanted.items() if item[0] not in self._parts]
        return lambda: {place: self._card(place[1], chart) for place, chart in missing[:1]}

    def _text(self) -> Text:
        return Text(
            on_action=lambda _, __, name: self._switch_fit(name),
            styles={"flex": "1 1 100%", "min-width": "0"},
        )

    def _card(self, kind: str, chart: Chart) -> ChartCard:
        card = ChartCard(
            self._browser,
            height={"panels": 210, "rows": 340}.get(kind, 290),
            basis=380 if kind == "half" else 2000,
        )
        card.show(chart)
        return card


def _kind(chart: Chart) -> str:
    if chart.plots[0].is_sideways:
        return "rows"
    return "panels" if len(chart.plots) > 1 else "half" if chart.half else "full"
