"""A chart on the page, with its title, legend, note and downloads."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import FORMATS, export
from dashboard.presentation.charts.live import LivePlot
from dashboard.presentation.safe_text import file_name
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, column, on_a_phone, row, text


class ChartCard(pn.viewable.Viewer):
    """Shows one chart after another, in place. `controls` sit beside the title."""

    def __init__(self, browser: Browser, *controls: Any, height: int = 280, basis: int = 0) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self._browser, self._height = browser, height
        self._title, self._legend, self._note = (
            Text(styles={"flex": "1 1 200px"}, align="center"),
            Text(),
            Text(),
        )
        self._plots: list[LivePlot] = []
        self._shape: object = None
        self.grid = row(gap=4, align="start")
        menu = pmui.MenuButton(
            label="Download",
            icon="download",
            items=[{"label": label, "suffix": suffix} for suffix, label in FORMATS.items()],
            on_click=lambda item: self._download(item["suffix"]),
            variant="text",
            size="small",
            margin=0,
        )
        heading = row(self._title, *controls, menu)
        if controls:  # they would fill the screen before the chart
            on_a_phone(heading, ":host { order: 1 }")
        self._layout = column(heading, self._legend, self.grid, self._note, gap=2, basis=basis)

    def __panel__(self) -> pn.Column:
        return self._layout

    def show(self, chart: Chart, caveat: Callable[[], str] = str) -> None:
        """Draw `chart`. Figures are built again only when its panels differ from the last one's.

        `caveat` ends the caption of a download, and is worked out only then.
        """
        self.chart, self._caveat = chart, caveat
        self._title.show("heading", chart.title)
        self._legend.show("legend", chart.legend)
        self._note.show("note", chart.note)
        self._draw(chart)

    def _draw(self, chart: Chart) -> None:
        shape = [(plot.title, plot.x.log, plot.y.log) for plot in chart.plots]
        if shape != self._shape:
            self._plots = [LivePlot(plot, self._height) for plot in chart.plots]
        for live, plot in zip(self._plots, chart.plots, strict=True):
            live.show(plot)
        if shape != self._shape:
            self._shape = shape
            self.grid[:] = [
                self._panel(p.title, live, chart.columns)
                for p, live in zip(chart.plots, self._plots, strict=True)
            ]

    @staticmethod
    def _panel(title: str, live: LivePlot, columns: int) -> pn.Column:
        figure = pn.pane.Bokeh(live.figure, sizing_mode="stretch_width", margin=0)
        panel = column(*([text("subheading", title)] if title else []), figure, gap=0)
        panel.styles = {"flex": f"0 1 max(200px, {100 / columns}% - 4px)"}
        return on_a_phone(panel, ":host { flex-basis: 100% !important }")

    def _download(self, suffix: str) -> None:
        if chart := self.chart:
            caveat = self._caveat
            self._browser.download(
                file_name(chart.title, suffix),
                lambda: export(
                    replace(chart, caption=f"{chart.caption} {caveat()}".strip()), suffix
                ),
            )
