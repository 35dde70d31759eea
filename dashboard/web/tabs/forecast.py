"""The Forecast tab: what does this plan do?"""

from collections.abc import Callable, Hashable
from functools import partial
from itertools import takewhile
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from dashboard.presentation import resources, wording
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content.other_fits import sentence
from dashboard.presentation.content.summary import limits, summary
from dashboard.presentation.stops import STOPS, nearest_stop
from dashboard.web.jobs import IDLE, QUICK, Latest
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.chart_card import ChartCard
from dashboard.web.widgets.controls import Text, column, on_a_phone, row
from dashboard.web.widgets.introduction import Introduction
from engine import Forecast, Scenario
from engine.cache import Cache
from engine.forecast.other_fits import disagreement, other_fits
from engine.forecast.summaries import effort_curves
from engine.model.grid import TRAPS

_views = Cache(megabytes=50)  # visitors try the same few plans

_View = tuple[tuple[str, str, str], list[Chart]]  # three pieces of text, and the charts

_BANDS = {"90% band": "90", "50% band": "50", "±1 sd (paper)": "sd"}
_MEASURES = {
    "All crabs": "total",
    "Small": "small",
    "Large": "large",
    "Biomass": "biomass",
    "Catch rate": "catch_rate",
}


class ForecastTab(Tab):
    """One sentence, a few figures, and three charts that follow the sidebar."""

    title = "Forecast"

    as_ratio = param.Selector(objects={"Crabs": False, "Ratio": True})
    interval = param.Selector(objects=_BANDS)
    measure = param.Selector(objects=_MEASURES)
    overlay = param.String(doc="The name of another fit to draw beside this one.")

    def build(self) -> pn.Column:
        view, band = map(self._switch, ("as_ratio", "interval"))
        # One piece of text, since each more that changes slows a drag.
        self._summary, self._limits = Text(on_action=self._act), Text()
        self._said: tuple[str, str] = "", ""  # the other fit's sentence, and its name
        self._cards, self._below = [ChartCard(self.browser, view, band, height=270)], column()
        next_season = self.folded(
            "Next season: what to expect, and your catch so far",
            "next_season:NextSeason",
            ["site", "scenario"],
        )
        explore = self.folded(
            "Explore every effort, size by size", "heat_map:HeatMap", ["site", "scenario"]
        )
        introduction = Introduction(sizing_mode="stretch_width", margin=0)
        top = column(introduction, self._summary, gap=0)
        # On a phone the chart comes before the figures, so that it is in sight of the slider.
        on_a_phone(top, ":host { display: contents !important }")
        on_a_phone(introduction, ":host { order: -2; flex: none !important }")
        on_a_phone(
            self._summary,
            ":host, :host > div { display: contents !important } .headline, .opinion { order: -2 } "
            ".figures { max-width: 100% }",
        )
        on_a_phone(self._cards[0].__panel__(), ":host { order: -1 }")
        layout = column(top, self._cards[0], next_season, self._below, explore, self._limits)
        self._opinions = Latest(
            self.jobs, lambda: partial(_views.get, *self._opinion()), self._show_opinion
        )
        self._neighbours = Latest(self.jobs, self._prepare_neighbours, lambda _: None, IDLE)
        self._at_a_pause = self.jobs.after_a_pause(self._use_the_pause)
        self._latest = Latest(self.jobs, lambda: partial(_views.get, *self._view()), self._show)
        self.when_changed(["site", "sites", "scenario"], self._refresh, is_stale=False)
        self._draw(_views.peek(self._view()[0]) or self._first_view())
        self.jobs.on_page(partial(self.jobs.when_ready, self._add_the_rest))
        self.param.watch(self._refresh, ["as_ratio", "interval", "measure", "overlay"])
        self.state.param.watch(lambda _: self.param.update(overlay=""), "site")
        return layout

    def _switch(self, name: str) -> pmui.RadioButtonGroup:
        return pmui.RadioButtonGroup.from_param(self.param[name], size="small", margin=0, label="")

    def _first_view(self) -> _View:
        """Only what the first screen shows, since the other charts need many more forecasts."""
        forecast = self.state.forecaster.recall(self.state.scenario)
        return _words(forecast), [charts.size_chart(forecast, None)]

    def _add_the_rest(self) -> None:
        key, work = self._view()

        def make() -> list[Any]:
            cards = [ChartCard(self.browser, basis=380) for _ in range(2)]
            for card, chart in zip(cards, _views.get(key, work)[1][1:], strict=True):
                card.show(chart)
            return [self._switch("measure"), *cards]

        def show(parts: list[Any]) -> None:
            self._cards += parts[1:]
            self._below[:] = [parts[0], row(*parts[1:], gap=24, align="start")]
            self._refresh()

        self.jobs.build(make, show)

    def _refresh(self, *_: object) -> None:
        QUICK.note_demand()
        self._latest.show_or_request(_views.peek(self._view()[0]))

    def _view(self, scenario: Scenario | None = None) -> tuple[Hashable, Callable[[], _View]]:
        """A view's key, and the work that makes it."""
        forecaster, scenario = self.state.forecaster, scenario or self.state.scenario
        size_chart = charts.ratio_chart if self.as_ratio else charts.size_chart
        measure, interval, other = self.measure, self.interval, self.state.sites.get(self.overlay)

        def work() -> _View:
            forecast = forecaster.recall(scenario)
            curves = effort_curves(forecaster, scenario, interval)
            sizes = size_chart(forecast, curves, interval)
            if other:
                theirs = size_chart(other.recall(scenario), curves, interval)
                sizes = charts.overlaid(sizes, theirs, wording.fit_label(other.posterior))
            drawn = [
                sizes,
                charts.years_chart(forecast, curves, measure, interval),
                charts.effort_chart(forecast, curves, measure, interval),
            ]
            return _words(forecast), drawn

        return (forecaster.key, scenario, size_chart, measure, interval, other and other.key), work

    def _show(self, view: _View) -> None:
        self._draw(view)
        self._at_a_pause()

    def _draw(self, view: _View) -> None:
        self._headline, self._figures, site_limits = view[0]
        self._limits.set(site_limits)
        key, opinion = self._opinion()
        for card, chart in zip(self._cards, view[1], strict=False):
            card.show(chart, lambda: _views.get(key, opinion)[0])
        # Unless it is known, the other fits' answer waits for a pause, and the last one is faded.
        known = _views.peek(key)
        self._said, self._is_stale = known or self._said, not known
        self._draw_summary()

    def _use_the_pause(self) -> None:
        if self._is_stale:
            self._opinions.request()
        if not QUICK.is_in_demand:
            self._neighbours.request()

    def _prepare_neighbours(self) -> Callable[[], None]:
        """Make the slider's stops ready, the nearest first, for as long as nobody is waiting."""
        scenario = self.state.scenario
        moves = sorted(
            (abs(place - nearest_stop(days)), trap, stop)
            for trap in TRAPS
            if isinstance(days := getattr(scenario, trap), float) and days
            for place, stop in enumerate(STOPS)
        )

        def work() -> None:
            for _, trap, stop in takewhile(lambda _: not QUICK.is_in_demand, moves[: len(STOPS)]):
                plan = scenario.with_trap_days(trap, stop)
                _views.get(*self._view(plan))
                _views.get(*self._opinion(plan))

        return work

    def _opinion(self, scenario: Scenario | None = None) -> tuple[Hashable, Callable[[], Any]]:
        """The key of what the other fits say, and the work that finds it."""
        forecaster, sites = self.state.forecaster, self.state.sites
        plan = scenario or self.state.scenario

        def work() -> tuple[str, str]:
            found = disagreement(forecaster.recall(plan), sites.values())
            return sentence(found), found.other.posterior.name if found else ""

        return (plan, forecaster.key, *(f.key for f in sites.values())), work

    def _show_opinion(self, _: object) -> None:
        if known := _views.peek(self._opinion()[0]):  # the slider may have moved on
            self._said, self._is_stale = known, False
            self._draw_summary()

    def _draw_summary(self) -> None:
        has_others = bool(other_fits(self.state.forecaster.posterior, self.state.sites.values()))
        opinion = resources.fragment(
            "opinion", has_others, *self._said, bool(self.overlay), self._is_stale
        )
        self._summary.set(f"{self._headline}{opinion}{self._figures}")

    def _act(self, action: str, _: int, fit: str) -> None:
        if action == "switch":
            self.state.switch_fit(fit)
        else:
            self.overlay = "" if self.overlay else fit


def _words(forecast: Forecast) -> tuple[str, str, str]:
    headline = resources.fragment("headline", wording.headline(forecast))
    return headline, summary(forecast), limits(forecast.posterior)
