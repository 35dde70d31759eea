"""The Forecast tab: what does this plan do?"""

from collections.abc import Callable, Hashable
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import panel as pn
import panel_material_ui as pmui
import param

from dashboard.presentation import resources, wording
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content.other_fits import two_fits, with_both
from dashboard.presentation.content.summary import limits, summary
from dashboard.presentation.stops import STOPS, nearest_stop
from dashboard.web.jobs import IDLE, QUICK, Latest
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.chart_card import ChartCard
from dashboard.web.widgets.controls import Text, column, on_edit, quietly, row, styled
from engine import Forecast, Forecaster, Scenario
from engine.forecast.other_fits import counterpart
from engine.forecast.rebound import break_even_rebound, is_break_even_known
from engine.forecast.summaries import effort_curves, judged_by, size_is_uncertain
from engine.support.cache import Cache

_views = Cache(megabytes=50)  # visitors try the same few plans

_BANDS = {"90% band": "90", "50% band": "50", "±1 sd (paper)": "sd"}
_MEASURES = {
    "All crabs": "total",
    "Small": "small",
    "Large": "large",
    "Biomass": "biomass",
    "Catch rate": "catch_rate",
}
_CHART_HEIGHT = "clamp(260px, min(100dvh - 345px, 52vw), 560px)"
# The chart lies among the words. They are one piece of text, since each more would slow a drag.
_TOP = """
:host { display: grid !important; grid-template-columns: minmax(0, 1fr) }
@media (min-width: 1100px) { :host { grid-template-columns: minmax(0, 1fr) 196px } }
"""
_WORDS = """
:host, :host > div { display: contents !important }
@media (min-width: 1100px) {
  .headline, .two-fits, .caution, .brackets { grid-column: 1 / -1 }
  .figures { flex-flow: column; gap: 6px; grid-area: 2 / 2; height: 0; min-height: 100%;
    margin: 0 0 0 8px }
  .figures div, .figures div:last-child { align-content: center; flex: 1 1 auto; padding: 2px 8px }
  .figures .change { white-space: normal }
}
"""


class _View(NamedTuple):
    words: str
    limits: str
    charts: list[Chart]
    shown_as: str
    has_break_even: bool


class ForecastTab(Tab):
    """One sentence and the chart; then both fits' answers, a few figures and two more charts."""

    title = "Forecast"

    chosen_view = param.String(doc="Until one is chosen, it is whichever shows the effect best.")
    interval = param.Selector(objects=_BANDS)
    measure = param.Selector(objects=_MEASURES)
    has_overlay = param.Boolean(doc="Whether the other fit is drawn too.")

    def build(self) -> pn.Column:
        views = pmui.RadioButtonGroup(options=["Crabs", "Scaled", "Ratio"], size="small", margin=0)
        self._shown_as = on_edit(views, lambda view: self.param.update(chosen_view=view))
        self._words = Text(on_action=self._act, stylesheets=[_WORDS])
        self._limits = Text()
        card = ChartCard(self.browser, views, height=_CHART_HEIGHT)
        card.__panel__().styles |= {"grid-area": "2 / 1"}
        self._cards = [card]
        self._below = column()
        next_season = self.folded(
            "Next season: what to expect, and your catch so far",
            "next_season:NextSeason",
            ["site", "scenario"],
        )
        explore = self.folded(
            "Explore every effort, size by size", "heat_map:HeatMap", ["site", "scenario"]
        )
        top = styled(column(self._words, card, gap=4), _TOP)
        layout = column(top, next_season, self._below, explore, self._limits)
        self._neighbours = Latest(self.jobs, self._prepare_neighbours, lambda _: None, IDLE)
        self._at_rest = self.jobs.after_a_pause(self._rest, 600)
        self._break_even = Latest(self.jobs, self._prepare_break_even, self._refresh, IDLE)
        self._at_a_pause = self.jobs.after_a_pause(self._use_the_pause)
        self._latest = Latest(self.jobs, lambda: partial(_views.get, *self._view()), self._show)
        self.when_changed(["site", "sites", "scenario"], self._refresh, is_stale=False)
        key, work = self._view()
        self._draw(_views.peek(key) or work(is_whole=False))
        self.jobs.on_page(partial(self.jobs.when_ready, self._add_the_rest))
        self.param.watch(self._refresh, ["chosen_view", "interval", "measure", "has_overlay"])
        return layout

    def _switch(self, name: str) -> pmui.RadioButtonGroup:
        return pmui.RadioButtonGroup.from_param(self.param[name], size="small", margin=0, label="")

    def _add_the_rest(self) -> None:
        key, work = self._view()

        def make() -> list[Any]:
            cards = [ChartCard(self.browser, basis=380) for _ in range(2)]
            for card, chart in zip(cards, _views.get(key, work).charts[1:], strict=True):
                card.show(chart)
            return [row(self._switch("measure"), self._switch("interval")), *cards]

        def show(parts: list[Any]) -> None:
            self._cards += parts[1:]
            self._below[:] = [parts[0], row(*parts[1:], gap=24, align="start")]
            self._refresh()

        self.jobs.build(make, show)

    def _refresh(self, *_: object) -> None:
        QUICK.note_demand()
        self._latest.show_or_request(_views.peek(self._view()[0]))

    def _view(self, scenario: Scenario | None = None) -> tuple[Hashable, Callable[..., _View]]:
        """A view's key, and the work that makes it."""
        forecaster = self.state.forecaster
        fits = list(self.state.sites.values())
        scenario = scenario or self.state.scenario
        choices = self.chosen_view, self.measure, self.interval, self.has_overlay
        has_break_even = is_break_even_known(forecaster, scenario)
        work = partial(_make_view, forecaster, fits, scenario, *choices, has_break_even)
        key = forecaster.key, *(fit.key for fit in fits), scenario, *choices, has_break_even
        return key, work

    def _show(self, view: _View) -> None:
        self._draw(view)
        self._at_a_pause()
        self._at_rest()

    def _rest(self) -> None:
        for card in self._cards:
            card.show_tips()
        if not self._has_break_even:
            self._break_even.request()

    def _prepare_break_even(self) -> Callable[[], object]:
        forecaster = self.state.forecaster
        scenario = self.state.scenario
        return lambda: break_even_rebound(forecaster.recall(scenario))

    def _draw(self, view: _View) -> None:
        self._has_break_even = view.has_break_even
        self._words.set(view.words)
        self._limits.set(view.limits)
        quietly(self._shown_as, value=view.shown_as)
        for card, chart in zip(self._cards, view.charts, strict=False):
            card.show(chart)

    def _use_the_pause(self) -> None:
        if not QUICK.is_in_demand:
            self._neighbours.request()

    def _prepare_neighbours(self) -> Callable[[], None]:
        """Make the slider's stops ready, the nearest first, for as long as nobody is waiting."""
        scenario = self.state.scenario
        moves = sorted(
            (abs(place - nearest_stop(days)), trap, stop)
            for trap, days in scenario.efforts.items()
            if isinstance(days, float) and days
            for place, stop in enumerate(STOPS)
        )

        def work() -> None:
            for _, trap, stop in takewhile(lambda _: not QUICK.is_in_demand, moves[: len(STOPS)]):
                _views.get(*self._view(scenario.with_trap_days(trap, stop)))

        return work

    def _act(self, action: str, _: int, fit: str) -> None:
        if action == "switch":
            self.state.switch_fit(fit)
        else:
            self.has_overlay = not self.has_overlay


def _make_view(
    forecaster: Forecaster,
    fits: list[Forecaster],
    scenario: Scenario,
    chosen: str,
    measure: str,
    interval: str,
    has_overlay: bool,
    has_break_even: bool,
    is_whole: bool = True,
) -> _View:
    """Work out a view. Unless it `is_whole`, it is only the first screen, which is far quicker."""
    forecast = forecaster.recall(scenario)
    shown_as = chosen or ("Scaled" if size_is_uncertain(forecast) else "Crabs")
    scaled = shown_as == "Scaled"
    curves = effort_curves(forecaster, scenario, interval) if is_whole else None

    def sizes(of: Forecast) -> Chart:
        if scenario.has_rebound:
            return charts.season_chart(of, "biomass", interval, shown_as != "Crabs")
        if curves and shown_as == "Ratio":
            return charts.ratio_chart(of, curves, interval)
        return charts.size_chart(of, curves, interval, scaled)

    drawn = [sizes(forecast)]
    both = two_fits(forecast, fits)
    if has_overlay and (other := counterpart(forecast.posterior, fits)):
        theirs = sizes(other.recall(scenario))
        drawn[0] = charts.overlaid(drawn[0], theirs, wording.fit_label(other.posterior))
    if curves:
        if scenario.has_rebound and measure in ("total", "small"):
            drawn.append(charts.season_chart(forecast, "small", interval, scaled))
        else:
            by = judged_by(measure, scenario)
            drawn.append(charts.years_chart(forecast, curves, by, interval, scaled))
        drawn.append(charts.effort_chart(forecast, curves, judged_by(measure, scenario), interval))
    rebound = wording.break_even(forecast) if has_break_even else ""
    first, *more = wording.plan_cautions(forecast, rebound) or [""]
    words = [
        resources.fragment("headline", wording.headline(forecast)),
        resources.fragment("two_fits", both, "Draw one" if has_overlay else "Draw both")
        if both
        else "",
        resources.fragment("caution", first, more),
        summary(forecast, "" if wording.small_crab_warning(forecast) else rebound),
    ]
    drawn = [with_both(chart, both) for chart in drawn]
    return _View("".join(words), limits(forecast.posterior), drawn, shown_as, has_break_even)
