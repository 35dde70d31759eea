"""The change in crabs by size and effort, to explore. HoloViews is imported with this module."""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.themes import Theme

from dashboard.presentation import wording
from dashboard.presentation.charts.as_holoviews import overlay
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.forecast import heat_map
from dashboard.presentation.colours import INK
from dashboard.presentation.content.other_fits import two_fits, with_both
from dashboard.presentation.stops import STOPS, slider_traps
from dashboard.web.jobs import SLOW, Jobs, Latest
from dashboard.web.state import State
from dashboard.web.widgets.blocks_view import COMING
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.chart_card import ChartCard, download_chart
from dashboard.web.widgets.controls import column, text
from engine.support.cache import Cache

hv.renderer("bokeh").webgl = False  # a few hundred cells draw faster without it
_maps = Cache(megabytes=5)
_HINT = "Hover to read a value, and click to set the slider. The line is the current effort."


class HeatMap(ChartCard):
    """The heat map of the plan's trap type. A drag moves only its line."""

    def __init__(self, state: State, jobs: Jobs, browser: Browser) -> None:
        super().__init__(browser, height="auto")
        self._state = state
        self._trap = ""
        self.box[:] = [text("note", COMING.text)]
        self._effort = hv.streams.Pipe(data=0.0)
        self.refresh = jobs.after_a_pause(Latest(jobs, self._prepare, self._show, SLOW).request)

    def _prepare(self) -> Callable[[], Chart]:
        forecaster = self._state.forecaster
        scenario = self._state.scenario
        days = scenario.trap_days
        if not days.get(self._trap) and any(days.values()):
            self._trap = max(days, key=days.__getitem__)
        elif self._trap not in forecaster.posterior.traps:
            self._trap = slider_traps(forecaster.posterior)[0]
        key = forecaster.key, scenario.with_trap_days(self._trap, 1), self._trap
        return partial(_maps.get, key, partial(heat_map, forecaster, scenario, self._trap))

    def _show(self, chart: Chart) -> None:
        days = self._state.scenario.trap_days.get(self._trap, 0)
        self._effort.send(float(np.interp(days, STOPS, range(len(STOPS)))))
        if chart is not self.chart:
            self.show(chart)

    def _download(self, suffix: str) -> None:
        forecaster = self._state.forecaster
        scenario = self._state.scenario
        fits = self._state.sites
        if chart := self.chart:
            self._browser.jobs.submit(
                lambda: two_fits(forecaster.recall(scenario), fits.values()),
                lambda both: download_chart(
                    self._browser, with_both(chart, both, wording.short_name(scenario)), suffix
                ),
            )

    def _draw(self, chart: Chart) -> None:
        cells = overlay(chart.plots[0])
        hv.streams.Tap(source=cells.get(0)).add_subscriber(self._clicked)
        line = hv.DynamicMap(
            lambda data: hv.HLine(data).opts(color=INK, default_tools=[]), streams=[self._effort]
        )
        look: dict[str, Any] = {"responsive": True, "height": 380, "toolbar": None}
        ticks = list((chart.plots[0].y.ticks or {}).items())
        plot = (cells * line).opts(**look, yticks=ticks, padding=0, active_tools=[])
        plain = Theme(json={})  # or Panel's would restyle every other chart on the page
        pane = pn.pane.HoloViews(
            plot,
            theme=plain,
            sizing_mode="stretch_width",
            height=380,
            margin=0,
            styles={"font-size": "13px"},
        )
        self.box[:] = [column(text("note", _HINT), pane, gap=0)]

    def _clicked(self, y: float | None, **_: Any) -> None:
        if y is not None and 0 <= round(y) < len(STOPS):
            self._state.set_trap_days(self._trap, STOPS[round(y)])
