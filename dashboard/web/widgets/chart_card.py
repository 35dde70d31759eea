"""A chart that follows the slider, with its title, legend, note and downloads."""

from functools import lru_cache
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation.charts.as_bokeh import LivePlot
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import FORMATS, export
from dashboard.presentation.resources import fragment
from dashboard.presentation.safe_text import file_name
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, column, on_a_phone, row, styled


def download_chart(browser: Browser, chart: Chart, suffix: str) -> None:
    browser.download(file_name(chart.title, suffix), lambda: export(chart, suffix))


@lru_cache(300)  # visitors share the charts of common plans
def _legend(chart: Chart) -> str:
    return fragment("legend", chart.legend)


class ChartCard(pn.viewable.Viewer):
    """Shows one chart of one panel after another, in place. `controls` sit beside the title."""

    def __init__(
        self, browser: Browser, *controls: Any, height: str = "280px", basis: int = 0
    ) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self._browser = browser
        self._live: LivePlot | None = None
        self._title = Text(styles={"flex": "1 1 200px"}, align="center")
        self._legend = Text()
        self._note = Text()
        self.box = column(gap=0, height=280)  # or Panel would stretch all that holds the chart
        styled(self.box, f":host {{ height: {height} !important; flex: none !important }}")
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
        if controls:  # they would fill the screen between the title and the chart
            on_a_phone(heading, ":host { display: contents !important }")
            on_a_phone(self._title, ":host { flex: none !important }")
            for control in *controls, menu:
                on_a_phone(control, ":host { order: 1 }")
        self._layout = column(heading, self._legend, self.box, self._note, gap=2, basis=basis)

    def __panel__(self) -> pn.Column:
        return self._layout

    def show(self, chart: Chart) -> None:
        last = self.chart
        self.chart = chart
        if not last or (last.title, last.note) != (chart.title, chart.note):
            self._title.show("heading", chart.title)
            self._note.show("note", chart.note)
        self._legend.set(_legend(chart))
        self._draw(chart)

    def _draw(self, chart: Chart) -> None:
        live = self._live or LivePlot(chart.plots[0])
        live.show(chart.plots[0], with_tips=not self._live)
        if not self._live:
            self._live = live
            self.box[:] = [pn.pane.Bokeh(live.figure, sizing_mode="stretch_both", margin=0)]

    def show_tips(self) -> None:
        """Send the hover text, which can wait until the slider rests."""
        if self._live and self.chart:
            self._live.show(self.chart.plots[0])

    def _download(self, suffix: str) -> None:
        if self.chart:
            download_chart(self._browser, self.chart, suffix)
